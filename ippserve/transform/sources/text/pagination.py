"""Lays plain text out in lines and pages of a fixed size, breaking long lines between words."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ippserve.transform.sources.text import overstrike
from ippserve.transform.sources.text.charsets import TextFile
from ippserve.transform.sources.text.overstrike import Columns
from ippserve.transform.sources.text.overstrike import width_of as width_of

LINES = 60
COLUMNS = 80

_BLANK = (" ", "\t", "\u3000")
# Chinese and Japanese may break between any two characters, but for these. Thai writes some vowels before their letter.
_NEVER_FIRST = "、。，．：；！？）］｝〉》」』】〕ー々ぁぃぅぇぉっゃゅょァィゥェォッャュョ,.:;!?)]}”’ะาำ"
_NEVER_LAST = "（［｛〈《「『【〔([{“‘เแโใไ"
_VIRAMA = 9
"""The combining class of the sign that joins two consonants in the scripts of India."""


class Line(str):
    """The text of a printed line in reading order, with what else it takes to set it."""

    emphasis: Sequence[int] = ()
    """The bits of `overstrike` for each character, or nothing if none has any."""
    paragraph = ""
    """The whole line that this was wrapped from, tabs included, which decides the direction of each character."""
    start = 0
    """Where this begins in `paragraph`."""


def pages(path: Path, charset: str | None) -> Iterator[list[Line]]:
    """Yield the lines of each page of a file."""
    return paginate(TextFile(path, charset).blocks())


def paginate(blocks: Iterable[str], columns: int = COLUMNS, lines: int = LINES) -> Iterator[list[Line]]:
    """Yield the lines of each page. A form feed ends a page; after a full page or at the end it adds no blank one."""
    page: list[Line] = []
    for line in _lines(blocks, columns):
        if line is None:
            yield page
            page = []
        elif len(page) == lines:
            yield page
            page = [line]
        else:
            page.append(line)
    if page:
        yield page


def wrap(text: str, columns: int) -> list[Line]:
    """Return a short text as lines of at most so many columns."""
    return [line for line in _lines([text], columns) if line is not None]


def _lines(blocks: Iterable[str], columns: int) -> Iterator[Line | None]:
    """Yield the printed lines, and None for each form feed."""
    rest = Columns([], [], "\n")
    for line in overstrike.lines(blocks):
        if not rest.end:
            line = Columns(rest.cells + line.cells, rest.emphasis + line.emphasis, line.end)
        spans = list(_spans(line.cells, columns))
        # A form feed often has a line to itself.
        if not line.cells and "\f" in (line.end, rest.end):
            spans = []
        # The last part of an unfinished line is wrapped again with what follows.
        start = len(line.cells) if line.end else spans.pop()[0]
        yield from _cut(line, spans)
        end = start + columns + 1  # Whatever lies beyond is blank.
        rest = Columns(line.cells[start:end], line.emphasis[start:end], line.end)
        if line.end == "\f":
            yield None
    if rest.cells:
        yield from _cut(rest, _spans(rest.cells, columns))


def _cut(whole: Columns, spans: Iterable[tuple[int, int]]) -> Iterator[Line]:
    cells = whole.cells
    paragraph = "".join(cells)
    offset = previous = 0
    for start, end in spans:
        offset += len("".join(cells[previous:start]))
        previous = start
        line = Line("".join(cells[start:end]).replace("\t", " "))
        line.paragraph, line.start = paragraph, offset
        if any(whole.emphasis[start:end]):
            line.emphasis = [whole.emphasis[column] for column in range(start, end) for _ in cells[column]]
        yield line


def _spans(cells: list[str], columns: int) -> Iterator[tuple[int, int]]:
    """Yield the first column of each printed line, and the column after its last. Blanks at a break are dropped."""
    start = 0
    while len(cells) - start > columns:
        end = following = _break(cells, start, start + columns)
        while end > start and cells[end - 1] in _BLANK:
            end -= 1
        yield start, end
        while following < len(cells) and (not cells[following] or cells[following] in _BLANK):
            following += 1
        if following == len(cells):
            return
        start = following
    yield start, len(cells)


def _break(cells: list[str], start: int, limit: int) -> int:
    """Return the last column up to `limit` that can start a line. A word that fills a line is cut between letters."""
    indent = next((column for column in range(start, limit) if cells[column] not in _BLANK), limit)
    candidates = [column for column in range(limit, indent, -1) if cells[column]]
    for is_allowed in (_is_between_words, _is_between_letters):
        for column in candidates:
            if is_allowed(cells[column - 1] or cells[column - 2], cells[column]):
                return column
    return candidates[0] if candidates else limit if cells[limit] else limit - 1


def _is_between_words(before: str, after: str) -> bool:
    if before in _BLANK or after in _BLANK or before.endswith("\u200b"):
        return True
    return (_is_ideographic(before) or _is_ideographic(after)) and _is_between_letters(before, after)


def _is_ideographic(cell: str) -> bool:
    """Return whether the script has no spaces between its words. Korean is as wide, but has them."""
    return width_of(cell[0]) == 2 and not "\uac00" <= cell[0] <= "\ud7a3"


def _is_between_letters(before: str, after: str) -> bool:
    is_joined = unicodedata.category(after[0]) == "Mc" or unicodedata.combining(before[-1]) == _VIRAMA
    return not is_joined and before[0] not in _NEVER_LAST and after[0] not in _NEVER_FIRST
