"""The `lpd` device: a queue of a printer or a server that speaks the Line Printer Daemon protocol (RFC 1179)."""

import itertools
import math
import random
import re
import socket
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote, unquote

import trio

from ippserve.devices.device import (
    Conditions,
    Device,
    DeviceContext,
    DeviceError,
    DeviceRefused,
    DeviceUnavailable,
    PrintFile,
    short_line,
)
from ippserve.devices.schemes import DeviceURI
from ippserve.devices.snmp import SNMPMonitor
from ippserve.devices.socket import pjl
from ippserve.devices.tcp import Connector, SendProgress, address_of, keep_alive, unacknowledged
from ippserve.ipp import Attributes
from ippserve.ipp.values import clipped
from ippserve.model import Job, Printer
from ippserve.transport.channel import set_reset_on_close

ANSWER_SECONDS = 300
STALL_SECONDS = 10.0
_STATE_SECONDS = 5
_CLOSE_SECONDS = 5
_PIECE_SIZE = 2 << 20
_MAX_STATE = 4096

_RECEIVE_JOB, _SHORT_QUEUE_STATE = b"\x02", b"\x03"
_CONTROL_FILE, _DATA_FILE = b"\x02", b"\x03"
_ACCEPTED, _TRY_LATER, _BAD_JOB = b"\x00", b"\x02", b"\x03"
"""RFC 1179 gives no meaning to the octet of a refusal. These two are LPRng's."""

_ANY_RESERVED_PORT = range(1023, 731, -1)
_RFC_1179_PORTS = (*range(731, 720, -1), *_ANY_RESERVED_PORT)
"""The RFC's eleven come first. Each is taken for a minute after its job, so a run of jobs needs more."""
_NO_SUCH_QUEUE = re.compile(
    r"(?i)unable to get printer|unknown (printer|queue)|does not exist|no such (printer|queue)|illegal character"
)
_job_numbers = itertools.count(random.randrange(1000))
"""Numbers the files. A job's own id will not do, since each of its documents and copies is a job to the printer."""


