"""Builds the parts of the server from its settings, and runs them in one nursery.

DNS-SD and LDAP need heavy libraries, so they are imported only when the settings ask for them.
"""

import logging
import math
import socket
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache, cached_property, partial
from http import HTTPStatus
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ippserve import operations, transport
from ippserve.client.outbound_guard import Guard
from ippserve.config.settings import QueueSettings, Settings
from ippserve.devices.schemes import SCHEMES_IN_REQUESTS
from ippserve.emulator.faults import Faults, check_scenario
from ippserve.emulator.faults.power import Power
from ippserve.emulator.recorder import Recorder
from ippserve.emulator.replay.player import Player
from ippserve.fax import vocabulary
from ippserve.fax.attributes import RESTRICTION
from ippserve.fax.off_ramp import OffRamps
from ippserve.fax.receiver import Receiver
from ippserve.inbound import open_ports, printers_served
from ippserve.model import Limits, Origin, Printer, System
from ippserve.model.service import Access
from ippserve.processing import Engine
from ippserve.processing.reloading import ConfiguredQueues
from ippserve.transport import Request, Response
from ippserve.transport.http_messages import Authority, is_loopback
from ippserve.transport.power_switch import PowerSwitch
from ippserve.web.monitoring import Monitoring
from ippserve.web.routes import Site

if TYPE_CHECKING:
    from ippserve.discovery.ldap.publisher import Publisher
    from ippserve.web.api.router import ApiRouter
    from ippserve.web.api.routes import JsonApi

log = logging.getLogger(__name__)

# For each mode of `Encryption`, the URI schemes and their `uri-security-supported`.
_SECURITY = {
    "never": {"ipp": "none"},
    "ifrequested": {"ipp": "none", "ipps": "tls"},
    "required": {"ipp": "tls", "ipps": "tls"},
    "always": {"ipps": "tls"},
}


