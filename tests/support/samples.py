"""Sample documents, as bytes. Sizes of paper are in points, of images in pixels and of models in millimetres."""

import io
import itertools
import struct
import subprocess
import zipfile

from tests.support.requirements import require

LETTER = (612, 792)
A4 = (595, 842)


def pdf(pages=1, size=LETTER, text="Page", password=None):
    """Page 2 reads "Page 2"."""
    kids = " ".join(f"{4 + 2 * index} 0 R" for index in range(pages))
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        f"<< /Type /Pages /Count {pages} /Kids [{kids}] >>",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    ]
    for number in range(1, pages + 1):
        content = f"BT /F1 24 Tf 36 {size[1] - 60} Td ({_escaped(text)} {number}) Tj ET"
        objects += (
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {size[0]} {size[1]}] /Contents {len(objects) + 2} 0 R"
            " /Resources << /Font << /F1 3 0 R >> >> >>",
            f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
        )
    body, table = "%PDF-1.4\n%âãÏÓ\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, each in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{each}\nendobj\n"
    trailer = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R >>\nstartxref\n{len(body)}\n%%EOF\n"
    document = (body + table + trailer).encode("cp1252")
    return document if password is None else _encrypted(document, password)


def postscript(pages=1, size=LETTER, text="Page"):
    lines = ["%!PS-Adobe-3.0", f"%%BoundingBox: 0 0 {size[0]} {size[1]}", f"%%Pages: {pages}", "%%EndComments"]
    lines += "%%BeginSetup", f"<< /PageSize [{size[0]} {size[1]}] >> setpagedevice", "%%EndSetup"
    for number in range(1, pages + 1):
        lines += f"%%Page: {number} {number}", "/Helvetica findfont 24 scalefont setfont"
        lines.append(f"36 {size[1] - 60} moveto ({_escaped(text)} {number}) show showpage")
    return "\n".join([*lines, "%%EOF\n"]).encode("latin-1")


def pcl():
    """A page in a language that the converter does not read."""
    return b"\x1bEPage 1\f\x1bE"


def pcl_xl():
    """The start of a document in a language that the converter neither reads nor writes."""
    return b") HP-PCL XL;2;0\n"


def pclm(pages=1):
    """Letter pages at 50 dpi, each one grey strip."""
    from ippserve.transform.geometry import Shape
    from ippserve.transform.pdf_file import PdfFile

    file = io.BytesIO()
    document = PdfFile(file)
    entries = "/Subtype/Image/Width 425/Height 550/ColorSpace/DeviceGray/BitsPerComponent 8"
    strip = document.add_compressed(entries, b"\x80" * 425 * 550)
    for _ in range(pages):
        resources = f"/XObject<</Image0 {strip} 0 R>>"
        document.add_page(document.add_contents(Shape(*LETTER), resources, "612 0 0 792 0 0 cm /Image0 Do"))
    document.finish()
    return file.getvalue().replace(b"%\xe2\xe3\xcf\xd3", b"%PCLm", 1)


def jpeg(size=(320, 240), mode="RGB"):
    return _image("JPEG", size, mode)


def png(size=(320, 240), mode="RGB"):
    return _image("PNG", size, mode)


def by_imagemagick(kind, *flags):
    """The picture of `png`, in any format that ImageMagick writes."""
    command = [require("convert"), "png:-", *flags, f"{kind}:-"]
    return subprocess.run(command, input=png(), capture_output=True, check=True).stdout


def tiff(pages=1, size=(320, 240), mode="RGB", **options):
    return _image("TIFF", size, mode, pages, **options)


