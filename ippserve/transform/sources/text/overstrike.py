"""Carries out the controls in a text as a line printer or a terminal would: tabs, backspaces, returns and escapes."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ippserve.formats import TERMINAL_ESCAPE, UNFINISHED_ESCAPE

TAB = 8
BOLD, UNDERLINED, STRUCK_OUT = 1, 2, 4
"""The bits of a column's emphasis."""

_LONGEST_LINE = 4096
_LONGEST_CELL = 32
_FARTHEST_MOVE = 256
_LONGEST_ESCAPE = 1 << 20
_LINE_ENDS = ("\n", "\v", "\x85", "\u2028", "\u2029")
_TOKENS = re.compile(f"[ -~]{{1,{_LONGEST_LINE}}}|\x08 \x08(?!\x08)|{TERMINAL_ESCAPE.pattern}|.", re.DOTALL)
_CONTROL_SEQUENCE = re.compile(r"\x1b\[([0-9;:]{0,200})([A-Za-z])")
# For each parameter of Select Graphic Rendition: the bits that it clears, and those that it sets.
_RENDITIONS = {
    0: (BOLD | UNDERLINED | STRUCK_OUT, 0),
    1: (0, BOLD),
    4: (0, UNDERLINED),
    9: (0, STRUCK_OUT),
    22: (BOLD, 0),
    24: (UNDERLINED, 0),
    29: (STRUCK_OUT, 0),
}
_LINE_DRAWING = str.maketrans("jklmnqtuvwx", "┘┐┌└┼─├┤┴┬│")
_ACCENTS = {"'": "\u0301", "`": "\u0300", "^": "\u0302", "~": "\u0303", '"': "\u0308", ",": "\u0327"}
_BLANK = (" ", "\t")


class Columns(NamedTuple):
    """A line of any length, column by column."""

    cells: list[str]
    """A character with its marks. The second column of a wide one is empty, and each column of a tab is a tab."""
    emphasis: list[int]
    end: str
    """A line feed, a form feed, or nothing if the line is so long that the rest of it follows."""


def lines(blocks: Iterable[str]) -> Iterator[Columns]:
    """Yield the lines of a text as they are left once everything has been printed on them."""
    printer = _LinePrinter()
    for token in _tokens(blocks):
        printer.take(token)
        if printer.finished:
            yield from printer.finished
            printer.finished.clear()
    printer.finish()
    yield from printer.finished


@lru_cache(maxsize=1 << 14)
def width_of(character: str) -> int | None:
    """Return the columns that a character takes, or None if it does not print."""
    category = unicodedata.category(character)
    if category == "Cc" or character in "\xad\ufeff":
        return None
    if category in ("Mn", "Me", "Cf") or "\u1160" <= character <= "\u11ff":  # The last are parts of a Hangul syllable.
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def _is_wide(cell: str) -> bool:
    return any(width_of(each) == 2 for each in cell)


def _tokens(blocks: Iterable[str]) -> Iterator[str]:
    """Yield runs of printable ASCII, whole escape sequences, and every other character alone."""
    held = ""
    has_line_feeds = False
    for block in blocks:
        text = held + block
        has_line_feeds = has_line_feeds or "\n" in text
        unfinished = UNFINISHED_ESCAPE.search(text)
        end = unfinished.start() if unfinished and len(text) < _LONGEST_ESCAPE else len(text.removesuffix("\r"))
        text, held = text[:end].replace("\r\n", "\n"), text[end:]
        # The classic Mac OS ended its lines with a carriage return alone.
        yield from _TOKENS.findall(text if has_line_feeds else text.replace("\r", "\n"))
    if held == "\r":
        yield "\n"