class Server:
    """The whole print server.

    It is listening, with its stored jobs back in their queues, from the moment that it is made.
    """

    def __init__(
        self,
        settings: Settings,
        resources: ExitStack,
        home: Path | None = None,
        sockets: Sequence[socket.socket] = (),
    ) -> None:
        """Open the sockets and the store, and build the queues. This blocks.

        Whatever has to be closed afterwards goes on `resources`. `home` is where to keep the certificate if the
        settings name no directory that lasts. `sockets` are those of a service manager, and take the place of the ones
        that the settings ask for.
        """
        self.settings = settings
        inbound_ports = [each.port for queue in settings.queues for each in chain(*queue.inbound.values())]
        self._inherited = resources.enter_context(closing(transport.InheritedSockets(sockets, inbound_ports)))
        self._listeners = self._inherited.for_http or [
            resources.enter_context(each) for each in transport.open_listeners(settings.listen)
        ]
        self.clients = transport.Clients(settings.allowed_clients, settings.max_clients_per_host)
        self.address = Authority(self._host_name(), self._listeners[0].getsockname()[1])
        self.system = _make_system(settings, self.address)

        guard = Guard(settings.allow_hosts, settings.file_directories)
        provided = partial(operations.provided_printer_attributes, settings, guard)
        engine = self._engine = Engine(settings, self.system, resources, cache(provided), home)
        _divert_to_off_ramps(engine, settings)
        self.store = engine.store
        self.components = operations.Components(
            settings,
            self.system,
            self.store,
            guard,
            operations.Authenticator(settings),
            operations.Privacy(settings),
            engine.workers,
            engine.queues.build_created,
            engine.queues.redefine,
            engine.queues.set_driver_options,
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
            recorder = resources.enter_context(closing(Recorder(settings.record_file)))
            self.components.exchanges.listen(recorder.record)
        self.player = Player(self.components)
        self.faults = Faults(self.components, self.tls)
        """The rules that make the server misbehave. Only the server's own thread may use them."""
        queues = dict(zip(printers, settings.queues, strict=True))
        self.inbound_ports = open_ports(self.components, queues, resources, self._inherited, self.clients)
        self._site = Site(self.components, self.faults)
        self._http_switch = PowerSwitch(lambda: self._listeners, sockets)
        self._switches = {key: PowerSwitch(port.sockets, sockets) for key, port in self.inbound_ports.items()}
        self._routes = (
            Monitoring(self.components).answer,
            self.faults.answer,
            self._answer_json,
            self._site.answer,
        )
        self.publisher = self._make_ldap_publisher()

    async def run(self) -> None:
        """Serve until cancelled."""
        settings = self.settings
        async with self._engine.running() as nursery:
            nursery.start_soon(self._queues.run)
            nursery.start_soon(self.faults.run)
            if self.clients.allowed:
                await nursery.start(self.clients.allowed.follow_interfaces)
            switches = [
                (printers_served(port, key[1]), self._switches[key]) for key, port in self.inbound_ports.items()
            ]
            Power(self.system, self._http_switch, switches).start()
            for key, port in self.inbound_ports.items():
                nursery.start_soon(self._switches[key].run, port.run)
            addresses = [each.getsockname()[:2] for each in self._listeners]
            self.system.why_not_announced = self._why_not_announced(addresses)
            if self.system.why_not_announced:
                log.debug("DNS-SD: nothing is announced. %s", self.system.why_not_announced)
            else:
                from ippserve.discovery import Announcer

                inbound = {key: port.addresses for key, port in self.inbound_ports.items()}
                announcer = Announcer(self.system, settings, addresses, inbound)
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
                switch=self._http_switch,
            )

    async def reload(self, settings: Settings) -> str:
        """Apply the queues of new settings, and return a summary. Raises as `ConfiguredQueues.reload` does."""
        summary = await self._queues.reload(settings.queues)
        self.settings.queues = [*settings.queues, *self._queues.leaving]
        self.settings.default_queue = settings.default_queue
        self.system.prefer_default(settings.default_queue)
        self.player.restart()
        if self.publisher:
            self.publisher.check_all()
        return summary

    def _why_not_announced(self, addresses: list[tuple[str, int]]) -> str | None:
        """Return which settings keep phones from finding the queues and how to change them, or None if none does."""
        sentences = []
        if all(is_loopback(host) for host, _ in addresses):
            port = addresses[0][1]
            advice = f'Start it with --listen "*", or put "Listen *:{port}" in system.conf and restart it.'
            if self._inherited.for_http:
                advice = (
                    'Its socket comes from systemd: run "systemctl edit ippserve.socket", put the lines "[Socket]", '
                    f'"ListenStream=" and "ListenStream=0.0.0.0:{port}" there, and restart the socket and the service.'
                )
            sentences += ["The server listens only on loopback, so no other device can reach it.", advice]
        if not self.settings.dns_sd:
            flags = "--no-dns-sd and --idle-exit" if self.settings.idle_exit else "--no-dns-sd"
            sentences.append(f"DNS-SD is switched off. Unless Avahi announces the queues, restart without {flags}.")
        return " ".join(sentences) or None

    @cached_property
    def _json_routes(self) -> "tuple[JsonApi, ApiRouter]":
        """The JSON API, which is large, and so is loaded for its first caller."""
        from ippserve.web.api.router import ApiRouter
        from ippserve.web.api.routes import JsonApi

        site = self._site
        return JsonApi(self.components), ApiRouter(self.components, self.faults, site.documents, site.history)

    async def _answer_json(self, request: Request) -> Response | None:
        """Answer a request under `/api`, and return None for any other."""
        if not request.path.startswith("/api/"):
            return None
        try:
            ipp_routes, other_routes = self._json_routes
        except OSError as error:  # As when no file descriptor is free.
            return Response.json(HTTPStatus.SERVICE_UNAVAILABLE, {"error": f"Cannot load the API: {error.strerror}."})
        return await ipp_routes.answer(request) or await other_routes.answer(request)

    def _make_ldap_publisher(self) -> "Publisher | None":
        """Return what publishes the queues in LDAP, or None if the settings name no directory."""
        if not self.settings.ldap:
            return None
        from ippserve.discovery.ldap.publisher import Publisher

        hosts = [each.getsockname()[0] for each in self._listeners]
        keeps_uuid = self.store.spool.durable or "system-uuid" in self.settings.system_attributes
        return Publisher(self.system, self.settings.ldap, hosts, keeps_uuid=keeps_uuid)

    def _host_name(self) -> str:
        """Return the host name that the server puts in its own URIs."""
        host = self.settings.listen[0].host
        if self._inherited.for_http:
            host = self._listeners[0].getsockname()[0]
            host = "localhost" if host in ("127.0.0.1", "::1") else host
        return self.settings.server_name or (socket.gethostname() if host in ("*", "0.0.0.0", "::") else host)

    async def _answer(self, request: Request) -> Response:
        """Pass an HTTP request to IPP, or else to the first route that takes it."""
        authenticator = self.components.authenticator
        refusal = authenticator.token_refusal(request)
        refusal = refusal or await self._names.refusal(request, any_name=authenticator.has_token(request))
        if refusal:
            return refusal
        may_be_ipp = request.method == "POST" and request.content_type in ("application/ipp", "")
        if may_be_ipp and not request.path.startswith("/api/"):
            return await operations.answer(self.components, request)
        for route in self._routes:
            response = await route(request)
            if response:
                return response
        if request.method == "POST":
            return Response.text(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "The Content-Type must be application/ipp.")
        status = HTTPStatus.OK if request.method == "OPTIONS" else HTTPStatus.METHOD_NOT_ALLOWED
        return Response(status, headers={"Allow": "GET, HEAD, OPTIONS, POST"})


