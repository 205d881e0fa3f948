"""Finds the system's fonts, and reads and shapes their glyphs with HarfBuzz.

Every length is in thousandths of an em, as in PDF's glyph space, with y upwards from the baseline.
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import uharfbuzz as hb  # type: ignore[import-untyped]

from ippserve.transform.sources import font_folders

EM = 1000

_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_OUTLINE_TABLES = {"glyf", "CFF ", "CFF2"}
# These fonts put other pictures at the codes of letters.
_PICTURE_FONTS = re.compile(r"d050000l|standard ?symbols|dingbats|wingdings|webdings|last ?resort|^symbol$")
_SERIF_FAMILIES = re.compile(
    r"serif|roman|times|mincho|ming|song|sun\b|batang|myeongjo|naskh|courier|nimbus mono|freemono"
)
_DECORATIVE_FAMILIES = re.compile(r"display|nastaliq|kufi|rashi|looped|unjoined|slanted|math|unifont|z003")
_WIDE_RANGING_FAMILIES = ("dejavu", "noto", "liberation")
# For each language: the word in the name of a font that is made for it, and its bit in OS/2's ulCodePageRange1.
_CJK_LANGUAGES = {
    "ja": ("jp", 17),
    "zh-Hans": ("sc", 18),
    "ko": ("kr", 19),
    "zh-Hant": ("tc", 20),
}
_CJK_NAMES = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "BOPOMOFO", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH", "KANGXI")
_MOST_NAMED = 5


class Style(NamedTuple):
    """The kind of font that is preferred. A font of another kind is used if only that one has the characters."""

    serif: bool = False
    fixed_width: bool = False
    bold: bool = False
    italic: bool = False
    language: str | None = None
    """`ja`, `ko`, `zh-Hans` or `zh-Hant`, which draw some of the same ideographs differently."""


class ShapedGlyph(NamedTuple):
    """A glyph of a shaped run, with its position."""

    glyph: int
    cluster: int
    """The index in the text of the first character that the glyph belongs to."""
    advance: float
    x_offset: float
    y_offset: float


class Font:
    """One face of a font file. A glyph is known by its number in the face."""

    def __init__(self, path: Path, face: hb.Face) -> None:
        self.path = path
        self.family: str = face.get_name(hb.OTNameIdPredefined.FONT_FAMILY) or path.stem
        self._face = face
        self._font = hb.Font(face)
        self._scale: float = EM / face.upem

    def has(self, characters: str) -> bool:
        """Return whether the font can draw every one of the characters."""
        return all(self.glyph(each) is not None for each in characters)

    def glyph(self, character: str) -> int | None:
        """Return the glyph of a character that stands alone, or None if the font cannot draw it."""
        glyph: int | None = self._font.get_nominal_glyph(ord(character))
        if not glyph:
            return None
        # A colour font or a damaged one lists characters that it has no outline for.
        is_blank = unicodedata.category(character)[0] == "Z" or is_invisible(character) or character == "\u2800"
        return glyph if is_blank or self.outline(glyph) else None

    def advance(self, glyph: int) -> float:
        """Return how far the glyph moves the pen to the right."""
        return float(self._font.get_glyph_h_advance(glyph) * self._scale)

    def bounds(self, glyph: int) -> tuple[float, float, float, float]:
        """Return the left, bottom, right and top of the glyph's ink."""
        extents = self._font.get_glyph_extents(glyph)
        left, top, width, height = (each * self._scale for each in extents or (0, 0, 0, 0))
        return left, top + height, left + width, top

    def outline(self, glyph: int) -> str:
        """Return the glyph as PDF path operators, to be filled with `f`. A blank glyph gives an empty string."""
        pen = _PdfPen(self._scale)
        self._font.draw_glyph_with_pen(glyph, pen)
        return " ".join(pen.operators)

    def shape(self, text: str, *, right_to_left: bool = False, language: str | None = None) -> list[ShapedGlyph]:
        """Return the glyphs, from left to right, for text of one script and direction that is in reading order."""
        buffer = hb.Buffer()
        buffer.add_codepoints([ord(each) for each in text])
        buffer.direction = "rtl" if right_to_left else "ltr"
        buffer.language = language or "und"  # Otherwise HarfBuzz would go by the server's locale.
        buffer.flags = hb.BufferFlags.REMOVE_DEFAULT_IGNORABLES
        buffer.guess_segment_properties()
        hb.shape(self._font, buffer)
        scale = self._scale
        return [
            ShapedGlyph(info.codepoint, info.cluster, at.x_advance * scale, at.x_offset * scale, at.y_offset * scale)
            for info, at in zip(buffer.glyph_infos, buffer.glyph_positions or (), strict=True)
        ]

    @cached_property
    def style(self) -> Style:
        """The font's own style, without a language."""
        family = self.family.lower()
        is_fixed_width = any(self._table("post")[12:16]) or bool(re.search(r"\bmono\b", family))
        is_slanted = self._font.get_style_value(hb.StyleTag.ITALIC) or self._font.get_style_value(
            hb.StyleTag.SLANT_ANGLE
        )
        return Style(
            serif=bool(_SERIF_FAMILIES.search(family)) and "sans" not in family,
            fixed_width=is_fixed_width,
            bold=self._weight >= 600,
            italic=bool(is_slanted),
        )

    def distance_from(self, wanted: Style) -> tuple[float, ...]:
        """Return a key that sorts the fonts which suit a style best first."""
        family = self.family.lower()
        return (
            self._distance_from_language(wanted.language),
            bool(_DECORATIVE_FAMILIES.search(family)),
            self.style.fixed_width != wanted.fixed_width,
            self.style.italic != wanted.italic,
            self.style.bold != wanted.bold,
            self.style.serif != wanted.serif,
            abs(self._font.get_style_value(hb.StyleTag.WIDTH) - 100),
            abs(self._weight - (700 if wanted.bold else 400)),
            not family.startswith(_WIDE_RANGING_FAMILIES),
        )

    def _distance_from_language(self, language: str | None) -> int:
        if language not in _CJK_LANGUAGES:
            return 0
        word, bit = _CJK_LANGUAGES[language]
        if word in self.family.lower().split():
            return 0
        code_pages = int.from_bytes(self._table("OS/2")[78:82], "big")
        return 1 if code_pages >> bit & 1 else 2

    @property
    def _weight(self) -> float:
        return float(self._font.get_style_value(hb.StyleTag.WEIGHT))

    def _table(self, tag: str) -> bytes:
        return bytes(self._face.reference_table(tag).data or b"")


