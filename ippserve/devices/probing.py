"""Finds out how to reach a printer and what it is, from its address or its URI, without making it feed a page."""

from __future__ import annotations

import re
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

import trio

from ippserve import formats
from ippserve.client import CommunicationError
from ippserve.client.errors import Untrusted
from ippserve.devices.device import DeviceContext, DeviceRefused, DeviceUnavailable, make_device, short_line
from ippserve.devices.printer_address import LPD_PORT, RAW_PORT, PrinterAddress, without_password
from ippserve.devices.schemes import SERVICE_TYPES, parse_uri, service_in
from ippserve.devices.search import ListedPrinter
from ippserve.ipp import Attributes, IPPError, Status
from ippserve.ipp.text import format_value
from ippserve.transform.drivers.matching import DriverChoice, choose_driver

if TYPE_CHECKING:
    # The catalogue of installed drivers is large, and most servers never search it.
    from ippserve.transform.drivers.installed.choosing import Suggestion

Resolver: TypeAlias = Callable[[str, int], Awaitable[list[str]]]
"""Returns the addresses of a host and port that may be connected to, or raises, as `Guard.resolve` does."""

CONNECT_SECONDS = 3.0
ANSWER_SECONDS = 15.0
_IPP_PATHS = ("/ipp/print", "/ipp", "/ipp/printer", "/ipp/port1", "/")
_FACTS = {
    "printer-make-and-model": "model",
    "printer-location": "location",
    "document-format-supported": "languages",
    "color-supported": "color",
    "sides-supported": "sides",
    "media-ready": "paper",
}
_SAME_ON_EVERY_PORT = ("printer-device-id", "printer-make-and-model", "printer-location")
_LPD_QUEUES = ("/lp", "/raw", "/lp1", "/lpt1")
_UNMISTAKABLE = (formats.PDF, formats.POSTSCRIPT, formats.PCL_XL)
"""The languages that a TXT record can name beyond doubt. The media type of PCL 5 is that of PCL 3 too."""
_NO_SNMP = "It says nothing by SNMP, so its supplies and its state will not show."
_CAN_HOLD_HANDSHAKE = hasattr(socket, "TCP_QUICKACK")
_NEEDED_FACTS = ("model", "color", "sides", "paper")


@dataclass(frozen=True)
class ProbeResult:
    """What a probe found. The sentences are single lines, and quote the printer's own words."""

    uri: str
    """What to give as the `DeviceURI`. It has the password, if one was given."""
    attributes: Attributes = field(default_factory=Attributes)
    learned: tuple[str, ...] = ()
    not_learned: tuple[str, ...] = ()
    is_closed: bool = False
    """Whether the URI's port was tried and took no connection."""
    best_driver: DriverChoice | None = None
    """The best of the installed and the built-in drivers, if the catalogue was searched."""
    suggestions: tuple[Suggestion, ...] = ()
    """Every driver that fits, best first."""

    @property
    def driver(self) -> DriverChoice:
        """The driver that fits what the printer said, if one does."""
        for name, format in formats.BUILT_IN_DRIVERS.items():
            if format in self.ipp_formats[:1]:
                return DriverChoice(name, f"The printer takes {format} by IPP.")
        if not self.takes_any_data:
            return DriverChoice(None, "By IPP, the printer takes no format for which there is a driver.")
        return self.best_driver or choose_driver(self.attributes)

    @property
    def takes_any_data(self) -> bool:
        """Whether the connection takes data in whatever language the printer speaks."""
        return not self.speaks_ipp or formats.UNKNOWN in self.attributes.all("document-format-supported")

    @property
    def ipp_formats(self) -> list[str]:
        """The formats that the printer lists by IPP and that a driver writes, best first."""
        listed = [str(each).lower() for each in self.attributes.all("document-format-supported")]
        return [each for each in formats.WRITABLE if each in listed and self.speaks_ipp]

    @property
    def public_uri(self) -> str:
        """The URI without any password, to be shown."""
        return without_password(self.uri)

    @property
    def speaks_ipp(self) -> bool:
        """Whether the printer answered by IPP, in which every printer lists its operations."""
        return self.uri.startswith("ipp") or "operations-supported" in self.attributes

    @property
    def make_and_model(self) -> str:
        """The printer's name for its model, or an empty string."""
        return _fact(self.attributes, "printer-make-and-model")

    @property
    def suggested_name(self) -> str:
        """A name for the queue, made from the model, that is safe in a path and in a URI."""
        words = re.findall(r"[a-z0-9]+", self.make_and_model.lower())
        return "-".join(dict.fromkeys(words))[:40].strip("-") or "printer"


