"""The table of operations, and the `@operation` decorator that adds a handler to it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from ippserve.auth.roles import Role
from ippserve.ipp import Op, registry
from ippserve.model import Service
from ippserve.operations.call import Call
from ippserve.operations.targets import TARGETS

T = TypeVar("T")
Handler = Callable[[Call[T]], Awaitable[None] | None]

# RFC 8011 sections 4.1.4 and 9.3, and PWG 5100.13 section 6.1.
_EVERY_OPERATION_TAKES = (
    "attributes-charset",
    "attributes-natural-language",
    "requesting-user-name",
    "requesting-user-uri",
)


@dataclass(frozen=True)
class Operation:
    """A row of the table: an operation's target, role, attributes and handler."""

    code: Op
    target: type
    role: Role
    requires: tuple[str, ...]
    takes: frozenset[str]
    """Every operation attribute that it understands, those of its target and those that it requires included."""
    offered_by: tuple[type[Service], ...]
    """The kinds of object that list it in `operations-supported`."""
    handler: Handler[Any]
    standard: str
    """The standard and the section that define it."""

    @cached_property
    def changes_nothing(self) -> bool:
        """Whether the operation only reads, so that its reply need not wait for the disk."""
        return self.code.label.removeprefix("CUPS-").startswith(("Get-", "Validate-"))

    @cached_property
    def misplaced(self) -> frozenset[str]:
        """The names that, among a new job's attributes, can only have been meant as operation attributes."""
        creates_job = "ipp-attribute-fidelity" in self.takes
        return frozenset(name for name in self.takes if creates_job and "job-template" not in registry.groups(name))


OPERATIONS: dict[int, Operation] = {}


def operation(
    code: Op,
    standard: str,
    *,
    target: type[T],
    role: Role,
    requires: tuple[str, ...] = (),
    takes: tuple[str, ...] = (),
    offered_by: tuple[type[Service], ...] | None = None,
) -> Callable[[Handler[T]], Handler[T]]:
    """Declare an operation. Its handler runs only for a request that has passed every check that this implies."""

    def declare(handler: Handler[T]) -> Handler[T]:
        kind = TARGETS[target]
        understood = frozenset((*_EVERY_OPERATION_TAKES, *kind.named_by, *requires, *takes))
        offerers = kind.offered_by if offered_by is None else offered_by
        OPERATIONS[code] = Operation(code, target, role, requires, understood, offerers, handler, standard)
        return handler

    return declare
