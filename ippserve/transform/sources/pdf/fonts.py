"""Says what a PDF's font dictionaries mean: their style, their codes, and the characters that these stand for."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from io import BytesIO
from typing import TYPE_CHECKING, Any

from pypdf._codecs import adobe_glyphs, charset_encoding
from pypdf.generic import DictionaryObject, NameObject, StreamObject

from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.sources.pdf.objects import Copier, entry, items, number, text_of
from ippserve.transform.sources.pdf.outline_font import ONE_BYTE, TWO_BYTES, CodeSpace

if TYPE_CHECKING:
    from ippserve.transform.sources.fonts import Style

WESTERN = frozenset(bytes(range(32, 256)).decode("cp1252", "ignore")) - {"\x7f"}
"""The characters of WinAnsiEncoding."""
_STANDARD = WESTERN | set("ﬁﬂŁłı⁄−ˇ˘˙˚˛˝")
"""The characters that every PDF reader has glyphs for (ISO 32000-1 annex D.2)."""

_SIMPLE = ("/Type1", "/MMType1", "/TrueType")
_PICTURE_FONTS = re.compile(r"^symbol(mt|ps)?\b|dingbats|wingdings|webdings")
_FIXED_WIDTH_FLAG, _SERIF_FLAG, _ITALIC_FLAG, _BOLD_FLAG = 1, 1 << 1, 1 << 6, 1 << 18
_LANGUAGES = {"Japan1": "ja", "Korea1": "ko", "KR": "ko", "GB1": "zh-Hans", "CNS1": "zh-Hant"}
# How the predefined CMaps cut a string into codes, by a part of their names. All others have codes of two bytes.
_CODE_SPACES = {
    "UTF8": "00-7f c080-dfbf e08080-efbfbf f0808080-f7bfbfbf",
    "UTF16": "0000-d7ff d800dc00-dbffdfff e000-ffff",
    "UTF32": "00000000-0010ffff",
    "RKSJ": "00-80 8140-9ffc a0-df e040-fcfc fd-ff",
    "GBK2K": "00-80 81308130-fe39fe39 8140-fefe",
    "CNS-EUC": "00-80 8ea1a1a1-8ea2fefe a1a1-fefe",
    "EUC|B5|UHC": "00-80 8140-fefe",
}
_NO_CHARACTERS = "\0\ufffd\ufffe\uffff"
_UNICODE_CMAP = re.compile(r"/Uni.*-(UCS2|UTF8|UTF16|UTF32)-")
_CHARSETS = {"UCS2": "utf-16-be", "UTF8": "utf-8", "UTF16": "utf-16-be", "UTF32": "utf-32-be"}


class PdfFont:
    """A font dictionary of a PDF, and what its codes stand for."""

    def __init__(self, dictionary: DictionaryObject) -> None:
        self.dictionary = dictionary
        self.name, tags = re.subn(r"^[A-Z]{6}\+", "", text_of(entry(dictionary, "/BaseFont")))
        self.is_subset = bool(tags)
        self.is_simple = entry(dictionary, "/Subtype") in _SIMPLE
        self.descendant = next(iter(items(entry(dictionary, "/DescendantFonts"))), None)
        self._descriptor = entry(self.descendant or dictionary, "/FontDescriptor")
        self._encoding = entry(dictionary, "/Encoding")

    @property
    def is_embedded(self) -> bool:
        """Whether the PDF holds the font's glyphs."""
        keys = self._descriptor if isinstance(self._descriptor, DictionaryObject) else ()
        return any(key in keys for key in ("/FontFile", "/FontFile2", "/FontFile3"))

    @property
    def has_pictures(self) -> bool:
        """Whether it is a font such as Symbol, whose codes do not stand for letters."""
        return bool(_PICTURE_FONTS.search(self.name.lower()))

    def doubtful_codes(self) -> frozenset[int] | None:
        """Return the codes that a reader may have no glyph for, or None if that is true of every code."""
        if self.is_embedded:
            return frozenset()
        if self.descendant:
            return None
        if not self.is_simple or self.has_pictures or self._encoding in ("/WinAnsiEncoding", "/StandardEncoding"):
            return frozenset()
        return frozenset(code for code, text in self.simple_encoding().items() if text not in _STANDARD)

    def simple_encoding(self) -> dict[int, str]:
        """Return the text of each code of a simple font. It is empty where only `ToUnicode` can tell."""
        base = self._encoding if isinstance(self._encoding, NameObject) else entry(self._encoding, "/BaseEncoding")
        if base not in ("/WinAnsiEncoding", "/MacRomanEncoding", "/StandardEncoding"):
            base = "/WinAnsiEncoding" if entry(self.dictionary, "/Subtype") == "/TrueType" else "/StandardEncoding"
        texts = {code: each for code, each in enumerate(charset_encoding[base]) if unicodedata.category(each)[0] != "C"}
        if self._encoding is None:
            texts.update((code, text) for code in range(256) if (text := self._stated_text(bytes([code]))))
        elif base == "/WinAnsiEncoding":
            texts[0xAD] = "-"
        code = 0
        for each in items(entry(self._encoding, "/Differences")):
            if not isinstance(each, NameObject):
                code = int(number(each))
                continue
            texts[code] = _text_of_glyph(each[1:])
            if each in ("/.notdef", "/.null") or not 0 <= code < 256:
                del texts[code]
            code += 1
        return texts

    def simple_widths(self) -> dict[int, float]:
        """Return the widths that a simple font states. A standard font need not state any."""
        first = int(number(entry(self.dictionary, "/FirstChar")))
        return dict(enumerate(map(number, items(entry(self.dictionary, "/Widths"))), first))

    def style(self) -> "Style":
        """Return the style that the font's name and its descriptor suggest."""
        from ippserve.transform.sources.fonts import Style

        name, flags = self.name.lower(), int(number(entry(self._descriptor, "/Flags")))
        is_sans = re.search(r"sans|helv|arial|gothic|kakugo|simhei|verdana|tahoma|calibri", name)
        is_serif = flags & _SERIF_FLAG or re.search(r"times|serif|roman|georgia|min(cho|g)|song|simsun|batang", name)
        language = _LANGUAGES.get(text_of(entry(entry(self.descendant, "/CIDSystemInfo"), "/Ordering")))
        is_fixed_width = flags & _FIXED_WIDTH_FLAG or re.search(r"courier|mono(?!type)|consol", name)
        return Style(
            serif=bool(is_serif and not is_sans),
            fixed_width=bool(is_fixed_width and not language),
            bold=bool(flags & _BOLD_FLAG or re.search(r"bold|black|heavy", name)),
            italic=bool(flags & _ITALIC_FLAG or re.search(r"italic|oblique", name)),
            language=language,
        )

    @property
    def is_vertical(self) -> bool:
        """Whether the font's text runs down the page."""
        if isinstance(self._encoding, StreamObject):
            return bool(entry(self._encoding, "/WMode") == 1 or re.search(rb"/WMode\s+1", self._encoding.get_data()))
        return bool(self.descendant) and str(self._encoding).endswith(("-V", "/V"))

    def code_space(self) -> CodeSpace:
        if not self.descendant:
            return ONE_BYTE
        name = str(self._encoding)
        if isinstance(self._encoding, StreamObject):
            cmap = self._encoding.get_data().decode("latin-1")
            blocks = " ".join(re.findall(r"begincodespacerange([^n]*)ndcodespacerange", cmap))
            bounds = [bytes.fromhex(each) for each in re.findall(r"<((?:[0-9A-Fa-f]{2}){1,4})>", blocks)]
            if len(bounds) > 1:
                return list(zip(bounds[::2], bounds[1::2], strict=False))
            name = str(entry(self._encoding, "/UseCMap"))
        for part, ranges in _CODE_SPACES.items():
            if re.search(part, name):
                return [(bytes.fromhex(low), bytes.fromhex(high)) for low, high in re.findall(r"(\w+)-(\w+)", ranges)]
        return TWO_BYTES

    def look_up(self, codes: Sequence[bytes]) -> list[tuple[str, float | None]]:
        """Return each code's text, which is empty if it is unknown, and its width if the PDF states one."""
        if self.is_simple:
            texts, widths = self.simple_encoding(), self.simple_widths()
            # A code that the encoding leaves out is blank in every reader.
            return [(texts.get(code[0], " ") or self._stated_text(code), widths.get(code[0])) for code in codes]

        cmap = re.sub(r"\bV$", "H", self._encoding) if isinstance(self._encoding, NameObject) else ""
        unicode_cmap = _UNICODE_CMAP.match(cmap)
        asked = codes
        if unicode_cmap:
            characters = [code.decode(_CHARSETS[unicode_cmap[1]], "ignore") for code in codes]
            # PDFium knows these CMaps only in two bytes, so it is asked for the widths in that form.
            cmap = re.sub(r"UTF(8|32)", "UTF16", cmap)
            asked = [each.encode("utf-16-be")[:2] for each in characters]
        else:
            characters = [self._stated_text(code) for code in codes]
        horizontal = DictionaryObject(self.dictionary)
        if cmap:
            horizontal[NameObject("/Encoding")] = NameObject(cmap)
        answers = _ask_pdfium(horizontal, asked)
        return [(known or text, width) for known, (text, width) in zip(characters, answers, strict=True)]

    def _stated_text(self, code: bytes) -> str:
        """Return a code's text according to `ToUnicode` (ISO 32000-1 section 9.10.3)."""
        value = int.from_bytes(code, "big")
        for low, high, first in self._to_unicode:
            if low <= value <= high:
                units: int = (int.from_bytes(first, "big") + value - low) % 256 ** len(first)
                return units.to_bytes(max(2, len(first)), "big").decode("utf-16-be", "ignore").strip(_NO_CHARACTERS)
        return ""

    @cached_property
    def _to_unicode(self) -> list[tuple[int, int, bytes]]:
        """The ranges of the font's ToUnicode map: the lowest and highest code of each, and the text of the lowest.

        Later ranges come first.
        """
        stream = entry(self.dictionary, "/ToUnicode")
        cmap = re.sub(r"\s", "", stream.get_data().decode("latin-1")) if isinstance(stream, StreamObject) else ""
        ranges = []
        for kind, block in re.findall(r"beginbf(char|range)([<>\[\]0-9A-Fa-f]*)endbf", cmap):
            if kind == "char":
                mappings = [(code, code, text) for code, text in re.findall(r"<(\w+)>(<\w*>)", block)]
            else:
                mappings = re.findall(r"<(\w+)><(\w+)>(<\w*>|\[[^]]*])", block)
            for low, high, target in mappings:
                texts = [bytes.fromhex("0" * (len(each) % 2) + each) for each in re.findall(r"<(\w*)>", target)]
                if target.startswith("["):
                    ranges += [(code, code, text) for code, text in enumerate(texts, int(low, 16))]
                else:
                    ranges.append((int(low, 16), int(high, 16), texts[0]))
        return ranges[::-1]


