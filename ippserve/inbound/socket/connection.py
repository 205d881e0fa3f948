"""One connection to port 9100, from its first octet to its close."""

import logging
import math
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress

import trio

from ippserve import formats
from ippserve.config.settings import QueueSettings
from ippserve.devices.socket.transfer import CTRL_D
from ippserve.inbound.socket import status
from ippserve.inbound.socket.end_marks import Mark
from ippserve.inbound.socket.pjl import QUERIES, Interpreter
from ippserve.inbound.socket.splitter import End, PjlCommand, Splitter, Token
from ippserve.inbound.socket.submission import Submission
from ippserve.ipp import IPPError
from ippserve.model import Event, Printer
from ippserve.operations import Components
from ippserve.store import StoreError
from ippserve.transport import BrokenRequest
from ippserve.transport.channel import set_reset_on_close

log = logging.getLogger(__name__)

_PIECE_SIZE = 1 << 16
_SILENCE_SECONDS = {Mark.CERTAIN: 1.0, Mark.LIKELY: 3.0}
"""How long a sender must be silent after an end mark for its job to count as whole."""
# Data that follows the end of one of these means nothing by itself.
_UNSPLITTABLE_FORMATS = (formats.POSTSCRIPT, formats.PDF, formats.PCLM, formats.JPEG, formats.PNG)
# Any web page can make a browser send one of these here: a request, one too long to see the end of, or TLS's hello.
_FROM_A_BROWSER = re.compile(rb"[A-Z]{3,7} /(?:\S* HTTP/1\.[01]\r\n|\S{4000})|\x16\x03[\0-\4]..\x01", re.DOTALL)


