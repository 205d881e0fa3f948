"""One file to one device, for `ippserve-transform`, which has no queue."""

import sys
from functools import partial
from pathlib import Path

import trio

from ippserve.base.safe_text import one_line
from ippserve.devices import Device, DeviceError, DeviceUnavailable, PrintFile, make_device
from ippserve.devices.schemes import scheme_of
from ippserve.ipp import Attributes
from ippserve.model import Document, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers
from ippserve.processing.plan import TargetDevice
from ippserve.transform.signals import unless_stopped

_PATIENCE = 30
_STOPPED = "The job was stopped."


def target_at(uri: str) -> TargetDevice:
    """Return a device with what it says of itself, which may be nothing. Blocks, and raises `DeviceError`."""
    device = _device(uri)
    return TargetDevice(
        device, None, trio.run(unless_stopped, partial(_ask, device, _printer()), DeviceError(_STOPPED))
    )


def send(
    target: TargetDevice, file: Path, format: str, options: Attributes, told: Attributes, printed: int = 0
) -> None:
    """Wait for the device, and deliver a file with the options in `told`. Raises `DeviceError`.

    `options` has the job's name and user, and `printed` counts the impressions of the files sent before.
    """
    work = partial(_send, target.device, file, format, options, told, printed)
    trio.run(unless_stopped, work, DeviceError(_STOPPED))


def _device(uri: str) -> Device:
    try:
        scheme_of(uri, in_server=False)  # Refuses a scheme that only a server's queue can use.
        return make_device(uri)
    except ValueError as error:
        raise DeviceError(str(error)) from None


def _printer() -> Printer:
    system = System(Attributes(), Limits(), Origin("localhost"))
    system.add_printer(printer := Printer(system, "", Layers(Attributes()), simulates=False))
    return printer


async def _ask(device: Device, printer: Printer) -> Attributes:
    attributes = Attributes()

    def learn(reported: Attributes) -> None:
        attributes.update(reported)
        scope.cancel()

    if device.reports_itself:
        with trio.move_on_after(_PATIENCE) as scope:
            await device.watch(printer, learn)
        if not attributes:
            raise DeviceError(f"{device.name} did not answer within {_PATIENCE} seconds.")
    return attributes


async def _send(device: Device, file: Path, format: str, options: Attributes, told: Attributes, printed: int) -> None:
    printer = _printer()
    details = Attributes({"job-name": options.first("job-name", "Untitled")})
    job = printer.system.new_job(
        printer, options.first("job-originating-user-name", "anonymous"), Attributes(), details
    )
    job.documents.append(document := Document(job, format, 0, str(file), job.created_at))
    printer.system.warned.listen(lambda _, message: print(f"WARNING: {one_line(message)}", file=sys.stderr, flush=True))
    job.submit(incoming=False)
    job.start()
    delay, progress = 0.25, partial(_report_progress, printed)
    while True:
        try:
            return await device.deliver(PrintFile(document, file, format, told, is_converted=True), progress)
        except DeviceUnavailable as error:
            print(f"INFO: {error}", file=sys.stderr, flush=True)
            await trio.sleep(delay := min(delay * 2, 15))


def _report_progress(before: int, impressions: int) -> None:
    print(f"ATTR: job-impressions-completed={before + impressions}", file=sys.stderr, flush=True)
