import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve import formats
from ippserve.formats import extension, sniff
from tests.support import samples

PJL = b'\x1b%-12345X@PJL JOB NAME="a"\r\n@PJL SET COPIES=2\r\n'
HEADS = {
    "PDF": (samples.pdf(), formats.PDF),
    "PDF after a BOM and a blank line": (b"\xef\xbb\xbf\r\n" + samples.pdf(), formats.PDF),
    "PostScript": (samples.postscript(), formats.POSTSCRIPT),
    "PostScript after Ctrl-D": (b"\x04%!\n", formats.POSTSCRIPT),
    "PCL": (b"\x1bE\x1b&l0OHello", formats.PCL),
    "PCL with no reset": (b"\x1b&l26AHello", formats.PCL),
    "PCL XL": (b") HP-PCL XL;2;0\n\xd1", formats.PCL_XL),
    "JPEG": (samples.jpeg(), formats.JPEG),
    "PNG": (samples.png(), formats.PNG),
    "TIFF": (samples.tiff(), formats.TIFF),
    "big-endian TIFF": (b"MM\0*\0\0\0\x08", formats.TIFF),
    "PWG Raster": (samples.pwg_raster(), formats.PWG_RASTER),
    "Apple Raster": (samples.apple_raster(), formats.APPLE_RASTER),
    "ASCII": (b"one\ttwo\r\n\fthree\x1a", formats.TEXT),
    "UTF-8 cut inside a character": (b"a" + "é".encode() * 3000, formats.TEXT),
    "Latin-1": ("Grüße".encode("latin-1"), formats.TEXT),
    "UTF-16LE": ("\ufeffGrüße".encode("utf-16-le"), formats.TEXT),
    "UTF-16BE": ("\ufeffGrüße".encode("utf-16-be"), formats.TEXT),
    "text about PDF": (b"A PDF starts with %PDF-1.7 or the like.\n", formats.TEXT),
    "PJL and PostScript": (PJL + b"@PJL ENTER LANGUAGE = PostScript\r\n/a 1 def", formats.POSTSCRIPT),
    "PJL and PCL": (PJL + b"@PJL enter language=pcl\nHello", formats.PCL),
    "PJL and PCL XL": (PJL + b"@PJL ENTER LANGUAGE=PCLXL\n", formats.PCL_XL),
    "PJL and PDF": (PJL + b"@PJL ENTER LANGUAGE=PDF\n", formats.PDF),
    "PJL that names no language": (PJL + b"%!PS\n", formats.POSTSCRIPT),
    "PJL and another language": (PJL + b"@PJL ENTER LANGUAGE=ZJS\n", None),
    "PJL alone": (PJL, None),
    "nothing": (b"", None),
    "zeros": (bytes(100), None),
    "gzip": (gzip.compress(b"Hello", mtime=0), None),
}


@pytest.mark.parametrize(("head", "expected"), HEADS.values(), ids=HEADS)
def test_a_format_is_recognized_by_content(head, expected):
    assert sniff(head) == expected


@given(st.sampled_from([b"", PJL, b"\xff\xfe", b"\x1b"]), st.binary())
def test_whatever_is_recognised_has_an_extension(start, rest):
    found = sniff(start + rest)

    assert found is None or extension(found) != "prn"


@pytest.mark.parametrize(
    ("mime_type", "expected"),
    [
        ("application/pdf", "pdf"),
        ("Text/Plain; charset=utf-8", "txt"),
        ("application/vnd.hp-PCL", "pcl"),
        ("../x", "prn"),
    ],
)
def test_extensions(mime_type, expected):
    assert extension(mime_type) == expected
