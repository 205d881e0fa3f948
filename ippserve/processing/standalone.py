"""One file to one device, for `ippserve-transform`, which has no queue."""

import sys
from functools import partial
from pathlib import Path

import trio

from ippserve.devices import Device, DeviceError, DeviceUnavailable, Parcel, device_at
from ippserve.ipp import Attributes
from ippserve.lines import one_line
from ippserve.model import Document, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers
from ippserve.processing.plan import Target
from ippserve.transform.stopping import unless_stopped

_PATIENCE = 30
_STOPPED = "The job was stopped."


def capabilities(uri: str) -> Attributes:
    """What a device says of itself, or nothing if it cannot. Blocks, and raises `DeviceError`."""
    return trio.run(unless_stopped, partial(_ask, _device(uri), _printer()), DeviceError(_STOPPED))


def send(uri: str, file: Path, format: str, options: Attributes) -> None:
    """Wait for the device, and deliver a file with those of the options that it can be told. Raises `DeviceError`."""
    trio.run(unless_stopped, partial(_send, _device(uri), file, format, options), DeviceError(_STOPPED))


def _device(uri: str) -> Device:
    try:
        return device_at(uri)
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


async def _send(device: Device, file: Path, format: str, options: Attributes) -> None:
    printer = _printer()
    target = Target(device, None, await _ask(device, printer))
    told = Attributes(each for each in options.attributes() if target.can_be_told(each, format))
    details = Attributes({"job-name": options.first("job-name", "Untitled")})
    job = printer.system.new_job(
        printer, options.first("job-originating-user-name", "anonymous"), Attributes(), details
    )
    job.documents.append(document := Document(job, format, 0, str(file), job.created_at))
    printer.system.warned.listen(lambda _, message: print(f"WARNING: {one_line(message)}", file=sys.stderr, flush=True))
    job.submit(incoming=False)
    job.start()
    delay = 0.25
    while True:
        try:
            return await device.deliver(Parcel(document, file, format, told, is_converted=True), _report_progress)
        except DeviceUnavailable as error:
            print(f"INFO: {error}", file=sys.stderr, flush=True)
            await trio.sleep(delay := min(delay * 2, 15))


def _report_progress(impressions: int) -> None:
    print(f"ATTR: job-impressions-completed={impressions}", file=sys.stderr, flush=True)
