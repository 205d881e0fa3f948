"""A queue and its jobs in memory, for a device to be driven directly."""

import socket

import pytest
import trio

from ippserve.devices import PrintFile
from ippserve.ipp import Attributes
from ippserve.model import Document, Job, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers


class Bench:
    def __init__(self, folder):
        self._folder = folder
        system = System(Attributes(), Limits(), Origin("localhost"))
        self.printer = Printer(system, "q", Layers(Attributes()), simulates=False)
        system.printers[self.printer.key] = self.printer
        self._changed = trio.Event()
        system.events.listen(lambda event: self._changed.set())
        self.job = None
        self.counts = []

    def print_file(self, data=b"%!\n", format="application/postscript", options=(), name="Report", **document):
        """That of a new job, which is printing."""
        number = self.job.id + 1 if self.job else 1
        self.job = Job(self.printer, number, "ann", Attributes(), Attributes({"job-name": name}), 0, number)
        self.job.documents.append(Document(self.job, format, len(data), "", 0, **document))
        self.job.start()
        (file := self._folder / f"spool-{number}").write_bytes(data)
        return PrintFile(self.job.documents[0], file, format, Attributes(options))

    async def deliver(self, device, *arguments, **keywords):
        with trio.fail_after(30):
            await device.deliver(self.print_file(*arguments, **keywords), self.counts.append)

    async def until(self, condition):
        with trio.fail_after(30):
            while not condition():
                self._changed = trio.Event()
                await self._changed.wait()

    @property
    def warnings(self):
        return list(self.job.details.all("job-detailed-status-messages"))


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def port():
    """Bound, and refusing connections until the test listens."""
    with socket.socket() as port:
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        port.bind(("127.0.0.1", 0))
        port.settimeout(30)
        yield port
