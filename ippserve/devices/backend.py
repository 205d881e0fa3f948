"""The device for a scheme that ippserve does not speak: it runs the installed CUPS backend, as backend(7) describes.

Only a queue's file can name one. `make_device`, which serves the requests, knows nothing of this module.
"""

import os
import re
import signal
import stat
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from urllib.parse import unquote

import trio

from ippserve.devices.device import (
    Device,
    DeviceContext,
    DeviceError,
    DeviceRefused,
    DeviceUnavailable,
    PrintFile,
    make_device,
)
from ippserve.devices.hangs import note_data_taken
from ippserve.devices.programs.channels import BackendChannels
from ippserve.devices.programs.cups_messages import CUPSMessages
from ippserve.devices.programs.environment import cups_arguments, cups_environment, scratch_folder
from ippserve.devices.programs.process import FINAL_READ_SECONDS, cups_program
from ippserve.devices.schemes import BACKEND, SCHEMES, DeviceURI, Scheme
from ippserve.devices.stream import Connection, PrintStream
from ippserve.model import Document
from ippserve.transform.drivers.installed.chain import program_folder

_FAILURES: Mapping[int, tuple[type[DeviceError], str]] = {
    1: (DeviceError, "failed"),
    2: (DeviceRefused, "needs a valid user and password in the DeviceURI"),
    3: (DeviceError, "cannot print the job at this time"),
    4: (DeviceError, "cannot print until the printer has been seen to"),
    5: (DeviceRefused, "reports that the printer refused or canceled the job"),
    6: (DeviceUnavailable, "asks for another try"),
    7: (DeviceUnavailable, "asks for another try"),
}
"""The exit codes of CUPS's `backend.h`: failed, authentication required, hold, stop, cancel, and two kinds of retry."""
_LOGIN = re.compile(r"(?<=//).*@")
_SECRET_OPTION = re.compile(r"(?i)([?&+][\w-]*(?:pass|secret|token|community)[\w-]*=)([^&+]+)")
_FOR_EVERYONE = stat.S_IROTH | stat.S_IXOTH


def backend_path(scheme: str) -> Path | None:
    """Return the installed backend for a scheme, or None if there is none or the scheme is built in."""
    if scheme in SCHEMES or not re.fullmatch(r"[a-z][a-z0-9+.-]{0,63}", scheme):
        return None
    path = program_folder() / "backend" / scheme
    return path if os.path.isfile(path) else None


class _QueueSchemes(Mapping[str, Scheme]):
    """The table of schemes, which also answers for each installed backend. It lists only the built-in schemes."""

    def __getitem__(self, name: str) -> Scheme:
        return BACKEND if backend_path(name) else SCHEMES[name]

    def __iter__(self) -> Iterator[str]:
        return iter(SCHEMES)

    def __len__(self) -> int:
        return len(SCHEMES)


QUEUE_SCHEMES: Mapping[str, Scheme] = _QueueSchemes()
"""The schemes that a queue's file can name."""


def make_queue_device(uri: str, context: DeviceContext | None = None) -> Device:
    """Return the device for a `DeviceURI` in a queue's file, which may name a backend. Raises `ValueError`."""
    if backend_path(uri.partition(":")[0].lower()):
        return BackendDevice(DeviceURI(BACKEND, uri, {}), context or DeviceContext())
    return make_device(uri, context)


