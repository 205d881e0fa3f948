"""Draws labels, receipts and office pages, and prints them on the media of a label printer."""

from pathlib import Path

import numpy as np
import zxingcpp

from ippserve import formats
from ippserve.ipp import Attributes, Range, Resolution
from ippserve.transform.converter import convert
from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.raster import read_pages

LETTER, A4 = Shape(612, 792), Shape(595, 842)
TRACKING = "1Z999AA10123456784"
ROLL = Attributes(
    {
        "media-size": Attributes({"x-dimension": 8000, "y-dimension": 29700}),
        "media-type": "continuous",
        "media-left-margin": 400,
        "media-right-margin": 400,
    }
)


def modules(content=TRACKING, kind=zxingcpp.BarcodeFormat.Code128):
    """Return a barcode with one element to a module, true for black."""
    return np.array(zxingcpp.create_barcode(content, kind).to_image(scale=1, add_quiet_zones=False)) < 128


def bars(x, y, module=1.1, height=70, content=TRACKING):
    edges = np.flatnonzero(np.diff(np.r_[0, modules(content)[0], 0])).reshape(-1, 2)
    return " ".join(f"{x + start * module:.3f} {y} {(end - start) * module:.3f} {height} re f" for start, end in edges)


def text(x, y, words, size=10):
    return f" BT /F {size} Tf {x} {y} Td ({words}) Tj ET "


def prose(x, y, lines):
    words = "Fold the printed page along the line, and put the label in a pouch so that all of the barcode can be read."
    return "".join(text(x, y - 14 * line, words) for line in range(lines))


def label(*, border, content=TRACKING):
    """Return a label of 4 by 6 inches, with its corner at the origin."""
    parts = [text(14, 405, "FROM 1 MAIN STREET"), text(30, 320, "SHIP TO A CUSTOMER", 18), text(30, 295, "TOWN", 18)]
    parts += ["8 230 272 3 re f", bars(35, 90, content=content), text(50, 70, content), text(14, 14, "BILLING: P/P")]
    return " ".join([*parts, "0.5 0.5 287 431 re S" * border])


def upright(content, x, y):
    return f" q 1 0 0 1 {x} {y} cm {content} Q "


def sideways(content, x, y):
    return f" q 0 1 -1 0 {x + 432} {y} cm {content} Q "


def pdf(path: Path, shape, *pages):
    with path.open("wb") as output:
        file = PdfFile(output)
        font = file.add("<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>")
        for content in pages:
            file.add_page(file.add_contents(shape, f"/Font<</F {font} 0 R>>", content))
        file.finish()
    return path


def printed(path: Path, format=formats.PDF, options=(), dpi=203, longest=300000):
    """Return the pages that an IPP label printer gets, and the warnings."""
    sizes = Attributes({"x-dimension": Range(2000, 10400), "y-dimension": Range(1000, longest)})
    device = {
        "color-supported": False,
        "media-supported": ["na_index-4x6_4x6in"],
        "media-size-supported": sizes,
        "pwg-raster-document-resolution-supported": Resolution(dpi, dpi),
        "pwg-raster-document-type-supported": "black_1",
    }
    options = Attributes({"media": "na_index-4x6_4x6in", **dict(options)})
    output = path.with_suffix(".out")
    result = convert(path, format, output, formats.PWG_RASTER, options, Attributes(device))
    return [page.pixels() for page in read_pages(output, formats.PWG_RASTER)], result.warnings


def scanned(pixels):
    """Return what the barcodes on a page say."""
    return [each.text for each in zxingcpp.read_barcodes(pixels)]


def ink_size(pixels):
    """Return the width and the height of a page's ink, in dots."""
    rows, columns = np.nonzero(pixels < 128)
    return np.ptp(columns) + 1, np.ptp(rows) + 1
