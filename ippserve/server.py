"""Builds the parts of the server from its settings, and runs them in one nursery.

A feature is loaded when the settings ask for it, so that it is there before any job needs it. What only a browser or
a caller of the JSON API needs is loaded for the first of them.
"""

import logging
import math
import socket
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache, cached_property, partial
from http import HTTPStatus
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import trio

from ippserve import devices, operations, transport
from ippserve.client.outbound_guard import Guard
from ippserve.config.settings import DEVICE_SCHEMES, QueueSettings, Settings
from ippserve.fax import vocabulary
from ippserve.fax.attributes import RESTRICTION
from ippserve.fax.off_ramp import OffRamps
from ippserve.model import Limits, Origin, Printer, System
from ippserve.model.service import Access
from ippserve.processing import Engine
from ippserve.processing.reloading import ConfiguredQueues
from ippserve.transport import Request, Response
from ippserve.transport.http_messages import Authority, is_loopback
from ippserve.web.memory import Memory
from ippserve.web.monitoring import Monitoring

if TYPE_CHECKING:
    from ippserve.discovery.ldap.publisher import Publisher
    from ippserve.emulator.faults import Faults
    from ippserve.inbound.socket import SocketPrinters

log = logging.getLogger(__name__)

# For each mode of `Encryption`, the URI schemes and their `uri-security-supported`.
_SECURITY = {
    "never": {"ipp": "none"},
    "ifrequested": {"ipp": "none", "ipps": "tls"},
    "required": {"ipp": "tls", "ipps": "tls"},
    "always": {"ipps": "tls"},
}
_FOR_VISITORS = "ippserve.emulator.faults", "ippserve.web.api", "ippserve.web.site"

_Route = Callable[[Request], Awaitable[Response | None]]


