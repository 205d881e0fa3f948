"""The routes of the web page."""

import re
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.ipp import IPPError, Status
from ippserve.model import Service
from ippserve.operations import Components
from ippserve.operations.targets import not_found
from ippserve.transport import Request, Response
from ippserve.web import jobs, loading, login, queues
from ippserve.web.changes import Changes
from ippserve.web.documents import Documents
from ippserve.web.faults import Faults, cause_fault, clear_faults, remove_fault, show_faults
from ippserve.web.files import serve_file
from ippserve.web.history import History
from ippserve.web.ppd import show_ppd
from ippserve.web.rendering import static_file
from ippserve.web.subunits import warn_of_low_paper
from ippserve.web.visit import Visit

_NUMBER = "([1-9][0-9]{0,9})"
_HTTP_STATUSES: dict[int, HTTPStatus] = {
    Status.CLIENT_ERROR_FORBIDDEN: HTTPStatus.FORBIDDEN,
    Status.CLIENT_ERROR_NOT_AUTHORIZED: HTTPStatus.FORBIDDEN,
    Status.CLIENT_ERROR_NOT_POSSIBLE: HTTPStatus.CONFLICT,
    Status.CLIENT_ERROR_NOT_FOUND: HTTPStatus.NOT_FOUND,
    Status.CLIENT_ERROR_GONE: HTTPStatus.GONE,
    Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED: HTTPStatus.UNSUPPORTED_MEDIA_TYPE,
    Status.SERVER_ERROR_INTERNAL_ERROR: HTTPStatus.INTERNAL_SERVER_ERROR,
}


class Route(NamedTuple):
    method: str
    path: str
    """`#` stands for a number, which is passed to the handler after the visit."""
    handler: Callable[..., Awaitable[Response]]
    needs_password: bool = False
    """Where the queue or the server wants one."""
    shows_exchanges: bool = False

    def numbers_in(self, path: str) -> list[int] | None:
        """None if the path is not this route's."""
        match = re.fullmatch(_NUMBER.join(map(re.escape, self.path.split("#"))), path)
        numbers = match and [int(each) for each in match.groups()]
        return None if numbers and max(numbers) >> 31 else numbers


class Site:
    def __init__(self, components: Components, faults: Faults) -> None:
        self._components = components
        self._changes = Changes(components)
        documents, history = Documents(components), History(components)
        components.system.events.listen(warn_of_low_paper)
        for_users = partial(Route, needs_password=True)
        of_requests = (
            for_users("GET", "/requests", history.show_all, shows_exchanges=True),
            for_users("GET", "/requests/#", history.show_one),
        )
        self._of_system = (
            Route("GET", "/", queues.show_queues),
            Route("GET", "/ipp/system", queues.show_queues),
            Route("GET", "/login", login.show_login),
            Route("POST", "/login", login.take_name),
            Route("GET", "/changes", self._changes.wait),
            *of_requests,
        )
        self._of_queue = (
            Route("GET", "", queues.show_queue),
            Route("GET", ".ppd", show_ppd),
            Route("GET", "/attributes", queues.show_attributes),
            Route("GET", "/media", loading.media),
            Route("GET", "/supplies", loading.supplies),
            for_users("POST", "/media", loading.media),
            for_users("POST", "/supplies", loading.supplies),
            for_users("POST", "/jobs", jobs.print_file),
            for_users("GET", "/#", partial(jobs.show_job, documents, history), shows_exchanges=True),
            for_users("POST", "/#/release", jobs.release_job),
            for_users("POST", "/#/cancel", jobs.cancel_job),
            for_users("GET", "/#/documents/#", documents.download),
            for_users("GET", "/#/documents/#/pages/#.png", documents.picture),
            for_users("GET", "/faults", partial(show_faults, faults), shows_exchanges=True),
            for_users("POST", "/faults", partial(cause_fault, faults)),
            for_users("POST", "/faults/#/remove", partial(remove_fault, faults)),
            for_users("POST", "/faults/clear", partial(clear_faults, faults)),
            *of_requests,
        )

    async def answer(self, request: Request) -> Response | None:
        """None for a request that is neither a GET nor one of the forms."""
        components, method = self._components, "GET" if request.method == "HEAD" else request.method
        try:
            if found := self._find(method, request.path):
                return await self._follow(request, *found)
            if method != "GET":
                return None
            if file := await static_file(request.path) or await serve_file(
                components.system, components.store.spool.directory, request.path
            ):
                return file
            return await _refusal(await Visit.begin(components, request, components.system, ""), not_found("such page"))
        except HttpRefusal as challenge:
            return challenge.response

    def _find(self, method: str, path: str) -> tuple[Service, Route, list[int]] | None:
        """The longest queue's path comes first, so a queue may be called `media`, or have a number for its name."""
        system, segments = self._components.system, path.split("/")
        places: list[tuple[Service, tuple[Route, ...], str]] = [(system, self._of_system, path)]
        for length in 5, 4, 3:
            if printer := system.printer_at(start := "/".join(segments[:length])):
                places.append((printer, self._of_queue, path.removeprefix(start)))
        if path.endswith(".ppd") and (printer := system.printer_at(path.removesuffix(".ppd"))):
            places.append((printer, self._of_queue, ".ppd"))
        for service, routes, rest in places:
            for route in routes:
                if route.method == method and (numbers := route.numbers_in(rest)) is not None:
                    return service, route, numbers
        return None

    async def _follow(self, request: Request, service: Service, route: Route, numbers: list[int]) -> Response:
        version = self._changes.version(with_exchanges=route.shows_exchanges)
        visit = await Visit.begin(self._components, request, service, version)
        try:
            if route.method == "POST" and service is not self._components.system:
                visit.require_forms()
            if route.needs_password:
                visit = await visit.signed_in()
            return await route.handler(visit, *numbers)
        except IPPError as error:
            return await _refusal(visit, error)


async def _refusal(visit: Visit, error: IPPError) -> Response:
    is_ours = error.status >= Status.SERVER_ERROR_INTERNAL_ERROR
    status = _HTTP_STATUSES.get(error.status, HTTPStatus.SERVICE_UNAVAILABLE if is_ours else HTTPStatus.BAD_REQUEST)
    response = await visit.page("error", status, error=error, phrase=status.phrase)
    response.close = status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return response
