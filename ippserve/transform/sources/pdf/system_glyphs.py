"""Chooses glyphs from the system's fonts to stand in for those of a PDF's font. Lengths are in thousandths of an em."""

import re
import unicodedata
from collections.abc import Collection
from itertools import groupby

from bidi.algorithm import get_display  # type: ignore[import-untyped]

from ippserve.transform.sources.fonts import EM, Font, Fonts, Style, is_invisible
from ippserve.transform.sources.pdf.fonts import WESTERN, PdfFont
from ippserve.transform.sources.pdf.outline_font import Glyph
from ippserve.transform.sources.pdf.pdfium import standard_glyph

# Free families that have the widths of Helvetica, Times and Courier.
_SANS, _SERIF = ("liberationsans", "nimbussans", "arial"), ("liberationserif", "nimbusroman", "timesnewroman")
_FIXED_WIDTH = ("liberationmono", "nimbusmonops", "couriernew")
_BOX = "80 0 m 520 0 l 520 700 l 80 700 l h 130 50 m 130 650 l 470 650 l 470 50 l h"
_BOX_WIDTH = 600
_TURNED_IN_COLUMNS = set("ー〜～…‥―—‐－＝（）［］｛｝〈〉《》「」『』【】〔〕〖〗")
_RAISED_IN_COLUMNS = set("、。，．")


def standard_font(style: Style) -> str:
    """Return the name of the standard font of PDF that is nearest to a style."""
    family = "Courier" if style.fixed_width else "Times" if style.serif else "Helvetica"
    variant = "Bold" * style.bold + ("Italic" if family == "Times" else "Oblique") * style.italic
    return f"{family}-{variant}" if variant else "Times-Roman" if family == "Times" else family


