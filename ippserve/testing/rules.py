"""The keyword arguments that say when a fault happens. They are the keys of a rule in docs/reference/faults.md."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from ippserve.ipp.code import Code
from ippserve.ipp.codes import Op

Operations = str | Op | Sequence[str | Op] | None
"""An operation, such as `Print-Job`, or several. None is any."""


class HowOften(TypedDict, total=False):
    times: int
    after: int
    every: int
    probability: float
    seed: int


class WhichRequests(HowOften, total=False):
    attributes: Mapping[str, Any]


class When(WhichRequests, total=False):
    operation: Operations
    page: int | str


class WhenAndHowLong(When, total=False):
    recover_after: float


def as_rule(keys: Mapping[str, Any]) -> dict[str, Any]:
    """As a scenario would have it: without what is None, and with codes by name."""
    return {key: _written(value) for key, value in keys.items() if value is not None}


def _written(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_written, value))
    return str(value) if isinstance(value, Code) else value