def pwg_raster(pages=1, size=LETTER, dpi=300, kind="sgray_8"):
    """`kind` is `black_1`, `sgray_8`, `srgb_8`, `srgb_16` or `cmyk_8`. The header is PWG 5102.4 section 4.3."""
    space, depth = kind.split("_")
    code, colors = {"black": (3, 1), "sgray": (18, 1), "srgb": (19, 3), "cmyk": (6, 4)}[space]
    width, height = (length * dpi // 72 for length in size)
    bits = int(depth) * colors
    header = bytearray(b"PwgRaster".ljust(1796, b"\0"))
    struct.pack_into(">II", header, 276, dpi, dpi)
    struct.pack_into(">II", header, 352, *size)
    struct.pack_into(">II4xIIIII", header, 372, width, height, int(depth), bits, (width * bits + 7) // 8, 0, code)
    struct.pack_into(">I", header, 420, colors)
    struct.pack_into(">Iii", header, 452, pages, 1, 1)
    return b"RaS2" + (bytes(header) + _bitmap(width, height, bits, 0 if space in ("black", "cmyk") else 255)) * pages


def apple_raster(pages=1, size=LETTER, dpi=300, color=False):
    width, height = (length * dpi // 72 for length in size)
    bits = 24 if color else 8
    header = struct.pack(">BBBB8xIII8x", bits, int(color), 1, 4, width, height, dpi)
    return b"UNIRAST\0" + pages.to_bytes(4) + (header + _bitmap(width, height, bits, 255)) * pages


def stl(size=(10, 20, 30), binary=False):
    """A box."""
    corners, triangles = _box(size)
    facets = [[corners[index] for index in triangle] for triangle in triangles]
    if binary:
        body = b"".join(struct.pack("<12x9f2x", *itertools.chain(*facet)) for facet in facets)
        return b"solid box, in binary".ljust(80) + struct.pack("<I", len(facets)) + body
    lines = ["solid box"]
    for facet in facets:
        vertices = (f"      vertex {x:e} {y:e} {z:e}" for x, y, z in facet)
        lines += "  facet normal 0 0 0", "    outer loop", *vertices, "    endloop", "  endfacet"
    return "\n".join([*lines, "endsolid box\n"]).encode()


def three_mf(size=(10, 20, 30), unit="millimeter"):
    """A box."""
    return three_mf_package(three_mf_model(three_mf_box(1, size), '<item objectid="1"/>', unit))


def three_mf_box(id, size=(10, 20, 30)):
    corners, triangles = _box(size)
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in corners)
    faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in triangles)
    return f'<object id="{id}"><mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh></object>'


def three_mf_model(objects, items="", unit="millimeter"):
    schemas = "http://schemas.microsoft.com/3dmanufacturing"
    return (
        f'<model unit="{unit}" xmlns="{schemas}/core/2015/02" xmlns:p="{schemas}/production/2015/06">'
        f"<resources>{objects}</resources><build>{items}</build></model>"
    )


def three_mf_package(model, parts=None):
    """`parts` are more files, by their names."""
    schemas = "http://schemas.openxmlformats.org/package/2006"
    files = {
        "[Content_Types].xml": f'<Types xmlns="{schemas}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
        "_rels/.rels": f'<Relationships xmlns="{schemas}/relationships"><Relationship Id="model"'
        ' Target="/3D/3dmodel.model" Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/>'
        "</Relationships>",
        "3D/3dmodel.model": model,
        **(parts or {}),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def _box(size):
    """The corners, and the triangles between them, anticlockwise from outside."""
    sides = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
    triangles = [triangle for a, b, c, d in sides for triangle in ((a, b, c), (a, c, d))]
    return list(itertools.product(*((0, length) for length in size))), triangles


def _bitmap(width, height, bits, white):
    """White, but for stripes in the top left corner, so that it has both kinds of run."""
    unit = max(1, bits // 8)
    units = (width * bits + 7) // 8 // unit
    paper, ink = bytes([white]) * unit, bytes([255 - white]) * unit

    def blank(length):
        return b"".join(bytes([min(128, length - start) - 1]) + paper for start in range(0, length, 128))

    def repeated(line, times):
        return b"".join(bytes([min(256, times - start) - 1]) + line for start in range(0, times, 256))

    stripes = min(units // 2, 16)
    marked = bytes([257 - 2 * stripes]) + (ink + paper) * stripes + blank(units - 2 * stripes)
    return repeated(marked, height // 8) + repeated(blank(units), height - height // 8)


def _image(format, size, mode, pages=1, **options):
    from PIL import Image

    ramp = Image.linear_gradient("L")
    bands = ramp, ramp.rotate(90), Image.radial_gradient("L")
    image = Image.merge("RGB", bands).resize(size).convert(mode)
    if pages > 1:
        options |= {"save_all": True, "append_images": [image.copy() for _ in range(pages - 1)]}
    file = io.BytesIO()
    image.save(file, format, **options)
    return file.getvalue()


def _encrypted(document, password):
    from pypdf import PdfWriter

    writer, file = PdfWriter(clone_from=io.BytesIO(document)), io.BytesIO()
    writer.encrypt(password, owner_password="owner", algorithm="AES-128")
    writer.write(file)
    return file.getvalue()


def _escaped(text):
    return text.replace("\\", "\\\\").replace("(", "\\(").replace(")", "\\)")