async def probe(host_or_uri: str, *, resolve: Resolver | None = None) -> ProbeResult:
    """Return the best way to reach a printer, and what the printer says of itself.

    A server passes its guard as `resolve`: `partial(guard.resolve, trusted=...)`. It is asked before anything is sent,
    and only the addresses that it returns are used. A `usb` or `dnssd` URI is looked up before there is an address to
    ask about, so a server must take those only from an administrator.

    Raises `ValueError` for a wrong address, `DeviceUnavailable` if nothing answers, and whatever `resolve` raises.
    """
    async with _device_context(is_for_server=resolve is not None) as context:
        return await _with_drivers(await _probe(host_or_uri, resolve, context, is_found=False))


async def probe_found(printer: ListedPrinter, *, resolve: Resolver | None = None) -> ProbeResult:
    """Probe a printer that a search has found, by the first of its URIs for which there is a driver."""
    results, failures = [], []
    for uri in printer.uris:
        try:
            async with _device_context(is_for_server=resolve is not None) as context:
                result = await _with_drivers(await _probe(uri, resolve, context, is_found=True))
        except (DeviceUnavailable, ValueError) as error:
            failures.append(error)
            continue
        if result.driver.name:
            return result
        results.append(result)
    if not results:
        raise failures[0]
    return results[0]


async def _with_drivers(result: ProbeResult) -> ProbeResult:
    """Return a result with the drivers that fit. A printer that takes one of our formats by IPP needs none."""
    from ippserve.transform.drivers.installed import choosing

    if result.ipp_formats or not result.takes_any_data or not result.attributes:
        return result
    best, suggestions = await trio.to_thread.run_sync(choosing.choose, result.attributes, abandon_on_cancel=True)
    return replace(result, best_driver=best, suggestions=tuple(suggestions))


@asynccontextmanager
async def _device_context(*, is_for_server: bool) -> AsyncIterator[DeviceContext]:
    """Provide what a probe's devices need. A server may have no home in which to keep a printer's certificate."""
    if not is_for_server:
        yield DeviceContext()
        return
    folder = await trio.to_thread.run_sync(TemporaryDirectory[str])
    try:
        yield DeviceContext(directory=Path(folder.name))
    finally:
        with trio.CancelScope(shield=True):
            await trio.to_thread.run_sync(folder.cleanup)


async def _probe(text: str, resolve: Resolver | None, context: DeviceContext, *, is_found: bool) -> ProbeResult:
    """Probe an address or a URI, and add the sentences about the printer to those about the connection."""
    address = PrinterAddress.parse(text)
    if not address.host and service_in(address.uri()):
        return _described(await _probe_service(address.uri(), resolve, context))
    if not address.host:
        attributes = await make_device(address.uri(), context).identify()
        return _described(ProbeResult(address.uri(), attributes))
    hosts = await (resolve or _look_up)(address.host, address.port or 631)
    failures = []
    for host in hosts:
        try:
            # Without a guard the printer is asked by its name, which its certificate and its own checks may need.
            prober = _Prober(address, host, host if resolve else address.host, context)
            return _described(await prober.run(is_found=is_found))
        except DeviceUnavailable as error:
            failures.append(error)
    raise failures[0]


