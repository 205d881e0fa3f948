"""Runs an installed driver's filters on a converted document, and delivers what they write."""

import array
import fcntl
import math
import os
import signal
import termios
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import trio

from ippserve import formats
from ippserve.base.memory import kill_first_when_short
from ippserve.devices import Device, DeviceError, DeviceRefused, DeviceUnavailable, PrintFile
from ippserve.devices.programs.channels import Channels, Request, state_octet
from ippserve.devices.programs.cups_messages import CUPSMessages
from ippserve.devices.programs.environment import cups_arguments, cups_environment, link_ppd, scratch_folder
from ippserve.devices.programs.process import FINAL_READ_SECONDS, GRACE_SECONDS, cups_program, signal_group
from ippserve.devices.programs.wrappers import redirect_wrappers
from ippserve.devices.stream import Connection, PrintStream
from ippserve.ipp import Attributes
from ippserve.transform.drivers.installed.chain import Chain
from ippserve.transform.errors import UNPRINTABLE_ERROR

_PIECE_SIZE = 1 << 16
_BROKEN_PIPE = (-signal.SIGPIPE, 128 + signal.SIGPIPE)
"""The statuses of a program, and of a shell script, whose reader has gone."""
_PROGRESS_CHECKS = 10
"""How many times to check for progress within the timeout."""


@dataclass(frozen=True)
class FilterLimits:
    """`TransformTimeout` in seconds, and `TransformMemory` in octets for each process. 0 is no limit."""

    timeout: float = 0
    memory: int = 0
    is_confined: bool = True
    """`ConfineDriver`."""


async def deliver_through_filters(
    device: Device,
    print_file: PrintFile,
    chain: Chain,
    ppd_path: Path,
    choices: Mapping[str, str],
    limits: FilterLimits,
    progress: Callable[[int], None],
) -> None:
    """Make one attempt to print a file of the chain's input format, with the contract of `Device.deliver`.

    The filters get `choices` as their options, and the `copies` of the file's options. A filter's own failure raises
    `DeviceRefused`, since it would fail again.
    """
    size = (await trio.Path(print_file.file).stat()).st_size
    if 0 < chain.max_size < size:
        message = f"The document has {size:,} octets, and the driver takes at most {chain.max_size:,}."
        raise DeviceRefused(message, UNPRINTABLE_ERROR)
    if not chain.programs:
        async with await trio.open_file(print_file.file, "rb") as file:
            has_pjl = bool(formats.pjl_length(await file.read(4096)))
        await device.deliver(replace(print_file, format=chain.output_format, has_job_control=has_pjl), progress)
        return
    async with AsyncExitStack() as stack:
        try:
            folder = await stack.enter_async_context(scratch_folder())
            channels = stack.enter_context(Channels())
        except OSError as error:
            raise DeviceUnavailable(f"Cannot prepare to run the driver: {error.strerror}.") from None
        run = _Run(device, print_file, chain, limits, progress, channels)
        await run.deliver(folder, ppd_path, choices)


@dataclass(frozen=True)
class _Filter:
    name: str
    process: trio.Process
    messages: CUPSMessages