def try_scenario(settings: Settings, scenario: Path) -> None:
    """Check a scenario against the configured queues, without touching a spool that is in use. Raises `ConfigError`."""
    settings = replace(settings, spool_directory=None, state_directory=None, keep_files=False)
    system = _make_system(settings, Authority("localhost", 631))
    with ExitStack() as resources:
        engine = Engine(settings, system, resources)
        engine.restore([engine.queues.build(queue) for queue in settings.queues])
        system.prefer_default(settings.default_queue)
        check_scenario(scenario, system, settings.encryption)


def _make_receiver(printer: Printer, queue: QueueSettings) -> None:
    """Give a printer that has just been built the policy that its settings ask for, if any."""
    if queue.fax_receiver != "off":
        printer.layers.policy = Receiver(queue)
        printer.update_attributes()


def _divert_to_off_ramps(engine: Engine, settings: Settings) -> None:
    """Send each fax that has a destination to its queue's off-ramps, and never to the queue's own output."""
    diversions = engine.queues.diversions
    spool, workers = engine.store.spool, engine.workers

    def add_off_ramps(printer: Printer, queue: QueueSettings) -> None:
        if queue.fax_off_ramps:
            diversions.outputs[printer] = OffRamps(queue.fax_off_ramps, spool, workers, settings)

    diversions.attribute = vocabulary.DESTINATION_URI
    diversions.fallback = OffRamps((), spool, workers, settings)
    engine.queues.built.listen(add_off_ramps)


def _make_system(settings: Settings, address: Authority) -> System:
    """Return the System object, still without printers, with the limits and the security of the settings."""
    retain_documents = math.inf if settings.keep_files else settings.retain_documents
    return System(
        operations.provided_system_attributes(settings, SCHEMES_IN_REQUESTS),
        Limits(settings.max_jobs, settings.max_subscriptions, retain_documents, settings.max_jobs_per_user),
        Origin(str(address), secure=settings.encryption == "always"),
        security=_SECURITY[settings.encryption],
        access=Access(settings.authentication),
    )
