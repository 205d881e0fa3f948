"""Converts a document from end to end: source, layout, driver. It runs in a worker's process."""

import shutil
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.document_requests import with_requests_of
from ippserve.transform.drivers import Driver, driver_for
from ippserve.transform.drivers.installed.sheets import PPDDriver, PPDTicket
from ippserve.transform.drivers.installed.writers import WRITERS, writer_for, writer_for_document
from ippserve.transform.drivers.pclm import sheet_back_of
from ippserve.transform.inspect.unwrapping import unwrapped
from ippserve.transform.labels.stock import stock_of
from ippserve.transform.layout import Sheet, Side, Stack, banner_sheet
from ippserve.transform.options import DRAFT_QUALITY, HIGH_QUALITY, adds_sheets
from ippserve.transform.passthrough import result_if_unchanged
from ippserve.transform.result import Conversion
from ippserve.transform.sources import Source, open_source
from ippserve.transform.ticket import ONE_SIDED, Paper, Ticket

_PORTRAIT = 3
_LEAST_SILENT_SCALE = 0.75
"""A page that is shrunk below this share of its size gets a warning."""


def convert(
    source: Path,
    format: str,
    destination: Path,
    output_format: str,
    options: Attributes,
    device: Attributes,
    *,
    asked: Collection[str] | None = None,
    password: str | None = None,
    charset: str | None = None,
    reverse: bool = False,
    keep_pjl: bool = False,
    ppd: str | None = None,
    choices: Mapping[str, str] | None = None,
    processes: int = 1,
    progress: Callable[[int], None] = lambda impressions: None,
) -> Conversion:
    """Convert a document, and return its counts and warnings.

    The arguments are those of `Workers.convert`, except that `progress` is also called, with an unchanged count, for
    each page that is read. Up to `processes` sides are drawn at once.
    """
    impressions = 0

    def tick() -> None:
        progress(impressions)

    options = _without_overruled_defaults(options, asked)
    if output_format in formats.LABEL_LANGUAGES:
        options = driver_for(output_format).complete_options(options, device)
    driver: Driver
    ticket: Ticket
    if ppd and output_format in WRITERS:
        driver = writer_for(output_format, Path(ppd), choices or {}, options)
        ticket = PPDTicket(options, device, driver)
    else:
        driver = driver_for(output_format)
        ticket = Ticket(options, device)
    with ExitStack() as resources:
        paper, _, turns = ticket.usual
        stock = stock_of(driver, paper, device)
        paper = stock.marked(paper) if stock and paper else paper
        bare = resources.enter_context(unwrapped(source, format))
        document = resources.enter_context(open_source(bare.path, format, tick, password, charset, paper, turns or 0))
        as_it_is = result_if_unchanged(
            document, format, output_format, options, device, asked=None if ppd else asked, stacks_face_up=reverse
        )
        if as_it_is and not (stock and paper and _has_larger_page(document, paper)):
            if bare.path == source or (keep_pjl and bare.has_pjl):
                return as_it_is
            shutil.copyfile(bare.path, destination)
            return replace(as_it_is, unchanged=False, warnings=tuple(bare.warnings))
        requests = with_requests_of(document.pages, options, device, asked)
        options = requests.options
        if isinstance(driver, PPDDriver):
            driver = writer_for_document(driver, document.pages, requests, device, asked)
            ticket = PPDTicket(options, device, driver)
        else:
            ticket = Ticket(options, device)
        if format == output_format == formats.PCLM:
            _expect_turned_backs(document, ticket, device)
        stack = driver.lay_out(document, ticket, stacks_face_up=reverse)
        warnings = [*bare.warnings, *requests.warnings]
        if stock:
            from ippserve.transform.labels.fitting import fit_to_stock

            resolution = driver.choose_settings(options, device, document.pages).resolution
            stack, left_out = fit_to_stock(stack, stock, ticket, resolution, tick)
            warnings += left_out
        if ticket.number_up == 1 and not ticket.is_booklet and not _is_scaled_on_request(ticket, asked):
            warnings += _shrinking_warnings(stack)
        if stack.body:
            warnings += _unapplied_warnings(stack, ticket, stacks_face_up=reverse)
        if stack.body and adds_sheets(options):
            stack, warnings = _with_added_sheets(stack, ticket, driver, output_format, document, warnings, resources)
        settings = driver.choose_settings(options, device, document.pages)
        with destination.open("wb") as file:
            if stack.body:
                with closing(driver.write(file, stack, settings, tick, processes)) as written:
                    for side in written:
                        impressions += bool(side.placements)
                        tick()
        counts = stack.impressions, stack.total_impressions, stack.media_sheets
        return Conversion(
            len(document.pages), *counts, stack.sides, (*document.warnings, *warnings), media=requests.media
        )


def _expect_turned_backs(document: Source, ticket: Ticket, device: Attributes) -> None:
    """Tell a PCLm source that its client has turned the backs as this device wants, which the file does not say."""
    from ippserve.transform.sources.pclm import PclmSource

    if isinstance(document, PclmSource) and ticket.usual.sides:
        document.expect_backs(ticket.usual.sides, sheet_back_of(device))