class _Run:
    """One run of a chain, and the delivery of its output."""

    def __init__(
        self,
        device: Device,
        print_file: PrintFile,
        chain: Chain,
        limits: FilterLimits,
        progress: Callable[[int], None],
        channels: Channels,
    ) -> None:
        self._device = device
        self._source = print_file
        self._job = print_file.document.job
        self._chain = chain
        self._limits = limits
        self._progress = progress
        self._channels = channels
        self._stream = PrintStream(channels.reply) if device.takes_streams else None
        self._filters: list[_Filter] = []
        self._input = self._output = -1
        """The first filter's input, whose offset shows how far it has read, and the pipe from the last filter."""
        self._delivery = trio.CancelScope()
        self._failure: DeviceError | None = None
        self._written = self._sent = 0
        """How many octets the filters have written, and how many of them have been passed on."""
        self._is_connecting = self._is_output_over = False
        self._piece_sent = trio.Event()
        self._has_answered = self._device_counts = False
        self._pages = self._reported_pages = 0

    async def deliver(self, folder: Path, ppd_path: Path, choices: Mapping[str, str]) -> None:
        """Run the filters and the device. `folder` is empty, and is removed afterwards."""
        output = replace(
            self._source,
            file=folder / "output",
            format=self._chain.output_format,
            options=Attributes(),
            stream=self._stream,
            has_job_control=True,
        )
        async with AsyncExitStack() as stack:
            try:
                await self._start(stack, folder / "scratch", ppd_path, choices)
            except OSError as error:
                raise DeviceUnavailable(f"Cannot start the driver's filters: {error.strerror}.") from None
            await self._supervise(output)
        for each in self._filters:
            each.messages.clear_progress()
        if self._failure:
            raise self._failure
        if not self._stream:
            await self._device.deliver(output, self._on_device_progress)
        self._has_answered = True
        self._report_pages()

    async def _start(self, stack: AsyncExitStack, scratch: Path, ppd_path: Path, choices: Mapping[str, str]) -> None:
        """Start every filter, each reading from the one before. `stack` ends them."""
        document, chain = self._source.document, self._chain
        copies = self._source.options.first("copies") or 1
        # A filter may make a file's name of the queue's.
        queue = (self._job.printer.name or "print").replace("/", "_")
        arguments = cups_arguments(queue, self._job, copies, choices)
        # DYMO's filter waits for the printer's status unless this URI shows that the printer is not on USB.
        environment = cups_environment(
            document,
            scratch,
            device_uri=self._device.name,
            content_type=chain.input_format,
            final_type=chain.final_type or chain.input_format,
            ppd=ppd_path,
        )
        await trio.Path(scratch).mkdir(0o700)
        await link_ppd(scratch, queue, ppd_path)
        if self._limits.is_confined:
            environment["PATH"] = await trio.to_thread.run_sync(
                redirect_wrappers, ppd_path, scratch, environment["PATH"]
            )
        self._input = os.open(self._source.file, os.O_RDONLY)
        stack.callback(os.close, self._input)
        # A filter sees the end of a pipe only once our copies of it are closed.
        with ExitStack() as pipes:
            reader = self._input
            for path in chain.programs:
                stdin, (reader, stdout) = reader, os.pipe()
                pipes.callback(os.close, reader)
                pipes.callback(os.close, stdout)
                program = cups_program(
                    path,
                    arguments,
                    environment,
                    stdin=stdin,
                    stdout=stdout,
                    channels=self._channels.for_filters,
                    memory=self._limits.memory,
                    is_confined=self._limits.is_confined,
                )
                messages = CUPSMessages(document, path.name, self._on_filter_pages)
                messages.warns_of_refusal = self._limits.is_confined
                # Until the printer answers, the job's message says why it waits.
                messages.shows_progress = not (self._stream or self._job.message)
                self._filters.append(_Filter(path.name, await stack.enter_async_context(program), messages))
                kill_first_when_short(self._filters[-1].process.pid)
            self._output = os.dup(reader)
            stack.callback(os.close, self._output)
        os.set_blocking(self._output, False)

    async def _supervise(self, output: PrintFile) -> None:
        """Run the work in a task that a cancel does not reach, so that the filters can first end their page."""
        scope, finished = trio.CancelScope(shield=True), trio.Event()

        async def attempt(step: Callable[[PrintFile], Awaitable[None]]) -> None:
            try:
                await step(output)
            except DeviceError as error:
                self._failure = self._failure or error
                scope.cancel()

        async def work() -> None:
            with scope:
                async with trio.open_nursery() as steps:
                    steps.start_soon(attempt, self._filter)
                    steps.start_soon(attempt, self._deliver_stream)
            finished.set()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(work)
            try:
                await finished.wait()
            except trio.Cancelled:
                scope.relative_deadline = GRACE_SECONDS if self._ask_to_stop() else 0
                with trio.CancelScope(shield=True):
                    await finished.wait()
                for each in self._filters:
                    signal_group(each.process, signal.SIGKILL)
                raise

    def _ask_to_stop(self) -> bool:
        """Send the filters SIGTERM, and return whether any was running. A printer that has nothing yet gets nothing."""
        is_running = any(each.process.poll() is None for each in self._filters)
        for each in self._filters:
            signal_group(each.process, signal.SIGTERM)
            each.messages.shows_progress = False
        if not (self._stream and self._stream.connection):
            self._delivery.cancel()
        return is_running

    async def _deliver_stream(self, output: PrintFile) -> None:
        """Have the device connect once there is a need, and send the output as it comes."""
        if self._stream:
            with self._delivery:
                await self._stream.wait_until_needed()
                await self._device.deliver(output, self._on_device_progress)

    async def _filter(self, output: PrintFile) -> None:
        """Pass the output on until the filters have ended. Raises `DeviceRefused` unless they have succeeded."""
        if not self._stream:
            self._channels.reply(b"")

        async def copy() -> None:
            await (self._copy(self._stream.send) if self._stream else self._copy_to_file(output.file))
            self._is_output_over = True
            self._piece_sent.set()

        async with trio.open_nursery() as services:
            if self._device.has_side_channel:
                services.start_soon(self._channels.relay, self._ask_backend)
            else:
                services.start_soon(self._channels.serve, self._answer)
            services.start_soon(copy)
            async with trio.open_nursery() as readers:
                for each in self._filters:
                    assert each.process.stderr is not None
                    readers.start_soon(each.messages.read, each.process.stderr)
                complaint = await self._wait_for_filters()
                failed = self._first_to_fail()
                readers.cancel_scope.relative_deadline = 0 if complaint else FINAL_READ_SECONDS
            if not (complaint or failed or self._delivery.cancel_called):
                # Something that a filter started may still have the pipe, so its end is not waited for.
                await self._drain()
            services.cancel_scope.cancel()
        if self._failure:
            raise self._failure
        last = self._filters[-1]
        if failed:
            raise self._refusal(failed, self._ending(failed))
        if complaint:
            raise self._refusal(next((each for each in self._filters if each.process.poll() is None), last), complaint)
        if not self._written:
            raise self._refusal(last, "wrote nothing for the printer")
        if self._stream:
            self._stream.end()

    # The output

    async def _copy(self, write: Callable[[bytes], Awaitable[object]]) -> None:
        """Pass each piece of the output to `write`, until the pipe closes."""
        while True:
            await trio.lowlevel.wait_readable(self._output)
            piece = os.read(self._output, _PIECE_SIZE)
            if not piece:
                return
            self._written += len(piece)
            await write(piece)
            self._sent = self._written
            self._piece_sent.set()

    async def _copy_to_file(self, path: Path) -> None:
        """Keep the output in a file, for a device that must know its length."""
        try:
            async with await trio.open_file(path, "xb") as file:

                async def write(piece: bytes) -> None:
                    await file.write(piece)
                    await file.flush()

                await self._copy(write)
        except OSError as error:
            self._failure = DeviceRefused(f"Cannot keep the driver's output in a temporary file: {error.strerror}.")
            for each in self._filters:
                signal_group(each.process, signal.SIGKILL)

    async def _drain(self) -> None:
        """Wait until all that the filters have written so far has been sent."""
        unread = array.array("i", [0])
        fcntl.ioctl(self._output, termios.FIONREAD, unread)
        target = self._written + unread[0]
        while not self._is_output_over and self._sent < target:
            if self._piece_sent.is_set():
                self._piece_sent = trio.Event()
            await self._piece_sent.wait()

    async def _ask_backend(self, request: int, data: bytes) -> tuple[int, bytes]:
        """Return a CUPS backend's answer to a side-channel request."""
        assert self._stream
        connection = await self._stream.connect()
        assert connection.ask
        if request == Request.DRAIN_OUTPUT:
            await self._drain()
        self._is_connecting = True
        answer = await connection.ask(request, data)
        self._is_connecting = False
        return answer

    async def _answer(self, request: int) -> bytes | None:
        """Return the answer to a side-channel request, or None if it is not implemented."""
        if request not in set(Request) - {Request.SNMP_GET, Request.SNMP_GET_NEXT}:
            return None
        connection = Connection(is_bidirectional=False)
        if self._stream:
            self._is_connecting = True
            connection = await self._stream.connect()
            self._is_connecting = False
        printer = self._job.printer
        match request:
            case Request.DRAIN_OUTPUT:
                await self._drain()
                return b""
            case Request.GET_BIDI:
                return bytes([connection.is_bidirectional])
            case Request.GET_DEVICE_ID:
                return str(connection.device_id or printer.attributes.first("printer-device-id") or "").encode() or None
            case Request.GET_CONNECTED if self._stream:
                return b"\x01"
            case Request.GET_STATE if self._stream:
                return state_octet(printer.conditions)
            case Request.SOFT_RESET if connection.reset:
                await connection.reset()
                return b""
        return None

    # Limits and failures

    async def _wait_for_filters(self) -> str:
        """Wait until every filter has exited or one has failed. If a time limit comes first, return which."""
        complaint = ""

        async def wait(process: trio.Process) -> None:
            # A broken pipe is the fault of a later filter, whose exit is still to come.
            if await process.wait() not in (0, *_BROKEN_PIPE) or all(
                each.process.poll() is not None for each in self._filters
            ):
                nursery.cancel_scope.cancel()

        async with trio.open_nursery() as nursery:
            for each in self._filters:
                nursery.start_soon(wait, each.process)
            complaint = await self._run_out_of_time()
            nursery.cancel_scope.cancel()
        return complaint

    async def _run_out_of_time(self) -> str:
        """Return once the filters have been idle, or have run, for too long. Waiting for the printer is not counted."""
        timeout = self._limits.timeout or math.inf
        step = timeout / _PROGRESS_CHECKS
        seen, idle, total = None, 0, 0
        while True:
            await trio.sleep(step)
            if self._stream and (self._sent < self._written or self._is_connecting):
                continue
            is_connected = self._stream and self._stream.connection
            if is_connected and any(each.messages.printer_has_stopped for each in self._filters):
                continue
            latest = self._written, self._pages, os.lseek(self._input, 0, os.SEEK_CUR)
            seen, idle, total = latest, (idle + 1 if latest == seen else 0), total + 1
            if idle >= _PROGRESS_CHECKS:
                return f"made no progress for longer than the limit of {timeout:g} seconds (TransformTimeout)"
            pages = self._source.impressions or self._source.document.counts.impressions
            if pages and total > (pages + 1) * _PROGRESS_CHECKS:
                return f"ran for longer than the limit of {timeout:g} seconds for each page (TransformTimeout)"

    def _first_to_fail(self) -> _Filter | None:
        """Return the filter to blame, if any has failed. One whose reader went away is blamed last."""
        failed = [each for each in self._filters if each.process.poll()]
        return min(failed, key=lambda each: each.process.returncode in _BROKEN_PIPE, default=None)

    def _ending(self, failed: _Filter) -> str:
        """Return how a filter ended, in words."""
        status = failed.process.returncode or 0
        ending = f"exited with status {status}"
        if status < 0:
            ending = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        if self._limits.memory and (status < 0 or "memory" in failed.messages.last_words.lower()):
            # A program that is refused memory fails as it does for any other cause.
            ending += f", under a limit of {self._limits.memory / (1 << 20):,.0f} MiB of memory (TransformMemory)"
        return ending

    def _refusal(self, failed: _Filter, what: str) -> DeviceRefused:
        """Return the error that aborts the job, with a filter's last words."""
        words = failed.messages.last_words
        return DeviceRefused(f"The filter {failed.name} {what}" + (f": {words}" if words else "."))

    # Counting pages

    def _on_filter_pages(self, pages: int) -> None:
        self._pages = max(self._pages, pages)
        # A finished file has not left yet, so its pages are reported after it has.
        if self._stream:
            self._report_pages()

    def _on_device_progress(self, impressions: int) -> None:
        """Pass on the device's progress. Once the printer counts pages, the filters' count is not used."""
        self._has_answered = True
        self._device_counts = self._device_counts or impressions > 0
        self._progress(impressions)
        if self._stream:
            for each in self._filters:
                each.messages.shows_progress = True
            self._report_pages()

    def _report_pages(self) -> None:
        """Report the filters' count, but no more than the file has."""
        pages = min(self._pages, self._source.impressions or self._pages)
        if self._has_answered and not self._device_counts and pages > self._reported_pages:
            self._reported_pages = pages
            self._progress(pages)
