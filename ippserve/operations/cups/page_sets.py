"""CUPS's `page-set=odd` and `even`, which become a document's `page-ranges` once its pages have been counted."""

from ippserve import formats
from ippserve.ipp import Attribute, Attributes, GroupTag, Op, Range, cups_options
from ippserve.model import Document
from ippserve.operations.call import Call
from ippserve.transform.errors import DocumentError

_MAX_PAGES = 20_000


def page_set_of(call: Call[object]) -> list[Attribute]:
    """Return the request's `page-set`, if it has one that the queue can apply."""
    printer = call.printer.attributes
    if call.request.code in (Op.RESUBMIT_JOB, Op.REPROCESS_JOB):  # No document arrives.
        return []
    for group in call.request.groups_of(GroupTag.JOB):
        attribute = group.attribute("page-set")
        if attribute and cups_options.is_option(attribute, printer) and printer.first("page-ranges-supported"):
            return [attribute] if str(attribute.value).lower() in ("odd", "even") else []
    return []


async def select_page_set(call: Call[object], document: Document) -> list[Attribute]:
    """Narrow a document's `page-ranges` to its job's `page-set`. Returns that option if it cannot be applied."""
    options = page_set_of(call) or document.job.details.named(["page-set"])
    if not options or document.job.restriction or not formats.is_readable(document.format):
        return options
    path, charset = call.components.store.spool.path_of(document.file), document.details.get("document-charset")
    try:
        count = await call.components.workers.count_pages(path, document.format, document.password, charset)
    except DocumentError:
        return options
    if not count or count > _MAX_PAGES:
        return options
    asked = document.option("page-ranges") or [Range(1, count)]
    pages = [page for page in range(1, count + 1) if any(page in each for each in asked)]
    # As in CUPS, it is the printed sides that are odd or even, so that a job can be printed on both sides by hand.
    on_a_side = document.option("number-up") or 1
    remainder = 1 if str(options[0].value).lower() == "even" else 0
    ranges = [Range(page, page) for index, page in enumerate(pages) if index // on_a_side % 2 == remainder]
    document.ticket.update(Attributes({"page-ranges": ranges or [Range(count + 1, count + 1)]}))
    return []
