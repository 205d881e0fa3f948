"""An answer that is given again has the octets of one that is worked out anew, whatever has happened in between."""

import random
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest
import trio
import trio.testing

from ippserve import operations
from ippserve.config import load_directory
from ippserve.config.settings import Address
from ippserve.devices.schemes import SCHEMES
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, decode, encode
from ippserve.model.service import Access
from ippserve.operations.reply_cache import ReplyCache
from ippserve.server import Server
from ippserve.transport import Request
from ippserve.transport.http_messages import Authority
from tests.support.asking import message

QUEUES = {
    "a": "",
    "b": "Persona legacy",
    "clone": "Verbatim Yes\nLive printer-state printer-up-time queued-job-count\nAttr text printer-location Hall",
}
PATHS = ["/ipp/print", "/ipp/system", *(f"/ipp/print/{name}" for name in (*QUEUES, "new"))]
REQUESTED = [None, ["printer-state", "printer-state-reasons"], ["all", "printer-type"], "job-template"]
CIRCUMSTANCES = [{"secure": True}, {"peer": "192.0.2.7"}, {"port": 8631}, {"cut": 40}]
HEADERS = [
    {"forwarded": "for=192.0.2.7"},
    {"host": "localhost:9"},
    {"transfer-encoding": "chunked"},
    {"content-type": ""},
]
SWITCHES = "Pause-Printer Resume-Printer Disable-Printer Enable-Printer Hold-New-Jobs Restart-Printer Purge-Jobs"