class Fonts:
    """The system's fonts. Their files are mapped into memory at the first search, and read only as far as needed."""

    def __init__(self) -> None:
        self._ranked: dict[Style, list[Font]] = {}
        self._found: dict[tuple[str, Style], Font | None] = {}

    def find(self, characters: str, style: Style = Style()) -> Font | None:  # noqa: B008
        """Return the font nearest to `style` that has every one of the characters, or None if there is none."""
        if style not in self._ranked:
            self._ranked[style] = sorted(self._all, key=lambda font: font.distance_from(style))
        key = "".join(sorted(set(characters))), style
        if key not in self._found:
            self._found[key] = next((font for font in self._ranked[style] if font.has(key[0])), None)
        return self._found[key]

    @cached_property
    def _all(self) -> list[Font]:
        paths = (Path(root, name) for folder in font_folders() for root, _, names in os.walk(folder) for name in names)
        files = sorted((each for each in paths if each.suffix.lower() in _SUFFIXES), key=lambda each: each.stem.lower())
        return [font for path in files for font in _faces(path) if not _PICTURE_FONTS.search(font.family.lower())]


def is_invisible(character: str) -> bool:
    """Return whether a character only steers the shaping or the direction of others, and so needs no glyph."""
    return unicodedata.category(character) == "Cf" or "VARIATION SELECTOR" in unicodedata.name(character, "")


def missing_glyphs_warning(characters: Iterable[str], outcome: str = "a box was printed for each") -> str:
    """Word the warning for characters that no font has, with the Debian packages that have their scripts."""
    missing = list(dict.fromkeys(characters))
    named = ", ".join(f"U+{ord(each):04X}" for each in missing[:_MOST_NAMED])
    more = f" and {len(missing) - _MOST_NAMED} more" if len(missing) > _MOST_NAMED else ""
    packages = list(dict.fromkeys(filter(None, map(package_for, missing))))
    warning = f"No font has a glyph for {named}{more}; {outcome}."
    if not packages:
        return warning
    return f"{warning} Install the font package{'s' if len(packages) > 1 else ''} {', '.join(packages)}."


def package_for(character: str) -> str | None:
    """Return the Debian package with a font for a character's script. One for private use has none."""
    code, name = ord(character), unicodedata.name(character, "")
    if unicodedata.category(character) in ("Co", "Cs", "Cc"):
        return None
    if 0x20000 <= code <= 0x2FFFF:  # The rare ideographs
        return "fonts-hanazono"
    if name.startswith(_CJK_NAMES) or 0x2E80 <= code <= 0x33FF or 0xFE30 <= code <= 0xFE4F:
        return "fonts-noto-cjk"
    if not name or 0x1F900 <= code <= 0x1FAFF:  # Newer than Symbola
        return "fonts-unifont"
    if 0x2300 <= code <= 0x23FF or 0x2600 <= code <= 0x2BFF or 0x1F000 <= code <= 0x1F8FF:
        return "fonts-symbola"
    if 0x2190 <= code <= 0x22FF or 0x2500 <= code <= 0x25FF or code == 0xFFFD:
        return "fonts-dejavu-core"
    return "fonts-noto-core"


def _faces(path: Path) -> Iterator[Font]:
    """Yield the faces of a file that have outlines. A damaged file has none, and is no reason to fail a job."""
    if not path.is_file():
        return
    try:
        blob = hb.Blob.from_file_path(path)
    except (hb.HarfBuzzError, UnicodeError):
        return
    for index in range(hb.Face(blob).count):
        face = hb.Face(blob, index)
        if _OUTLINE_TABLES.intersection(face.table_tags):
            yield Font(path, face)


class _PdfPen:
    """Takes an outline from HarfBuzz, which calls the methods that fontTools's pens have."""

    def __init__(self, scale: float) -> None:
        self.operators: list[str] = []
        self._scale = scale
        self._at = (0.0, 0.0)

    def moveTo(self, point: tuple[float, float]) -> None:
        self._add("m", point)

    def lineTo(self, point: tuple[float, float]) -> None:
        self._add("l", point)

    def curveTo(self, *points: tuple[float, float]) -> None:
        self._add("c", *points)

    def qCurveTo(self, control: tuple[float, float], end: tuple[float, float]) -> None:
        """Add a quadratic curve as the cubic one of the same shape, since PDF has only those."""
        first, second = (((x + 2 * control[0]) / 3, (y + 2 * control[1]) / 3) for x, y in (self._at, end))
        self._add("c", first, second, end)

    def closePath(self) -> None:
        self.operators.append("h")

    def _add(self, operator: str, *points: tuple[float, float]) -> None:
        self.operators += [f"{round(value * self._scale, 1):g}" for point in points for value in point]
        self.operators.append(operator)
        self._at = points[-1]
