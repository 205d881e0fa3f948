"""Sets plain text, job sheets and fax captions as a PDF.

Western European text is in Courier, which PDFium and every PDF printer have. Everything else is drawn from the
outlines of the system's fonts.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

from pypdf import PdfReader

from ippserve.ipp import Attributes
from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.sources import Source
from ippserve.transform.sources.pdf.document import PdfSource
from ippserve.transform.sources.text import pagination
from ippserve.transform.sources.text.charsets import TextFile
from ippserve.transform.sources.text.overstrike import BOLD, STRUCK_OUT, UNDERLINED
from ippserve.transform.ticket import Paper

if TYPE_CHECKING:
    from ippserve.transform.sources.text.shaping import Cluster, Placed, Shaper

_LETTER = Paper(Shape(612, 792))
_ADVANCE = 0.6
"""Courier's, in ems."""
_LEADING = 1.05
_MARGIN = 36
_ROLL_COLUMN = 1.5 * 72 / 25.4
"""In points. It gives the 48 columns of a receipt printer's own font on an 80 mm roll, and 32 on a 58 mm roll."""
_LEAST_ROLL_COLUMNS, _ROLL_LINES = 8, 1000
_RULE_HEIGHTS = {UNDERLINED: -0.15, STRUCK_OUT: 0.22}
_WESTERN = re.compile(f"[{re.escape(bytes([*range(32, 127), *range(128, 256)]).decode('cp1252', 'ignore'))}]*")
_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_FIELD = re.compile("[^ ]+(?: [^ ]+)*")
_BANNER_COLUMNS, _BANNER_LINES = 40, 24
_LABEL_COLUMNS, _VALUE_LINES = 8, 5
_BANNER_FIELDS = {
    "Job": "job-name",
    "User": "job-originating-user-name",
    "Number": "job-id",
    "Message": "job-sheet-message",
}
_GLYPHS_IN_A_FONT = 200
_FIRST_CODE = 33


@contextmanager
def open_text(
    path: Path, charset: str | None, paper: Paper | None, turns: int, tick: Callable[[], None]
) -> Iterator[Source]:
    """Set a plain text on pages, and open those as a source."""
    file = TextFile(path, charset)
    columns, rows = pagination.COLUMNS, pagination.LINES
    if paper and paper.is_roll and not turns:
        width = paper.printable.shape.width
        columns, rows = max(_LEAST_ROLL_COLUMNS, round(width / _ROLL_COLUMN)), _ROLL_LINES
        paper = Paper(Shape(width, rows * 1.25 * width / columns / _ADVANCE), is_roll=True)
    pages = pagination.paginate(file.blocks(), columns, rows)
    with _typeset(pages, paper or _LETTER, turns, columns, rows, tick, file) as source:
        yield source


@contextmanager
def open_banner(options: Attributes, paper: Paper) -> Iterator[Source]:
    """Set a job sheet, and open it as a source."""
    rule = "=" * _BANNER_COLUMNS
    lines = ["", "", rule, ""]
    for label, name in _BANNER_FIELDS.items():
        value = _CONTROLS.sub(" ", str(options.first(name, ""))).strip()
        wrapped: list[str] = [*pagination.wrap(value, _BANNER_COLUMNS - _LABEL_COLUMNS)]
        if len(wrapped) > _VALUE_LINES and name != "job-sheet-message":
            last = pagination.wrap(wrapped[_VALUE_LINES - 1], _BANNER_COLUMNS - _LABEL_COLUMNS - 3)[0]
            wrapped[_VALUE_LINES - 1 :] = [last + "..."]
        for row, line in enumerate(wrapped):
            lines.append(f"{'' if row else label:{_LABEL_COLUMNS}}{_isolated(line, value)}")
        if wrapped:
            lines.append("")
    rows = max(_BANNER_LINES, len(lines) + 1)
    with _typeset([[*lines, rule]], paper, 0, _BANNER_COLUMNS, rows, lambda: None) as source:
        yield source


@contextmanager
def open_error_sheet(options: Attributes, warnings: Sequence[str], paper: Paper) -> Iterator[Source]:
    """Set the page that lists a job's warnings. If there are many, its type is smaller."""
    title = " ".join(str(each) for each in ("Job", options.first("job-id"), options.first("job-name")) if each)
    lines: list[str] = []
    for paragraph in title, *(warnings or ["There were no errors or warnings."]):
        lines += [*pagination.wrap(_CONTROLS.sub(" ", paragraph), pagination.COLUMNS), ""]
    with _typeset([lines], paper, 0, pagination.COLUMNS, max(pagination.LINES, len(lines)), lambda: None) as source:
        yield source


