"""Splits what arrives on port 9100 into lines of PJL and documents. It does no I/O."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from ippserve import formats
from ippserve.devices.socket.transfer import CTRL_D
from ippserve.formats import UNIVERSAL_EXIT
from ippserve.inbound.socket.end_marks import EndMarks, Mark
from ippserve.transport import BrokenRequest

MAX_LINE = 16 << 10

_PREFIX = b"@PJL"
# What drivers send to wake or reset a printer. It is no document, but it may be the start of one.
_PADDING = re.compile(rb"(?:[\0\x04\t\n\r ]|\x1bE)*")
_MAX_PADDING = 64 << 10
_END_OF_LINE = re.compile(rb"\n|(?=\x1b%-12345X)")
_OPTION = re.compile(r'(\w+)\s*(?:=\s*(?:"([^"]*)"?|(\S*)))?')


@dataclass(frozen=True)
class PjlCommand:
    """One line of PJL: `@PJL VERB text`."""

    verb: str
    text: str

    @classmethod
    def parse(cls, line: bytes) -> "PjlCommand":
        """Return the command on a line, which is in UTF-8 or else in Latin-1."""
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("latin-1")
        words = text[len(_PREFIX) :].strip().split(maxsplit=1)
        verb = words[0] if words else ""
        rest = words[1] if len(words) > 1 else ""
        return cls(verb.upper(), rest)

    @property
    def options(self) -> dict[str, str]:
        """The command's `NAME=value` options, by name in upper case."""
        return {name.upper(): quoted or bare for name, quoted, bare in _OPTION.findall(self.text)}


class End(Enum):
    """What ended a document."""

    UNIVERSAL_EXIT = auto()
    CTRL_D = auto()
    CLOSE = auto()
    MARK = auto()
    """The document's own end mark, such as `%%EOF`, and then silence."""


Token: TypeAlias = PjlCommand | bytes | End
"""A document is one or more pieces, none of them empty, and then an `End`."""