class World:
    """A server that is called directly, and whose clock moves only when it is told to."""

    def __init__(self, server, seed):
        self.server, self.random = server, random.Random(seed)
        self.now = server.system.clock.started + 0.5
        server.system.clock.now = lambda: self.now
        self.exchanges = []
        server.components.exchanges.listen(self.exchanges.append)

    async def post(
        self, octets, path, headers=(), *, secure=False, peer="127.0.0.1", port=631, cut=None, components=None
    ):
        pieces = [b"", octets[cut:], octets[:cut]] if cut else [b"", octets]

        async def receive_some():
            return pieces.pop()

        headers = {"host": "localhost", "content-type": "application/ipp", **dict(headers)}
        http = Request("POST", path, headers, peer, Authority("127.0.0.1", port), receive_some, None, secure)
        response = await operations.answer(components or self.server.components, http)
        return response.status, response.body

    async def ask(self, path, op, *groups, **arguments):
        _, body = await self.post(encode(message(f"ipp://localhost{path}", op, *groups, **arguments)), path)
        return decode(body)

    async def change_something(self):
        for rule in [each for each in self.server.faults.rules if each.is_protocol_fault]:
            self.server.faults.remove(rule.id)
        choice, word = self.random.choice, f"word{self.random.randrange(3)}"
        path, system = choice(PATHS[2:]), "/ipp/system"
        number = self.random.randint(1, 5)
        if self.random.random() < 0.1:
            self.now += choice([0.3, 0.7, 60])
        match self.random.randrange(18):
            case 0 | 1:
                await self.ask(path, choice(SWITCHES.split()))
            case 2:
                name = choice(["printer-location", "printer-message-from-operator"])
                await self.ask(path, "Set-Printer-Attributes", Group(GroupTag.PRINTER, {name: word}))
            case 3:
                await self.ask(path, "Identify-Printer", message=word)
            case 4:
                await self.ask(path, "Create-Job")
            case 5:
                await self.ask(path, "Cancel-Jobs")
            case 6:
                named = Group(GroupTag.PRINTER, {"printer-name": "new"})
                await self.ask(system, "Create-Printer", named, printer_service_type="print")
            case 7:
                await self.ask(system, "Delete-Printer", printer_id=self.server.system.last_ids["printer"])
            case 8:
                default = Group(GroupTag.SYSTEM, {"system-default-printer-id": number})
                await self.ask(system, "Set-System-Attributes", default)
            case 9:
                self.server.faults.clear()
                self.server.faults.add({"fault": choice(["door-open", "toner-low", "media-empty"]), "queue": "a"})
            case 10 if printer := self.server.system.printer_at(path):
                # As a command or a device does.
                printer.report(add=choice([[], ["cover-open"]]), remove=["cover-open"], message=word)
            case 11 if printer := self.server.system.printer_at(path):
                printer.report_attributes(Attribute("marker-levels", number))
            case 12:
                await self.allocate_strings(choice(["fr", "en"]), choice([1, 2]))
            case 13:
                await self.ask(path, "Print-Job", document_format="application/postscript", data=b"%!PS\n")
            case 14 if printer := self.server.system.printer_at("/ipp/print/b"):
                # As a reload does while a job is printing.
                printer.access = Access(needs_password=not printer.access.needs_password)
            case 15:
                self.server.faults.add(
                    {"fault": "status", "status": "server-error-busy", "operation": "Get-Printer-Attributes"}
                )
            case 16:
                default = Group(GroupTag.PRINTER, {"copies-default": number})
                await self.ask(path, "Set-Printer-Attributes", default)
            case 17 if printer := self.server.system.printer_at(path):
                # As a page of a job does, which changes nothing else.
                printer.totals.impressions_completed += 1
        await trio.testing.wait_all_tasks_blocked()

    async def allocate_strings(self, language, printer_id):
        made = await self.ask(
            "/ipp/system",
            "Create-Resource",
            Group(GroupTag.RESOURCE, {"resource-name": language}),
            resource_type="static-strings",
        )
        number = made.group(GroupTag.RESOURCE)["resource-id"]
        await self.ask(
            "/ipp/system", "Send-Resource-Data", resource_id=number, resource_format="text/strings", data=b'"a"="b";'
        )
        await self.ask("/ipp/system", "Install-Resource", resource_id=number)
        done = await self.ask("/ipp/system", "Allocate-Printer-Resources", printer_id=printer_id, resource_ids=number)
        assert done.code < 0x100 or printer_id == 2, done.groups

    def any_query(self):
        choice = self.random.choice
        path, language = choice(PATHS), choice(["en", "fr", "en-US"])
        request = message(
            f"{choice(['ipp://localhost', 'ipps://localhost', 'ipp://elsewhere', 'other://localhost'])}{path}",
            "Get-Printer-Attributes",
            version=choice([(1, 1), (2, 0)]),
            requested_attributes=choice([None, *REQUESTED]),
            attributes_natural_language=language,
        )
        return request, path

    @contextmanager
    def without_caches(self):
        kept = {service: service.cache for service in (self.server.system, *self.server.system.printers.values())}
        for service in kept:
            service.cache = {}
        yield
        for service, cache in kept.items():
            service.cache = cache

    def what_else_is_cached(self):
        system = self.server.system
        actual = {printer: printer.actual_values(Attributes()) for printer in system.printers.values()}
        return system.default_printer, dict(system.printers_by_id), actual

    async def compare(self, request, path):
        """Returns whether the answer was one that had been kept."""
        request.request_id = self.random.choice([0, *range(1, 30)])
        how = encode(request), path, self.random.choice([{}] * 20 + HEADERS)
        circumstances = self.random.choice([{}] * 10 + CIRCUMSTANCES)
        given = await self.post(*how, **circumstances)
        with self.without_caches():
            components = replace(self.server.components, reply_cache=ReplyCache())
            assert given == await self.post(*how, **circumstances, components=components)
        first, second = self.exchanges[-2:]
        assert replace(first, http=None).__getstate__() == replace(second, http=None).__getstate__()
        return any(first.request.groups is each.request.groups for each in self.exchanges[-200:-2])


@pytest.mark.parametrize("seed", range(3))
async def test_a_kept_answer_is_never_stale(tmp_path, seed):
    (tmp_path / "print").mkdir()
    for name, text in QUEUES.items():
        (tmp_path / f"print/{name}.conf").write_text(text)
    settings = replace(load_directory(tmp_path, SCHEMES).settings, listen=[Address("127.0.0.1", 0)], dns_sd=False)
    with ExitStack() as resources:
        world = World(Server(settings, resources), seed)
        queries, repeated = [world.any_query() for _ in range(16)], 0
        async with trio.open_nursery() as nursery:
            nursery.start_soon(world.server.run)
            for _ in range(100):
                await world.change_something()
                cached = world.what_else_is_cached()
                with world.without_caches():
                    assert cached == world.what_else_is_cached()
                for query in queries:
                    repeated += await world.compare(*query)
            nursery.cancel_scope.cancel()

    assert repeated > 50