def _has_larger_page(document: Source, paper: Paper) -> bool:
    """Return whether any page is too large for the media, either way round."""
    return not all(page.shape.portrait.fits(paper.shape.portrait) for page in document.pages)


def _with_added_sheets(
    stack: Stack,
    ticket: Ticket,
    driver: Driver,
    format: str,
    document: Source,
    warnings: list[str],
    resources: ExitStack,
) -> tuple[Stack, list[str]]:
    """Return the stack with its job sheets, separators and error sheet, and the warnings with any about those."""
    from ippserve.transform.sources.text.typeset import open_banner, open_error_sheet

    usual = ticket.usual.paper or ticket.paper_of(stack.body[0].front.paper.shape.portrait)
    warnings = list(warnings)

    def paper_for(option: str) -> Paper:
        paper = ticket.paper_for(option, usual)
        is_other_stock = paper.source not in ("", "auto", usual.source) or paper.type not in ("", "auto", usual.type)
        if is_other_stock and not driver.supports_media_selection:
            warnings.append(f"The tray or media type in {option} cannot be stated in {format}, so it is not applied.")
        return paper

    if ticket.has_banner_before or ticket.has_banner_after:
        paper = paper_for("job-sheets-col")
        banner = resources.enter_context(open_banner(ticket.options, paper))
        sheet = banner_sheet(banner, paper, stack.sides)
        stack = replace(stack, before=[sheet] * ticket.has_banner_before, after=[sheet] * ticket.has_banner_after)
        warnings += banner.warnings
    if ticket.separators != "none":
        separator = Sheet(Side(paper_for("separator-sheets"), stack.sides))
        stack = replace(stack, separator=separator, separator_type=ticket.separators)
    earlier = ticket.options.all("job-detailed-status-messages")
    listed = list(dict.fromkeys([*map(str, earlier), *document.warnings, *warnings]))
    if ticket.wants_error_sheet(has_warnings=bool(listed)):
        paper = paper_for("job-error-sheet")
        report = resources.enter_context(open_error_sheet(ticket.options, listed, paper))
        stack = replace(stack, after=[*stack.after, banner_sheet(report, paper, stack.sides)])
        warnings += report.warnings
    return stack, warnings


def _unapplied_warnings(stack: Stack, ticket: Ticket, *, stacks_face_up: bool) -> list[str]:
    """Return a warning for each thing that the options ask for and the sheets cannot give."""
    options = ticket.options
    warnings = []
    if ticket.is_booklet and stack.sides == ONE_SIDED and not ticket.usual.sides:
        warnings.append("The device prints on one side only, so each side of the booklet is on a sheet of its own.")
    if ticket.is_booklet and any(each.keys() & {"media", "media-col", "sides"} for each in options.all("overrides")):
        warnings.append("The media and sides in overrides are not applied to a booklet.")
    if isinstance(ticket, PPDTicket):
        warnings += ticket.warnings(stack)
    delivery = options.first("page-delivery", "")
    face = "up" if stacks_face_up or options.first("output-bin") == "face-up" else "down"
    if "-face-" in delivery and not delivery.endswith(face):
        warnings.append(f"Only the order of page-delivery={delivery} is applied: the device decides which face is up.")
    placements = (each for side in stack.distinct for each in side.placements)
    if ticket.has_shift and any(min(each.box.within(each.clip).shape) <= 0 for each in placements):
        warnings.append("The image shift moves a whole page off the media.")
    return warnings


def _is_scaled_on_request(ticket: Ticket, asked: Collection[str] | None) -> bool:
    """Return whether the job chose its own `print-scaling`, so that shrinking needs no warning."""
    return ticket.scaling != "auto" and (asked is None or "print-scaling" in asked)


def _shrinking_warnings(stack: Stack) -> list[str]:
    """Return a warning if any page has lost more than a quarter of its size. A photograph has no size to lose."""
    shrunk = [
        (placement.scale, placement.page, side.paper)
        for side in stack.distinct
        for placement in side.placements
        if placement.scale < _LEAST_SILENT_SCALE and not placement.source.pages[placement.page].is_photo
    ]
    if not shrunk:
        return []
    scale, page, paper = min(shrunk, key=lambda each: each[:2])
    others = f" In all, {len(shrunk)} pages were shrunk by more than a quarter." if len(shrunk) > 1 else ""
    return [f"Page {page + 1} was shrunk to {max(scale, 0.01):.0%} of its size to fit {paper.name}.{others}"]


def _without_overruled_defaults(options: Attributes, asked: Collection[str] | None) -> Attributes:
    """Return the options without the defaults that conflict with what was asked for, or with a page's own shape."""
    options = Attributes(options)
    if asked is not None:
        if "orientation-requested" not in asked and options.first("orientation-requested") == _PORTRAIT:
            del options["orientation-requested"]
        is_draft_or_high = "print-quality" in asked and options.first("print-quality") in (DRAFT_QUALITY, HIGH_QUALITY)
        if is_draft_or_high and "printer-resolution" not in asked:
            options.pop("printer-resolution", None)
        if "media" in asked and "media-col" not in asked and "media" in options:
            options.pop("media-col", None)
    return options
