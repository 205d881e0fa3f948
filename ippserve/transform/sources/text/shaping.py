"""Turns a line of text into glyphs: in the order of the bidirectional algorithm (UAX #9), shaped, and in columns.

Lengths are in thousandths of an em.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import bidi  # type: ignore[import-untyped]

from ippserve.transform.sources.fonts import Font, Fonts, ShapedGlyph, Style, is_invisible
from ippserve.transform.sources.text.overstrike import BOLD, width_of
from ippserve.transform.sources.text.pagination import Line

COLUMN = 600
"""The advance of Courier."""

_IN_COURIER = frozenset(bytes([*range(32, 127), *range(128, 256)]).decode("cp1252", "ignore"))
_MIRRORED_IN_COURIER = dict(zip("()[]{}<>«»‹›", ")(][}{><»«›‹", strict=True))
_WITHOUT_DIRECTION_MARKS = dict.fromkeys([0x61C, 0x200E, 0x200F, *range(0x202A, 0x202F), *range(0x2066, 0x206A)])
_RIGHT_TO_LEFT_CLASSES = {"R", "AL", "AN", "RLE", "RLO", "RLI"}
# The scripts whose letters join, stack or change places, and so cannot have a column each: Hebrew to Myanmar, Khmer,
# Mongolian and the like.
_SHAPED_SCRIPTS = re.compile(
    "[\u0590-\u109f\u1700-\u1cff\ua800-\uabff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00011fff\U0001e800-\U0001eeff]"
)
_TABLE_RULES = re.compile("[|\u2500-\u259f]")
_KANA, _HANGUL = re.compile("[\u3041-\u30fa]"), re.compile("[\uac00-\ud7a3]")


class Cluster(NamedTuple):
    """The glyphs that stand for one or more characters, such as a letter with its accent, or a syllable."""

    text: str
    advance: float
    font: Font | None = None
    glyphs: tuple[tuple[int, float, float], ...] = ()
    """The number of each glyph, with its x and y."""
    squeeze: float = 1
    """What the glyphs' widths are multiplied by, to fit the advance."""
    is_right_to_left: bool = False

    @property
    def is_courier(self) -> bool:
        return self.font is None and self.text in _IN_COURIER


class Placed(NamedTuple):
    cluster: Cluster
    x: float
    scale: float
    """Less than 1 in a phrase that had to be narrowed."""
    emphasis: int


class _Cell(NamedTuple):
    """A character with its marks."""

    text: str
    width: int
    level: int
    emphasis: int


class Shaper:
    """Shapes lines of text with the system's fonts, and records the characters that none has."""

    def __init__(self, language: str | None) -> None:
        self.missing: dict[str, None] = {}
        """The characters that no font has, in the order in which they came."""
        self._language = language
        self._fonts = Fonts()
        self._in_columns = lru_cache(maxsize=1 << 14)(self._fit_to_columns)

    def notice_language(self, text: str) -> None:
        """Take kana or Hangul as a sign of how the ideographs are to be drawn, unless that is known already."""
        self._language = self._language or ("ja" if _KANA.search(text) else "ko" if _HANGUL.search(text) else None)

    def place(self, line: Line, columns: int) -> Iterator[Placed]:
        """Yield a line's clusters from left to right. A paragraph that runs from the right starts at the right margin.

        Shaped words are as wide as their font makes them, so each field of a table goes back to its own column.
        """
        base_level, levels = _levels(line)
        cells = _in_visual_order(list(_cells(line, levels)))
        fields = list(_fields(cells))
        column = columns - sum(cell.width for cell in cells) if base_level else 0
        for number, field in enumerate(fields):
            clusters = list(self._clusters(field))
            left, right = column * COLUMN, (column + sum(cell.width for cell in field)) * COLUMN
            column = right // COLUMN
            if base_level and number == 0:
                left = 0
            elif not base_level and number == len(fields) - 1:
                right = max(right, columns * COLUMN)
            width = sum(cluster.advance for cluster, _ in clusters)
            scale = min(1, (right - left) / width) if width else 1
            x = right - width * scale if base_level else left
            for cluster, emphasis in clusters:
                yield Placed(cluster, x, scale, emphasis)
                x += cluster.advance * scale

    def _clusters(self, field: list[_Cell]) -> Iterator[tuple[Cluster, int]]:
        for (script, level), group in groupby(field, lambda cell: (_shaped_script(cell.text), cell.level)):
            cells, is_right_to_left = list(group), level % 2 == 1
            word = cells[::-1] if is_right_to_left else cells
            text = "".join(cell.text for cell in word)
            font = self._fonts.find(_visible(text), Style(bold=bool(word[0].emphasis & BOLD))) if script else None
            if not font:
                for cell in cells:
                    for cluster in self._in_columns(cell.text, is_right_to_left, cell.emphasis & BOLD, self._language):
                        yield cluster, cell.emphasis
                continue
            emphasis = [cell.emphasis for cell in word for _ in cell.text]
            for start, cluster in _shape(font, text, is_right_to_left):
                yield cluster, emphasis[start]

    def _fit_to_columns(self, cell: str, is_right_to_left: bool, bold: int, language: str | None) -> list[Cluster]:
        """Return a character and its marks, centred in their columns or narrowed to fit them."""
        text = _visible(cell)
        if len(text) > 1:
            text = unicodedata.normalize("NFC", text)
        room = COLUMN * sum(width_of(each) or 0 for each in text)
        if not text:
            return []
        if text.isspace():
            return [Cluster(" ", room)]
        if is_right_to_left and text in _MIRRORED_IN_COURIER:
            return [Cluster(_MIRRORED_IN_COURIER[text], room)]
        if text in _IN_COURIER:
            return [Cluster(text, room)]
        is_wide = room > COLUMN or "\uff61" <= text[0] <= "\uff9f"
        is_letter = text[0].isalpha() and not is_wide
        style = Style(serif=is_letter, fixed_width=not is_wide, bold=bool(bold), language=language if is_wide else None)
        font = self._fonts.find(text, style)
        if not font and len(text) > 1:  # No font has both the letter and its marks, so each comes from its own.
            return [part for each in text for part in self._in_columns(each, is_right_to_left, bold, language)]
        if not font:
            self.missing[text] = None
            return [Cluster(text, room)]
        shaped = font.shape(text, right_to_left=is_right_to_left, language=style.language)
        width = sum(each.advance for each in shaped)
        if not room:  # A mark alone goes over the column before it.
            left, _, right, _ = font.bounds(shaped[0].glyph)
            return [Cluster(text, 0, font, _positions(shaped[:1], -(COLUMN + left + right) / 2))]
        squeeze = min(1, room / width) if width else 1
        return [Cluster(text, room, font, _positions(shaped, max(0, room - width) / 2), squeeze, is_right_to_left)]