def _isolated(part: str, whole: str) -> str:
    """Mark a line of a name so that it runs in the name's direction, and leaves the text around it in place."""
    if _WESTERN.fullmatch(whole):
        return part
    import bidi  # type: ignore[import-untyped]

    start = "\N{RIGHT-TO-LEFT ISOLATE}" if bidi.get_base_level(whole) else "\N{LEFT-TO-RIGHT ISOLATE}"
    return f"{start}{part}\N{POP DIRECTIONAL ISOLATE}"


@contextmanager
def open_captions(captions: list[list[str]], columns: int, tick: Callable[[], None]) -> Iterator[Source]:
    """Set a page for each caption, just large enough for the longest in 10-point type.

    Two spaces separate the fields of a line. Those stay in their order, even if one runs from the right.
    """
    pages = ([_FIELD.sub(lambda field: _isolated(field[0], field[0]), line) for line in each] for each in captions)
    rows = max(map(len, captions))
    paper = Paper(Shape(columns * _ADVANCE * 10 + 2, rows * 12 + 2))
    with _typeset(pages, paper, 0, columns, rows, tick) as source:
        yield source


@contextmanager
def _typeset(
    pages: Iterable[Sequence[str]],
    paper: Paper,
    turns: int,
    columns: int,
    rows: int,
    tick: Callable[[], None],
    original: TextFile | None = None,
) -> Iterator[Source]:
    """Set pages of lines as a PDF, and open that as a source.

    The type is sized to the paper, so that a text has as many pages on any media.
    """
    shape = paper.shape.turned(turns)
    area = paper.printable.turned(-turns, paper.shape)
    least = 0 if paper.is_roll else min(_MARGIN, min(shape) / 16)
    left, right = max(area.left, least), min(area.right, shape.width - least)
    top, bottom = max(area.top, least), min(area.bottom, shape.height - least)
    size = max(0.1, min((right - left) / columns / _ADVANCE, (bottom - top) / rows / _LEADING))
    leading = min((bottom - top) / rows / size, 1.25)
    origin = f"{numbers(size, 0, 0, size, left, shape.height - top - size * 0.8)} cm"
    with TemporaryFile() as temporary:
        file = PdfFile(temporary)
        setter = _Setter(file, columns, original.language if original else None)
        for lines in pages:
            file.add_page(setter.page(shape, origin, leading, lines))
            tick()
        warnings = [*(original.warnings if original else ()), *setter.finish()]
        file.finish()
        with closing(PdfSource(PdfReader(temporary), temporary, warnings=warnings)) as source:
            yield source


class _Setter:
    """Writes the contents of pages, with the em as the unit of length."""

    def __init__(self, file: PdfFile, columns: int, language: str | None) -> None:
        self._file = file
        self._columns = columns
        self._language = language
        self._couriers: dict[str, int] = {}
        self._glyphs = _GlyphFonts(file)
        self._used: dict[str, int] = {}
        self._has_shaped = False

    def page(self, shape: Shape, origin: str, leading: float, lines: Sequence[str]) -> str:
        self._used = {}
        steps: list[str] = []
        rules: list[str] = []
        characters = "".join(lines)
        if not _WESTERN.fullmatch(characters):
            self._shaper.notice_language(characters)
        for row, each in enumerate(lines):
            line, y = each if isinstance(each, pagination.Line) else pagination.Line(each), -row * leading
            if line.emphasis or not _WESTERN.fullmatch(line.paragraph.replace("\t", " ") or line):
                self._has_shaped = True
                placed = list(self._shaper.place(line, self._columns))
                steps += self._show(placed, y)
                rules += _rules(placed, y)
            elif line:
                steps.append(f"/{self._courier(0)} 1 Tf 1 0 0 1 0 {numbers(y)} Tm <{line.encode('cp1252').hex()}> Tj")
        fonts = "".join(f"/{name} {number} 0 R" for name, number in self._used.items())
        return self._file.add_contents(shape, f"/Font<<{fonts}>>", "\n".join([origin, "BT", *steps, "ET", *rules]))

    def finish(self) -> list[str]:
        """Write the last font, and return the warnings."""
        self._glyphs.finish()
        if not self._has_shaped or not self._shaper.missing:
            return []
        from ippserve.transform.sources.fonts import missing_glyphs_warning

        return [missing_glyphs_warning(self._shaper.missing)]

    @cached_property
    def _shaper(self) -> Shaper:
        from ippserve.transform.sources.text.shaping import Shaper

        return Shaper(self._language)

    def _show(self, placed: list[Placed], y: float) -> Iterator[str]:
        """Yield an operator for each run of clusters that have one font and follow each other by their advances."""
        runs: list[tuple[str, Placed, bytearray]] = []
        pen = None
        for each in placed:
            if each.cluster.is_courier:
                font, code = self._courier(each.emphasis), each.cluster.text.encode("cp1252")[0]
                advance = _ADVANCE * 1000
            else:
                number, code = self._glyphs.code_of(each.cluster)
                font, advance = f"F{number}", each.cluster.advance
                self._used[font] = number
            if not runs or (font, each.scale) != (runs[-1][0], runs[-1][1].scale) or pen != each.x:
                runs.append((font, each, bytearray()))
            runs[-1][2].append(code)
            pen = each.x + advance * each.scale
        for font, first, codes in runs:
            yield f"/{font} 1 Tf {numbers(first.scale, 0, 0, 1, first.x / 1000, y)} Tm <{codes.hex()}> Tj"

    def _courier(self, emphasis: int) -> str:
        name = "Courier-Bold" if emphasis & BOLD else "Courier"
        if name not in self._couriers:
            entries = f"/Type/Font/Subtype/Type1/BaseFont/{name}/Encoding/WinAnsiEncoding"
            self._couriers[name] = self._file.add(f"<<{entries}>>")
        self._used[name] = self._couriers[name]
        return name


