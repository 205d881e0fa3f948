"""The `dnssd` device: a printer that is known by the name of its service, whatever its address is today."""

import math
from collections.abc import Callable
from dataclasses import replace
from pkgutil import resolve_name
from urllib.parse import quote
from weakref import WeakKeyDictionary

import trio

from ippserve.devices.device import (
    Conditions,
    Device,
    DeviceContext,
    DeviceError,
    DeviceUnavailable,
    PrintFile,
    ShownState,
    short_line,
)
from ippserve.devices.schemes import SCHEMES, SERVICE_TYPES, DeviceURI, service_in
from ippserve.ipp import Attributes
from ippserve.model import Job, Printer

_RESOLVE_SECONDS = 5
_POLL_SECONDS = 15
_MAX_NAME = 63  # RFC 6763 section 4.1.1


class DNSSDDevice(Device):
    """Resolves a service for each job and each poll, and passes the work to the device of its protocol."""

    def __init__(self, uri: DeviceURI, context: DeviceContext) -> None:
        super().__init__(uri, context)
        self._service_name, self._type = service_in(uri.text) or ("", "")
        if not 0 < len(self._service_name.encode()) <= _MAX_NAME:
            raise ValueError(
                f"write dnssd://NAME.TYPE.local/, where NAME has up to {_MAX_NAME} octets and TYPE is one of "
                f'{", ".join(SERVICE_TYPES)}; "ippservectl discover" lists these URIs'
            )
        self.name = f"dnssd://{quote(self._service_name, safe='()')}.{self._type}.local/"
        self._scheme_name = "ipps" if uri.parts.scheme == "ipps" else SERVICE_TYPES[self._type]
        self._login = "".join(uri.parts.netloc.rpartition("@")[:2])
        self._options = uri.options
        self.context = replace(context, service_name=self._service_name)
        self._conditions = Conditions()
        self._waiting_since: WeakKeyDictionary[Job, float] = WeakKeyDictionary()
        self._device_conditions: list[ShownState] = []
        self._location = ""
        """The URI that the service last resolved to."""
        # This first device is never opened. It checks the options, and knows what its protocol can apply.
        self._device = self._new_device(f"{self._scheme_name}://{self._login}unresolved.invalid/queue")
        self._described_device = self._device
        """The device that last heard what the printer can do."""
        self._watch_scope = trio.CancelScope()
        self._is_missing = False

    def supports(self, option: str, format: str) -> bool:
        """Return whether the printer's own device can apply the option."""
        return self._described_device.supports(option, format)

    async def resolved_uri(self) -> str:
        """Return the printer's URI at its present address, with any login. Raises `DeviceUnavailable`."""
        return await self._locate(None)

    @property
    def takes_streams(self) -> bool:
        return self._device.takes_streams

    @property
    def is_answering(self) -> bool:
        return not self._is_missing and self._device.is_answering

    async def identify(self) -> Attributes:
        """Resolve the service, and ask the printer what it is."""
        await self._resolve()
        return await self._device.identify()

    async def deliver(self, print_file: PrintFile, progress: Callable[[int], None]) -> None:
        """Resolve the service, and send the file to where the printer is now."""
        job = print_file.document.job
        since = self._waiting_since.setdefault(job, trio.current_time())
        try:
            await self._resolve(job.printer)
        except DeviceUnavailable as error:
            is_at_device = any(document.device_job for document in job.documents)
            if is_at_device or trio.current_time() - since < self._options.get("contimeout", math.inf):
                raise
            del self._waiting_since[job]
            raise DeviceError(str(error)) from None
        del self._waiting_since[job]
        await self._device.deliver(print_file, progress)

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Resolve the service again and again, and monitor the printer wherever it is."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._watch_device, printer, report)
            retry = 1
            while True:
                try:
                    await self._resolve(printer)
                except DeviceUnavailable as error:
                    self._is_missing = True
                    self._watch_scope.cancel()
                    self._clear_device_conditions(printer)
                    self._conditions.show(printer, ["offline-report"], str(error))
                    await trio.sleep(retry)
                    retry = min(retry * 2, _POLL_SECONDS)
                else:
                    retry = 1
                    await trio.sleep(_POLL_SECONDS)

    async def _watch_device(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Let the current device monitor the printer, and start again whenever the printer moves, goes or returns."""

        def on_report(attributes: Attributes) -> None:
            self._described_device = self._device
            report(attributes)

        while True:
            with trio.CancelScope() as self._watch_scope:
                if self._location and not self._is_missing:
                    await self._device.watch(printer, on_report)
                await trio.sleep_forever()

    async def _resolve(self, printer: Printer | None = None) -> None:
        """Make the current device the one for the printer's present address. Raises `DeviceUnavailable`."""
        location = await self._locate(printer)
        if location == self._location and not self._is_missing:
            return
        if location != self._location:
            try:
                device = self._new_device(location)
            except ValueError as error:
                raise DeviceUnavailable(f"{self.name} cannot be used as it is announced: {error}.") from None
            self._location, self._device = location, device
        self._is_missing = False
        self._watch_scope.cancel()
        if printer:
            self._clear_device_conditions(printer)
            if self._conditions.reasons:
                self._conditions.show(printer)

    async def _locate(self, printer: Printer | None) -> str:
        """Return the URI that the service stands for now. Raises `DeviceUnavailable`."""
        # zeroconf takes a tenth of a second to load.
        resolve = await trio.to_thread.run_sync(resolve_name, "ippserve.devices.dnssd.querier:resolve")
        try:
            service = await resolve(self._service_name, self._type, _RESOLVE_SECONDS)
        except OSError as error:
            raise DeviceUnavailable(f"Cannot look for {self.name}: {error.strerror or error}.") from None
        if not service:
            raise DeviceUnavailable(
                f"Cannot find {self.name} on the network. The printer may be off, or have another name now."
            )
        uuid, wanted = _bare(service.keys.get("uuid", "")), _bare(self._options.get("uuid", ""))
        if printer and uuid == _bare(printer.uuid):
            raise DeviceUnavailable(
                f"{self.name} is this queue itself. Give the queue and its printer different names."
            )
        if uuid and wanted and uuid != wanted:
            raise DeviceUnavailable(
                f"{self.name} is now another printer, with the UUID {short_line(uuid)}. If that one replaces the "
                "old one, change the uuid in the device's URI."
            )
        locations = [self._uri_at(each, service.port, service.keys.get("rp", "")) for each in service.addresses]
        return self._location if self._location in locations else locations[0]

    def _uri_at(self, address: str, port: int, resource: str) -> str:
        """Return the URI for an address, a port and the `rp` key, which can add nothing but a path."""
        host = f"[{address.replace('%', '%25', 1)}]" if ":" in address else address
        path = "" if self._scheme_name == "socket" else "/" + quote(resource.removeprefix("/"))
        return f"{self._scheme_name}://{self._login}{host}:{port}{path}"

    def _new_device(self, location: str) -> Device:
        """Return the device for a resolved URI, with the options of ours. Raises `ValueError`."""
        scheme = SCHEMES[self._scheme_name]
        device_class: type[Device] = resolve_name(scheme.device)
        with ShownState.collect() as conditions:
            device = device_class(DeviceURI(scheme, location, self._options), self.context)
        self._device_conditions = [*(each for each in self._device_conditions if each.is_showing), *conditions]
        return device

    def _clear_device_conditions(self, printer: Printer) -> None:
        """Take off the queue what was learned of the printer where it no longer is."""
        for conditions in self._device_conditions:
            if conditions.is_showing:
                conditions.clear(printer)


def _bare(uuid: str) -> str:
    """Return a UUID in lower case and without the prefix of a URN."""
    return uuid.lower().removeprefix("urn:uuid:")