class LPDDevice(Device):
    """Sends each document as an LPD job of its own, and learns the printer's state by SNMP."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        host, port = address_of(uri)
        queue = unquote(uri.parts.path).removeprefix("/")
        if not queue or " " in queue or not queue.isprintable():
            raise ValueError("write lpd://HOST/QUEUE, with no space in QUEUE; many printers have one called lp")
        self._queue = queue.encode()
        self.name = f"lpd://{f'[{host}]' if ':' in host else host}:{port}/{quote(queue)}"
        self._user = unquote(uri.parts.username or "")
        self._options = uri.options
        self._uses_pjl = context.uses_pjl
        source_ports = {"any": _ANY_RESERVED_PORT, "rfc1179": _RFC_1179_PORTS}.get(uri.options.get("reserve", ""), ())
        self._connector = Connector(uri, self.name, source_ports)
        self._snmp = SNMPMonitor(host, uri.options, self.name)

    def supports(self, option: str, format: str) -> bool:
        """Return whether the queue has `JobControl pjl`, and PJL can set this option for this format."""
        return self._uses_pjl and pjl.can_set(option, format)

    @property
    def is_answering(self) -> bool:
        return self._snmp.is_answering

    async def identify(self) -> Attributes:
        """Ask the printer what it is, by SNMP."""
        return await self._snmp.identify()

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll the printer by SNMP."""
        await self._snmp.watch(printer, report)

    async def queue_state(self) -> str:
        """Return the queue's short state as one line, which may be empty. This starts no job and feeds no page.

        Raises `DeviceUnavailable` if there is no connection, and `DeviceRefused` if the answer says that there is no
        such queue. The answer is free text, and many printers give the same for any name, so it proves no more.
        """
        answer = b""
        with await self._connector.connect() as connection, trio.move_on_after(_STATE_SECONDS):
            stream = trio.SocketStream(connection)
            with suppress(trio.BrokenResourceError):
                await stream.send_all(_SHORT_QUEUE_STATE + self._queue + b"\n")
                async for data in stream:
                    answer += data
                    if len(answer) > _MAX_STATE:
                        break
        text = answer.decode(errors="replace").strip()
        # Later lines list jobs, whose names may have any word in them.
        if _NO_SUCH_QUEUE.search(text.partition("\n")[0]):
            raise DeviceRefused(f'{self.name} is not a queue. The answer was "{short_line(text)}".')
        return short_line(text)

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Send the control file and the document, and return once the printer has accepted both."""
        job = print_file.document.job
        size = (await trio.Path(print_file.file).stat()).st_size
        if not size:
            return
        host = re.sub(r"[^A-Za-z0-9-]", "", socket.gethostname().partition(".")[0])[:31] or "localhost"
        suffix = f"A{next(_job_numbers) % 1000:03d}{host[:15]}"
        control = self._control_file(job, host, f"df{suffix}")
        is_data_first = self._options.get("order") == "data,control"
        with await self._connector.connect(job) as connection:
            session = _Session(connection, self.name, job, self._options.get("timeout"))
            await session.start(self._queue)
            await print_file.before_sending()
            progress(0)
            if not is_data_first:
                await session.send_control_file(f"cf{suffix}", control, is_last=False)
            await self._send_document(session, print_file, size, f"df{suffix}")
            await session.end_file("the document", is_last=not is_data_first)
            if is_data_first:
                await session.send_control_file(f"cf{suffix}", control, is_last=True)
            await session.close()
        self._snmp.refresh()

    async def _send_document(self, session: "_Session", print_file: PrintFile, size: int, name: str) -> None:
        """Announce the data file and send its contents, with PJL around them if the queue has `JobControl pjl`."""
        try:
            async with await trio.open_file(print_file.file, "rb") as source:
                piece, trailer = await source.read(_PIECE_SIZE), b""
                rest = size - len(piece)
                if self._uses_pjl:
                    piece = pjl.with_header(print_file, piece, asks_for_status=False)
                    trailer = pjl.trailer(print_file)
                await session.begin_file(_DATA_FILE, len(piece) + rest + len(trailer), name, "the document")
                while piece:
                    await session.send(piece)
                    piece = await source.read(_PIECE_SIZE)
                await session.send(trailer)
        except OSError:
            raise DeviceError(f"The document could not be read as it was sent to {self.name}.") from None

    def _control_file(self, job: Job, host: str, data_name: str) -> bytes:
        """Return the control file (RFC 1179 section 7). Names cannot add a line, or reach the other end's shell."""
        user = re.sub(r"[^\w.@-]|^-", "_", _ascii(self._user or job.user))[:31] or "anonymous"
        title = short_line(str(job.details.first("job-name") or "")) or f"Job {job.id}"
        if self._options.get("sanitize_title", True):
            title = re.sub(r"[^\w .-]|^-", "_", _ascii(title))
        lines = [f"H{host}", f"P{user}", f"J{clipped(title, 99)}"]
        if self._options.get("banner"):
            lines += [f"C{host}", f"L{user}"]
        lines += [f"{self._options.get('format', 'l')}{data_name}", f"U{data_name}", f"N{clipped(title, 131)}"]
        return "".join(f"{line}\n" for line in lines).encode()


def _ascii(text: str) -> str:
    """Return text without its accents, and with a question mark for whatever else is not ASCII."""
    letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return "".join(letters).encode("ascii", "replace").decode()


