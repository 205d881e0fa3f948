"""Drives a chain of filters and a device directly, and plays a printer on port 9100."""

from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace

import trio

from ippserve.devices import DeviceContext, DeviceError, make_device
from ippserve.processing.filters import FilterLimits, deliver_through_filters


async def deliver(bench, device, chain, ppd, data=b"page", *, choices=(), limits=(), impressions=None, **keywords):
    print_file = replace(bench.print_file(data, chain.input_format, **keywords), impressions=impressions)
    with trio.fail_after(60):
        await deliver_through_filters(
            device, print_file, chain, ppd, dict(choices), FilterLimits(*limits), bench.counts.append
        )


@dataclass
class RawPrinter:
    device: object = None
    data: bytes = b""
    connections: int = 0
    was_reset: bool = False
    has_data: trio.Event = field(default_factory=trio.Event)
    has_closed: trio.Event = field(default_factory=trio.Event)


@asynccontextmanager
async def raw_printer(answers=(), *, scheme="socket", uses_pjl=False, before_reading=trio.lowlevel.checkpoint):
    """`answers` has what it says when the data so far ends with a key."""
    printer, failure = RawPrinter(), None

    async def serve(stream):
        printer.connections += 1
        await before_reading()
        try:
            async for data in stream:
                printer.data += data
                printer.has_data.set()
                for question, answer in dict(answers).items():
                    if printer.data.endswith(question):
                        await stream.send_all(answer)
        except trio.BrokenResourceError:
            printer.was_reset = True
        printer.has_closed.set()

    listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
    uri = f"{scheme}://127.0.0.1:{listeners[0].socket.getsockname()[1]}"
    printer.device = make_device(uri, DeviceContext(uses_pjl=uses_pjl))
    async with trio.open_nursery() as nursery:
        await nursery.start(trio.serve_listeners, serve, listeners)
        try:
            yield printer
        except DeviceError as error:
            failure = error
        nursery.cancel_scope.cancel()
    if failure:
        raise failure
