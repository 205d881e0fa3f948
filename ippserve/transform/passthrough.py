"""Decides whether a document is converted, or goes to its device as it is.

The server never parses a document, so the decision has two steps. `needs_converter` runs in the server, and lets a
document through if its job asks nothing of the converter. `result_if_unchanged` runs in a worker once the document
is open, and lets it through if its pages turn out to be as the job wants them.
"""

from collections.abc import Collection

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.drivers import driver_for
from ippserve.transform.layout import Side
from ippserve.transform.result import Conversion
from ippserve.transform.sources import Source
from ippserve.transform.ticket import Ticket

_PLACE_IN_JOB = ("document-number", "last-document", "multiple-document-handling")


def needs_converter(
    format: str,
    output_format: str,
    *,
    is_taken: bool,
    takes_anything: bool,
    has_transform: bool,
    options_left: Collection[str],
) -> bool:
    """Return whether a document has to go through the converter, or through the queue's `Transform` program.

    `is_taken` says that the device takes the document's format, and `takes_anything` that it has no list of formats.
    `options_left` names the options that only a conversion would apply.
    """
    if not is_taken or options_left:
        return True
    if has_transform and (takes_anything or output_format == format):
        return True
    # Only its page headers can tell whether a raster suits the device.
    return format in formats.RASTERS and not takes_anything


def result_if_unchanged(
    document: Source,
    format: str,
    output_format: str,
    options: Attributes,
    device: Attributes,
    *,
    asked: Collection[str] | None,
    stacks_face_up: bool,
) -> Conversion | None:
    """Return the counts of a document that is already as the job wants it, or None if it has to be converted.

    `asked` names the options that are more than defaults. If it is None, the caller wants a conversion in any case.
    """
    if asked is None or format != output_format:
        return None
    wanted = _options_that_matter(options, asked)
    ticket = Ticket(wanted, device)
    if _always_changes_output(ticket) or (document.is_locked and "document-password" in asked):
        return None
    driver = driver_for(output_format)
    stack = driver.lay_out(document, ticket, stacks_face_up=stacks_face_up)
    sides = list(stack)
    pages_on_sides = [[each.page for each in side.placements] for side in sides]
    if pages_on_sides != [[index] for index in range(len(document.pages))]:
        return None
    if not all(map(_is_in_place, sides)) or not driver.would_leave_unchanged(sides, wanted, device):
        return None
    if not driver.supports_sides:
        # The document has no sides of its own, so its sheets are counted as the job will be printed.
        wanted.put(*options.named(["sides"]))
        stack = driver.lay_out(document, Ticket(wanted, device), stacks_face_up=stacks_face_up)
    counts = stack.impressions, stack.total_impressions, stack.media_sheets
    return Conversion(len(document.pages), *counts, stack.sides, unchanged=True)


def _options_that_matter(options: Attributes, asked: Collection[str]) -> Attributes:
    """Return the options that were asked for, together with the defaults that those depend on."""
    names = {*asked, *_PLACE_IN_JOB}
    scales_to_media = "print-scaling" in names and options.first("print-scaling") in ("fit", "fill")
    if scales_to_media or names & {"media", "media-col"}:
        names |= {"media", "media-col"}
    if "force-front-side" in names:
        names.add("sides")
    return Attributes(each for each in options.attributes() if each.name in names)


def _always_changes_output(ticket: Ticket) -> bool:
    """Return whether the ticket asks for something that no document has already, such as copies or a job sheet."""
    return (
        ticket.copies > 1
        or ticket.number_up > 1
        or ticket.is_booklet
        or ticket.has_shift
        or bool(ticket.image_turns)
        or ticket.has_banner_before
        or ticket.has_banner_after
        or ticket.separators != "none"
        or ticket.wants_error_sheet(has_warnings=True)
        or ticket.options.first("page-delivery", "").endswith("face-up")
    )


def _is_in_place(side: Side) -> bool:
    """Return whether a side is one page that covers the sheet at its own size.

    A page that is not raster may be landscape, since a PDF printer turns it to suit the media.
    """
    (placement,) = side.placements
    page = placement.source.pages[placement.page]
    return (
        placement.box.is_close(side.paper.whole)
        and page.shape.turned(placement.turns).is_close(side.paper.shape)
        and placement.turns in ((0,) if page.setup else (0, 1))
    )
