"""The driver for PDF."""

from collections.abc import Callable, Generator, Sequence
from typing import IO

from ippserve.ipp import Attributes
from ippserve.transform.drivers.base import Driver, OutputSettings
from ippserve.transform.layout import Placement, Side, Stack
from ippserve.transform.options import wants_grey
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.sources import Page

_DUPLEX = {"two-sided-long-edge": "/DuplexFlipLongEdge", "two-sided-short-edge": "/DuplexFlipShortEdge"}


class PdfDriver(Driver):
    """Writes PDF, in which the pages of the source stay what they were: text, paths or pixels."""

    rasterizes = False
    raster_types = ("black_1", "sgray_8", "srgb_8")

    def choose_settings(self, options: Attributes, device: Attributes, pages: Sequence[Page]) -> OutputSettings:
        """Return settings that remove colour only on request, since a monochrome printer does that itself."""
        return super().choose_settings(options, device, pages)._replace(is_grey=wants_grey(options))

    def would_leave_unchanged(self, sides: Sequence[Side], options: Attributes, device: Attributes) -> bool:
        """Return whether the pages may keep their colour."""
        return not wants_grey(options)

    def write(
        self, file: IO[bytes], stack: Stack, settings: OutputSettings, tick: Callable[[], None], processes: int = 1
    ) -> Generator[Side, None, None]:
        """Write each side as a page, and yield it. The copies of a side share its contents."""
        pdf = PdfFile(file)
        entries: dict[Side, str] = {}
        if stack.is_reversed:
            for side in stack.distinct:
                entries[side] = _add_contents(pdf, side, settings)
                tick()
        for side in stack:
            if side not in entries:
                entries[side] = _add_contents(pdf, side, settings)
            pdf.add_page(entries[side])
            yield side
        if stack.sides in _DUPLEX:
            pdf.catalog["/ViewerPreferences"] = f"<</Duplex{_DUPLEX[stack.sides]}>>"
        pdf.finish()


def _add_contents(file: PdfFile, side: Side, settings: OutputSettings) -> str:
    """Add what a side shows to the file, and return the entries for its page object."""
    shape = side.paper.shape
    names = "".join(f"/P{n} {each.source.embed(each.page, file)} 0 R" for n, each in enumerate(side.placements))
    steps = [f"q {_placement_operators(each, shape.height)} /P{n} Do Q" for n, each in enumerate(side.placements)]
    resources = f"/XObject<<{names}>>"
    if settings.is_grey and steps:
        # Grey in this blend mode takes the colour out of all that is under it (ISO 32000-1 section 11.3.5).
        sheet = f"0 0 {numbers(*shape)} re f"
        steps = [f"q 1 g {sheet} Q", *steps, f"/Grey gs 1 g {sheet}"]
        resources += "/ExtGState<</Grey<</BM/Saturation>>>>"
    return file.add_contents(shape, resources, "\n".join(steps))


def _placement_operators(placement: Placement, height: float) -> str:
    """Return the operators that clip a page and map the unit square to its box. PDF measures from the bottom."""
    box, clip = placement.box, placement.clip
    across, up = box.shape
    matrix = (
        (across, 0, 0, up, box.left, height - box.bottom),
        (0, up, -across, 0, box.right, height - box.bottom),
        (-across, 0, 0, -up, box.right, height - box.top),
        (0, -up, across, 0, box.left, height - box.top),
    )[placement.turns]
    return f"{numbers(clip.left, height - clip.bottom, *clip.shape)} re W n {numbers(*matrix)} cm"


DRIVER = PdfDriver()
