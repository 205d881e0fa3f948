"""Keeps the server's entries in an LDAP directory up to date as its queues change."""

import logging
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from uuid import NAMESPACE_URL, uuid5

import trio

from ippserve.client.endpoint import Endpoint
from ippserve.config.settings import Ldap
from ippserve.discovery.ldap.directory import (
    BindCredentials,
    Directory,
    DirectoryError,
    EntryError,
    read_password,
    require_library,
)
from ippserve.discovery.ldap.entries import Entry, entry_for
from ippserve.discovery.ldap.updates import OwnedEntries, queue_path
from ippserve.ipp import Attributes
from ippserve.ipp.uris import names_loopback
from ippserve.model import Event, Printer, System
from ippserve.model.description import describe_printer
from ippserve.model.description.printers import STATUS
from ippserve.model.description.tables import compute_attributes
from ippserve.transport.http_messages import is_loopback

log = logging.getLogger(__name__)

_ADDRESSES = (
    "printer-uri-supported",
    "uri-authentication-supported",
    "uri-security-supported",
    "printer-xri-supported",
)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30


class Publisher:
    """Publishes each queue as an entry in a directory, in the background.

    `hosts` are the addresses of the listening sockets. Raises `ValueError` if ldap3 is not installed.
    """

    def __init__(self, system: System, settings: Ldap, hosts: Iterable[str], *, keeps_uuid: bool) -> None:
        require_library()
        self._system, self._settings = system, settings
        name = Endpoint.parse(system.origin.ipp("/")).host.removesuffix(".")
        self._is_local = all(map(is_loopback, hosts)) or names_loopback(name)
        # A UUID that is new at each start would orphan every entry, so the address and machine name stand in.
        place = f"{system.origin.authority}#{socket.gethostname()}"
        place_urn = uuid5(NAMESPACE_URL, place).urn
        self._owners = [system.uuid, place_urn] if keeps_uuid else [place_urn]

        self._outdated: set[str] = set()
        """The keys of the printers that have changed or gone."""
        self._needs_full_sync = True
        """Whether every entry must be compared with its queue: at the start, after a failure and after a reload."""
        self._published: dict[str, Entry] = {}
        """The entry last written for each printer's key. Only one thread at a time uses it."""
        self._last_failure: str | None = None
        self._woken, self._attempt_ended = trio.Event(), trio.Event()
        self._is_sending = False

    async def run(self) -> None:
        """Publish changes until cancelled, which leaves the entries in place. No failure here stops the server."""
        if self._is_local:
            log.warning(
                "LDAP: the queues are published at %s, which other machines cannot reach; "
                "put an address that they can first in Listen, and give the server's name with -n",
                self._system.origin.authority,
            )
        pause = _FIRST_PAUSE
        with self._system.events.listening(self._on_event):
            try:
                while True:
                    if await self._try_sync():
                        pause = _FIRST_PAUSE
                        await self._woken.wait()
                    else:
                        await trio.sleep(pause)
                        pause = min(2 * pause, _LONGEST_PAUSE)
            finally:
                if self._last_failure or self.is_busy:
                    log.warning("LDAP: the directory may be out of date until the next start")

    def check_all(self) -> None:
        """Compare every entry with its queue again."""
        self._needs_full_sync = True
        self._woken.set()

    @property
    def is_busy(self) -> bool:
        """Return whether changes are on their way to a directory that has not failed."""
        return not self._last_failure and (self._is_sending or self._needs_full_sync or bool(self._outdated))

    async def settle(self) -> None:
        """Wait until the changes are written, or have failed once."""
        while self.is_busy:
            await self._attempt_ended.wait()

    def _on_event(self, event: Event) -> None:
        """Schedule an update if an event changes a printer's entry."""
        if event.printer and event.outdates_listing:
            self._outdated.add(event.printer.key)
            self._woken.set()

    async def _try_sync(self) -> bool:
        """Write the pending changes to the directory, and return whether that succeeded."""
        full_sync, keys = self._needs_full_sync, self._outdated
        self._needs_full_sync = False
        self._outdated = set()
        self._woken = trio.Event()
        self._is_sending = True
        try:
            queues = {}
            for key in list(self._system.printers) if full_sync else keys:
                printer = self._system.printers.get(key)
                queues[key] = self._describe(printer) if printer else None
                await trio.lowlevel.checkpoint()
            # A stop leaves the thread behind. Whatever it has or has not written, the next start finds out.
            await trio.to_thread.run_sync(self._send, queues, full_sync, abandon_on_cancel=True)
        except Exception as error:
            self._needs_full_sync = True
            self._log_failure(error)
        else:
            if self._last_failure:
                log.info("LDAP: %s is up to date again", self._settings.address)
            self._last_failure = None
        self._is_sending = False
        self._attempt_ended.set()
        self._attempt_ended = trio.Event()
        return not self._last_failure

    def _describe(self, printer: Printer) -> Attributes:
        """Return a printer's attributes, with the addresses at which this server really serves it."""
        origin = self._system.origin
        attributes = Attributes(describe_printer(printer, origin))
        listed = (each for each in attributes.all("printer-uri-supported") if isinstance(each, str))
        lpr_addresses = [{"xri-uri": each} for each in listed if each.lower().startswith(("lpr:", "lpd:"))]
        # A clone may report the addresses of its original.
        attributes.put(*compute_attributes(STATUS, _ADDRESSES, printer, origin))
        attributes["printer-xri-supported"] = [*attributes["printer-xri-supported"], *lpr_addresses]
        return attributes

    def _send(self, queues: dict[str, Attributes | None], full_sync: bool) -> None:
        """Write and remove the entries of `queues`, in which a deleted queue is None. This runs in a thread."""
        settings = self._settings
        if full_sync:
            self._published.clear()
        entries = {
            key: entry_for(each, settings.base, each.first("printer-uri-supported"))
            for key, each in queues.items()
            if each is not None
        }
        changed = {key: entry for key, entry in entries.items() if entry != self._published.get(key)}
        gone = [self._published.pop(key) for key in queues.keys() - entries.keys() if key in self._published]
        if not (full_sync or changed or gone):
            return
        login = BindCredentials(settings.bind_dn, read_password(settings.password_file))
        with Directory(settings.address, login, ca_file=settings.ca_file) as directory:
            owned = OwnedEntries(directory, settings.base, self._owners)
            if full_sync:
                gone, limit = owned.find_stale({queue_path(entry): entry for entry in entries.values()})
                if limit:
                    log.warning(
                        "LDAP: the directory lists only some of this server's entries (%s), so those of deleted "
                        "queues may remain; raise its limit for %s",
                        limit,
                        settings.bind_dn,
                    )
            for entry in gone:
                with _writing_one_entry():
                    owned.remove(entry.dn)
            for key, entry in changed.items():
                self._published[key] = entry
                with _writing_one_entry():
                    owned.put(entry)

    def _log_failure(self, error: Exception) -> None:
        """Log a failure, with a warning only once for each cause.

        A directory that is down may refuse, reset and time out by turns, and that counts as one cause.
        """
        cause = str(error).partition(": ")[0] or type(error).__name__
        if cause == self._last_failure:
            log.debug("LDAP: %s", error)
        elif isinstance(error, DirectoryError):
            log.warning("LDAP: %s. Printing goes on, and the server will keep trying", error)
        else:
            log.error("LDAP: publishing has failed, and will be tried again", exc_info=error)
        self._last_failure = cause


@contextmanager
def _writing_one_entry() -> Iterator[None]:
    """Guard the writing of one entry: log a refusal so that the others go on, and do not begin after a stop."""
    trio.from_thread.check_cancelled()
    try:
        yield
    except EntryError as error:
        log.warning("LDAP: %s", error)