def split_codes(string: bytes, code_space: CodeSpace) -> Iterator[bytes]:
    """Cut a string into codes. What fits no range is passed over."""
    start = 0
    while start < len(string):
        for low, high in code_space:
            code = string[start : start + len(low)]
            if len(code) == len(low) and all(a <= b <= c for a, b, c in zip(low, code, high, strict=False)):
                yield code
                start += len(code)
                break
        else:
            start += min(len(low) for low, _ in code_space)


def _text_of_glyph(name: str) -> str:
    """Return what a glyph's name stands for by the Adobe Glyph List's rules, or an empty string."""
    text = ""
    for part in name.partition(".")[0].split("_"):
        if re.fullmatch(r"uni([0-9A-Fa-f]{4})+", part):
            text += bytes.fromhex(part[3:]).decode("utf-16-be", "ignore")
        elif re.fullmatch(r"u(10|0?[0-9A-F])?[0-9A-F]{4}", part):
            text += chr(int(part[1:], 16))
        elif not re.fullmatch(r"a\d+", part):  # pypdf's list also has these names, which differ from font to font.
            text += adobe_glyphs.get(f"/{part}", "")
    return text


def _ask_pdfium(font: Any, codes: Sequence[bytes]) -> list[tuple[str, float | None]]:
    """Return the text and the width of each code, from PDFium, which has Adobe's CMaps and character collections.

    It answers only about a page, so this makes one with a line for each code, followed by a mark whose position
    gives the width. The code is shown twice and spaced out, since PDFium passes over text that covers no distance.
    """
    from ippserve.transform.sources.pdf.pdfium import Renderer

    size, spacing = 10, 20
    lines = [
        f"BT 0 {-row * spacing} Td /F {size} Tf <{code.hex() * 2}> Tj /Mark {size} Tf (x) Tj ET"
        for row, code in enumerate(codes)
    ]
    buffer = BytesIO()
    file = PdfFile(buffer)
    copier = Copier(file)
    fonts = f"/Font<</F {copier.written(font)}/Mark<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
    file.add_page(file.add_contents(Shape(100, 100), fonts, "\n".join([f"{spacing} Tc", *lines])))
    copier.flush()
    file.finish()

    rows: list[dict[float, str]] = [{} for _ in codes]
    with closing(Renderer(buffer, None)) as renderer:
        for character, x, y in renderer.characters(0):
            row = round(-y / spacing)
            if 0 <= row < len(rows):
                rows[row][x] = rows[row].get(x, "") + character
    answers: list[tuple[str, float | None]] = []
    for found in rows:
        text = found.get(0, "").encode("utf-16", "surrogatepass").decode("utf-16", "ignore")
        mark = max(found, default=0)
        answers.append((text.strip(_NO_CHARACTERS), round((mark / 2 - spacing) * 1000 / size) if mark else None))
    return answers
