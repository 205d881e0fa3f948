"""Keeps a directory's entries in step with the queues."""

import logging
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from uuid import NAMESPACE_URL, uuid5

import trio

from ippserve.client.endpoint import Endpoint
from ippserve.config.settings import Ldap
from ippserve.discovery.ldap.directory import (
    Directory,
    DirectoryError,
    EntryError,
    Login,
    read_password,
    require_library,
)
from ippserve.discovery.ldap.entries import Entry, entry_for
from ippserve.discovery.ldap.holdings import Holdings, queue_of
from ippserve.ipp import Attributes
from ippserve.ipp.uris import names_loopback
from ippserve.model import Event, Printer, System
from ippserve.model.description import describe_printer
from ippserve.model.description.printers import STATUS
from ippserve.model.description.tables import computed
from ippserve.transport.messages import is_loopback

log = logging.getLogger(__name__)

_ADDRESSES = (
    "printer-uri-supported",
    "uri-authentication-supported",
    "uri-security-supported",
    "printer-xri-supported",
)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30


class Publisher:
    """`hosts` are the addresses of the listening sockets. Raises `ValueError` if the library is missing."""

    def __init__(self, system: System, settings: Ldap, hosts: Iterable[str], *, keeps_uuid: bool) -> None:
        require_library()
        self._system, self._settings = system, settings
        name = Endpoint.parse(system.origin.ipp("/")).host.removesuffix(".")
        self._is_local = all(map(is_loopback, hosts)) or names_loopback(name)
        # A UUID that is new at each start would disown every entry. The machine and the address are the next best.
        place = f"{system.origin.authority}#{socket.gethostname()}"
        self._owners = [system.uuid] * keeps_uuid + [uuid5(NAMESPACE_URL, place).urn]

        self._outdated: set[str] = set()
        """The keys of the printers that have changed or gone."""
        self._needs_survey = True
        """Whether the directory may hold anything at all: at the start, after a failure and after a reload."""
        self._published: dict[str, Entry] = {}
        """By the key of the printer. One thread at a time has it."""
        self._trouble: str | None = None
        self._woken, self._attempt_ended = trio.Event(), trio.Event()
        self._is_sending = False

    async def run(self) -> None:
        """Until cancelled, which leaves the entries where they are. No failure here stops the server."""
        if self._is_local:
            log.warning(
                "LDAP: the queues are published at %s, which other machines cannot reach; "
                "put an address that they can first in Listen, and give the server's name with -n",
                self._system.origin.authority,
            )
        pause = _FIRST_PAUSE
        with self._system.events.listening(self._notice):
            try:
                while True:
                    if await self._attempt():
                        pause = _FIRST_PAUSE
                        await self._woken.wait()
                    else:
                        await trio.sleep(pause)
                        pause = min(2 * pause, _LONGEST_PAUSE)
            finally:
                if self._trouble or self.is_busy:
                    log.warning("LDAP: the directory may be out of date until the next start")

    def check_all(self) -> None:
        """Compare every entry with its queue again."""
        self._needs_survey = True
        self._woken.set()

    @property
    def is_busy(self) -> bool:
        """Whether changes are on their way to a directory that has not failed."""
        return not self._trouble and (self._is_sending or self._needs_survey or bool(self._outdated))

    async def settle(self) -> None:
        """Wait until the changes are written, or have failed once."""
        while self.is_busy:
            await self._attempt_ended.wait()

    def _notice(self, event: Event) -> None:
        if event.printer and event.outdates_listing:
            self._outdated.add(event.printer.key)
            self._woken.set()

    async def _attempt(self) -> bool:
        survey, keys = self._needs_survey, self._outdated
        self._needs_survey, self._outdated, self._woken, self._is_sending = False, set(), trio.Event(), True
        try:
            queues = {}
            for key in list(self._system.printers) if survey else keys:
                printer = self._system.printers.get(key)
                queues[key] = self._describe(printer) if printer else None
                await trio.lowlevel.checkpoint()
            # A stop leaves the thread behind. Whatever it has or has not written, the next start finds out.
            await trio.to_thread.run_sync(self._send, queues, survey, abandon_on_cancel=True)
        except Exception as error:
            self._needs_survey = True
            self._complain(error)
        else:
            if self._trouble:
                log.info("LDAP: %s is up to date again", self._settings.address)
            self._trouble = None
        self._is_sending = False
        self._attempt_ended.set()
        self._attempt_ended = trio.Event()
        return not self._trouble

    def _describe(self, printer: Printer) -> Attributes:
        origin = self._system.origin
        attributes = Attributes(describe_printer(printer, origin))
        listed = (each for each in attributes.all("printer-uri-supported") if isinstance(each, str))
        of_lpr = [{"xri-uri": each} for each in listed if each.lower().startswith(("lpr:", "lpd:"))]
        # A clone may recite the addresses of its original.
        attributes.put(*computed(STATUS, _ADDRESSES, printer, origin))
        attributes["printer-xri-supported"] = [*attributes["printer-xri-supported"], *of_lpr]
        return attributes

    def _send(self, queues: dict[str, Attributes | None], survey: bool) -> None:
        """In a thread. A queue that has gone is None."""
        settings = self._settings
        if survey:
            self._published.clear()
        entries = {
            key: entry_for(each, settings.base, each.first("printer-uri-supported"))
            for key, each in queues.items()
            if each is not None
        }
        changed = {key: entry for key, entry in entries.items() if entry != self._published.get(key)}
        gone = [self._published.pop(key) for key in queues.keys() - entries.keys() if key in self._published]
        if not (survey or changed or gone):
            return
        login = Login(settings.bind_dn, read_password(settings.password_file))
        with Directory(settings.address, login, ca_file=settings.ca_file) as directory:
            holdings = Holdings(directory, settings.base, self._owners)
            if survey:
                gone, limit = holdings.survey({queue_of(entry): entry for entry in entries.values()})
                if limit:
                    log.warning(
                        "LDAP: the directory lists only some of this server's entries (%s), so those of deleted "
                        "queues may remain; raise its limit for %s",
                        limit,
                        settings.bind_dn,
                    )
            for entry in gone:
                with _one_entry():
                    holdings.remove(entry.dn)
            for key, entry in changed.items():
                self._published[key] = entry
                with _one_entry():
                    holdings.put(entry)

    def _complain(self, error: Exception) -> None:
        """Once for each cause. A directory that is down may refuse, reset and fall silent by turns, which is one."""
        cause = str(error).partition(": ")[0] or type(error).__name__
        if cause == self._trouble:
            log.debug("LDAP: %s", error)
        elif isinstance(error, DirectoryError):
            log.warning("LDAP: %s. Printing goes on, and the server will keep trying", error)
        else:
            log.error("LDAP: publishing has failed, and will be tried again", exc_info=error)
        self._trouble = cause


@contextmanager
def _one_entry() -> Iterator[None]:
    """An entry that the directory refuses does not hold up the others, and none is begun after a stop."""
    trio.from_thread.check_cancelled()
    try:
        yield
    except EntryError as error:
        log.warning("LDAP: %s", error)
