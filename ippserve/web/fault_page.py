"""The page on which an administrator makes a queue misbehave."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ippserve.auth.roles import Role
from ippserve.ipp import Status
from ippserve.operations.targets import not_found
from ippserve.transport import Response
from ippserve.web.forms import bad_form, read_fields
from ippserve.web.visit import Visit, see_other

_DEVICE_FAULTS = {
    "media-jam": "Jam the paper",
    "door-open": "Open the door",
    "media-empty": "Empty the trays",
    "toner-low": "Run low on toner",
    "toner-empty": "Run out of toner",
    "offline": "Go offline",
}
_PROTOCOL_FAULTS = (
    "status",
    "delay",
    "slow-reply",
    "hang",
    "reset",
    "no-reply",
    "truncated-reply",
    "malformed-reply",
    "wrong-request-id",
    "password-required",
    "tls-required",
)


class Rule(Protocol):
    """What the page needs of one of the emulator's rules."""

    def describe(self) -> dict[str, Any]: ...


class Faults(Protocol):
    """What the page needs of the emulator, which it may not import."""

    @property
    def rules(self) -> Sequence[Rule]: ...

    def add(self, rule: Mapping[str, Any], /) -> object:
        """Put a rule in force. Raises `ValueError`."""

    def remove(self, rule_id: int, /) -> object:
        """Remove a rule. Raises `KeyError`."""

    def clear(self) -> object: ...


async def show_faults(faults: Faults, visit: Visit) -> Response:
    """Show the rules in force, and the forms that add one."""
    await _require_administrator(visit)
    return await visit.page(
        "faults",
        rules=[rule.describe() for rule in faults.rules],
        of_the_device=_DEVICE_FAULTS,
        of_the_protocol=_PROTOCOL_FAULTS,
        statuses=[each for each in Status if each >= Status.CLIENT_ERROR_BAD_REQUEST],
    )


async def cause_fault(faults: Faults, visit: Visit) -> Response:
    """Add a rule for this queue, whose keys are the form's fields that have a value."""
    await _require_administrator(visit)
    rule = {key: _parse_field(text) for key, text in (await read_fields(visit.http)).items() if text}
    try:
        faults.add(rule | {"queue": visit.printer.path})
    except ValueError as error:
        raise bad_form(f"The rule was not added: {error}.") from None
    return see_other(f"{visit.printer.path}/faults")


async def remove_fault(faults: Faults, visit: Visit, rule_id: int) -> Response:
    """Remove one rule, and go back to the page."""
    await _require_administrator(visit)
    try:
        faults.remove(rule_id)
    except KeyError:
        raise not_found(f"rule {rule_id}") from None
    return see_other(f"{visit.printer.path}/faults")


async def clear_faults(faults: Faults, visit: Visit) -> Response:
    """Remove every rule, and go back to the page."""
    await _require_administrator(visit)
    faults.clear()
    return see_other(f"{visit.printer.path}/faults")


async def _require_administrator(visit: Visit) -> None:
    (await visit.signed_in()).require(Role.ADMINISTRATOR, "cause faults")


def _parse_field(text: str) -> str | float:
    """Return a field's text as a number if it is one, and otherwise as it is."""
    number = re.fullmatch(r"[0-9]{1,10}(\.[0-9]{1,10})?", text)
    if number:
        return float(text) if number[1] else int(text)
    return text
