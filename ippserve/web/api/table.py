"""The table of every route under `/api`. Requests are routed by it, and `/api/openapi.json` is made from it."""

import re
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from ippserve.ipp.registry import MAX_INTEGER
from ippserve.transport import Response
from ippserve.web.api import printers
from ippserve.web.api.jobs import Jobs, at_queue_of_job
from ippserve.web.api.requests import list_requests
from ippserve.web.api.reset import reset
from ippserve.web.documents import Documents
from ippserve.web.fault_page import Faults
from ippserve.web.request_history import RequestHistory

Handler = Callable[..., Awaitable[Response]]

_WAITING = ("after", "limit", "wait", "count")


class Route(NamedTuple):
    """A method and a path, with the function that answers them and what the description says of them."""

    method: str
    path: str
    """`{name}` stands for a queue's name, and any other word in braces for a number. The handler gets their values."""
    name: str
    summary: str
    handler: Handler | None
    """None if `JsonApi` or the faults answer it, which they do before this table is consulted."""
    reply: str
    """The name of a schema, or a media type."""
    errors: tuple[int, ...] = ()
    """The statuses that it may give, besides those that any route may."""
    query: tuple[str, ...] = ()
    body: str | None = None
    """The name of the schema of the request's body."""
    status: int = 200
    needs_password: bool = True
    """Whether the caller must give a password, if the server wants one."""

    @property
    def path_parameters(self) -> list[str]:
        return re.findall(r"\{(\w+)\}", self.path)

    def values_in(self, path: str) -> list[int | str] | None:
        """Return the values that a path has for this route's parameters, or None if the path is not this route's."""
        pattern = self.path.replace(".", r"\.").replace("{name}", "([^/]+)")
        match = re.fullmatch(re.sub(r"\{[a-z]+\}", "([1-9][0-9]{0,9})", pattern), path)
        if not match:
            return None
        if "{name}" in self.path:
            return list(match.groups())
        numbers = [int(each) for each in match.groups()]
        return [*numbers] if max(numbers, default=0) <= MAX_INTEGER else None


def make_routes(faults: Faults, documents: Documents, history: RequestHistory, describe: Handler) -> list[Route]:
    """Return the routes. `describe` is the handler that sends their description."""
    jobs, document = Jobs(documents), "/api/jobs/{id}/documents/{number}"
    return [
        Route(
            "GET",
            "/api/jobs",
            "listJobs",
            "List jobs, or wait for them",
            jobs.show_all,
            "Jobs",
            (404, 408),
            ("queue", "state", "user", "name", *_WAITING),
        ),
        Route("GET", "/api/jobs/{id}", "getJob", "Describe a job", at_queue_of_job(jobs.show_one), "Job", (404,)),
        Route(
            "GET",
            document,
            "getDocument",
            "Download a document",
            at_queue_of_job(documents.download),
            "application/octet-stream",
            (404, 410),
        ),
        Route(
            "GET",
            f"{document}/text",
            "getText",
            "Read a document's text, with a form feed between pages",
            at_queue_of_job(documents.text),
            "text/plain",
            (404, 410, 415),
        ),
        Route(
            "GET",
            f"{document}/pages/{{page}}.png",
            "getPicture",
            "Draw a page",
            at_queue_of_job(documents.picture),
            "image/png",
            (304, 404, 410),
            ("small",),
        ),
        Route(
            "GET",
            "/api/requests",
            "listRequests",
            "List IPP requests, or wait for them",
            partial(list_requests, history),
            "Requests",
            (404, 408),
            ("queue", "operation", "status", "user", *_WAITING),
        ),
        Route(
            "GET",
            "/api/printers",
            "listPrinters",
            "List the queues",
            printers.show_all,
            "Printers",
            needs_password=False,
        ),
        Route(
            "POST",
            "/api/printers",
            "createPrinter",
            "Add a queue for a device",
            printers.create,
            "Printer",
            (404, 409, 410, 413),
            body="NewPrinter",
            status=201,
        ),
        Route(
            "GET",
            "/api/printers/{name}",
            "getPrinter",
            "Describe a queue",
            printers.show_one,
            "Printer",
            (404,),
            needs_password=False,
        ),
        Route(
            "PATCH",
            "/api/printers/{name}",
            "changePrinter",
            "Set or remove a queue's attributes",
            partial(printers.change, faults),
            "Printer",
            (404, 409, 413),
            body="PrinterChanges",
        ),
        Route(
            "DELETE",
            "/api/printers/{name}",
            "deletePrinter",
            "Delete a queue with its jobs",
            printers.delete,
            "Printers",
            (404, 409),
        ),
        Route(
            "POST",
            "/api/reset",
            "reset",
            "Clear the simulating queues' jobs, requests, subscriptions and rules",
            partial(reset, faults, history),
            "Reset",
            (404, 409, 413),
            ("queue",),
        ),
        Route("GET", "/api/faults", "listRules", "List the rules in force", None, "Rules"),
        Route(
            "POST",
            "/api/faults",
            "addRules",
            "Add a rule, a list of rules or a scenario",
            None,
            "Rules",
            (413,),
            body="NewRules",
            status=201,
        ),
        Route("DELETE", "/api/faults", "clearRules", "Remove every rule, and recover", None, "Rules"),
        Route("DELETE", "/api/faults/{id}", "removeRule", "Remove a rule", None, "Rules", (404,)),
        Route(
            "GET",
            "/api/faults/ca.pem",
            "getAuthority",
            "Get the authority of the faulty certificates",
            None,
            "application/x-pem-file",
        ),
        Route(
            "POST",
            "/api/ipp/probe",
            "probe",
            "Ask any IPP printer for its attributes",
            None,
            "Outcome",
            (413,),
            body="Probe",
        ),
        Route("POST", "/api/ipp/print", "print", "Print to any IPP printer", None, "Outcome", (413,), body="Print"),
        Route(
            "GET",
            "/api/openapi.json",
            "describe",
            "Get this description",
            describe,
            "Description",
            needs_password=False,
        ),
    ]
