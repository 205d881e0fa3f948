"""Finds the route for a request under `/api`, checks who is calling, and turns errors into JSON."""

from http import HTTPStatus

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.ipp import IPPError
from ippserve.operations import Components
from ippserve.transport import Request, Response
from ippserve.web.api import openapi
from ippserve.web.api.calls import check_names
from ippserve.web.api.table import Route, make_routes
from ippserve.web.documents import Documents
from ippserve.web.fault_page import Faults
from ippserve.web.rendering import http_status
from ippserve.web.request_history import RequestHistory
from ippserve.web.visit import Visit


class ApiRouter:
    """Serves jobs, requests and queues as JSON, with the roles and the privacy of the web page."""

    def __init__(self, components: Components, faults: Faults, documents: Documents, history: RequestHistory) -> None:
        self._components = components
        self._routes = make_routes(faults, documents, history, self._describe)

    async def answer(self, request: Request) -> Response | None:
        """Answer a request under `/api`. Return None for any other path."""
        if not request.path.startswith("/api/"):
            return None
        allowed: list[str] = []
        for route in self._routes:
            values = route.values_in(request.path) if route.handler else None
            if values is None:
                continue
            methods = ("GET", "HEAD") if route.method == "GET" else (route.method,)
            if request.method in methods:
                return await self._run(request, route, values)
            allowed += methods
        if not allowed:
            return _error(HTTPStatus.NOT_FOUND, "There is no such route; /api/openapi.json describes them all.")
        response = _error(HTTPStatus.METHOD_NOT_ALLOWED, f"This route takes {', '.join(allowed)}.")
        response.headers["Allow"] = ", ".join(allowed)
        return response

    async def _run(self, request: Request, route: Route, values: list[int | str]) -> Response:
        """Check the caller's password and the query, and run a route's handler."""
        assert route.handler
        try:
            visit = await Visit.begin(self._components, request, self._components.system, "")
            if route.needs_password:
                visit = await visit.signed_in()
            check_names(visit.query, route.query, "parameter")
            return await route.handler(visit, *values)
        except HttpRefusal as challenge:
            demand = challenge.response
            response = _error(demand.status, demand.body.decode().strip())
            response.headers |= demand.headers
            return response
        except IPPError as error:
            return _error(http_status(error), error.message)

    async def _describe(self, visit: Visit) -> Response:
        """Send the OpenAPI description."""
        return Response.json(HTTPStatus.OK, openapi.describe(self._routes))


def _error(status: int, message: str) -> Response:
    """Return a JSON response with an error message."""
    return Response.json(status, {"error": message}, close=status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