async def _probe_service(uri: str, resolve: Resolver | None, context: DeviceContext) -> ProbeResult:
    """Probe a DNS-SD service. What a printer without IPP announces fills the gaps in what it says by SNMP."""
    device = make_device(uri, context)
    name, kind = service_in(uri) or ("", "")
    # zeroconf takes a tenth of a second to load.
    describe = await trio.to_thread.run_sync(resolve_name, "ippserve.devices.dnssd.finder:describe")
    try:
        service = await resolve_name("ippserve.devices.dnssd.querier:resolve")(name, kind, CONNECT_SECONDS)
    except OSError as error:
        raise DeviceUnavailable(f"Cannot look for {device.name}: {error.strerror or error}.") from None
    if not service:
        raise DeviceUnavailable(f"Cannot find {device.name} on the network. Check that the printer is on.")
    if resolve:
        await resolve(service.addresses[0], service.port)
    if SERVICE_TYPES[kind] in ("ipp", "ipps"):
        return ProbeResult(uri, await device.identify(), ("It speaks IPP.",))

    found = describe(service)
    languages = [each for each in service.keys.get("pdl", "").lower().split(",") if each in _UNMISTAKABLE]
    announced = {
        "printer-make-and-model": found.make_and_model,
        "printer-device-id": found.device_id,
        "printer-location": found.location,
        "document-format-supported": languages,
    }
    attributes = Attributes({name: value for name, value in announced.items() if value})
    said = Attributes()
    with suppress(DeviceUnavailable), trio.move_on_after(ANSWER_SECONDS):
        said = await device.identify()
    attributes.update(said)
    missing = (_not_tried(service.port),) if said else (_NO_SNMP, _not_tried(service.port))
    return ProbeResult(uri, attributes, ("It announces itself by DNS-SD.",), missing)


def _not_tried(port: int) -> str:
    return f"Port {port} was not tried, because some printers feed a page for each connection."


async def _look_up(host: str, port: int) -> list[str]:
    """Return a host's first address of each family. Raises `DeviceUnavailable`."""
    try:
        found = await trio.socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except OSError:
        raise DeviceUnavailable(f"The host {host} was not found. Check its spelling, or give its IP address.") from None
    if len(found) == 1:
        return [host if ":" in host else str(found[0][4][0])]
    first = {family: str(address[0]) for family, _, _, _, address in reversed(found)}
    return [first[family] for family in sorted(first)]