class BackendDevice(Device):
    """Runs a CUPS backend for each file."""

    has_side_channel = True

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        scheme, _, rest = uri.text.partition(":")
        path = backend_path(scheme.lower())
        if not path:
            raise ValueError("no CUPS backend is installed for the URI's scheme")
        _check_permissions(path)
        if not uri.text.isprintable():
            raise ValueError("the URI has a control character")
        self._path = path
        self._uri = f"{path.name}:{rest}"
        self.name = _SECRET_OPTION.sub(r"\1...", _LOGIN.sub("", self._uri))

    @property
    def takes_streams(self) -> bool:
        return True

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Run the backend on the file, or with the stream as its input, and turn its exit code into the result."""
        document, stream = print_file.document, print_file.stream
        arguments = cups_arguments(self.name, document.job, 1, {})
        if not stream:
            arguments.append(str(print_file.file.absolute()))

        def on_pages(pages: int) -> None:
            progress(min(pages, print_file.impressions or pages))

        messages = _Messages(document, self._path.name, on_pages, _secrets_in(self._uri))
        await print_file.before_sending()
        async with AsyncExitStack() as stack:
            stack.callback(document.job.printer.report, remove=["connecting-to-device"])
            try:
                scratch = await stack.enter_async_context(scratch_folder())
                channels = stack.enter_context(BackendChannels())
                environment = cups_environment(
                    document,
                    scratch,
                    device_uri=self._uri,
                    content_type=print_file.format,
                    final_type=print_file.format,
                )
                program = cups_program(
                    self._path,
                    arguments,
                    environment,
                    stdin=subprocess.PIPE if stream else subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    channels=channels.for_backend,
                    memory=0,
                )
                # The input is closed last, since a backend takes its end for the end of a whole job.
                closers = await stack.enter_async_context(AsyncExitStack())
                process = await stack.enter_async_context(program)
            except OSError as error:
                raise DeviceUnavailable(f"Cannot start the {self._path.name} backend: {error.strerror}.") from None
            if process.stdin:
                closers.push_async_callback(trio.aclose_forcefully, process.stdin)
            progress(0)
            is_whole = await _run(process, stream, channels, messages)
        self._check_ending(process.returncode or 0, messages, is_whole=is_whole)

    def _check_ending(self, status: int, messages: CUPSMessages, *, is_whole: bool) -> None:
        """Raise the `DeviceError` that an exit code stands for, with the backend's last words."""
        if status == 0 and is_whole:
            return
        kind, what = _FAILURES.get(status, (DeviceError, f"exited with status {status}"))
        if status == 0:
            what = "ended before it had the whole job"
        elif status < 0:
            what = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        elif kind is DeviceUnavailable and messages.pages:
            kind = DeviceError  # Something has printed, so another try is not harmless.
        words = messages.last_words
        raise kind(f"The {self._path.name} backend {what}" + (f": {words}" if words else "."))


async def _run(
    process: trio.Process, stream: PrintStream | None, channels: BackendChannels, messages: CUPSMessages
) -> bool:
    """Serve a backend until it exits, and return whether it was given the whole job."""
    is_whole = stream is None

    async def feed(stream: PrintStream) -> None:
        nonlocal is_whole
        assert process.stdin is not None
        with suppress(trio.BrokenResourceError):
            while piece := await stream.receive():
                await process.stdin.send_all(piece)
                note_data_taken()
            is_whole = True
            await process.stdin.aclose()

    assert process.stderr is not None
    async with trio.open_nursery() as readers:
        readers.start_soon(messages.read, process.stderr)
        async with trio.open_nursery() as services:
            services.start_soon(channels.pass_replies, stream.reply if stream else lambda data: None)
            if stream:
                stream.attach(Connection(is_bidirectional=True, ask=channels.ask))
                services.start_soon(feed, stream)
            await process.wait()
            services.cancel_scope.cancel()
        readers.cancel_scope.relative_deadline = FINAL_READ_SECONDS
    return is_whole


class _Messages(CUPSMessages):
    """A backend's messages, without the passwords of its URI, which some backends repeat."""

    def __init__(self, document: Document, program: str, on_pages: Callable[[int], None], secrets: list[str]) -> None:
        super().__init__(document, program, on_pages)
        self._secrets = secrets

    def handle_line(self, octets: bytes) -> None:
        kind, colon, text = octets.partition(b":")
        if kind not in (b"STATE", b"PAGE"):
            prefix, text = (kind + colon, text) if colon and kind.isupper() and kind.isalnum() else (b"", octets)
            for secret in self._secrets:
                text = text.replace(secret.encode(), b"...")
            octets = prefix + text
        super().handle_line(octets)


def _secrets_in(uri: str) -> list[str]:
    """Return the passwords in a URI, as they are written and decoded, the longest first."""
    found = [login.partition(":")[2].removesuffix("@") for login in _LOGIN.findall(uri)]
    found += [value for _, value in _SECRET_OPTION.findall(uri)]
    return sorted({form for each in found if each for form in (each, unquote(each))}, key=len, reverse=True)


def _check_permissions(path: Path) -> None:
    """Raise `ValueError` unless this user can run a backend. One that not everyone may run needs its owner's rights."""
    status = path.stat()
    if not status.st_mode & (stat.S_IXUSR | stat.S_IXGRP | stat.S_IXOTH):
        raise ValueError(f"the CUPS backend {path} is not executable")
    if status.st_mode & _FOR_EVERYONE != _FOR_EVERYONE and os.geteuid() not in (0, status.st_uid):
        raise ValueError(
            f"the CUPS backend {path} may be run only by root, and ippserve runs as another user; "
            f'if the backend works without root, allow it with "chmod 755 {path}"'
        )
