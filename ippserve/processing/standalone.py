"""Sends one file to one device, for `ippserve-transform`, which has no queue."""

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

_ANSWER_SECONDS = 30
_STOPPED = "The job was stopped."


def target_at(uri: str) -> TargetDevice:
    """Return a device with what it says of itself, which may be nothing. Blocks, and raises `DeviceError`."""
    device = _make_device(uri)
    return TargetDevice(
        device,
        None,
        trio.run(unless_stopped, partial(_ask_capabilities, device, _stand_in_printer()), DeviceError(_STOPPED)),
    )


def send(
    target: TargetDevice, file: Path, format: str, options: Attributes, device_options: Attributes, printed: int = 0
) -> None:
    """Wait for the device, and deliver a file with the options in `device_options`. Raises `DeviceError`.

    `options` has the job's name and user, and `printed` counts the impressions of the files sent before.
    """
    work = partial(_send, target.device, file, format, options, device_options, printed)
    trio.run(unless_stopped, work, DeviceError(_STOPPED))


def _make_device(uri: str) -> Device:
    try:
        scheme_of(uri, in_server=False)  # Refuses a scheme that only a server's queue can use.
        return make_device(uri)
    except ValueError as error:
        raise DeviceError(str(error)) from None


def _stand_in_printer() -> Printer:
    """Return a printer in a system of its own, since a device reports to a printer and a job."""
    system = System(Attributes(), Limits(), Origin("localhost"))
    printer = Printer(system, "", Layers(Attributes()), simulates=False)
    system.add_printer(printer)
    return printer


async def _ask_capabilities(device: Device, printer: Printer) -> Attributes:
    """Return the attributes that a device reports, which are empty for a kind that reports none."""
    attributes = Attributes()

    def learn(reported: Attributes) -> None:
        attributes.update(reported)
        scope.cancel()

    if device.reports_itself:
        with trio.move_on_after(_ANSWER_SECONDS) as scope:
            await device.watch(printer, learn)
        if not attributes:
            raise DeviceError(f"{device.name} did not answer within {_ANSWER_SECONDS} seconds.")
    return attributes


async def _send(
    device: Device, file: Path, format: str, options: Attributes, device_options: Attributes, printed: int
) -> None:
    """Make a job for the file and deliver it, trying again for as long as the device is unavailable."""
    printer = _stand_in_printer()
    details = Attributes({"job-name": options.first("job-name", "Untitled")})
    job = printer.system.new_job(
        printer, options.first("job-originating-user-name", "anonymous"), Attributes(), details
    )
    document = Document(job, format, 0, str(file), job.created_at)
    job.documents.append(document)
    printer.system.warned.listen(lambda _, message: print(f"WARNING: {one_line(message)}", file=sys.stderr, flush=True))
    job.submit(incoming=False)
    job.start()
    delay = 0.25
    progress = partial(_report_progress, printed)
    while True:
        try:
            return await device.deliver(PrintFile(document, file, format, device_options, is_converted=True), progress)
        except DeviceUnavailable as error:
            print(f"INFO: {error}", file=sys.stderr, flush=True)
            delay = min(delay * 2, 15)
            await trio.sleep(delay)


def _report_progress(before: int, impressions: int) -> None:
    print(f"ATTR: job-impressions-completed={before + impressions}", file=sys.stderr, flush=True)
