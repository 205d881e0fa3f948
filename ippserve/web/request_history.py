"""The pages that show the latest IPP requests and their responses, decoded, to those who may see them."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import GroupTag, Message, Op, encode
from ippserve.model import Printer, Service, Signal
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange, headers_without_passwords, without_passwords
from ippserve.operations.targets import not_found
from ippserve.operations.violations import Violation
from ippserve.transport import Response
from ippserve.transport.http_messages import path_of
from ippserve.web.visit import Visit

MAX_ENTRIES = 200
MAX_SIZE = 2 << 20


class LoggedRequest(NamedTuple):
    """One IPP request and its response, as an `Exchange` has them but with no reference to the connection."""

    number: int
    moment: float
    peer: str
    target: str
    headers: dict[str, str]
    request: Message | None
    response: Message | None
    http_status: int | None
    service: Service
    user: str | None
    document_size: int
    violations: list[Violation]
    size: int
    is_restricted: bool
    is_encrypted: bool

    @property
    def operation(self) -> str:
        return Op.describe(self.request.code) if self.request else "Not IPP"

    def is_about(self, job_id: int, job_path: str) -> bool:
        """Return whether the request named this job, or created it."""
        if not self.request:
            return False
        asked = self.request.operation
        created_id = (
            self.response and self.request.code != Op.GET_JOBS and self.response.group(GroupTag.JOB).get("job-id")
        )
        return job_id in (asked.first("job-id"), created_id) or path_of(str(asked.first("job-uri", ""))) == job_path


class RequestHistory:
    """Keeps the latest IPP requests, up to a number and a total size."""

    def __init__(self, components: Components) -> None:
        self._system = components.system
        self._entries: deque[LoggedRequest] = deque()
        self._count = self._size = 0
        self.recorded: Signal[Exchange] = Signal()
        self._delayed: dict[Exchange, int] = {}
        """The numbers of the entries whose exchanges have not ended."""
        components.delayed.listen(self._record_delayed)
        components.exchanges.listen(self._record)

    def seen_by(self, visit: Visit) -> list[LoggedRequest]:
        """Return the requests that the visitor may see, of the page's queue or of all, the latest first.

        An operator sees everyone's, and a user their own.
        """
        return [
            entry if _may_read(visit, entry) else _without_values(entry)
            for entry in reversed(self._entries)
            if visit.service in (self._system, entry.service)
            and visit.is_in_scope("default", entry.user)
            and visit.requester.has(Role.USER, entry.service)
            and (visit.requester.is_administrator or not self._is_restricted(entry))
        ]

    def forget(self, is_chosen: Callable[[LoggedRequest], bool]) -> None:
        """Drop the chosen requests. Their numbers are not used again."""
        self._entries = deque(each for each in self._entries if not is_chosen(each))
        self._size = sum(each.size for each in self._entries)

    async def show_all(self, visit: Visit) -> Response:
        """Show the list of requests, or only those with violations."""
        entries = self.seen_by(visit)
        only_violations = "violations" in visit.query
        if only_violations:
            entries = [each for each in entries if each.violations]
        return await visit.page("requests", entries=entries, only_violations=only_violations)

    async def show_one(self, visit: Visit, number: int) -> Response:
        """Show one request and its response, without passwords."""
        entry = next((each for each in self.seen_by(visit) if each.number == number), None)
        if entry is None:
            raise not_found(f"request {number} that you may see; only the latest {MAX_ENTRIES} are kept")
        request, response = (each and without_passwords(each) for each in (entry.request, entry.response))
        entry = entry._replace(request=request, response=response)
        return await visit.page("request", entry=entry, is_private=not _may_read(visit, entry))

    def _record_delayed(self, exchange: Exchange) -> None:
        """Keep an exchange that a fault keeps waiting, so that it shows before it has an answer."""
        if exchange not in self._delayed:
            self._record(exchange)
            self._delayed[exchange] = self._count

    def _record(self, exchange: Exchange) -> None:
        """Keep an exchange, or complete its entry if it was delayed. Drop the oldest ones if a limit is passed."""
        number = self._delayed.pop(exchange, None)
        if number is None:
            self._count += 1
            entry = self._entry_for(exchange, self._count)
            self._entries.append(entry)
            self._size += entry.size
        else:
            self._entries = deque(
                self._entry_for(exchange, number) if each.number == number else each for each in self._entries
            )
            self._size = sum(each.size for each in self._entries)
        while len(self._entries) > MAX_ENTRIES or (self._size > MAX_SIZE and len(self._entries) > 1):
            self._size -= self._entries.popleft().size
        self.recorded.emit(exchange)

    def _entry_for(self, exchange: Exchange, number: int) -> LoggedRequest:
        """Return what is kept of an exchange."""
        http = exchange.http
        size = sum(map(len, http.headers.values())) + (
            exchange.size or (len(encode(exchange.request)) if exchange.request else 0)
        )
        return LoggedRequest(
            number,
            exchange.moment,
            http.peer,
            http.target,
            headers_without_passwords(http),
            exchange.request,
            exchange.response,
            exchange.http_status,
            exchange.service or self._printer_named_by(exchange) or self._system,
            exchange.user,
            exchange.document_size,
            exchange.violations,
            size,
            exchange.is_restricted,
            http.secure,
        )

    def _is_restricted(self, entry: LoggedRequest) -> bool:
        return entry.is_restricted or bool(
            entry.request and any(map(self._system.restriction_for, entry.request.groups))
        )

    def _printer_named_by(self, exchange: Exchange) -> Printer | None:
        """Return the printer that a request named, for one that was refused before its target was looked up."""
        uri = exchange.request and exchange.request.operation.first("printer-uri")
        named = self._system.printer_at(path_of(uri)) if isinstance(uri, str) else None
        return named or self._system.printer_at(exchange.http.path)


def _may_read(visit: Visit, entry: LoggedRequest) -> bool:
    """Return whether the visitor may read a request's values.

    One message can hold what is private to a job, to a document and to a subscription, so all three scopes must allow
    it.
    """
    settings = visit.components.settings
    scopes = settings.job_privacy_scope, settings.document_privacy_scope, settings.subscription_privacy_scope
    return all(visit.is_in_scope(scope, entry.user) for scope in scopes)


def _without_values(entry: LoggedRequest) -> LoggedRequest:
    """Return an entry with no values: only its operation, how it ended, and which clauses it broke."""
    request, response = (
        it and Message(it.code, [], it.request_id, it.version) for it in (entry.request, entry.response)
    )
    violations = [Violation(each.clause, "The details are private") for each in entry.violations]
    return entry._replace(request=request, response=response, user=None, headers={}, violations=violations)
