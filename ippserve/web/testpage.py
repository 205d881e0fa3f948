"""Draws the test page: a PDF for a queue's paper that shows its margins, grays, colors and both sides."""

import io
import textwrap
from collections.abc import Mapping, Sequence

from ippserve.ipp import Attributes
from ippserve.ipp.media import Size, size_of
from ippserve.model.media import MARGINS, size_in
from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile, numbers

_POINTS = 72 / 2540
"""Points in a hundredth of a millimeter, which is IPP's unit."""
_WIDTH, _HEIGHT = 460, 640
"""The size at which the contents are drawn. They are then scaled to fit inside the frame."""
_FRAME_WIDTH = 1.0
_COLORS = {
    "Cyan": (0, 1, 1),
    "Magenta": (1, 0, 1),
    "Yellow": (1, 1, 0),
    "Red": (1, 0, 0),
    "Green": (0, 1, 0),
    "Blue": (0, 0, 1),
}
_FONTS = "/Font<<{}>>".format(
    "".join(
        f"/{name}<</Type/Font/Subtype/Type1/BaseFont/{font}/Encoding/WinAnsiEncoding>>"
        for name, font in (("Plain", "Helvetica"), ("Bold", "Helvetica-Bold"))
    )
)


def default_paper(printer: Attributes) -> Size | None:
    """Return the size of the paper that a job gets if it asks for none, or None if the queue names no size."""
    names = (each for name in ("media-default", "media-ready") for each in printer.all(name) if isinstance(each, str))
    sizes = (size_in(printer.first("media-col-default") or {}), *map(size_of, names))
    return next((each for each in sizes if each and min(each) > 0), None)


def margins_of(printer: Attributes) -> list[int]:
    """Return the bottom, left, right and top margins of the default paper, in hundredths of a millimeter."""
    default = printer.first("media-col-default") or {}
    widest = {name: max(printer.all(f"{name}-supported"), default=0) for name in MARGINS}
    margins = (default.get(name, widest[name]) for name in MARGINS)
    return [each if isinstance(each, int) and each > 0 else 0 for each in margins]


def make_test_page(paper: Size, margins: Sequence[int], facts: Mapping[str, str], *, has_back: bool) -> bytes:
    """Return the PDF. `margins` are as `margins_of` gives them, and `facts` are listed under the title."""
    output = io.BytesIO()
    pdf = PdfFile(output)
    shape = Shape(paper.width * _POINTS, paper.height * _POINTS)
    for contents in [_front(facts, margins, has_back=has_back), *([_back()] if has_back else [])]:
        pdf.add_page(pdf.add_contents(shape, _FONTS, _framed(shape, margins, contents)))
    pdf.finish()
    return output.getvalue()


def _framed(shape: Shape, margins: Sequence[int], contents: list[str]) -> str:
    """Return a page's operators: a frame just inside the margins, and the contents scaled to fit in it."""
    bottom, left, right, top = (min(each * _POINTS, min(shape) / 4) + _FRAME_WIDTH / 2 for each in margins)
    width, height = shape[0] - left - right, shape[1] - bottom - top
    scale = 0.88 * min(width / _WIDTH, height / _HEIGHT)
    x, y = left + (width - scale * _WIDTH) / 2, bottom + (height - scale * _HEIGHT) / 2
    frame = f"{numbers(_FRAME_WIDTH)} w {numbers(left, bottom, width, height)} re S"
    clip = f"-2 -2 {_WIDTH + 4} {_HEIGHT + 4} re W n"
    return "\n".join([frame, f"{numbers(scale, 0, 0, scale, x, y)} cm", clip, *contents])


def _front(facts: Mapping[str, str], margins: Sequence[int], *, has_back: bool) -> list[str]:
    """Return the contents of the first side."""
    contents = [_text(0, 612, "Test page", 30, "Bold"), _arrow()]
    for row, (label, value) in enumerate(facts.items()):
        line = value if len(value) <= 55 else f"{value[:54]}…"
        contents += _text(0, 580 - 16 * row, label, font="Bold"), _text(70, 580 - 16 * row, line)

    bottom, left, right, top = (f"{each / 100:g}" for each in margins)
    distances = f"{top} mm from the top, {bottom} from the bottom, {left} from the left and {right} from the right"
    if any(margins):
        advice = f"All four sides of the frame should show. It is {distances}."
    else:
        advice = "The queue states no margins, so the frame is at the paper's edge, where few printers can print."
    contents += _section(468, "Margins", advice)

    contents += _section(404, "Grays", "Each step should be darker than the one before it.")
    step = _WIDTH / 11
    for index in range(11):
        contents.append(f"{numbers(1 - index / 10)} g 0.5 w {numbers(index * step, 340, step, 38)} re B")
        contents.append(_text(index * step + 2, 329, f"{index * 10}%", 8))

    contents += _section(298, "Colors", "A black-and-white printer shows these as grays.")
    step = _WIDTH / len(_COLORS)
    for index, (name, color) in enumerate(_COLORS.items()):
        for row, strength in enumerate((1, 0.6, 0.25)):
            tint = (1 - strength * (1 - each) for each in color)
            contents.append(f"{numbers(*tint)} rg {numbers(index * step, 250 - 22 * row, step - 4, 22)} re f")
        contents.append(_text(index * step + 2, 195, name, 8))

    contents += _section(164, "Lines and text", "The lines should be unbroken, and the smallest text readable.")
    for row, (thickness, size) in enumerate(((0.25, 6), (0.5, 8), (1, 10), (2, 12))):
        y = 128 - 17 * row
        contents.append(f"{numbers(thickness)} w 0 {y + 3} m 200 {y + 3} l S")
        contents.append(_text(220, y, "ABCDEFG abcdefg 0123456789", size))

    if has_back:
        return contents + _section(42, "Both sides", "This is the front. The back of this sheet should be printed too.")
    return contents + _section(42, "One side", "The queue does not offer two-sided printing, so the back is blank.")


def _back() -> list[str]:
    """Return the contents of the second side."""
    advice = (
        "This should be on the back of the first page. Turn the sheet over like the page of a book: both arrows "
        "should point the same way. If this came on a sheet of its own, the printer did not print on both sides."
    )
    return [_text(0, 612, "Test page: the back", 30, "Bold"), _arrow(), *_section(570, "Both sides", advice)]


def _arrow() -> str:
    """Return an arrow that points to the top of the page."""
    return "0 g 440 640 m 460 616 l 447 616 l 447 596 l 433 596 l 433 616 l 420 616 l f"


def _section(y: float, title: str, advice: str) -> list[str]:
    """Return a heading, and what to look for under it."""
    lines = textwrap.wrap(advice, 92)
    return [_text(0, y, title, 13, "Bold"), *(_text(0, y - 16 - 13 * row, line) for row, line in enumerate(lines))]


def _text(x: float, y: float, text: str, size: float = 10, font: str = "Plain") -> str:
    """Return one line of black text. A character that the standard fonts lack becomes a question mark."""
    encoded = " ".join(text.split()).encode("cp1252", errors="replace").hex()
    return f"0 g BT /{font} {numbers(size)} Tf {numbers(x, y)} Td <{encoded}> Tj ET"
