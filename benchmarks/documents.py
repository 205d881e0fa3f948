"""Documents for the converter to work on."""

import io
import random
from pathlib import Path

from PIL import Image
from pypdf import PdfReader, PdfWriter

from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile


def write_illustrated(path: Path, pages: int) -> None:
    """Each page has text and a photograph of its own, so that nothing is saved by sharing."""
    with path.open("wb") as output:
        file = PdfFile(output)
        font = file.add("<</Type/Font/Subtype/Type1/BaseFont/Times-Roman>>")
        for number in range(pages):
            noise, photograph = random.Random(number).randbytes(60 * 45 * 3), io.BytesIO()
            Image.frombytes("RGB", (60, 45), noise).resize((600, 450)).save(photograph, "JPEG")
            entries = "/Subtype/Image/Width 600/Height 450/ColorSpace/DeviceRGB/BitsPerComponent 8/Filter/DCTDecode"
            picture = file.add_stream(entries, photograph.getvalue())
            lines = "".join(f"(Page {number}, line {line}: {'the quick brown fox ' * 4})'" for line in range(35))
            contents = f"BT /F 11 Tf 14 TL 72 740 Td {lines} ET 216 0 0 162 72 60 cm /P Do"
            resources = f"/Font<</F {font} 0 R>>/XObject<</P {picture} 0 R>>"
            file.add_page(file.add_contents(Shape(612, 792), resources, contents))
        file.finish()


def write_repeated(path: Path, pages: int, original: Path) -> None:
    """The original is read anew for each repeat, so that the repeats share no font or picture."""
    writer = PdfWriter()
    while missing := pages - len(writer.pages):
        for page in PdfReader(original).pages[:missing]:
            writer.add_page(page)
    writer.write(path)
