"""One request from a browser, and the rights of whoever made it, which are those that IPP would give them."""

from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any, Self
from urllib.parse import quote, unquote

from ippserve import operations
from ippserve.auth.roles import Requester, Role
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, Status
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
    """One request from a browser, with who made it and the queue that it is about."""

    components: Components
    http: Request
    service: Service
    """The queue that the page belongs to, or else the system."""
    requester: Requester
    version: str
    """The version of everything that a page shows, taken before any of it was read."""

    @classmethod
    async def begin(cls, components: Components, http: Request, service: Service, version: str) -> Self:
        """Return the visit for a request, checking its password if one came and the service wants one.

        Raises `Challenge` if the password is wrong.
        """
        visit = cls(
            components, http, service, components.authenticator.unauthenticated(http, _claimed_name(http)), version
        )
        return await visit.signed_in() if "authorization" in http.headers else visit

    async def signed_in(self) -> Self:
        """Return this visit with its password checked, if one is needed. Raises `Challenge` to ask for it."""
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
        """Whether the queue or the server wants a password, and none has been checked."""
        is_needed = self.service.access.needs_password or self.components.system.access.needs_password
        return is_needed and not self.requester.is_authenticated

    @property
    def has_forms(self) -> bool:
        """Whether the forms are turned on for this queue (`WebForms`)."""
        settings = self.components.settings
        queues = (each for each in settings.queues if not each.web_forms)
        closed = (f"/ipp/{each.service_type}/{each.name}".removesuffix("/") for each in queues)
        return settings.web_forms and self.service.path not in closed

    def may(self, role: Role, target: object = None) -> bool:
        """Return whether the visitor has a role."""
        return self.requester.has(role, self.service, target)

    def require(self, role: Role, action: str) -> None:
        """Raise `IPPError` unless the visitor has a role."""
        self.requester.require(role, self.service, None, action)

    def require_forms(self) -> None:
        """Raise `IPPError` if the forms are turned off."""
        if not self.has_forms:
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, "The web forms are turned off (WebForms, --no-web-forms).")

    def is_in_scope(self, scope: str, owner: str | None) -> bool:
        """Return whether a privacy scope lets the visitor see something of `owner`'s.

        This is for what IPP never sends back, such as a document, so a name that is only claimed is not enough.
        """
        requester = self.requester
        is_owner = requester.name == owner and (requester.is_authenticated or requester.is_operator)
        return {"all": True, "default": is_owner or requester.is_operator, "owner": is_owner}.get(scope, False)

    # IPP

    async def perform(self, code: Op, operation: dict[str, Any], printer: Attributes | None = None) -> Message:
        """Perform an operation on the queue or the system, with any printer attributes. Raises `IPPError`."""
        target = "printer-uri" if isinstance(self.service, Printer) else "system-uri"
        first = {target: self.origin.ipp(self.service.path), "requesting-user-name": self.requester.name}
        groups = [operation_group(first | operation), *([Group(GroupTag.PRINTER, printer)] if printer else [])]
        request = Message(code, groups, version=(1, 1))
        response = await operations.perform(self.components, self.http, request)
        if response.code >= Status.CLIENT_ERROR_BAD_REQUEST:
            raise IPPError(response.code, response.operation.get("status-message", ""))
        return response

    async def job(self, job_id: int) -> tuple[Job, Attributes]:
        """Return a job, and those of its attributes that the visitor may read. Raises `IPPError`."""
        response = await self.perform(Op.GET_JOB_ATTRIBUTES, {"job-id": job_id})
        return await find_job(self.components, job_id, self.printer), response.group(GroupTag.JOB)

    # Answers

    async def page(self, template: str, status: int = HTTPStatus.OK, /, **values: object) -> Response:
        """Render a template as the answer to this visit."""
        printer = self.service if isinstance(self.service, Printer) else None
        return await render(template, status, visit=self, printer=printer, base=quote(self.service.path), **values)


def see_other(path: str) -> Response:
    """Return a redirect to a path, as the answer to a form."""
    return Response(HTTPStatus.SEE_OTHER, headers={"Location": quote(path)})


def _claimed_name(http: Request) -> str | None:
    """Return the user name in the visitor's cookie, if there is one."""
    cookies = (each.strip().partition("=") for each in http.headers.get("cookie", "").split(";"))
    return next((unquote(value) for name, _, value in cookies if name == NAME_COOKIE), None)