class SocketConnection:
    """Reads PJL and documents from one sender, makes a job of each document, and sends status back."""

    def __init__(
        self, components: Components, printer: Printer, settings: QueueSettings, stream: socket.socket, peer: str
    ) -> None:
        self._components = components
        self._printer = printer
        self._settings = settings
        self._socket = stream
        self._peer = peer
        self._timeout = components.settings.timeout or math.inf
        self._splitter = Splitter(ends_at_ctrl_d=settings.socket_ctrl_d != "data")
        self._tokens: Iterator[Token] = iter(())
        self._end: End | None = None
        """What has ended the current document."""
        self._is_at_mark = False
        """Whether the sender has marked the end of its job and gone silent."""
        self._cut_job_id: int | None = None
        """The job that was ended at a mark, if data that comes next could be the rest of it."""
        self._longest_pause: float | None = None
        """In seconds. None until the first data has come."""
        self._pjl = Interpreter(printer, self._send)
        self._printer_changed = trio.Event()
        self._socket.setblocking(False)
        # A connection that fails ends with a reset, which is the only way to tell a sender that its job was not taken.
        set_reset_on_close(self._socket, True)

    def refuse(self, cause: str) -> None:
        """Log why no job was taken, and tell the sender as a PostScript printer would."""
        log.info("%s: %s: no job from the socket: %s", self._peer, self._printer, cause)
        self._send(status.message("PrinterError", cause))

    async def serve(self, release: Callable[[], None]) -> None:
        """Take the sender's jobs until the connection ends.

        `release` is called before the sender sees the end, so that the port is free if the sender comes straight back.
        """
        try:
            with self._printer.system.events.listening(self._on_event):
                await self._read_jobs()
                release()
                set_reset_on_close(self._socket, False)
                self._socket.shutdown(socket.SHUT_WR)
                # A sender that had only paused can still send, and what it sends must not be lost.
                while not self._splitter.is_over:
                    self._is_at_mark = False
                    await self._read_jobs()
                    set_reset_on_close(self._socket, False)
        except (BrokenRequest, IPPError) as error:
            self.refuse(str(error))
            return
        except StoreError as error:
            log.error("%s", error)
            self.refuse("The server cannot write to its disk.")
            return
        finally:
            self._pjl.unsubscribe()
            release()
        if self._end is End.CTRL_D:
            # To close with data unread would be a reset.
            with trio.move_on_after(self._timeout):
                await self._discard_the_rest()

    async def _read_jobs(self) -> None:
        """Handle commands and documents until the data ends, and then wait for the jobs if the close is to be late."""
        while token := await self._next_token():
            if isinstance(token, PjlCommand):
                self._execute(token)
            elif isinstance(token, bytes):
                await self._take_document(token)
        if self._end is End.CTRL_D and self._settings.socket_ctrl_d == "ignore" and self._splitter.is_over:
            set_reset_on_close(self._socket, False)
            await self._discard_the_rest()
        if self._closes_late:
            # The job is safe by now, so its sender is not to send it again if the server stops.
            set_reset_on_close(self._socket, False)
            while self._pjl.is_printing:
                self._printer_changed = trio.Event()
                await self._printer_changed.wait()

    @property
    def _closes_late(self) -> bool:
        """Whether the connection stays open until its jobs have printed (`SocketClose`)."""
        close = self._settings.socket_close
        return close == "late" or (close == "auto" and bool(self._pjl.topics))

    def _execute(self, command: PjlCommand) -> None:
        """Pass a command to the PJL interpreter, unless it is a query and `SocketStatus` is off."""
        self._cut_job_id = None
        if self._settings.socket_status or command.verb not in QUERIES:
            self._pjl.execute(command)

    async def _take_document(self, head: bytes) -> None:
        """Read the document that begins with `head`, and submit it as a job."""
        self._end = None
        set_reset_on_close(self._socket, True)
        while len(head) < formats.HEAD_SIZE and not (self._end or _FROM_A_BROWSER.match(head)):
            head += await self._next_piece()
        if _FROM_A_BROWSER.match(head):
            raise BrokenRequest("This port takes print data, not HTTP or TLS.")
        if self._end is End.MARK and formats.sniff(head.rstrip(CTRL_D)) == formats.TEXT:
            head = head.rstrip(CTRL_D)
        format = formats.sniff(head)
        submission = Submission(self._components, self._printer, self._pjl, self._peer, head, self._next_piece)
        if self._cut_job_id and format in (None, formats.TEXT):
            cause = f"This may be the rest of job {self._cut_job_id}, whose sender paused after an end mark."
            log.warning("%s: %s: job %d may have been cut short", self._peer, self._printer, self._cut_job_id)
            job = await submission.abort(formats.UNKNOWN, cause)
        else:
            job = await submission.submit()
        self._cut_job_id = job.id if self._end is End.MARK and format in _UNSPLITTABLE_FORMATS else None
        self._pjl.track_job(job, self._end or End.CLOSE)

    async def _next_piece(self) -> bytes:
        """Return the next piece of the current document, or `b""` at its end."""
        token = self._end or await self._next_token()
        if isinstance(token, bytes):
            return token
        assert isinstance(token, End)
        self._end = token
        return b""

    async def _next_token(self) -> Token | None:
        """Return the next token, reading more data if need be, or None once the sender has finished."""
        while True:
            token = next(self._tokens, None)
            if token or self._splitter.is_over or self._is_at_mark:
                return token
            began = trio.current_time()
            if await self._has_finished_sending():
                self._is_at_mark, self._tokens = True, self._splitter.end_at_mark()
                continue
            self._tokens = self._splitter.feed(await self._receive_some())
            pause = trio.current_time() - began
            self._longest_pause = 0 if self._longest_pause is None else max(self._longest_pause, pause)

    async def _has_finished_sending(self) -> bool:
        """Return whether the data stops with an end mark, and nothing follows it for a while.

        `nc` sends a file and then waits for the printer to close. A sender that has paused before is given longer.
        """
        if await self._is_readable_within(0):
            return False
        mark = self._splitter.mark
        if not mark or self._pjl.awaits_end_of_job:
            return False
        seconds = min(max(_SILENCE_SECONDS[mark], 2 * (self._longest_pause or 0)), self._timeout)
        while not await self._is_readable_within(seconds):
            # A client that is waiting for reports may still have questions.
            if not (self._end and self._closes_late and self._pjl.is_printing):
                return True
        return False

    async def _is_readable_within(self, seconds: float) -> bool:
        """Wait that long at most, and return whether there is data or a close to read."""
        with trio.move_on_after(seconds):
            await trio.lowlevel.wait_readable(self._socket)
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return False
        except OSError as error:
            raise BrokenRequest(f"The connection was lost: {error.strerror}.") from None
        return True

    async def _receive_some(self) -> bytes:
        """Return the next data, or `b""` after a close or a silence as long as `Timeout`.

        Some senders never close, and real printers print for them.
        """
        with trio.move_on_after(self._timeout):
            while True:
                await trio.lowlevel.wait_readable(self._socket)
                try:
                    return self._socket.recv(_PIECE_SIZE)
                except BlockingIOError:
                    continue
                except OSError as error:
                    raise BrokenRequest(f"The connection was lost: {error.strerror}.") from None
        return b""

    async def _discard_the_rest(self) -> None:
        with suppress(BrokenRequest):
            while await self._receive_some():
                pass

    def _on_event(self, event: Event) -> None:
        if event.printer is self._printer:
            self._pjl.report()
            self._printer_changed.set()

    def _send(self, data: bytes) -> None:
        """Send data to the sender without waiting.

        Many senders never read, so whatever the system has no room for is dropped, and they hold nothing up.
        """
        with suppress(OSError):
            self._socket.send(data)
