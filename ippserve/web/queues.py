"""The pages that describe queues. As with Get-Printer-Attributes, anyone may read all but the jobs."""

from ippserve.auth.roles import Role
from ippserve.ipp import IPPError
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model.description import describe_printer
from ippserve.operations.policy import policy_of
from ippserve.transport import Response
from ippserve.web import jobs
from ippserve.web.forms import number_in
from ippserve.web.subunits import supplies_of, trays_of
from ippserve.web.visit import Visit


async def show_queues(visit: Visit) -> Response:
    """A server with one queue shows that."""
    printers = list(visit.components.system.printers.values())
    if len(printers) == 1:
        return await show_queue(await Visit.begin(visit.components, visit.http, printers[0], visit.version))
    return await visit.page("queues", queues=[(each, supplies_of(each.attributes)) for each in printers])


async def show_queue(visit: Visit) -> Response:
    printer, first = visit.printer, number_in(visit.query, "first", 1, MAX_INTEGER, 1)
    listed, refusal = [], ""
    if not visit.lacks_password:
        try:
            listed = await jobs.list_jobs(visit, first)
        except IPPError as error:
            refusal = error.message
    may_print = visit.has_forms and visit.may(Role.USER) and policy_of(printer).takes_plain_jobs_from(visit.requester)
    return await visit.page(
        "queue",
        jobs=listed,
        refusal=refusal,
        shown=range(first, first + jobs.JOBS_AT_ONCE),
        options=jobs.options_of(printer) if may_print else None,
        trays=trays_of(printer.attributes),
        supplies=supplies_of(printer.attributes),
    )


async def show_attributes(visit: Visit) -> Response:
    attributes = describe_printer(visit.printer, visit.origin, frozenset({"all", "media-col-database"}))
    return await visit.page("attributes", attributes=sorted(attributes, key=lambda each: each.name))
