"""What a handler is given: one request that has passed the common checks, and the response that it is building."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, BinaryIO, Generic, NamedTuple, TypeVar

import trio

from ippserve.auth.http_authentication import Authenticator
from ippserve.auth.privacy import Privacy
from ippserve.auth.roles import Requester, Role
from ippserve.client.outbound_guard import Guard
from ippserve.config.settings import Settings
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, IPPError, Message, Status
from ippserve.ipp.attributes import first_of_each
from ippserve.model import Document, Job, Origin, Printer, Resource, Service, Signal, Subscription, System, description
from ippserve.model.job import Restriction
from ippserve.operations.exchange import Exchange, Interceptor, RequestRecord
from ippserve.operations.policy import Policy, policy_of
from ippserve.operations.reply_cache import Basis, ReplyCache
from ippserve.store import Store
from ippserve.store.records import PrinterMaker
from ippserve.transform.workers.pool import Workers
from ippserve.transport import Request

if TYPE_CHECKING:  # violations.py imports this module.
    from ippserve.operations.violations import Violation

Target = TypeVar("Target", covariant=True)

STOP_SECONDS = 5
"""How long a handler waits for a job or a document to stop printing."""


@dataclass(frozen=True)
class Components:
    settings: Settings
    system: System
    store: Store
    guard: Guard
    authenticator: Authenticator
    privacy: Privacy
    workers: Workers
    make_printer: PrinterMaker
    redefine_printer: Callable[[Printer, Printer], Awaitable[None]]
    repeats: ReplyCache = field(default_factory=ReplyCache)
    interceptors: list[Interceptor] = field(default_factory=list)
    exchanges: Signal[Exchange] = field(default_factory=Signal)
    """Gets each exchange as it ends, just before the response goes out."""


@dataclass(slots=True)
class Reply:
    status: int = Status.SUCCESSFUL_OK
    message: str = ""
    operation: Attributes = field(default_factory=Attributes)
    unsupported: Attributes = field(default_factory=Attributes)
    groups: list[Group] = field(default_factory=list)
    file: BinaryIO | None = None
    """The document that follows the attributes."""
    basis: Basis | None = None
    """For a reply that anyone may have, and that may be given again."""
    is_stored: bool = False
    """The handler has seen its changes to the disk. A later commit is of other requests, and so is its failure."""

    def add(self, tag: int, attributes: Iterable[Attribute]) -> None:
        self.groups.append(Group(tag, attributes))


class Call(NamedTuple, Generic[Target]):
    components: Components
    request: Message
    operation: Attributes
    """Those of the operation attributes that the operation takes, each in its registered syntax."""
    target: Target
    service: Service
    """The printer that the target is or belongs to, or else the system."""
    requester: Requester
    origin: Origin
    receive_some: Callable[[], Awaitable[bytes]]
    """The next piece of the request's document, or `b""` at its end."""
    wait_closed: Callable[[], Awaitable[None]]
    reply: Reply
    record: RequestRecord
    http: Request | None
    """None for a job that came through `submit`."""

    @property
    def system(self) -> System:
        return self.components.system

    @property
    def printer(self) -> Printer:
        assert isinstance(self.service, Printer)
        return self.service

    @property
    def policy(self) -> Policy:
        return policy_of(self.service)

    async def authenticated(self) -> Requester:
        """Return the requester whose password came with the request. Raises `Challenge` to ask for one."""
        if self.http is None:
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHENTICATED, "A user name and a password are needed.")
        return await self.components.authenticator.authenticated(self.http)

    def take(self, attribute: Attribute) -> None:
        """An operation attribute that only this queue understands."""
        self.operation.put(attribute)
        self.reply.unsupported.pop(attribute.name, None)

    def group(self, tag: int) -> Attributes:
        """The request's attributes of one kind, however many groups the client spread them over."""
        return first_of_each(*self.request.groups_of(tag))

    def as_sent(self, *names: str) -> list[Attribute]:
        """Those of these operation attributes that the request has."""
        return self.operation.named(names)

    def requested(self, *default: str) -> frozenset[str]:
        """The names in `requested-attributes`."""
        return frozenset(self.operation.all("requested-attributes") or default)

    def page(self) -> slice:
        """The part of a list that `first-index` and `limit` ask for."""
        start = self.operation.get("first-index", 1) - 1
        return slice(start, start + self.operation["limit"] if "limit" in self.operation else None)

    def tolerate(self, *violations: "Violation", status: int = Status.CLIENT_ERROR_BAD_REQUEST) -> None:
        """Note what a client has done wrong, and go on, unless the server is strict."""
        self.record.violations += violations
        if violations and self.components.settings.strict:
            raise IPPError(status, f"{violations[0]}.")

    def require(self, role: Role, target: object, action: str) -> None:
        """For a role that depends on more than the operation."""
        self.requester.require(role, self.service, target, action)

    def require_access(self, target: Job | Document, action: str) -> None:
        """For what anyone may do, unless the job is under a restriction."""
        if target.restriction:
            self.require(Role.ADMINISTRATOR, target, action)

    def unsealed(self, restriction: Restriction | None, attributes: list[Attribute]) -> list[Attribute]:
        """Those of a job's attributes that its restriction, if it has one, lets the requester read."""
        if restriction is None:
            return attributes
        self.record.is_restricted = True
        return [each for each in attributes if self.requester.is_administrator or each.name in restriction.public]

    def show(self, it: System | Printer | Job | Document | Subscription | Resource, requested: frozenset[str]) -> None:
        """Add an object to the response, without what is private to someone else."""
        visible, origin, requester = self.components.privacy.visible, self.origin, self.requester
        match it:
            case Printer():
                self.reply.add(GroupTag.PRINTER, description.describe_printer(it, origin, requested))
            case Job():
                attributes = self.unsealed(it.restriction, description.describe_job(it, origin, requested))
                aliases = restriction.aliases if (restriction := it.restriction) else None
                self.reply.add(GroupTag.JOB, visible("job", attributes, requester, it.user, aliases))
            case Document():
                self.require_access(it, "read this job's documents")
                attributes = description.describe_document(it, origin, requested)
                self.reply.add(GroupTag.DOCUMENT, visible("document", attributes, requester, it.user))
            case Subscription():
                attributes = description.describe_subscription(it, origin, requested)
                self.reply.add(GroupTag.SUBSCRIPTION, visible("subscription", attributes, requester, it.user))
            case System():
                self.reply.add(GroupTag.SYSTEM, description.describe_system(it, origin, requested))
            case Resource():
                self.reply.add(GroupTag.RESOURCE, description.describe_resource(it, origin, requested))


async def wait_until(
    condition: Callable[[], bool],
    signals: Iterable[Signal[()]],
    timeout: float,
    give_up: Callable[[], Awaitable[None]] = trio.sleep_forever,
) -> None:
    """Return once the condition holds, the time is up or `give_up` returns. Each signal has it looked at again."""
    if condition():
        return
    with ExitStack() as stack, trio.move_on_after(timeout) as scope:
        for signal in signals:
            stack.enter_context(signal.listening(lambda: scope.cancel() if condition() else None))
        await give_up()