class _Prober:
    """Tries the ways to reach a printer at one IP address. `ipp_host` is the host that IPP requests name."""

    def __init__(self, address: PrinterAddress, host: str, ipp_host: str, context: DeviceContext) -> None:
        self._address = address
        self._host = host
        self._ipp_host = ipp_host
        self._context = context
        self._ipp_failure = ""

    async def run(self, *, is_found: bool) -> ProbeResult:
        """Probe by the address's scheme, or by every scheme if it has none. Raises `DeviceUnavailable`."""
        address = self._address
        if not address.scheme:
            return await self._try_everything()
        if address.scheme in ("ipp", "ipps"):
            result = await self._try_ipp(address)
        elif is_found and address.scheme == "socket":
            result = await self._try_raw_or_lpd(address, await self._ask_snmp(address), is_known=True)
        else:
            said = await self._ask_snmp(address)
            result = await self._try_raw(address, said, is_known=bool(said))
        if not result:
            advice = "Check the address, and that the printer is on."
            raise DeviceUnavailable(
                self._ipp_failure or f"Nothing answers at {without_password(address.uri())}. {advice}"
            )
        return result

    async def _try_everything(self) -> ProbeResult:
        """Return IPP if there is a driver for it. Otherwise port 9100 or LPD may have one, from what SNMP says."""
        raw = replace(self._address, scheme="socket", port=RAW_PORT)
        said = Attributes()

        async def ask_snmp() -> None:
            said.update(await self._ask_snmp(raw))

        async with trio.open_nursery() as nursery:
            nursery.start_soon(ask_snmp)
            by_ipp = await self._try_ipp(self._address)
            if by_ipp and by_ipp.ipp_formats:
                nursery.cancel_scope.cancel()
        if by_ipp and by_ipp.ipp_formats:
            return by_ipp

        # The device ID names the languages of the printer's other ports too.
        known = Attributes(by_ipp.attributes.named(_SAME_ON_EVERY_PORT) if by_ipp else ())
        known.update(said)
        if by_ipp and not (await _with_drivers(ProbeResult(raw.uri(), known))).driver.name:
            advice = f"If its manual names a language that has a driver, add {raw.uri()} with that driver."
            return replace(by_ipp, not_learned=(f"Port 9100 and LPD were not tried. {advice}",))
        result = await self._try_raw_or_lpd(raw, said, is_known=bool(said))
        if by_ipp and (not result or result.is_closed):
            return by_ipp
        if not result:
            tried = "IPP, SNMP, port 9100 or LPD"
            advice = self._ipp_failure or "Check the address, and that the printer is on."
            raise DeviceUnavailable(f"No printer answers at {self._address.host} by {tried}. {advice}")
        notes = [self._ipp_failure] if self._ipp_failure else []
        learned = ["It also speaks IPP, but takes no format there that ippserve can make."] if by_ipp else []
        return replace(
            result, attributes=known, learned=(*result.learned, *learned), not_learned=(*result.not_learned, *notes)
        )

    async def _try_ipp(self, address: PrinterAddress) -> ProbeResult | None:
        """Return the first of the usual ports and paths that answers IPP, or None. What the address gives is kept."""
        services = address.ipp_services()
        open_ports = set()

        async def check(port: int) -> None:
            if await is_listening(self._host, port):
                open_ports.add(port)

        async with trio.open_nursery() as nursery:
            for port in {port for _, port in services}:
                nursery.start_soon(check, port)
        for scheme, port in services:
            result = await self._try_paths(replace(address, scheme=scheme, port=port)) if port in open_ports else None
            if result:
                return result
        return None

    async def _try_paths(self, service: PrinterAddress) -> ProbeResult | None:
        """Return the first path at which a port answers IPP, or None. Keeps the reason if it is worth showing."""
        for path in [service.path] if service.path else _IPP_PATHS:
            candidate = replace(service, path=path)
            device = make_device(replace(candidate, host=self._ipp_host).uri(), self._context)
            try:
                with trio.fail_after(ANSWER_SECONDS):
                    attributes = await device.identify()
            except trio.TooSlowError:
                self._ipp_failure = self._ipp_failure or f"{device.name} takes connections, but does not answer."
                return None
            except DeviceUnavailable as error:
                cause = error.__cause__
                # A web server that knows nothing of IPP is no news, unless the owner named it.
                if _is_refusal(cause) or self._address.scheme:
                    self._ipp_failure = self._ipp_failure or str(error)
                if isinstance(cause, CommunicationError) and not cause.sent:
                    return None
            else:
                if attributes:
                    return ProbeResult(candidate.uri(), attributes, ("It speaks IPP.",))
        return None

    async def _ask_snmp(self, address: PrinterAddress) -> Attributes:
        """Return what a `socket` or `lpd` printer says of itself, which is nothing unless SNMP shows a printer."""
        device = make_device(replace(address, host=self._host).uri(), self._context)
        with suppress(DeviceUnavailable), trio.move_on_after(ANSWER_SECONDS):
            said = await device.identify()
            # A router has a location too.
            if set(said) - {"printer-location"}:
                return said
        return Attributes()

    async def _try_raw_or_lpd(self, raw: PrinterAddress, said: Attributes, *, is_known: bool) -> ProbeResult | None:
        """Return the raw port if it is open, or else LPD. With both closed, a known printer still gets the raw port."""
        lpd = replace(raw, scheme="lpd", port=LPD_PORT)
        result = await self._try_raw(raw, said, is_known=is_known)
        if result and not result.is_closed:
            return result
        return await self._try_raw(lpd, said, is_known=False) or result

    async def _try_raw(self, address: PrinterAddress, said: Attributes, *, is_known: bool) -> ProbeResult | None:
        """Return a `socket` or `lpd` printer, or None if its port is closed.

        `is_known` says that SNMP or a search has shown the printer. A closed raw port is then only reported, since a
        printer may close it while it prints.
        """
        is_lpd = address.scheme == "lpd"
        port = address.port or (LPD_PORT if is_lpd else RAW_PORT)
        learned = ["It answers SNMP."] if said else []
        missing = [] if said else [_NO_SNMP]
        is_closed = False
        if is_known and not is_lpd and not _CAN_HOLD_HANDSHAKE:
            missing.append(_not_tried(port))
        elif not await is_listening(self._host, port):
            if is_lpd or not is_known:
                return None
            is_closed = True
            missing.append(f"Port {port} takes no connections now. Unless the printer is busy, turn that port on.")
        elif is_lpd:
            address = await self._with_lpd_queue(address)
            learned.append(f"It takes connections on port {port}, for LPD.")
            missing.append("LPD cannot confirm a queue. If jobs are refused, end the URI with the name in its manual.")
        else:
            learned.append(f"It takes connections on port {port}. Nothing was sent there.")
        return ProbeResult(address.uri(), said, tuple(learned), tuple(missing), is_closed)

    async def _with_lpd_queue(self, address: PrinterAddress) -> PrinterAddress:
        """Return the address with the first usual queue that the printer does not deny. Raises `DeviceUnavailable`."""
        from ippserve.devices.lpd import LPDDevice  # Like every device's module, it loads when it is first used.

        for path in [address.path] if address.path else _LPD_QUEUES:
            device = LPDDevice(parse_uri(replace(address, host=self._host, path=path).uri()), self._context)
            with suppress(DeviceRefused):
                await device.queue_state()
                return replace(address, path=path)
        names = ", ".join(each[1:] for each in ([address.path] if address.path else _LPD_QUEUES))
        raise DeviceUnavailable(
            f"{address.host} speaks LPD, but has no queue called {names}. Write lpd://HOST/QUEUE with the name in "
            "its manual or on its web page."
        )


