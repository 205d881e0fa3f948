"""What a handler is given: one request that has passed the common checks, and the response that it is building."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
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

TargetT = TypeVar("TargetT", covariant=True)

STOP_SECONDS = 5
"""How long a handler waits for a job or a document to stop printing."""


@dataclass(frozen=True)
class Components:
    """The parts of the server that handlers and features work with."""

    settings: Settings
    system: System
    store: Store
    guard: Guard
    authenticator: Authenticator
    privacy: Privacy
    workers: Workers
    make_printer: PrinterMaker
    redefine_printer: Callable[[Printer, Printer], Awaitable[None]]
    set_driver_options: Callable[[Printer, Mapping[str, str]], Awaitable[None]]
    reply_cache: ReplyCache = field(default_factory=ReplyCache)
    interceptors: list[Interceptor] = field(default_factory=list)
    responders: list[Interceptor] = field(default_factory=list)
    """Interceptors that stand in for a whole queue. They come after the others, so that faults still happen."""
    waivers: list[Callable[["Violation", Service], bool]] = field(default_factory=list)
    """Each says whether a violation is overlooked. After a change here, clear `reply_cache`."""
    resets: Signal[Printer] = field(default_factory=Signal)
    """Announces each queue that has been cleared for the next test."""
    exchanges: Signal[Exchange] = field(default_factory=Signal)
    """Gets each exchange as it ends, just before the response goes out."""
    delayed: Signal[Exchange] = field(default_factory=Signal)
    """Gets an exchange when a fault begins to keep it waiting. `exchanges` still gets it at its end."""


@dataclass(slots=True)
class Reply:
    """The response that a handler is building."""

    status: int = Status.SUCCESSFUL_OK
    message: str = ""
    operation: Attributes = field(default_factory=Attributes)
    unsupported: Attributes = field(default_factory=Attributes)
    groups: list[Group] = field(default_factory=list)
    file: BinaryIO | None = None
    """The document that follows the attributes."""
    basis: Basis | None = None
    """Set for a reply that anyone may have, which can then be cached for as long as this stays valid."""
    is_stored: bool = False
    """Whether the handler has flushed its changes. A later commit, and its failure, then concern other requests."""

    def add(self, tag: int, attributes: Iterable[Attribute]) -> None:
        """Append a group of attributes."""
        self.groups.append(Group(tag, attributes))


class Call(NamedTuple, Generic[TargetT]):
    """A checked request with its target, its requester and its reply. It is a handler's only argument."""

    components: Components
    request: Message
    operation: Attributes
    """Those of the operation attributes that the operation takes, each in its registered syntax."""
    target: TargetT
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
    warnings: tuple[str, ...] = ()
    """What a job that came through `submit` has asked for in its own protocol, and will not get."""

    @property
    def system(self) -> System:
        """The system, which has all the printers."""
        return self.components.system

    @property
    def printer(self) -> Printer:
        """The printer that the target is or belongs to. Only for operations that always have one."""
        assert isinstance(self.service, Printer)
        return self.service

    @property
    def policy(self) -> Policy:
        """The queue's policy, which for most queues changes nothing."""
        return policy_of(self.service)

    async def authenticated(self) -> Requester:
        """Return the requester whose password came with the request. Raises `HttpRefusal` to ask for one."""
        if self.http is None:
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHENTICATED, "A user name and a password are needed.")
        return await self.components.authenticator.authenticated(self.http)

    def take(self, attribute: Attribute) -> None:
        """Accept an operation attribute that only this queue understands."""
        self.operation.put(attribute)
        self.reply.unsupported.pop(attribute.name, None)

    def group(self, tag: int) -> Attributes:
        """Return the request's attributes of one kind, however many groups the client spread them over."""
        return first_of_each(*self.request.groups_of(tag))

    def as_sent(self, *names: str) -> list[Attribute]:
        """Return those of these operation attributes that the request has."""
        return self.operation.named(names)

    def requested(self, *default: str) -> frozenset[str]:
        """Return the names in `requested-attributes`, or `default` if there are none."""
        return frozenset(self.operation.all("requested-attributes") or default)

    def page(self) -> slice:
        """Return the part of a list that `first-index` and `limit` ask for."""
        start = self.operation.get("first-index", 1) - 1
        return slice(start, start + self.operation["limit"] if "limit" in self.operation else None)

    def tolerate(self, *violations: "Violation", status: int = Status.CLIENT_ERROR_BAD_REQUEST) -> None:
        """Record what the client has done wrong. If the server is strict, also refuse the request with `status`."""
        for waives in self.components.waivers:
            violations = tuple(each for each in violations if not waives(each, self.service))
        self.record.violations += violations
        if violations and self.components.settings.strict:
            raise IPPError(status, f"{violations[0]}.")

    def require(self, role: Role, target: object, action: str) -> None:
        """Raise `IPPError` unless the requester has a role. It is for roles that depend on more than the operation."""
        self.requester.require(role, self.service, target, action)

    def require_access(self, target: Job | Document, action: str) -> None:
        """Raise `IPPError` if the job is under a restriction and the requester is not an administrator."""
        if target.restriction:
            self.require(Role.ADMINISTRATOR, target, action)

    def filter_restricted(self, restriction: Restriction | None, attributes: list[Attribute]) -> list[Attribute]:
        """Return those of a job's attributes that its restriction, if it has one, lets the requester read."""
        if restriction is None:
            return attributes
        self.record.is_restricted = True
        return [each for each in attributes if self.requester.is_administrator or each.name in restriction.public]

    def show(
        self, shown: System | Printer | Job | Document | Subscription | Resource, requested: frozenset[str]
    ) -> None:
        """Add an object to the response, without what is private to someone else."""
        visible, origin, requester = self.components.privacy.visible, self.origin, self.requester
        match shown:
            case Printer():
                self.reply.add(GroupTag.PRINTER, description.describe_printer(shown, origin, requested))
            case Job():
                attributes = self.filter_restricted(
                    shown.restriction, description.describe_job(shown, origin, requested)
                )
                aliases = shown.restriction.aliases if shown.restriction else None
                self.reply.add(GroupTag.JOB, visible("job", attributes, requester, shown.user, aliases))
            case Document():
                self.require_access(shown, "read this job's documents")
                attributes = description.describe_document(shown, origin, requested)
                self.reply.add(GroupTag.DOCUMENT, visible("document", attributes, requester, shown.user))
            case Subscription():
                attributes = description.describe_subscription(shown, origin, requested)
                self.reply.add(GroupTag.SUBSCRIPTION, visible("subscription", attributes, requester, shown.user))
            case System():
                self.reply.add(GroupTag.SYSTEM, description.describe_system(shown, origin, requested))
            case Resource():
                self.reply.add(GroupTag.RESOURCE, description.describe_resource(shown, origin, requested))


async def wait_until(
    condition: Callable[[], bool],
    signals: Iterable[Signal[()]],
    timeout: float,
    give_up: Callable[[], Awaitable[None]] = trio.sleep_forever,
) -> None:
    """Wait until the condition holds, the time is up or `give_up` returns. Each signal retests the condition."""
    if condition():
        return
    with ExitStack() as stack, trio.move_on_after(timeout) as scope:
        for signal in signals:
            stack.enter_context(signal.listening(lambda: scope.cancel() if condition() else None))
        await give_up()
