"""The pages that describe queues, and their PPDs. As with Get-Printer-Attributes, anyone may read all but the jobs."""

from http import HTTPStatus

from ippserve.auth.roles import Role
from ippserve.ipp import GroupTag, IPPError, Op
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model import Printer
from ippserve.model.description import describe_printer
from ippserve.operations.cups.ppd import ppd_of
from ippserve.operations.policy import policy_of
from ippserve.transport import Response
from ippserve.web import drivers, job_pages
from ippserve.web.forms import number_in
from ippserve.web.trays_and_supplies import known_trays, reports_paper, supplies_of
from ippserve.web.visit import Visit


async def show_queues(visit: Visit) -> Response:
    """Show the list of queues, or the queue itself if the server has only one."""
    printers = list(visit.components.system.printers.values())
    if len(printers) == 1:
        return await show_queue(await Visit.begin(visit.components, visit.http, printers[0], visit.version))
    return await visit.page("queues", queues=[(each, supplies_of(each.attributes)) for each in printers])


async def show_queue(visit: Visit) -> Response:
    """Show a queue's state, trays, supplies and jobs, and the form for printing if the visitor may print."""
    printer, first = visit.printer, number_in(visit.query, "first", 1, MAX_INTEGER, 1)
    listed, refusal = [], ""
    if not visit.lacks_password:
        try:
            listed = await job_pages.list_jobs(visit, first)
        except IPPError as error:
            refusal = error.message
    may_print = visit.has_forms and visit.may(Role.USER) and policy_of(printer).takes_plain_jobs_from(visit.requester)
    return await visit.page(
        "queue",
        jobs=listed,
        refusal=refusal,
        shown=range(first, first + job_pages.JOBS_PER_PAGE),
        options=job_pages.options_of(printer) if may_print else None,
        driver=drivers.describe(printer),
        page_count=_page_count(printer),
        reports_paper=reports_paper(printer),
        trays=known_trays(printer),
        supplies=supplies_of(printer.attributes),
    )


def _page_count(printer: Printer) -> int | None:
    """Return the printer's own count of the pages that it has printed, or None if it has not given one."""
    counts = map(printer.layers.measured.first, ("printer-impressions-completed", "printer-media-sheets-completed"))
    return next((each for each in counts if isinstance(each, int) and each >= 0), None)


async def show_attributes(visit: Visit) -> Response:
    """Show all of a queue's attributes, in alphabetical order."""
    attributes = describe_printer(visit.printer, visit.origin, frozenset({"all", "media-col-database"}))
    return await visit.page("attributes", attributes=sorted(attributes, key=lambda each: each.name))


async def show_ppd(visit: Visit) -> Response:
    """Send the queue's PPD to anyone who may read its attributes. CUPS's commands and Java fetch it here."""
    response = await visit.perform(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": ["all", "media-col-database"]})
    content = ppd_of(visit.printer, attributes=response.group(GroupTag.PRINTER))
    return Response(HTTPStatus.OK, content, "application/vnd.cups-ppd", {"X-Content-Type-Options": "nosniff"})
