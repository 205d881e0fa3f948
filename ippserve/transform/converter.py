"""A conversion from end to end. It runs in a worker's process."""

import shutil
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform import drivers, target
from ippserve.transform.geometry import in_inches
from ippserve.transform.inspect.unwrapping import unwrapped
from ippserve.transform.layout import Sheet, Side, Stack, banner_sheet, lay_out
from ippserve.transform.options import adds_sheets, is_reverse_order
from ippserve.transform.result import Conversion
from ippserve.transform.sources import Source, open_source
from ippserve.transform.ticket import ONE_SIDED, Paper, Ticket

_PORTRAIT = 3
_LEAST_SILENT_SCALE = 0.75
_CONTEXT = ("document-number", "last-document", "multiple-document-handling")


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
    processes: int = 1,
    progress: Callable[[int], None] = lambda impressions: None,
) -> Conversion:
    """As `Workers.convert`, except that `progress` is also called, with the same count, for each page that is read.

    Up to `processes` sides are drawn at once.
    """
    done = 0

    def tick() -> None:
        progress(done)

    options = _without_idle_defaults(options, asked)
    ticket = Ticket(options, device)
    with ExitStack() as resources:
        paper, _, turns = ticket.usual
        bare = resources.enter_context(unwrapped(source, format))
        document = resources.enter_context(open_source(bare.path, format, tick, password, charset, paper, turns or 0))
        may_pass = format == output_format and asked is not None
        if may_pass and (as_it_is := _as_it_is(document, format, options, device, asked or (), reverse)):
            if bare.path == source or (keep_pjl and bare.has_pjl):
                return as_it_is
            shutil.copyfile(bare.path, destination)
            return replace(as_it_is, unchanged=False, warnings=tuple(bare.warnings))
        stack = _stack(document, ticket, output_format, reverse)
        warnings = list(bare.warnings)
        if ticket.number_up == 1 and not ticket.is_booklet and not _is_scaled_on_request(ticket, asked):
            warnings += _shrinking_warnings(stack)
        if stack.body:
            warnings += _unapplied_warnings(stack, ticket, stacks_face_up=reverse)
        if stack.body and adds_sheets(options):
            stack, warnings = _with_added_sheets(stack, ticket, output_format, document, warnings, resources)
        chosen = target.choose(options, device, output_format, document.pages)
        if output_format == formats.PDF:
            chosen = chosen._replace(is_grey=target.wants_grey(options))
        with destination.open("wb") as file:
            for side in drivers.write(file, output_format, stack, chosen, tick, processes) if stack.body else ():
                done += bool(side.placements)
                tick()
        counts = stack.impressions, stack.total_impressions, stack.media_sheets
        return Conversion(len(document.pages), *counts, stack.sides, (*document.warnings, *warnings))


def _with_added_sheets(
    stack: Stack, ticket: Ticket, format: str, document: Source, warnings: list[str], resources: ExitStack
) -> tuple[Stack, list[str]]:
    """Return the stack with its job sheets, separators and error sheet, and the warnings with any about those."""
    from ippserve.transform.sources.text.typeset import open_banner, open_error_sheet

    usual = ticket.usual.paper or ticket.paper_of(stack.body[0].front.paper.shape.portrait)
    warnings = list(warnings)

    def paper_for(option: str) -> Paper:
        paper = ticket.paper_for(option, usual)
        is_other_stock = paper.source not in ("", "auto", usual.source) or paper.type not in ("", "auto", usual.type)
        if is_other_stock and format not in formats.RASTERS:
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
    options, warnings = ticket.options, []
    if ticket.is_booklet and stack.sides == ONE_SIDED and not ticket.usual.sides:
        warnings.append("The device prints on one side only, so each side of the booklet is on a sheet of its own.")
    if ticket.is_booklet and any(each.keys() & {"media", "media-col", "sides"} for each in options.all("overrides")):
        warnings.append("The media and sides in overrides are not applied to a booklet.")
    delivery = options.first("page-delivery", "")
    face = "up" if stacks_face_up or options.first("output-bin") == "face-up" else "down"
    if "-face-" in delivery and not delivery.endswith(face):
        warnings.append(f"Only the order of page-delivery={delivery} is applied: the device decides which face is up.")
    placements = (each for side in stack.distinct for each in side.placements)
    if ticket.has_shift and any(min(each.box.within(each.clip).shape) <= 0 for each in placements):
        warnings.append("The image shift moves a whole page off the media.")
    return warnings


