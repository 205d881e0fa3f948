"""Plain text and job sheets, set as a PDF in Courier, which PDFium and every PDF printer have."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from pypdf import PdfReader

from ippserve.ipp import Attributes
from ippserve.lines import one_line
from ippserve.transform import text
from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.sources import Source
from ippserve.transform.sources.document import PdfSource
from ippserve.transform.ticket import Paper

if TYPE_CHECKING:
    from ippserve.transform.sources.fonts import Fonts

_LETTER = Paper(Shape(612, 792))
_ADVANCE = 0.6
"""Courier's, in ems."""
_LEADING = 1.05
_MARGIN = 36
_WESTERN = bytes([*range(32, 127), *range(128, 256)]).decode("cp1252", "ignore")
_RUNS = re.compile(f"([{re.escape(_WESTERN)}]+)|(.)", re.DOTALL)
_RIGHT_TO_LEFT = re.compile(r"(?:(?!\d)[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc])+")
_PHRASES = re.compile(f"{_RIGHT_TO_LEFT.pattern}(?:[ ,.:;-]+{_RIGHT_TO_LEFT.pattern})*")
_BANNER_COLUMNS, _BANNER_LINES = 40, 24
_BANNER_FIELDS = {"Job": "job-name", "User": "job-originating-user-name", "Number": "job-id"}


@contextmanager
def open_text(
    path: Path, charset: str | None, paper: Paper | None, turns: int, tick: Callable[[], None]
) -> Iterator[Source]:
    with _typeset(text.pages(path, charset), paper or _LETTER, turns, text.COLUMNS, text.LINES, tick) as source:
        yield source


@contextmanager
def open_banner(options: Attributes, paper: Paper) -> Iterator[Source]:
    rule = "=" * _BANNER_COLUMNS
    lines = ["", "", rule, ""]
    for label, name in _BANNER_FIELDS.items():
        value = one_line(str(options.first(name, "")))
        room = (_BANNER_COLUMNS - 8) // (2 if any(text.width_of(each) == 2 for each in value) else 1)
        if wrapped := textwrap.wrap(value, room, max_lines=5, placeholder="..."):
            lines += [f"{'' if row else label:8}{line}" for row, line in enumerate(wrapped)] + [""]
    with _typeset([[*lines, rule]], paper, 0, _BANNER_COLUMNS, _BANNER_LINES, lambda: None) as source:
        yield source


@contextmanager
def open_captions(captions: list[list[str]], columns: int, tick: Callable[[], None]) -> Iterator[Source]:
    """A page for each caption, just large enough for the longest in 10-point type."""
    rows = max(map(len, captions))
    paper = Paper(Shape(columns * _ADVANCE * 10 + 2, rows * 12 + 2))
    with _typeset(captions, paper, 0, columns, rows, tick) as source:
        yield source


@contextmanager
def _typeset(
    pages: Iterable[list[str]], paper: Paper, turns: int, columns: int, rows: int, tick: Callable[[], None]
) -> Iterator[Source]:
    """The type is sized to the paper, so that a text has as many pages on any media."""
    shape = paper.shape.turned(turns)
    area = paper.printable.turned(-turns, paper.shape)
    least = min(_MARGIN, min(shape) / 16)
    left, right = max(area.left, least), min(area.right, shape.width - least)
    top, bottom = max(area.top, least), min(area.bottom, shape.height - least)
    size = max(0.1, min((right - left) / columns / _ADVANCE, (bottom - top) / rows / _LEADING))
    leading = min((bottom - top) / rows / size, 1.25)
    origin = f"{numbers(size, 0, 0, size, left, shape.height - top - size * 0.8)} cm"
    with TemporaryFile() as temporary:
        file = PdfFile(temporary)
        setter = _Setter(file)
        for lines in pages:
            file.add_page(setter.page(shape, origin, leading, lines))
            tick()
        file.finish()
        with closing(PdfSource(PdfReader(temporary), temporary, warnings=setter.warnings())) as source:
            yield source


