"""The keyword arguments that say when a fault happens. They are the keys of a rule in docs/reference/faults.md."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from ippserve.config.problems import quoted, suggest
from ippserve.ipp.code import Code
from ippserve.ipp.codes import Op

C = TypeVar("C", bound=Code)
Operations = str | Op | Sequence[str | Op] | None
"""An operation, such as `Print-Job`, or several. None stands for any operation."""


class HowOften(TypedDict, total=False):
    """The keyword arguments that say how often a fault happens.

    These and the ones in the classes below are the keys of a rule in a scenario.
    """

    times: int
    after: int
    every: int
    probability: float
    seed: int


class WhichRequests(HowOften, total=False):
    """Adds the keyword argument that limits a fault to requests with certain attributes."""

    attributes: Mapping[str, Any]


class When(WhichRequests, total=False):
    """Adds the keyword arguments that tie a fault to an operation or a page."""

    operation: Operations
    page: int | str


class WhenAndHowLong(When, total=False):
    """Adds the keyword argument that ends a fault after a time."""

    recover_after: float


def as_rule(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return keyword arguments as a scenario's rule, leaving out those that are None and giving codes by name."""
    return {key: _with_code_names(value) for key, value in keys.items() if value is not None}


def _with_code_names(value: Any) -> Any:
    """Return a value with each IPP code in it replaced by its name."""
    if isinstance(value, list | tuple):
        return list(map(_with_code_names, value))
    return str(value) if isinstance(value, Code) else value


def code_named(kind: type[C], name: str | C, noun: str) -> C:
    """Return the code that the standard calls `name`, or raise `ValueError` with a suggestion."""
    try:
        return kind.parse(name) if isinstance(name, str) else kind(name)
    except ValueError:
        advice = suggest(str(name), list(map(str, kind)), f'write it as the standard does, as in "{next(iter(kind))}"')
        raise ValueError(f"unknown {noun} {quoted(str(name))}; {advice}") from None