def _shape(font: Font, text: str, is_right_to_left: bool) -> Iterator[tuple[int, Cluster]]:
    """Yield the clusters of a word from left to right, each with the index of its first character."""
    shaped = font.shape(text, right_to_left=is_right_to_left)
    starts = sorted({each.cluster for each in shaped})
    ends = dict(zip(starts, [*starts[1:], len(text)], strict=False))
    for start, group in groupby(shaped, lambda each: each.cluster):
        glyphs = list(group)
        advance = sum(each.advance for each in glyphs)
        yield start, Cluster(text[start : ends[start]], advance, font, _positions(glyphs, 0), 1, is_right_to_left)


def _positions(shaped: list[ShapedGlyph], x: float) -> tuple[tuple[int, float, float], ...]:
    positions = []
    for each in shaped:
        positions.append((each.glyph, x + each.x_offset, each.y_offset))
        x += each.advance
    return tuple(positions)


@lru_cache(maxsize=1 << 12)
def _visible(text: str) -> str:
    return "".join(each for each in text if not is_invisible(each))


@lru_cache(maxsize=1 << 12)
def _shaped_script(cell: str) -> str | None:
    """Return the script of a character that is shaped with its neighbours. Its Unicode name starts with that."""
    match = _SHAPED_SCRIPTS.match(_visible(cell))
    return unicodedata.name(match[0], "UNNAMED").split()[0] if match else None


def _cells(line: Line, levels: Sequence[int]) -> Iterator[_Cell]:
    starts = [index for index, character in enumerate(line) if width_of(character)] or [0]
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], len(line)], strict=True)):
        text = line[start if number else 0 : end].translate(_WITHOUT_DIRECTION_MARKS)
        if text:
            yield _Cell(text, width_of(line[start]) or 0, levels[start], line.emphasis[start] if line.emphasis else 0)


def _fields(cells: list[_Cell]) -> Iterator[list[_Cell]]:
    """Split a line at each rule of a table and each run of spaces. Those are fields too."""

    def is_gap(index: int) -> bool:
        around = [cell.text for cell in cells[max(0, index - 1) : index + 2]]
        return bool(_TABLE_RULES.match(cells[index].text)) or (cells[index].text == " " and around.count(" ") > 1)

    for _, indices in groupby(range(len(cells)), is_gap):
        yield [cells[index] for index in indices]


def _levels(line: Line) -> tuple[int, list[int]]:
    """Return the embedding level of a line's paragraph, and of each of its characters. An odd one runs leftwards."""
    paragraph = line.paragraph or line
    base_level, resolved = _paragraph_levels(paragraph)
    levels = resolved[line.start : line.start + len(line)]
    # Rule L1: tabs, and the spaces before a tab or the line's end, have the direction of the paragraph.
    for blanks in re.finditer(r"[ \t]*(?:\t|\Z)", paragraph[line.start : line.start + len(line)]):
        levels[blanks.start() : blanks.end()] = [base_level] * len(blanks[0])
    return base_level, levels


@lru_cache(maxsize=1)
def _paragraph_levels(paragraph: str) -> tuple[int, list[int]]:
    if _RIGHT_TO_LEFT_CLASSES.isdisjoint(map(unicodedata.bidirectional, paragraph)):
        return 0, [0] * len(paragraph)
    # Shaping needs the levels and not the reordered text. python-bidi gives them only in its debugging output: one
    # for each octet of UTF-8, and then the paragraph's.
    report = bidi.get_display(paragraph, debug=True).rpartition("levels: [")[2]
    *by_octet, base_level = map(int, re.findall(r"Level\(\s*(\d+)", report))
    is_first = (octet & 0xC0 != 0x80 for octet in paragraph.encode())
    return base_level, [level for level, first in zip(by_octet, is_first, strict=True) if first]


def _in_visual_order(cells: list[_Cell]) -> list[_Cell]:
    """Apply rule L2: from the highest level down, reverse each run that is at that level or above."""
    for level in range(max((cell.level for cell in cells), default=0), 0, -1):
        reordered: list[_Cell] = []
        for is_reversed, group in groupby([(cell.level >= level, cell) for cell in cells], itemgetter(0)):
            run = [cell for _, cell in group]
            reordered += run[::-1] if is_reversed else run
        cells = reordered
    return cells
