"""Makes the printer misbehave, by rules. `docs/reference/faults.md` has their vocabulary."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ippserve.config.problems import ConfigError, Report
from ippserve.emulator.faults import route
from ippserve.emulator.faults.rulebook import Rulebook
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.emulator.faults.scope import printers_for
from ippserve.model import System
from ippserve.operations import Components
from ippserve.transport import Request, Response, Tls
from ippserve.transport.tls import Mode

__all__ = ["Faults", "Rule", "RuleError", "check_scenario"]


class Faults:
    """The scenario of the settings is in force from the start. Raises `ValueError` with its mistakes' lines."""

    def __init__(self, components: Components, tls: Tls) -> None:
        self._components = components
        self._rulebook = Rulebook(components, tls)
        if components.settings.scenario:
            try:
                _follow(components.settings.scenario, self._rulebook.add)
            except ConfigError as error:
                raise ValueError(str(error)) from None

    @property
    def rules(self) -> list[Rule]:
        return self._rulebook.rules

    def add(self, mapping: Mapping[str, Any]) -> Rule:
        """Put a rule in force. Raises `RuleError`, which is a `ValueError`. For a step, use `apply`."""
        self._rulebook.add(rule := Rule(mapping))
        return rule

    async def apply(self, mapping: Mapping[str, Any]) -> Rule:
        """As `add`, but that a step waits until the job's pages are counted."""
        await self._rulebook.apply(rule := Rule(mapping))
        return rule

    def remove(self, rule_id: int) -> None:
        """Remove a rule, and recover from its fault. Raises `KeyError`."""
        self._rulebook.remove(rule_id)

    def clear(self) -> None:
        """Remove every rule, and recover from everything."""
        self._rulebook.clear()

    async def authority(self) -> bytes:
        """The certificate, as PEM, that signs the faulty ones."""
        return (await self._rulebook.certificates()).authority

    async def answer(self, request: Request) -> Response | None:
        if not f"{request.path}/".startswith(f"{route.PATH}/"):
            return None
        return await route.answer(self._components, self._rulebook, request)

    async def run(self) -> None:
        """Until cancelled."""
        await self._rulebook.stepper.run()


def check_scenario(scenario: Path, system: System, encryption: Mode) -> None:
    """Raises `ConfigError` unless each rule suits the system's printers. It puts none in force."""
    _follow(scenario, lambda rule: printers_for(rule, system, encryption))


def _follow(scenario: Path, take: Callable[[Rule], object]) -> None:
    from ippserve.emulator.faults.scenario import read_scenario  # It needs PyYAML, which is slow to load.

    report = Report()
    for entry in read_scenario(scenario):
        try:
            take(entry.rule)
        except RuleError as error:
            report.add(entry.problem(error))
    report.finish()