class _LinePrinter:
    def __init__(self) -> None:
        self.finished: list[Columns] = []
        self._cells: list[str] = []
        self._emphasis: list[int] = []
        self._column = 0
        self._before_return: Columns | None = None
        self._leading_marks = ""
        self._rendition = 0
        self._draws_lines = False

    def take(self, token: str) -> None:
        if " " <= token[0] <= "~":
            self._print(token.translate(_LINE_DRAWING) if self._draws_lines else token)
        elif token in _LINE_ENDS:
            self._end_line("\n")
        elif token == "\f":
            self._end_line("\f")
        elif token == "\r":
            self._settle_return()
            self._before_return = self._take_line("\n")
        elif token == "\t":
            self._move_to(self._column + TAB - self._column % TAB, "\t")
        elif token == "\b":
            self._column = max(0, self._column - 1)
        elif token == "\b \b":  # How a terminal echoes the deletion of a character
            self._column = max(0, self._column - 1)
            if self._column == len(self._cells) - 1:
                self._erase_to_end()
        elif token[0] == "\x1b":
            self._escape(token)
        else:
            self._print_character(token)
        if len(self._cells) > _LONGEST_LINE:
            self._end_line("")

    def finish(self) -> None:
        """End the last line, if it has text."""
        self._settle_return()
        if self._cells:
            self._end_line("\n")

    def _print(self, characters: str) -> None:
        """Print characters that are each one column wide."""
        overstruck = min(len(characters), len(self._cells) - self._column)
        for character in characters[:overstruck]:
            self._strike(character)
        self._append(list(characters[overstruck:]))

    def _append(self, cells: list[str]) -> None:
        if cells and self._leading_marks:
            cells[0] = self._leading_marks + cells[0]
            self._leading_marks = ""
        self._cells += cells
        self._emphasis += [self._rendition] * len(cells)
        self._column += len(cells)

    def _print_character(self, character: str) -> None:
        width = width_of(character)
        if width == 0:
            self._add_mark(character)
        elif width and self._column < len(self._cells):
            self._strike(character)
        elif width:
            self._append([character, ""][:width])

    def _add_mark(self, mark: str) -> None:
        if not self._column:
            self._leading_marks = (self._leading_marks + mark)[:_LONGEST_CELL]
            return
        column = self._start_of(self._column - 1)
        if not self._cells[column].endswith(mark):
            self._cells[column] = (self._cells[column] + mark)[:_LONGEST_CELL]

    def _strike(self, new: str) -> None:
        """Print a character in a column that has one."""
        column = self._start_of(self._column)
        old = self._cells[column]
        cell, added = _overstruck(old, new)
        was_wide, is_wide = _is_wide(old), _is_wide(cell)
        if is_wide and not was_wide:
            covered = 2 if column + 1 < len(self._cells) and not _is_wide(self._cells[column + 1]) else 1
            self._cells[column : column + covered] = [cell, ""]
            self._emphasis[column : column + covered] = [self._emphasis[column]] * 2
        elif was_wide and not is_wide:
            self._cells[column : column + 2] = [cell, " "]
        else:
            self._cells[column] = cell
        for each in range(column, column + 1 + is_wide):
            self._emphasis[each] |= added | self._rendition
        self._column = column + 2 if _is_wide(new) else self._column + 1

    def _start_of(self, column: int) -> int:
        return column if self._cells[column] else column - 1

    def _move_to(self, column: int, filler: str = " ") -> None:
        missing = max(0, column - len(self._cells))
        self._cells += [filler] * missing
        self._emphasis += [0] * missing
        self._column = column

    def _erase_to_end(self) -> None:
        if self._column < len(self._cells):
            self._column = self._start_of(self._column)
        del self._cells[self._column :], self._emphasis[self._column :]
        self._before_return = None

    def _escape(self, sequence: str) -> None:
        """Obey the sequences that change what a line says or stresses. Colours, titles and the rest are dropped."""
        if sequence.startswith("\x1b("):
            self._draws_lines = sequence == "\x1b(0"
        control = _CONTROL_SEQUENCE.fullmatch(sequence)
        if not control:
            return
        parameters = [int(each.partition(":")[0] or 0) for each in control[1].split(";")]
        count = min(max(1, parameters[0]), _FARTHEST_MOVE)
        match control[2]:
            case "m":
                self._select_rendition(parameters)
            case "C":
                self._move_to(self._column + count)
            case "D":
                self._column = max(0, self._column - count)
            case "G":
                self._move_to(count - 1)
            case "K" if parameters[0] == 0:
                self._erase_to_end()
            case "K" if parameters[0] == 2:
                self._column = 0
                self._erase_to_end()
            case "A" | "B" | "E" | "F" | "H" | "f" | "d" if self._cells:
                self._end_line("\n")  # Paper cannot go back to another line, so what is written there comes next.

    def _select_rendition(self, parameters: list[int]) -> None:
        while parameters:
            parameter = parameters.pop(0)
            if parameter in (38, 48, 58):  # A colour follows: 5 and an index, or 2 and three components.
                del parameters[: 2 if parameters[:1] == [5] else 4 if parameters[:1] == [2] else 0]
            cleared, added = _RENDITIONS.get(parameter, (0, 0))
            self._rendition = self._rendition & ~cleared | added

    def _take_line(self, end: str) -> Columns:
        line = Columns(self._cells, self._emphasis, end)
        self._cells, self._emphasis, self._column = [], [], 0
        return line

    def _end_line(self, end: str) -> None:
        self._settle_return()
        self._leading_marks = ""
        self.finished.append(self._take_line(end))

    def _settle_return(self) -> None:
        """Decide what a carriage return with no line feed meant, now that the text after it is known.

        It overprints if both texts stay legible, and redraws a progress meter. Otherwise it ends a line, so that no
        text is lost.
        """
        earlier, self._before_return = self._before_return, None
        if not earlier:
            return
        pairs = zip(earlier.cells, self._cells, strict=False)
        if all(old == new or {old, new} & {"_", *_BLANK} for old, new in pairs):
            later = self._take_line("")
            self._cells, self._emphasis = earlier.cells, earlier.emphasis
            rendition = self._rendition
            for cell, emphasis in zip(later.cells, later.emphasis, strict=True):
                self._rendition = emphasis
                if cell and self._column < len(self._cells):
                    self._strike(cell)
                elif cell:
                    self._append([cell, ""] if _is_wide(cell) else [cell])
            self._rendition = rendition
        elif not ("%" in earlier.cells and "%" in self._cells):
            self.finished.append(earlier)


def _overstruck(old: str, new: str) -> tuple[str, int]:
    """Return what one character printed over another stands for, and the emphasis that it adds."""
    if new in _BLANK:
        return old, 0
    if old in _BLANK:
        return new, 0
    if new in (old, old[0]):
        return old, BOLD
    for mark, letter in ((new, old), (old, new)):
        if mark == "_":
            return letter, UNDERLINED
        if (mark, letter) == ("+", "o"):  # nroff's bullet
            return "•", 0
        accented = unicodedata.normalize("NFC", letter + _ACCENTS.get(mark, mark))
        if len(accented) == 1:
            return accented, 0
    if new == "-" and old.isalnum():
        return old, STRUCK_OUT
    return new, 0