def _is_refusal(error: BaseException | None) -> bool:
    """Return whether an error shows that there is an IPP printer which would not answer us."""
    is_denied = isinstance(error, IPPError) and error.status != Status.CLIENT_ERROR_NOT_FOUND
    return is_denied or isinstance(error, Untrusted)


async def is_listening(host: str, port: int) -> bool:
    """Return whether a TCP port takes connections, and send it no data.

    Some printers feed a page even for an empty connection. Linux can hold back the last packet of the handshake, so
    that a reset goes in its place and the printer never accepts a connection. Elsewhere it sees an empty one.
    """
    with suppress(OSError), trio.move_on_after(CONNECT_SECONDS):
        family, kind, _, _, address = (await trio.socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))[0]
        # The packet is held back for a fifth of a second, so the reset must not wait for a busy event loop.
        await trio.to_thread.run_sync(partial(_connect_and_reset, family, kind, address), abandon_on_cancel=True)
        return True
    return False


def _connect_and_reset(family: int, kind: int, address: Sequence[object]) -> None:
    """Open a connection and reset it at once. Blocks, and raises `OSError`."""
    with socket.socket(family, kind) as connection:
        if hasattr(socket, "TCP_QUICKACK"):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.settimeout(CONNECT_SECONDS)
        connection.connect(tuple(address))


def _described(result: ProbeResult) -> ProbeResult:
    """Return a result with sentences about each fact that the printer gave, and about those that it did not."""
    facts = {label: _fact(result.attributes, name) for name, label in _FACTS.items()}
    learned = [f"{label.capitalize()}: {text}" for label, text in facts.items() if text]
    unknown = [label for label in _NEEDED_FACTS if not facts[label]]
    missing = [f"It did not report these: {', '.join(unknown)}."] if unknown else []
    return replace(result, learned=(*result.learned, *learned), not_learned=(*result.not_learned, *missing))


def _fact(attributes: Attributes, name: str) -> str:
    """Return an attribute's texts or truth values as one short line, which is empty if it has none."""
    attribute = attributes.attribute(name)
    if attribute and isinstance(attribute.values[0], bool):
        return "yes" if attribute.values[0] else "no"
    items = attribute.items() if attribute else ()
    return short_line(", ".join(format_value(name, tag, value) for tag, value in items if isinstance(value, str)))
