"""`/healthz` and `/metrics`."""

from http import HTTPStatus

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.operations import Components
from ippserve.store import StoreError
from ippserve.transport import Request, Response
from ippserve.web.metrics import CONTENT_TYPE, Metrics


class Monitoring:
    def __init__(self, components: Components) -> None:
        self._components = components
        self._metrics = Metrics(components)

    async def answer(self, request: Request) -> Response | None:
        """None for a request that is for neither."""
        if request.method not in ("GET", "HEAD") or request.path not in ("/healthz", "/metrics"):
            return None
        response = await (self._health() if request.path == "/healthz" else self._scrape(request))
        response.headers["Cache-Control"] = "no-store"
        return response

    async def _health(self) -> Response:
        """Anyone may ask, so the cause is left to the log."""
        try:
            await self._components.store.flush()
        except StoreError:
            return Response.text(HTTPStatus.SERVICE_UNAVAILABLE, "Jobs cannot be stored; see the log.")
        return Response.text(HTTPStatus.OK, "ok")

    async def _scrape(self, request: Request) -> Response:
        """For whoever may list the queues with Get-Printers."""
        if self._components.system.access.needs_password:
            try:
                await self._components.authenticator.authenticated(request)
            except HttpRefusal as challenge:
                return challenge.response
        return Response(HTTPStatus.OK, self._metrics.text().encode(), CONTENT_TYPE)
