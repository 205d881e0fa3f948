"""The table of the web page's routes, and the code that finds the route for a request."""

import re
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import NamedTuple

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.ipp import IPPError
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model import Service
from ippserve.operations import Components
from ippserve.operations.targets import not_found
from ippserve.transport import Request, Response
from ippserve.web import add_printer, job_pages, login, printer_settings, queue_pages, stranded_jobs
from ippserve.web.documents import Documents
from ippserve.web.fault_page import Faults, cause_fault, clear_faults, remove_fault, show_faults
from ippserve.web.files import serve_file
from ippserve.web.live_updates import Changes
from ippserve.web.rendering import http_status, static_file
from ippserve.web.request_history import RequestHistory
from ippserve.web.trays_and_supplies import handle_media, handle_supplies, warn_of_low_paper
from ippserve.web.visit import Visit

_NUMBER = "([1-9][0-9]{0,9})"


class Route(NamedTuple):
    """A method and a path, with the function that answers them."""

    method: str
    path: str
    """`#` stands for a number, which is passed to the handler after the visit."""
    handler: Callable[..., Awaitable[Response]]
    needs_password: bool = False
    """Whether the visitor must give a password, if the queue or the server wants one."""
    shows_exchanges: bool = False
    """Whether the page is out of date after any IPP request, and not only after an event."""

    def numbers_in(self, path: str) -> list[int] | None:
        """Return the numbers that stand in a path for this route's `#`s, or None if the path is not this route's."""
        match = re.fullmatch(_NUMBER.join(map(re.escape, self.path.split("#"))), path)
        numbers = match and [int(each) for each in match.groups()]
        return None if numbers and max(numbers) > MAX_INTEGER else numbers


class Site:
    """The web page. From the moment that it is made, it follows the events and requests that it will show."""

    def __init__(self, components: Components, faults: Faults) -> None:
        self._components = components
        self._changes = Changes(components)
        documents, history = Documents(components), RequestHistory(components)
        self.documents, self.history = documents, history
        components.system.events.listen(warn_of_low_paper)
        for_users = partial(Route, needs_password=True)
        request_routes = (
            for_users("GET", "/requests", history.show_all, shows_exchanges=True),
            for_users("GET", "/requests/#", history.show_one),
        )
        self._system_routes = (
            Route("GET", "/", queue_pages.show_queues),
            Route("GET", "/ipp/system", queue_pages.show_queues),
            Route("GET", "/login", login.show_login),
            Route("POST", "/login", login.set_user_name),
            Route("GET", "/changes", self._changes.wait),
            for_users("GET", "/add", add_printer.show_form),
            for_users("POST", "/add/search", add_printer.find),
            for_users("POST", "/add/probe", add_printer.ask_printer),
            for_users("POST", "/add/drivers", add_printer.search_drivers),
            for_users("POST", "/add", add_printer.add),
            for_users("GET", "/stranded", stranded_jobs.show),
            for_users("POST", "/stranded/#/cancel", stranded_jobs.cancel),
            for_users("POST", "/stranded/#/move", stranded_jobs.move),
            *request_routes,
        )
        self._queue_routes = (
            Route("GET", "", queue_pages.show_queue),
            Route("GET", ".ppd", queue_pages.show_ppd),
            Route("GET", "/attributes", queue_pages.show_attributes),
            Route("GET", "/media", handle_media),
            Route("GET", "/supplies", handle_supplies),
            for_users("POST", "/media", handle_media),
            for_users("POST", "/supplies", handle_supplies),
            for_users("POST", "/jobs", job_pages.print_file),
            for_users("GET", "/settings", printer_settings.show_settings),
            for_users("POST", "/settings", printer_settings.change_settings),
            for_users("POST", "/pause", printer_settings.pause),
            for_users("POST", "/resume", printer_settings.resume),
            for_users("GET", "/delete", printer_settings.confirm_deletion),
            for_users("POST", "/delete", printer_settings.delete),
            for_users("POST", "/test-page", printer_settings.print_test_page),
            for_users("GET", "/#", partial(job_pages.show_job, documents, history), shows_exchanges=True),
            for_users("POST", "/#/release", job_pages.release_job),
            for_users("POST", "/#/cancel", job_pages.cancel_job),
            for_users("GET", "/#/documents/#", documents.download),
            for_users("GET", "/#/documents/#/pages/#.png", documents.picture),
            for_users("GET", "/faults", partial(show_faults, faults), shows_exchanges=True),
            for_users("POST", "/faults", partial(cause_fault, faults)),
            for_users("POST", "/faults/#/remove", partial(remove_fault, faults)),
            for_users("POST", "/faults/clear", partial(clear_faults, faults)),
            *request_routes,
        )

    async def answer(self, request: Request) -> Response | None:
        """Answer a request from a browser, or return None if it is neither a GET nor one of the forms."""
        components, method = self._components, "GET" if request.method == "HEAD" else request.method
        try:
            found = self._find_route(method, request.path)
            if found:
                return await self._run_route(request, *found)
            if method != "GET":
                return None
            spool_directory = components.store.spool.directory
            file = await static_file(request.path) or await serve_file(components.system, spool_directory, request.path)
            if file:
                return file
            return await _error_page(
                await Visit.begin(components, request, components.system, ""), not_found("such page")
            )
        except HttpRefusal as challenge:
            return challenge.response

    def _find_route(self, method: str, path: str) -> tuple[Service, Route, list[int]] | None:
        """Return the queue or system that a path belongs to, its route, and the numbers in it, or else None.

        The longest queue's path is tried first, so a queue may be called `media`, or have a number for its name.
        """
        system, segments = self._components.system, path.split("/")
        places: list[tuple[Service, tuple[Route, ...], str]] = [(system, self._system_routes, path)]
        for length in 5, 4, 3:
            start = "/".join(segments[:length])
            printer = system.printer_at(start)
            if printer:
                places.append((printer, self._queue_routes, path.removeprefix(start)))
        printer = system.printer_at(path.removesuffix(".ppd")) if path.endswith(".ppd") else None
        if printer:
            places.append((printer, self._queue_routes, ".ppd"))
        for service, routes, rest in places:
            for route in routes:
                numbers = route.numbers_in(rest) if route.method == method else None
                if numbers is not None:
                    return service, route, numbers
        return None

    async def _run_route(self, request: Request, service: Service, route: Route, numbers: list[int]) -> Response:
        """Check the visitor's rights and run a route's handler. An `IPPError` becomes an error page."""
        version = self._changes.version(with_exchanges=route.shows_exchanges)
        visit = await Visit.begin(self._components, request, service, version)
        try:
            if route.method == "POST" and service is not self._components.system:
                visit.require_forms()
            if route.needs_password:
                visit = await visit.signed_in()
            return await route.handler(visit, *numbers)
        except IPPError as error:
            return await _error_page(visit, error)


async def _error_page(visit: Visit, error: IPPError) -> Response:
    """Return the page for an error, with the HTTP status that is nearest to its IPP status."""
    status = http_status(error)
    response = await visit.page("error", status, error=error, phrase=status.phrase)
    response.close = status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return response