def _is_scaled_on_request(ticket: Ticket, asked: Collection[str] | None) -> bool:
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


def _stack(document: Source, ticket: Ticket, format: str, reverse: bool) -> Stack:
    sheets = lay_out(document, ticket, portrait=format == formats.PCL, one_mode=format == formats.PDF)
    return Stack(sheets, [], [], ticket.copies, ticket.is_collated, reverse != is_reverse_order(ticket.options))


def _without_idle_defaults(options: Attributes, asked: Collection[str] | None) -> Attributes:
    """A queue's default must not defeat what the client did ask for, or what the document plainly is."""
    options = Attributes(options)
    if asked is not None:
        if "orientation-requested" not in asked and options.first("orientation-requested") == _PORTRAIT:
            del options["orientation-requested"]
        if "print-quality" in asked and "printer-resolution" not in asked and options.first("print-quality") in (3, 5):
            options.pop("printer-resolution", None)
        if "media" in asked and "media-col" not in asked and "media" in options:
            options.pop("media-col", None)
    return options


def _as_it_is(
    document: Source, format: str, options: Attributes, device: Attributes, asked: Collection[str], reverse: bool
) -> Conversion | None:
    """The counts of a document that the options which were asked for would leave as it is."""
    names = {*asked, *_CONTEXT}
    if names & {"media", "media-col"} or (
        "print-scaling" in names and options.first("print-scaling") in ("fit", "fill")
    ):
        names |= {"media", "media-col"}
    if "force-front-side" in names:
        names.add("sides")
    wanted = Attributes(each for each in options.attributes() if each.name in names)
    ticket = Ticket(wanted, device)
    if ticket.copies > 1 or ticket.number_up > 1 or ticket.is_booklet or ticket.has_shift or ticket.image_turns:
        return None
    if ticket.has_banner_before or ticket.has_banner_after or ticket.separators != "none":
        return None
    if ticket.wants_error_sheet(has_warnings=True) or wanted.first("page-delivery", "").endswith("face-up"):
        return None
    if document.is_locked and "document-password" in asked:
        return None
    stack = _stack(document, ticket, format, reverse)
    sides = list(stack)
    if [[each.page for each in side.placements] for side in sides] != [[n] for n in range(len(document.pages))]:
        return None
    if not all(_is_in_place(side) for side in sides):
        return None
    if format == formats.PDF:
        if target.wants_grey(wanted):
            return None
        # A PDF has no sides of its own, so its sheets are counted as the job will be printed.
        wanted.update({name: options[name] for name in ("sides",) if name in options})
        stack = _stack(document, Ticket(wanted, device), format, reverse)
    elif not all(_header_agrees(side, wanted, target.abilities_of(device, format)) for side in sides):
        return None
    counts = stack.impressions, stack.total_impressions, stack.media_sheets
    return Conversion(len(document.pages), *counts, stack.sides, unchanged=True)


def _is_in_place(side: Side) -> bool:
    """A PDF printer turns a landscape page to suit the media by itself."""
    (placement,) = side.placements
    page = placement.source.pages[placement.page]
    return (
        placement.box.is_close(side.paper.whole)
        and page.shape.turned(placement.turns).is_close(side.paper.shape)
        and placement.turns in ((0,) if page.setup else (0, 1))
    )


def _header_agrees(side: Side, wanted: Attributes, abilities: target.Abilities) -> bool:
    (placement,) = side.placements
    setup = placement.source.pages[placement.page].setup
    assert setup
    resolution = wanted.first("printer-resolution")
    has_one_bit = not abilities.types or any(each in target.ONE_BIT_TYPES for each in abilities.types)
    is_bi_level = "bi-level" in wanted.first("print-color-mode", "") and has_one_bit
    pairs = (
        (setup.media_source, side.paper.source),
        (setup.media_type, side.paper.type),
        (setup.quality, wanted.first("print-quality")),
    )
    return (
        setup.sides == side.sides
        and all(own == other or not (own and other) for own, other in pairs)
        and (not abilities.resolutions or setup.resolution in abilities.resolutions)
        and (not abilities.types or setup.type in abilities.types)
        and (not resolution or setup.resolution == in_inches(resolution))
        and (not target.wants_grey(wanted) or setup.type.startswith(("black", "sgray")))
        and (not is_bi_level or setup.type in target.ONE_BIT_TYPES)
    )