class Splitter:
    """Splits a stream into PJL commands and documents. One that does not open with PJL is a single document."""

    def __init__(self, *, ends_at_ctrl_d: bool) -> None:
        self.is_over = False
        """Whether the stream has closed, or a Ctrl-D outside PJL has ended it."""
        self._ends_at_ctrl_d = ends_at_ctrl_d
        self._has_pjl = False
        self._unread, self._padding = bytearray(), bytearray()
        self._entered = b""
        """The ENTER LANGUAGE line before the document."""
        self._head: bytes | None = None
        """The start of the document, or None between documents."""
        self._marks = EndMarks()
        self._has_document = False
        """Whether a document has ended since the last call of `end_at_mark`."""
        self._is_after_job = False
        """Whether the last thing to arrive was the end of a document, an EOJ or a Universal Exit."""

    @property
    def mark(self) -> Mark | None:
        """The end mark with which the data stops for now, if it stops with one."""
        if self._unread:
            return None
        if self._head is None:
            return Mark.LIKELY if self._has_document and self._is_after_job else None
        mark = self._marks.found(formats.sniff(self._entered + self._head.rstrip(CTRL_D)))
        # Inside PJL a Universal Exit should be still to come.
        return Mark.LIKELY if mark and self._has_pjl else mark

    def end_at_mark(self) -> Iterator[Token]:
        """End the current document, if there is one. Whatever is fed later starts another."""
        tokens = [End.MARK] if self._head else []
        self._head, self._entered, self._has_document = None, b"", False
        return iter(tokens)

    def feed(self, data: bytes) -> Iterator[Token]:
        """Take more data, or `b""` at the end of the stream, and yield its tokens. Raises `BrokenRequest`."""
        self._unread += data
        while not self.is_over:
            step = self._read_between_documents if self._head is None else self._read_document
            tokens = step(is_closed=not data)
            if tokens is None:
                break
            yield from tokens
        self.is_over = self.is_over or not data

    def _read_between_documents(self, *, is_closed: bool) -> list[Token] | None:
        """Read padding, a Universal Exit or a command, or begin a document. Return None if that needs more data."""
        padding = _PADDING.match(self._unread)
        if padding:
            self._padding += self._take(padding.end())
        start = bytes(self._unread[: len(UNIVERSAL_EXIT)])
        if start == UNIVERSAL_EXIT:
            self._take(len(start))
            self._is_after_job = True
            self._has_pjl, self._entered, self._padding = True, b"", bytearray()
            return []
        if start.startswith(_PREFIX) and not self._entered:
            return self._read_command(is_closed=is_closed)
        may_be_pjl = UNIVERSAL_EXIT.startswith(start) or _PREFIX.startswith(start)
        if may_be_pjl and len(self._padding) <= _MAX_PADDING and not (is_closed and start):
            return None
        kept = self._padding.lstrip(b"\r\n") if self._has_pjl and not self._entered else self._padding
        self._unread[:0] = kept.replace(CTRL_D, b"") if self._ends_at_ctrl_d else kept
        self._head, self._padding, self._marks = b"", bytearray(), EndMarks()
        return []

    def _read_command(self, *, is_closed: bool) -> list[Token] | None:
        """Read one line of PJL. Return None if it is not whole yet."""
        end = _END_OF_LINE.search(self._unread, 0, MAX_LINE)
        if not end and len(self._unread) >= MAX_LINE:
            raise BrokenRequest(f"A line of PJL is longer than the limit of {MAX_LINE:,} octets.")
        if not (end or is_closed):
            return None
        line = self._take(end.end() if end else MAX_LINE)
        command = PjlCommand.parse(line)
        self._has_pjl = True
        self._entered = line if command.verb == "ENTER" else b""
        self._padding = bytearray()
        self._is_after_job = command.verb == "EOJ" or (self._is_after_job and command.verb in ("", "RESET"))
        return [command]

    def _read_document(self, *, is_closed: bool) -> list[Token] | None:
        """Read the next piece of the document, and its end if that has come. Return None if that needs more data."""
        head = (self._head or b"") + self._unread[: formats.HEAD_SIZE]
        length, end = self._extent(head, is_closed=is_closed)
        if not (length or end):
            return None
        piece = self._take(length)
        self._marks.feed(piece)
        self._head = ((self._head or b"") + piece[: formats.HEAD_SIZE])[: formats.HEAD_SIZE]
        tokens: list[Token] = [piece] if piece else []
        if end:
            tokens += [end] if self._head else []
            self._has_document = self._is_after_job = self._has_document or bool(self._head)
            self._head, self._entered, self.is_over = None, b"", not self._has_pjl
        return tokens

    def _extent(self, head: bytes, *, is_closed: bool) -> tuple[int, End | None]:
        """Return how much of the unread data is surely the document's, and what ends it there, if anything does."""
        unread = self._unread
        length, end = len(unread), End.CLOSE if is_closed else None
        found = unread.find(UNIVERSAL_EXIT) if self._has_pjl else -1
        if found >= 0:
            length, end = found, End.UNIVERSAL_EXIT
        elif self._has_pjl and not is_closed:
            # The data may stop part of the way through a Universal Exit.
            found = unread.rfind(UNIVERSAL_EXIT[:1], -len(UNIVERSAL_EXIT))
            length = found if found >= 0 and UNIVERSAL_EXIT.startswith(unread[found:]) else length
        # In any other language a Ctrl-D is an octet like the rest.
        found = unread.find(CTRL_D, 0, length) if self._ends_at_ctrl_d else -1
        if found >= 0:
            format = formats.sniff(self._entered + head.partition(CTRL_D)[0])
            if format in (formats.POSTSCRIPT, formats.TEXT):
                return found, End.CTRL_D
        return length, end

    def _take(self, length: int) -> bytes:
        """Remove that many octets from the unread data, and return them."""
        taken = bytes(self._unread[:length])
        del self._unread[:length]
        return taken
