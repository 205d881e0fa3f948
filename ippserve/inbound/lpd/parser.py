"""Parses what an LPD client sends: its command, its files and their control files (RFC 1179). It does no I/O."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import TypeAlias

from ippserve.transport import BrokenRequest

MAX_LINE = 4 << 10
MAX_CONTROL_FILE = 256 << 10
MAX_FILES = 100

_FILE_LINE = re.compile(rb"([\2\3]) *([0-9]{1,20}) +(\S.*)", re.DOTALL)
_PRINT_LETTERS = frozenset("cdfglnoprtv")
# A sender that does not know a file's size gives 0 or a size that no document has. Windows gives 125899906843000.
_UNKNOWN_SIZES = (0, 2**31 - 1)
_LEAST_UNKNOWN_SIZE = 10**11


class Verb(IntEnum):
    """The first octet of a connection (RFC 1179 section 5)."""

    PRINT_WAITING = 1
    RECEIVE_JOB = 2
    SHORT_STATE = 3
    LONG_STATE = 4
    REMOVE_JOBS = 5


@dataclass(frozen=True)
class Command:
    """The first line of a connection."""

    verb: Verb
    queue: str
    operands: tuple[str, ...] = ()


@dataclass(frozen=True)
class DataFileStart:
    """Announces a data file. Its pieces follow, and then `Step.DATA_FILE_END`."""

    name: str
    size: int | None
    """None if the file lasts until the connection closes."""


@dataclass(frozen=True)
class PrintFile:
    """What a control file asks for one data file."""

    name: str
    letter: str
    """The letter of its print line, which names a format."""
    copies: int
    source: str | None
    """The name that the file has for its user."""


@dataclass(frozen=True)
class ControlFile:
    """The description of one LPD job (RFC 1179 section 7)."""

    user: str | None
    job_name: str | None
    files: tuple[PrintFile, ...]

    @classmethod
    def parse(cls, data: bytes) -> "ControlFile":
        """Return what a control file says, ignoring the lines that have no meaning here."""
        lines = [(line[0], line[1:].strip()) for line in map(_decoded, data.split(b"\n")) if line]
        prints = [(letter, name) for letter, name in lines if letter in _PRINT_LETTERS]
        letters = {name: letter for letter, name in prints}
        copies = Counter(name for _, name in prints)
        sources = _source_names([line for line in lines if line[0] == "N" or line[0] in _PRINT_LETTERS])
        files = tuple(PrintFile(name, letters[name], count, sources.get(name)) for name, count in copies.items())
        values = dict(lines)
        return cls(values.get("P") or None, values.get("J") or values.get("T") or None, files)


class Step(Enum):
    """The events that carry no data."""

    ABORT = auto()
    CONTROL_FILE_START = auto()
    DATA_FILE_END = auto()


Token: TypeAlias = Command | DataFileStart | ControlFile | Step | bytes
"""Bytes are a piece of the current data file, and are never empty."""


class Parser:
    """Splits one connection's data into tokens. It keeps no more than a line or a control file."""

    def __init__(self) -> None:
        self.is_over = False
        """Whether the stream has closed, or its command is one that nothing follows."""
        self._unread = bytearray()
        self._read = self._read_command
        self._left = 0
        """How many octets of the current file have yet to be read."""

    def feed(self, data: bytes) -> Iterator[Token]:
        """Take more data, or `b""` at the end of the stream, and yield its tokens. Raises `BrokenRequest`."""
        self._unread += data
        while not self.is_over:
            token = self._read()
            if token is None:
                break
            yield token
        if data or self.is_over:
            return
        self.is_over = True
        if self._read == self._read_until_close:
            yield Step.DATA_FILE_END
        elif self._unread or self._read in (self._read_control_file, self._read_data_file):
            raise BrokenRequest("The connection closed in the middle of a command or a file.")

    # Each of these readers returns the next token, or None if that needs more data.

    def _read_command(self) -> Token | None:
        if self._unread and self._unread[0] not in list(Verb):
            raise BrokenRequest("This port takes only LPD (RFC 1179).")
        line = self._take_line()
        if line is None:
            return None
        verb, words = Verb(line[0]), _decoded(line[1:]).split() or [""]
        self._read = self._read_subcommand
        self.is_over = verb is not Verb.RECEIVE_JOB
        return Command(verb, words[0], tuple(words[1:]))

    def _read_subcommand(self) -> Token | None:
        # A zero octet too many after a file does no harm.
        self._unread = self._unread.lstrip(b"\0")
        line = self._take_line()
        if line is None:
            return None
        if line.startswith(b"\1"):
            return Step.ABORT
        match = _FILE_LINE.fullmatch(line)
        if not match:
            raise BrokenRequest("A file must be announced by its kind, its size and its name.")
        size = self._left = int(match[2])
        if match[1] == b"\2":
            if size > MAX_CONTROL_FILE:
                raise BrokenRequest(f"The control file is larger than the limit of {MAX_CONTROL_FILE:,} octets.")
            self._read = self._read_control_file
            return Step.CONTROL_FILE_START
        is_unknown = size in _UNKNOWN_SIZES or size >= _LEAST_UNKNOWN_SIZE
        self._read = self._read_until_close if is_unknown else self._read_data_file
        return DataFileStart(_decoded(match[3]).strip(), None if is_unknown else size)

    def _read_control_file(self) -> Token | None:
        if len(self._unread) <= self._left:
            return None
        content = self._take(self._left)
        self._end_file()
        return ControlFile.parse(content)

    def _read_data_file(self) -> Token | None:
        if not self._unread:
            return None
        if not self._left:
            self._end_file()
            return Step.DATA_FILE_END
        piece = self._take(self._left)
        self._left -= len(piece)
        return piece

    def _read_until_close(self) -> Token | None:
        return self._take(len(self._unread)) or None

    def _end_file(self) -> None:
        """Read the zero octet by which a sender says that its file is whole."""
        if self._take(1) != b"\0":
            raise BrokenRequest("A file does not end with a zero octet where its size says that it should.")
        self._read = self._read_subcommand

    def _take_line(self) -> bytes | None:
        """Remove the next line and return it without its end, or return None if it is not whole yet."""
        end = self._unread.find(b"\n", 0, MAX_LINE)
        if end >= 0:
            return self._take(end + 1)[:-1]
        if len(self._unread) >= MAX_LINE:
            raise BrokenRequest(f"A command is longer than the limit of {MAX_LINE:,} octets.")
        return None

    def _take(self, length: int) -> bytes:
        """Remove at most that many octets from the unread data, and return them."""
        taken = bytes(self._unread[:length])
        del self._unread[:length]
        return taken


def _source_names(lines: list[tuple[str, str]]) -> dict[str, str]:
    """Return the N line of each data file, given the N lines and the print lines.

    Some senders put a file's N line before its print lines, and others after them.
    """
    names_come_first = bool(lines) and lines[0][0] == "N"
    sources: dict[str, str] = {}
    source = ""
    for letter, operand in lines if names_come_first else reversed(lines):
        if letter == "N":
            source = operand
        elif source:
            sources.setdefault(operand, source)
    return sources


def _decoded(line: bytes) -> str:
    """Return a line that is in UTF-8 or else in Latin-1, with a space for each control character."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
    return re.sub(r"[\0-\x1f\x7f-\x9f]", " ", text)
