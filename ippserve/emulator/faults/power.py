"""Keeps the server's ports off while their printers are switched off."""

from collections.abc import Sequence

from ippserve.model import Event, Printer, System
from ippserve.transport.power_switch import PowerSwitch


class Power:
    """Turns each port off while all the printers that it serves are off. HTTP serves every printer."""

    def __init__(
        self, system: System, http: PowerSwitch, ports: Sequence[tuple[Sequence[Printer], PowerSwitch]]
    ) -> None:
        self._system = system
        self._http = http
        self._ports = ports

    def start(self) -> None:
        """Turn the switches as the printers are now, and again after each change."""
        self._system.events.listen(self._on_event)
        self._turn_switches()

    def _on_event(self, event: Event) -> None:
        if event.job is None:
            self._turn_switches()

    def _turn_switches(self) -> None:
        printers = self._system.printers.values()
        self._http.turn(on=not printers or not all(each.hardware.is_off for each in printers))
        for served, switch in self._ports:
            switch.turn(on=not all(each.hardware.is_off for each in served))