def _as_seen(line: str) -> str:
    """With each phrase of Hebrew or Arabic reversed. A mark stays after the letter that it is on."""

    def backwards(phrase: re.Match[str]) -> str:
        letters: list[str] = []
        for character in phrase[0]:
            letters.append(letters.pop() + character if letters and text.width_of(character) == 0 else character)
        return "".join(reversed(letters))

    return _PHRASES.sub(backwards, line)


class _Setter:
    """Its unit of length is the em."""

    def __init__(self, file: PdfFile) -> None:
        self._file = file
        self._courier = file.add("<</Type/Font/Subtype/Type1/BaseFont/Courier/Encoding/WinAnsiEncoding>>")
        self._others: dict[str, int] = {}
        self._missing: list[str] = []

    def page(self, shape: Shape, origin: str, leading: float, lines: list[str]) -> str:
        steps = [origin, "BT"]
        used: set[int] = set()
        for row, line in enumerate(lines):
            column = 0
            for western, other in _RUNS.findall(_as_seen(unicodedata.normalize("NFC", line))):
                width = len(western) or text.width_of(other) or 0
                # A combining mark goes over the character before it.
                place = f"1 0 0 1 {numbers((column if width else max(0, column - 1)) * _ADVANCE, -row * leading)} Tm"
                column += width
                if western:
                    steps.append(f"/Courier 1 Tf {place} <{western.encode('cp1252').hex()}> Tj")
                elif not other.isspace():
                    used.add(font := self._font_of(other))
                    steps.append(f"/F{font} 1 Tf {place} <41> Tj")
        fonts = "".join(f"/F{each} {each} 0 R" for each in sorted(used))
        return self._file.add_contents(
            shape, f"/Font<</Courier {self._courier} 0 R{fonts}>>", "\n".join([*steps, "ET"])
        )

    def warnings(self) -> list[str]:
        if not self._missing:
            return []
        named = ", ".join(f"U+{ord(each):04X}" for each in self._missing[:5])
        more = f" and {len(self._missing) - 5} more" if len(self._missing) > 5 else ""
        return [f"No font has a glyph for {named}{more}; a box was printed for each."]

    @cached_property
    def _fonts(self) -> Fonts:
        from ippserve.transform.sources.fonts import Fonts

        return Fonts()

    def _font_of(self, character: str) -> int:
        """A Type 3 font of one glyph. It needs no font program, and its text can still be searched."""
        if character not in self._others:
            width = (text.width_of(character) or 1) * _ADVANCE
            drawing, resources = self._drawing(character, width)
            box = "-1000 -1000 2500 2000"
            contents = f"{numbers(width * 1000)} 0 {box} d1 1000 0 0 1000 0 0 cm {drawing}"
            procedure = self._file.add_stream("", contents.encode())
            mapping = (
                "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Glyph def /CMapType 2 def\n"
                "1 begincodespacerange <00> <ff> endcodespacerange\n"
                f"1 beginbfchar <41> <{character.encode('utf-16-be', 'replace').hex()}> endbfchar\n"
                "endcmap CMapName currentdict /CMap defineresource pop end end"
            )
            self._others[character] = self._file.add(
                f"<</Type/Font/Subtype/Type3/FontBBox[{box}]/FontMatrix[.001 0 0 .001 0 0]/Resources<<{resources}>>"
                f"/CharProcs<</g {procedure} 0 R>>/Encoding<</Differences[65/g]>>/FirstChar 65/LastChar 65"
                f"/Widths[{numbers(width * 1000)}]/ToUnicode {self._file.add_stream('', mapping.encode())} 0 R>>"
            )
        return self._others[character]

    def _drawing(self, character: str, room: float) -> tuple[str, str]:
        font = self._fonts.find(character)
        if not font:
            self._missing.append(character)
            return f".08 0 {numbers(room - 0.16)} .65 re .13 .05 {numbers(room - 0.26)} .55 re f*", ""
        glyph = font.glyph(character) or 0
        squeeze = min(1, room * 1000 / (font.advance(glyph) or 1))
        return f"{numbers(squeeze / 1000)} 0 0 .001 0 0 cm {font.outline(glyph)} f", ""