class _Session:
    """One "receive a printer job" command with its subcommands (RFC 1179 section 6)."""

    def __init__(self, connection: trio.socket.SocketType, device_name: str, job: Job, timeout: int | None) -> None:
        self._socket = connection
        self._name = device_name
        self._job = job
        self._send_progress = SendProgress(connection)
        self._answer_seconds = timeout or ANSWER_SECONDS
        self._data_seconds = timeout or math.inf
        """A printer that is out of paper takes no data until someone comes, so by default there is no limit."""
        self._has_sent_data = self._is_reset = False
        # Any end but a good one is a reset, so that the printer cannot take a part of a job for the whole.
        set_reset_on_close(connection, True)
        keep_alive(connection)

    async def start(self, queue: bytes) -> None:
        """Ask the queue to receive a job. Raises `DeviceUnavailable`."""
        answer = b""
        with suppress(DeviceError):
            await self.send(_RECEIVE_JOB + queue + b"\n")
            answer = await self._answer()
        if not answer:
            raise DeviceUnavailable(f"{self._name} does not answer. It may be busy, or need reserve=any in its URI.")
        if answer[:1] != _ACCEPTED:
            raise DeviceUnavailable(
                f"{self._name} takes no job ({_explained(answer)}). "
                "The queue may not exist, may be disabled, or may not allow this host."
            )

    async def send_control_file(self, name: str, contents: bytes, *, is_last: bool) -> None:
        """Send the control file. Raises `DeviceError`."""
        await self.begin_file(_CONTROL_FILE, len(contents), name, "the control file")
        await self.send(contents)
        await self.end_file("the control file", is_last=is_last)

    async def begin_file(self, subcommand: bytes, size: int, name: str, what: str) -> None:
        """Announce a file, and wait for leave to send it. Raises `DeviceError`."""
        await self.send(subcommand + f"{size} {name}\n".encode())
        self._check(await self._answer(), what)
        self._has_sent_data = self._has_sent_data or subcommand == _DATA_FILE

    async def end_file(self, what: str, *, is_last: bool) -> None:
        """Mark the end of a file, and wait for it to be accepted. Raises `DeviceError`."""
        await self.send(b"\0")
        answer = await self._answer()
        if is_last and not (answer or self._is_reset or unacknowledged(self._socket)):
            # Another try could print the job twice.
            self._job.warn(
                "The printer received the whole job but did not confirm it, so it is not known to have printed."
            )
        else:
            self._check(answer, what)

    async def close(self) -> None:
        """End the command. Servers queue the job only now, so waiting for their close keeps jobs in order."""
        set_reset_on_close(self._socket, False)
        with suppress(OSError), trio.move_on_after(_CLOSE_SECONDS):
            self._socket.shutdown(socket.SHUT_WR)
            while await self._socket.recv(_MAX_STATE):
                pass

    async def send(self, data: bytes) -> None:
        """Send octets, showing any stall on the queue. Raises `DeviceError`."""
        rest, moved_at, stall = memoryview(data), trio.current_time(), Conditions()
        try:
            while rest:
                unsent = len(rest)
                with trio.move_on_after(min(STALL_SECONDS, self._data_seconds)) as wait:
                    rest = rest[await self._socket.send(rest) :]
                    moved_at = trio.current_time()
                self._send_progress.note(unsent - len(rest), is_stalled=wait.cancelled_caught)
                if wait.cancelled_caught and trio.current_time() - moved_at >= self._data_seconds:
                    raise DeviceError(f"{self._name} took no data for {self._data_seconds:g} seconds (timeout).")
                if wait.cancelled_caught != bool(stall.reasons):
                    stall.show(self._job.printer, ["timed-out-warning"] if wait.cancelled_caught else [])
        except OSError:
            raise DeviceError(f"The connection to {self._name} was lost in the middle of the job.") from None
        finally:
            if stall.reasons:
                stall.show(self._job.printer)

    async def _answer(self) -> bytes:
        """Return the acknowledgement and any text after it, or nothing if the connection ends or the time runs out."""
        while True:
            left = unacknowledged(self._socket)
            with trio.move_on_after(self._answer_seconds):
                try:
                    answer = await self._socket.recv(1)
                except OSError:
                    self._is_reset = True
                    return b""
                return answer if answer in (b"", _ACCEPTED) else answer + await self._explanation()
            # The end of the document may still be on its way to a printer that is slow, or has stopped.
            now_left = unacknowledged(self._socket)
            if not now_left or (now_left == left and self._data_seconds < math.inf):
                return b""

    async def _explanation(self) -> bytes:
        """Return the text that some servers send after a refusal."""
        with suppress(OSError), trio.move_on_after(0.5):
            return await self._socket.recv(_MAX_STATE)
        return b""

    def _check(self, answer: bytes, what: str) -> None:
        """Raise the kind of `DeviceError` that an answer calls for, unless it accepts."""
        code = answer[:1]
        if not code:
            raise DeviceError(f"{self._name} stopped answering in the middle of the job, at {what}.")
        if code == _BAD_JOB:
            raise DeviceRefused(f"{self._name} rejected {what} ({_explained(answer)}).")
        if code == _TRY_LATER and not self._has_sent_data:
            raise DeviceUnavailable(f"{self._name} cannot take {what} now ({_explained(answer)}).")
        if code != _ACCEPTED:
            raise DeviceError(f"{self._name} did not accept {what} ({_explained(answer)}).")


def _explained(answer: bytes) -> str:
    """Return a refusal's text, or else its code. Some servers send text in place of a code."""
    text = short_line(answer.decode(errors="replace"))
    return f'"{text}"' if len(text) > 1 else f"code {answer[0]}"
