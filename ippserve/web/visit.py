"""One request from a browser, and the rights of whoever made it, which are those that IPP would give them."""

from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any, Self
from urllib.parse import quote, unquote

from ippserve import operations
from ippserve.auth.roles import Requester, Role
from ippserve.ipp import Attributes, GroupTag, IPPError, Message, Op, Status
from ippserve.ipp.message import operation_group
from ippserve.model import Job, Origin, Printer, Service
from ippserve.operations import Components
from ippserve.operations.targets import find_job
from ippserve.transport import Request, Response
from ippserve.web.forms import fields_of
from ippserve.web.rendering import render

NAME_COOKIE = "ippserve-user"


@dataclass(frozen=True)
class Visit:
    components: Components
    http: Request
    service: Service
    """The queue that the page belongs to, or else the system."""
    requester: Requester
    version: str
    """Of everything that a page shows, as it was before any of it was read."""

    @classmethod
    async def begin(cls, components: Components, http: Request, service: Service, version: str) -> Self:
        """A password is checked if one came and the service wants one. Raises `HttpRefusal` if it is wrong."""
        visit = cls(
            components, http, service, components.authenticator.unauthenticated(http, _claimed_name(http)), version
        )
        return await visit.signed_in() if "authorization" in http.headers else visit

    async def signed_in(self) -> Self:
        """Raises `HttpRefusal` for a password that is needed and has not come."""
        if not self.lacks_password:
            return self
        return replace(self, requester=await self.components.authenticator.authenticated(self.http))

    @property
    def printer(self) -> Printer:
        assert isinstance(self.service, Printer)
        return self.service

    @property
    def origin(self) -> Origin:
        return Origin(str(self.http.host or self.http.local), self.http.secure)

    @property
    def query(self) -> dict[str, str]:
        return fields_of(self.http.target.partition("?")[2])

    # Rights

    @property
    def lacks_password(self) -> bool:
        is_needed = self.service.access.needs_password or self.components.system.access.needs_password
        return is_needed and not self.requester.is_authenticated

    @property
    def has_forms(self) -> bool:
        settings = self.components.settings
        queues = (each for each in settings.queues if not each.web_forms)
        closed = (f"/ipp/{each.service_type}/{each.name}".removesuffix("/") for each in queues)
        return settings.web_forms and self.service.path not in closed

    def may(self, role: Role, target: object = None) -> bool:
        return self.requester.has(role, self.service, target)

    def require(self, role: Role, action: str) -> None:
        self.requester.require(role, self.service, None, action)

    def require_forms(self) -> None:
        if not self.has_forms:
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "The web forms are turned off (WebForms, --no-web-forms).")

    def is_in_scope(self, scope: str, owner: str | None) -> bool:
        """A privacy scope, for what IPP never sends back, and for which a name that is only claimed is not enough."""
        requester = self.requester
        is_owner = requester.name == owner and (requester.is_authenticated or requester.is_operator)
        return {"all": True, "default": is_owner or requester.is_operator, "owner": is_owner}.get(scope, False)

    # IPP

    async def ask(self, code: Op, operation: dict[str, Any]) -> Message:
        """Perform an operation on the queue. Raises `IPPError` if it is refused."""
        first = {"printer-uri": self.origin.ipp(self.service.path), "requesting-user-name": self.requester.name}
        request = Message(code, [operation_group(first | operation)], version=(1, 1))
        response = await operations.perform(self.components, self.http, request)
        if response.code >= Status.CLIENT_ERROR_BAD_REQUEST:
            raise IPPError(response.code, response.operation.get("status-message", ""))
        return response

    async def job(self, job_id: int) -> tuple[Job, Attributes]:
        """A job, with those of its attributes that the visitor may read. Raises `IPPError`."""
        response = await self.ask(Op.GET_JOB_ATTRIBUTES, {"job-id": job_id})
        return await find_job(self.components, job_id, self.printer), response.group(GroupTag.JOB)

    # Answers

    async def page(self, template: str, status: int = HTTPStatus.OK, /, **values: object) -> Response:
        printer = self.service if isinstance(self.service, Printer) else None
        return await render(template, status, visit=self, printer=printer, base=quote(self.service.path), **values)


def see_other(path: str) -> Response:
    return Response(HTTPStatus.SEE_OTHER, headers={"Location": quote(path)})


def _claimed_name(http: Request) -> str | None:
    cookies = (each.strip().partition("=") for each in http.headers.get("cookie", "").split(";"))
    return next((unquote(value) for name, _, value in cookies if name == NAME_COOKIE), None)