class SystemGlyphs(Fonts):
    """Finds glyphs in the system's fonts for the characters of a PDF's fonts."""

    def __init__(self) -> None:
        super().__init__()
        self._preferred: dict[tuple[str, Style], list[Font]] = {}
        self._meanings: dict[PdfFont, dict[bytes, tuple[str, float | None]]] = {}
        self._fitted: dict[tuple[object, ...], tuple[Glyph, str]] = {}

    def meanings(self, font: PdfFont, codes: Collection[bytes]) -> dict[bytes, tuple[str, float | None]]:
        """Return the text and the width of each code, as `PdfFont.look_up` does, remembering them for later pages."""
        known = self._meanings.setdefault(font, {})
        new = [code for code in codes if code not in known]
        if new:
            known.update(zip(new, font.look_up(new), strict=True))
        return {code: known[code] for code in codes}

    def fitted(
        self, text: str, width: float | None, name: str, style: Style, *, is_vertical: bool
    ) -> tuple[Glyph, str]:
        """Return one glyph for a code's text, made to fit the code's width, and the characters that no font has."""
        key = text, width, name, style, is_vertical
        if key in self._fitted:
            return self._fitted[key]
        spelling = text
        if text and not self._choose(text, name, style):
            # A ligature or a radical can be drawn as the letters that it is equivalent to.
            spelling = unicodedata.normalize("NFKC", text)
        parts, missing = self._shaped(spelling, name, style, is_right_to_left=any(map(_is_right_to_left, spelling[:1])))
        outline, natural = _joined(parts)
        if width is None:
            width = standard_glyph(standard_font(style), text)[1] if text in WESTERN else natural
        scale = width / natural if 0 < width < natural else 1
        matrix: tuple[float, ...] = (scale, 0, 0, 1, max(0, width - natural) / 2 if natural else 0, 0)
        if is_vertical and text in _TURNED_IN_COLUMNS:
            matrix = (0, -1, 1, 0, 120, 880)  # A quarter turn about the middle of the ideographs' square
        elif is_vertical and text in _RAISED_IN_COLUMNS and style.language != "zh-Hant":
            matrix = (1, 0, 0, 1, 600, 600)
        self._fitted[key] = Glyph(text, outline, width, matrix), missing
        return self._fitted[key]

    def line(self, text: str, name: str, style: Style) -> tuple[list[Glyph], str]:
        """Return the shaped glyphs of a line of text from left to right, and the characters that no font has."""
        if any(map(_is_right_to_left, text)):
            text = get_display(re.sub("[\u2066-\u2069]", "", text))  # This implementation refuses the isolates.
        glyphs, missing = [], ""
        for is_right_to_left, characters in groupby(text, _is_right_to_left):
            run = "".join(characters)
            # Shaping needs the letters in reading order.
            shaped, lacking = self._shaped(run[::-1] if is_right_to_left else run, name, style, is_right_to_left)
            glyphs += shaped
            missing += lacking
        return glyphs, missing

    def _shaped(self, text: str, name: str, style: Style, is_right_to_left: bool) -> tuple[list[Glyph], str]:
        runs: list[tuple[Font | None, str, str]] = []
        for character in text:
            font, script = self._choose(character, name, style), unicodedata.name(character, "").partition(" ")[0]
            joins = is_invisible(character) or unicodedata.category(character)[0] == "M"
            previous = runs[-1][0] if runs else None
            if previous and joins and (is_invisible(character) or previous.has(character)):
                font, script = runs[-1][:2]
            if font and runs and runs[-1][:2] == (font, script):
                runs[-1] = font, script, runs[-1][2] + character
            else:
                runs.append((font, script, character))

        glyphs, missing = [], ""
        for font, _, run in reversed(runs) if is_right_to_left else runs:
            if font:
                glyphs += _glyphs_of(font, run, is_right_to_left, style.language)
            elif run in WESTERN:
                glyphs.append(Glyph(run, *standard_glyph(standard_font(style), run)))
            elif run.isspace():
                glyphs.append(Glyph(run, "", EM / 4))
            elif not is_invisible(run):
                glyphs.append(Glyph(run, _BOX, _BOX_WIDTH))
                missing += run
        return glyphs, missing

    def _choose(self, characters: str, name: str, style: Style) -> Font | None:
        """Prefer the family that the PDF names, then one with the widths of a standard font, then any."""
        if (name, style) not in self._preferred:
            similar = () if style.language else _FIXED_WIDTH if style.fixed_width else _SERIF if style.serif else _SANS
            own = re.sub(r"(ps)?(mt)?$", "", _letters(re.split("[-,]", name)[0]))
            families = [own, _letters(name), *similar]
            fonts = [font for font in self._all if _letters(font.family) in filter(None, families)]
            fonts.sort(key=lambda font: (families.index(_letters(font.family)), font.distance_from(style)))
            self._preferred[name, style] = fonts
        preferred = next((font for font in self._preferred[name, style] if font.has(characters)), None)
        return preferred or self.find(characters, style)


def _glyphs_of(font: Font, text: str, is_right_to_left: bool, language: str | None) -> list[Glyph]:
    """Shape text in one font. The first glyph of each cluster is given the cluster's characters."""
    shaped = font.shape(text, right_to_left=is_right_to_left, language=language)
    starts = sorted({each.cluster for each in shaped})
    texts = {start: text[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False)}
    return [
        Glyph(texts.pop(each.cluster, ""), font.outline(each.glyph), each.advance, (1, 0, 0, 1, *each[3:5]))
        for each in shaped
    ]


def _joined(glyphs: list[Glyph]) -> tuple[str, float]:
    """Return the outline and the width of glyphs that stand side by side."""
    if len(glyphs) == 1 and not any(glyphs[0].matrix[4:]):
        return glyphs[0].outline, glyphs[0].width
    words, pen = [], 0.0
    for glyph in glyphs:
        offsets, count = (pen + glyph.matrix[4], glyph.matrix[5]), 0
        for word in glyph.outline.split():
            if word.isalpha():
                words.append(word)
            else:
                words.append(f"{float(word) + offsets[count % 2]:.1f}")
                count += 1
        pen += glyph.width
    return " ".join(words), pen


def _is_right_to_left(character: str) -> bool:
    kind = unicodedata.bidirectional(character)
    return kind in ("R", "AL") or (kind == "NSM" and "\u0590" <= character <= "\u08ff")


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