def _rules(placed: list[Placed], y: float) -> Iterator[str]:
    """Yield the operators that underline and strike out."""
    for emphasis, group in groupby(placed, lambda each: each.emphasis):
        run = list(group)
        left, right = run[0].x, run[-1].x + run[-1].cluster.advance * run[-1].scale
        for bit, height in _RULE_HEIGHTS.items():
            if emphasis & bit:
                yield f"{numbers(left / 1000, y + height, (right - left) / 1000, 0.05)} re f"


class _GlyphFonts:
    """Collects clusters as the glyphs of Type 3 fonts. Those need no font program, and their text can be searched."""

    def __init__(self, file: PdfFile) -> None:
        self._file = file
        self._codes: dict[Cluster, tuple[int, int]] = {}
        self._unwritten: list[Cluster] = []
        self._number = 0

    def code_of(self, cluster: Cluster) -> tuple[int, int]:
        """Return the number of the font object that has a cluster, and its code there."""
        if cluster not in self._codes:
            if len(self._unwritten) == _GLYPHS_IN_A_FONT:
                self.finish()
            if not self._unwritten:
                self._number = self._file.reserve()
            self._codes[cluster] = self._number, _FIRST_CODE + len(self._unwritten)
            self._unwritten.append(cluster)
        return self._codes[cluster]

    def finish(self) -> None:
        """Write the font that is being filled."""
        clusters = dict(enumerate(self._unwritten, _FIRST_CODE))
        if not clusters:
            return
        self._unwritten = []
        procedures = "".join(
            f"/g{code} {self._file.add_compressed('', _procedure(each).encode())} 0 R"
            for code, each in clusters.items()
        )
        names = "".join(f"/g{code}" for code in clusters)
        widths = numbers(*(each.advance for each in clusters.values()))
        mapping = self._file.add_compressed("", _to_unicode(clusters).encode())
        self._file.add(
            "<</Type/Font/Subtype/Type3/FontBBox[0 -250 1000 900]/FontMatrix[.001 0 0 .001 0 0]/Resources<<>>"
            f"/CharProcs<<{procedures}>>/Encoding<</Differences[{_FIRST_CODE}{names}]>>"
            f"/FirstChar {_FIRST_CODE}/LastChar {max(clusters)}/Widths[{widths}]/ToUnicode {mapping} 0 R>>",
            self._number,
        )


def _procedure(cluster: Cluster) -> str:
    """Return the operators that draw a cluster, or a box if no font has it."""
    steps = [f"{numbers(cluster.advance)} 0 d0"]
    if not cluster.font:
        left, width = (0, cluster.advance) if cluster.advance else (-600, 600)
        steps.append(f"{numbers(left + 80, 0, width - 160, 650)} re {numbers(left + 130, 50, width - 260, 550)} re f*")
        return "\n".join(steps)
    for glyph, x, y in cluster.glyphs:
        if outline := cluster.font.outline(glyph):
            steps.append(f"q {numbers(cluster.squeeze, 0, 0, 1, x * cluster.squeeze, y)} cm {outline} f Q")
    return "\n".join(steps)


def _to_unicode(clusters: dict[int, Cluster]) -> str:
    """Return the map from codes to text.

    Readers take what a page shows to be in the order from left to right, and reverse Hebrew and Arabic character by
    character. So the characters of such a cluster are given last first.
    """
    entries = []
    for code, cluster in clusters.items():
        characters = cluster.text[::-1] if cluster.is_right_to_left else cluster.text
        entries.append(f"1 beginbfchar <{code:02x}> <{characters.encode('utf-16-be').hex()}> endbfchar\n")
    return (
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Glyphs def /CMapType 2 def\n"
        f"1 begincodespacerange <00> <ff> endcodespacerange\n{''.join(entries)}"
        "endcmap CMapName currentdict /CMap defineresource pop end end"
    )
