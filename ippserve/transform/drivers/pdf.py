"""PDF, in which each source's pages stay what they were: text, paths or pixels."""

from collections.abc import Callable, Iterator
from typing import IO

from ippserve.transform.layout import Placement, Side, Stack
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.target import Target

_DUPLEX = {"two-sided-long-edge": "/DuplexFlipLongEdge", "two-sided-short-edge": "/DuplexFlipShortEdge"}


def write_pdf(output: IO[bytes], stack: Stack, target: Target, tick: Callable[[], None]) -> Iterator[Side]:
    file = PdfFile(output)
    pages: dict[Side, str] = {}
    if stack.is_reversed:
        for side in stack.distinct:
            pages[side] = _page(file, side, target)
            tick()
    for side in stack:
        if side not in pages:
            pages[side] = _page(file, side, target)
        file.add_page(pages[side])
        yield side
    if stack.sides in _DUPLEX:
        file.catalog["/ViewerPreferences"] = f"<</Duplex{_DUPLEX[stack.sides]}>>"
    file.finish()


def _page(file: PdfFile, side: Side, target: Target) -> str:
    shape = side.paper.shape
    names = "".join(f"/P{n} {each.source.embed(each.page, file)} 0 R" for n, each in enumerate(side.placements))
    steps = [f"q {_placed(each, shape.height)} /P{n} Do Q" for n, each in enumerate(side.placements)]
    resources = f"/XObject<<{names}>>"
    if target.is_grey and steps:
        # Grey in this blend mode takes the colour out of all that is under it (ISO 32000-1 section 11.3.5).
        sheet = f"0 0 {numbers(*shape)} re f"
        steps = [f"q 1 g {sheet} Q", *steps, f"/Grey gs 1 g {sheet}"]
        resources += "/ExtGState<</Grey<</BM/Saturation>>>>"
    return file.add_contents(shape, resources, "\n".join(steps))


def _placed(placement: Placement, height: float) -> str:
    """The clip, and the matrix for the unit square. PDF measures from the bottom."""
    box, clip = placement.box, placement.clip
    across, up = box.shape
    matrix = (
        (across, 0, 0, up, box.left, height - box.bottom),
        (0, up, -across, 0, box.right, height - box.bottom),
        (-across, 0, 0, -up, box.right, height - box.top),
        (0, -up, across, 0, box.left, height - box.top),
    )[placement.turns]
    return f"{numbers(clip.left, height - clip.bottom, *clip.shape)} re W n {numbers(*matrix)} cm"