class Server:
    """Listening, with its stored jobs back in their queues, from the moment that it is made."""

    def __init__(
        self,
        settings: Settings,
        resources: ExitStack,
        home: Path | None = None,
        sockets: Sequence[socket.socket] = (),
    ) -> None:
        """Blocks. Whatever has to be closed afterwards goes on `resources`.

        `home` is where to keep the certificate if the settings name no directory that lasts. `sockets` are those
        of a service manager, and take the place of the ones that the settings ask for.
        """
        self.settings = settings
        raw_ports = (address.port for queue in settings.queues for address in queue.socket_listen)
        self._inherited = resources.enter_context(closing(transport.Inherited(sockets, raw_ports)))
        self._listeners = self._inherited.for_http or [
            resources.enter_context(each) for each in transport.open_listeners(settings.listen)
        ]
        self.clients = transport.Clients()
        self.address = Authority(self._host_name(), self._listeners[0].getsockname()[1])
        self.system = _system(settings, self.address)

        guard = Guard(settings.allow_hosts, settings.file_directories)
        provided = partial(operations.printer_provides, settings, guard)
        engine = self._engine = Engine(settings, self.system, resources, cache(provided), home)
        engine.queues.divert = OffRamps
        engine.queues.device_kinds[vocabulary.SCHEME] = _on_ramp
        self.store = engine.store
        self.components = operations.Components(
            settings,
            self.system,
            self.store,
            guard,
            operations.Authenticator(settings),
            operations.Privacy(settings),
            engine.workers,
            engine.queues.build_from_recipe,
            engine.queues.redefine,
        )
        self.system.restrictions.append(RESTRICTION)
        engine.queues.built.listen(_make_receiver)
        printers = [engine.queues.build(queue) for queue in settings.queues]
        self.system.preferred_default = next(
            (each.key for each in printers if each.name == settings.default_queue), None
        )
        engine.restore(printers)
        self._queues = ConfiguredQueues(self.system, self.store, engine.queues, settings.queues)

        hosts = (address.host for address in settings.listen if address.host != "*")
        names = [self.address.host, *hosts, *settings.server_aliases]
        self._names = transport.ServerNames(names)
        self.tls = transport.Tls(settings.encryption, settings.key_directory, engine.private_directory, names)

        if settings.record_file:
            from ippserve.emulator.recorder import Recorder

            recorder = resources.enter_context(closing(Recorder(settings.record_file)))
            self.components.exchanges.listen(recorder.record)
        self._has_faults = trio.Event()
        if settings.scenario:
            _ = self.faults  # Its rules are in force from the start.
        self.socket_printers = self._socket_printers(printers, resources)
        self._monitoring = Monitoring(self.components)
        self._memory = Memory(self.components)
        self._routes: Sequence[_Route] = ()
        self.publisher = self._publisher()

    @cached_property
    def faults(self) -> "Faults":
        """Only for the server's own thread."""
        from ippserve.emulator.faults import Faults

        self._has_faults.set()
        return Faults(self.components, self.tls)

    async def run(self) -> None:
        """Serve until cancelled."""
        settings = self.settings
        async with self._engine.running() as nursery:
            nursery.start_soon(self._queues.run)
            nursery.start_soon(self._run_faults)
            if self.socket_printers:
                nursery.start_soon(self.socket_printers.run)
            addresses = [each.getsockname()[:2] for each in self._listeners]
            if settings.dns_sd and all(is_loopback(host) for host, _ in addresses):
                log.debug("DNS-SD: nothing is announced, since the server listens only on loopback")
            elif settings.dns_sd:
                from ippserve.discovery import Announcer

                announcer = Announcer(self.system, settings, addresses)
                announcer.host_changed.listen(self._names.add)
                nursery.start_soon(announcer.run)
            if self.publisher:
                nursery.start_soon(self.publisher.run)
            await transport.serve(
                self._listeners,
                self._answer,
                max_clients=settings.max_clients,
                timeout=settings.timeout,
                tls=self.tls,
                clients=self.clients,
            )

    async def reload(self, settings: Settings) -> str:
        """Take the queues of these settings, and say what changed. Raises as `ConfiguredQueues.reload` does."""
        summary = await self._queues.reload(settings.queues)
        self.settings.queues = [*settings.queues, *self._queues.leaving]
        self.settings.default_queue = settings.default_queue
        self.system.prefer_default(settings.default_queue)
        if self.publisher:
            self.publisher.check_all()
        return summary

    async def _run_faults(self) -> None:
        await self._has_faults.wait()
        await self.faults.run()

    def _socket_printers(self, printers: Sequence[Printer], resources: ExitStack) -> "SocketPrinters | None":
        if not any(queue.socket_listen for queue in self.settings.queues):
            return None
        from ippserve.inbound.socket import SocketPrinters

        queues = dict(zip(printers, self.settings.queues, strict=True))
        return SocketPrinters(self.components, queues, resources, self._inherited, self.clients)

    def _publisher(self) -> "Publisher | None":
        if not self.settings.ldap:
            return None
        from ippserve.discovery.ldap.publisher import Publisher

        hosts = [each.getsockname()[0] for each in self._listeners]
        keeps_uuid = self.store.spool.durable or "system-uuid" in self.settings.system_attributes
        return Publisher(self.system, self.settings.ldap, hosts, keeps_uuid=keeps_uuid)

    def _host_name(self) -> str:
        host = self.settings.listen[0].host
        if self._inherited.for_http:
            host = self._listeners[0].getsockname()[0]
            host = "localhost" if host in ("127.0.0.1", "::1") else host
        return self.settings.server_name or (socket.gethostname() if host in ("*", "0.0.0.0", "::") else host)

    async def _answer(self, request: Request) -> Response:
        if refusal := await self._names.refusal(request):
            return refusal
        if (
            request.method == "POST"
            and request.content_type in ("application/ipp", "")
            and not request.path.startswith("/api/")
        ):
            return await operations.answer(self.components, request)
        if response := await self._monitoring.answer(request):
            return response
        try:
            routes = self._routes or await self._load_routes()
        except OSError as error:
            log.error("cannot load the web page: %s", error)
            return Response.text(HTTPStatus.SERVICE_UNAVAILABLE, f"The server failed: {error.strerror}. Try again.")
        for route in routes:
            if response := await route(request):
                return response
        if request.method == "POST":
            return Response.text(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "The Content-Type must be application/ipp.")
        status = HTTPStatus.OK if request.method == "OPTIONS" else HTTPStatus.METHOD_NOT_ALLOWED
        return Response(status, headers={"Allow": "GET, HEAD, OPTIONS, POST"})

    async def _load_routes(self) -> Sequence[_Route]:
        """If this fails, for want of descriptors say, the next request tries again."""
        for module in _FOR_VISITORS:
            await trio.to_thread.run_sync(import_module, module)
        from ippserve.web.api import JsonApi
        from ippserve.web.site import Site

        if not self._routes:  # Another request may have been quicker.
            site = Site(self.components, self._memory, self.faults)
            self._routes = self.faults.answer, JsonApi(self.components).answer, site.answer
        return self._routes


def try_scenario(settings: Settings, scenario: Path) -> None:
    """Check it against the configured queues, built aside from any spool that is in use. Raises `ConfigError`."""
    from ippserve.emulator.faults import check_scenario

    settings = replace(settings, spool_directory=None, state_directory=None, keep_files=False)
    system = _system(settings, Authority("localhost", 631))
    with ExitStack() as resources:
        engine = Engine(settings, system, resources)
        engine.queues.device_kinds[vocabulary.SCHEME] = _on_ramp
        engine.restore([engine.queues.build(queue) for queue in settings.queues])
        system.prefer_default(settings.default_queue)
        check_scenario(scenario, system, settings.encryption)


def _make_receiver(printer: Printer, queue: QueueSettings) -> None:
    """Give a printer that has just been built the policy that its settings ask for, if any."""
    if queue.fax_receiver != "off":
        from ippserve.fax.receiver import Receiver

        printer.layers.policy = Receiver(queue)
        printer.update_attributes()


def _on_ramp(*arguments: Any) -> devices.Device:
    from ippserve.fax.on_ramp import OnRamp

    return OnRamp(*arguments)


def _system(settings: Settings, address: Authority) -> System:
    retain_documents = math.inf if settings.keep_files else settings.retain_documents
    return System(
        operations.system_provides(settings, DEVICE_SCHEMES),
        Limits(settings.max_jobs, settings.max_subscriptions, retain_documents),
        Origin(str(address), secure=settings.encryption == "always"),
        security=_SECURITY[settings.encryption],
        access=Access(settings.authentication),
    )
