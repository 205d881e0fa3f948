"""Makes the printer misbehave according to rules. `docs/reference/faults.md` describes them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ippserve.config.problems import ConfigError, Report
from ippserve.emulator.faults import api
from ippserve.emulator.faults.active_rules import ActiveRules, printers_for
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.model import System
from ippserve.operations import Components
from ippserve.transport import Request, Response, Tls
from ippserve.transport.tls import Mode

__all__ = ["Faults", "Rule", "RuleError", "check_scenario"]


class Faults:
    """A server's fault injection: its rules, and the `/api/faults` route.

    The scenario in the settings is in force from the start. If it has mistakes, `ValueError` names their lines.
    """

    def __init__(self, components: Components, tls: Tls) -> None:
        self._components = components
        self._active_rules = ActiveRules(components, tls)
        if components.settings.scenario:
            try:
                _for_each_rule(components.settings.scenario, self._active_rules.add)
            except ConfigError as error:
                raise ValueError(str(error)) from None

    @property
    def rules(self) -> list[Rule]:
        """Return the rules that are in force."""
        return self._active_rules.rules

    def add(self, mapping: Mapping[str, Any]) -> Rule:
        """Put a rule in force. Raises `RuleError`, which is a `ValueError`. For a step, use `apply`."""
        rule = Rule(mapping)
        self._active_rules.add(rule)
        return rule

    async def apply(self, mapping: Mapping[str, Any]) -> Rule:
        """Put a rule in force as `add` does. For a step, first wait until the job's pages are counted."""
        rule = Rule(mapping)
        await self._active_rules.apply(rule)
        return rule

    def remove(self, rule_id: int) -> None:
        """Remove a rule, and recover from its fault. Raises `KeyError`."""
        self._active_rules.remove(rule_id)

    def clear(self) -> None:
        """Remove every rule, and recover from everything."""
        self._active_rules.clear()

    async def authority(self) -> bytes:
        """Return, as PEM, the certificate of the authority that signs the faulty certificates."""
        return (await self._active_rules.certificates()).authority

    async def answer(self, request: Request) -> Response | None:
        """Answer a request under `/api/faults`. Return None for any other path."""
        if not f"{request.path}/".startswith(f"{api.PATH}/"):
            return None
        return await api.answer(self._components, self._active_rules, request)

    async def run(self) -> None:
        """Watch the jobs that are being stepped by hand, until cancelled."""
        await self._active_rules.stepper.run()


def check_scenario(scenario: Path, system: System, encryption: Mode) -> None:
    """Raise `ConfigError` unless each rule of a scenario suits the system's printers. No rule is put in force."""
    _for_each_rule(scenario, lambda rule: printers_for(rule, system, encryption))


def _for_each_rule(scenario: Path, action: Callable[[Rule], object]) -> None:
    """Call `action` with each rule of a scenario file, and raise one `ConfigError` for all that it refuses."""
    from ippserve.emulator.faults.scenario import read_scenario  # It needs PyYAML, which is slow to load.

    report = Report()
    for entry in read_scenario(scenario):
        try:
            action(entry.rule)
        except RuleError as error:
            report.add(entry.problem(error))
    report.finish()
