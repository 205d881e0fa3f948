"""Asks a printer over SNMP what it is, and shows its supplies and its trouble on its queue."""

from collections.abc import Callable, Mapping
from typing import Any

import trio

from ippserve.devices.device import DeviceUnavailable, ShownState
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.alerts import read_trouble
from ippserve.devices.snmp.client import COMMUNITY, PORT, Client, NoAnswer
from ippserve.devices.snmp.description import COUNTERS, describe
from ippserve.devices.snmp.messages import OID
from ippserve.devices.snmp.supplies import read_supplies, supply_attributes
from ippserve.devices.snmp.trays import read_trays, tray_attributes
from ippserve.ipp import Attributes
from ippserve.model import Printer
from ippserve.model.printer import without_severity

POLL_SECONDS, FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 10.0, 1.0, 60.0
_REREAD_SECONDS = 600
_READING_SECONDS = 120


class SNMPMonitor:
    """Identifies and monitors the printer at a host. `options` are those of its URI, and `name` is for messages."""

    def __init__(self, host: str, options: Mapping[str, Any], name: str) -> None:
        self.is_enabled: bool = options.get("snmp", True)
        self._client = Client(host, options.get("snmp-port", PORT), options.get("snmp-community", COMMUNITY))
        self._name = name
        self._wanted = trio.Event()
        self._status = _Status()
        self._should_answer = False
        """Whether silence means that the printer is offline."""
        self._is_offline = False

    @property
    def is_answering(self) -> bool:
        """Whether the printer is being asked, and has not shown itself to be silent."""
        return self.is_enabled and not self._client.is_silent

    async def identify(self) -> Attributes:
        """Return what the printer says of itself, or nothing with `snmp=false`. Raises `DeviceUnavailable`."""
        if not self.is_enabled:
            return Attributes()
        try:
            answers = mib.Answers(await self._read(mib.EVERYTHING))
        except NoAnswer:
            raise DeviceUnavailable(f"{self._name} does not answer SNMP.") from None
        return Attributes([*describe(answers).attributes(), *_levels(answers).attributes()])

    def refresh(self) -> None:
        """Have `watch` ask the printer now. Call it after a job that has reached the printer."""
        if self._is_offline:
            # The printer is on, so its silence may only mean that SNMP has been turned off.
            self._should_answer = False
        self._wanted.set()

    async def watch(self, printer: Printer, report: Callable[[Attributes], None]) -> None:
        """Poll the printer until cancelled. Silence means offline only if it has answered, in this run or before."""
        if not self.is_enabled:
            return
        answers: mib.Answers | None = None
        reported: Attributes | None = None
        reread_at, retry = 0.0, FIRST_RETRY_SECONDS
        remembered = printer.device_named(self._name)
        self._should_answer = bool(remembered and remembered.attributes)
        while True:
            self._wanted = trio.Event()
            try:
                if not answers or trio.current_time() >= reread_at or await self._has_changed(answers):
                    answers = mib.Answers(await self._read(mib.EVERYTHING))
                    reread_at = trio.current_time() + _REREAD_SECONDS
            except NoAnswer:
                # One missed poll is not enough: a printer that is busy or waking up may miss it.
                was_offline, self._is_offline = self._is_offline, self._should_answer and retry > FIRST_RETRY_SECONDS
                if self._is_offline:
                    self._status.show_trouble(printer, {"offline-report"}, f"{self._name} does not answer.")
                elif was_offline:
                    self._status.show_trouble(printer, set(), "")
                    self._status.show_levels(printer, Attributes())
                delay, retry, reread_at = retry, min(retry * 2, LONGEST_RETRY_SECONDS), 0.0
            else:
                self._should_answer, self._is_offline = True, False
                attributes = describe(answers)
                current = Attributes(each for each in attributes.attributes() if each.name not in COUNTERS.values())
                if current and current != reported:
                    reported = current
                    report(attributes)
                self._status.show_levels(printer, _levels(answers))
                self._status.show_trouble(printer, *read_trouble(answers))
                delay, retry = POLL_SECONDS, FIRST_RETRY_SECONDS
            # However many jobs end, the printer is asked at most once a second.
            await trio.sleep(min(delay, FIRST_RETRY_SECONDS))
            with trio.move_on_after(max(0, delay - FIRST_RETRY_SECONDS)):
                await self._wanted.wait()

    async def _has_changed(self, answers: mib.Answers) -> bool:
        """Poll a few columns, and return whether they differ from these answers."""
        return any(rows != answers.columns[column] for column, rows in (await self._read(mib.POLLED)).items())

    async def _read(self, columns: tuple[OID, ...]) -> mib.Columns:
        with trio.move_on_after(_READING_SECONDS):
            return await self._client.read(columns)
        raise NoAnswer


def _levels(answers: mib.Answers) -> Attributes:
    """Return the attributes of the supplies and the trays, and the page count for the web page."""
    attributes = supply_attributes(read_supplies(answers))
    attributes.update(tray_attributes(read_trays(answers)))
    attributes.put(*describe(answers).named(COUNTERS.values()))
    return attributes


class _Status(ShownState):
    """Shows what SNMP says on a queue, and gives way to what a job's own connection has put there."""

    def __init__(self) -> None:
        super().__init__()
        self._levels = Attributes()
        self._said: set[str] = set()
        self._shown: set[str] = set()
        self._message = ""

    @property
    def is_showing(self) -> bool:
        return bool(self._said or self._message)

    def clear(self, printer: Printer) -> None:
        self.show_trouble(printer, set(), "")

    def show_levels(self, printer: Printer, levels: Attributes) -> None:
        """Replace the supplies and the trays, and remove those that the printer no longer lists."""
        measured = printer.layers.measured
        gone = [name for name in self._levels if name not in levels and name in measured]
        changed = [each for each in levels.attributes() if measured.attribute(each.name) != each]
        self._levels = levels
        for name in gone:
            del measured[name]
        if gone or changed:
            printer.report_attributes(*changed)

    def show_trouble(self, printer: Printer, reasons: set[str], message: str) -> None:
        """Replace the reasons and the message.

        One that PJL has reported keeps PJL's severity. It is removed only between jobs, when SNMP has seen it end.
        """
        others = {without_severity(each) for each in printer.conditions - self._shown}
        said = set(map(without_severity, reasons))
        ended = self._said - said - (others if printer.jobs.active else set())
        self._said, self._shown = said, {each for each in reasons if without_severity(each) not in others}
        is_ours = printer.reported_message in ("", self._message) or bool(others and others <= ended)
        if is_ours:
            self._message = message
        printer.report(add=self._shown, remove=ended, message=message if is_ours else None)
