"""What the converter writes for a PPD: CUPS Raster, PostScript and PDF."""

import re
import subprocess

import numpy as np
import pytest
from PIL import Image

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.converter import convert
from ippserve.transform.drivers.installed.chain import CUPS_PDF, CUPS_POSTSCRIPT, CUPS_RASTER
from ippserve.transform.drivers.installed.raster_interpreter import page_device
from ippserve.transform.errors import DocumentError
from tests.support import samples
from tests.support.cups_raster import read_cups_raster
from tests.support.requirements import require

PPD = """*PPD-Adobe: "4.3"
{more}
*LanguageLevel: "2"
*ColorDevice: True
*DefaultResolution: 72dpi
*OpenUI *PageSize: PickOne
*OrderDependency: 20 AnySetup *PageSize
*DefaultPageSize: Card
*PageSize Card: "<</PageSize[144 216]>>setpagedevice"
*PageSize Wide: "<</PageSize[288 72]>>setpagedevice"
*CloseUI: *PageSize
*ImageableArea Card: "9 18 140 210"
*ImageableArea Wide: "0 0 288 72"
*PaperDimension Card: "144 216"
*PaperDimension Wide: "288 72"
*HWMargins: 1 2 3 4
*CustomPageSize True: "pop pop pop <</PageSize[5 -2 roll]>>setpagedevice"
*ParamCustomPageSize Width: 1 points 36 600
*ParamCustomPageSize Height: 2 points 36 900
*OpenUI *Duplex: PickOne
*OrderDependency: 30 AnySetup *Duplex
*DefaultDuplex: None
*Duplex None: "<</Duplex false>>setpagedevice"
*Duplex DuplexNoTumble: "<</Duplex true/Tumble false>>setpagedevice"
*Duplex DuplexTumble: "<</Duplex true/Tumble true>>setpagedevice"
*CloseUI: *Duplex
*OpenUI *Mode: PickOne
*OrderDependency: 10 {section} *Mode
*DefaultMode: On
*Mode On: "<</HWResolution[72 72]{mode}>>setpagedevice"
*CloseUI: *Mode
"""
JCL = """*JCLBegin: "<1B>%-12345X@PJL JOB<0A>"
*JCLToPSInterpreter: "@PJL ENTER LANGUAGE = POSTSCRIPT<0A>"
*JCLEnd: "<1B>%-12345X@PJL EOJ<0A><1B>%-12345X"
*JCLOpenUI *JCLEconomode: Boolean
*DefaultJCLEconomode: True
*JCLEconomode True: "@PJL SET ECONOMODE=ON<0A>"
*JCLCloseUI: *JCLEconomode
"""
RGB = "/cupsColorSpace 1/cupsBitsPerColor 8"
CARD = (144, 216)


@pytest.fixture
def write(tmp_path):
    """Converts a document, which is a card with a red top left quarter unless it is given, and returns the file."""

    def run(output, document=None, *, format=formats.PDF, mode=RGB, more="", section="AnySetup", options=(), **choices):
        source, destination, ppd = tmp_path / "source", tmp_path / "output", tmp_path / "driver.ppd"
        if document:
            source.write_bytes(document)
        else:
            card = Image.new("RGB", CARD, "white")
            card.paste("red", (0, 0, 72, 108))
            card = card.quantize(2)
            card.save(source, "PDF", save_all=True, append_images=[card] * (choices.pop("pages", 1) - 1))
        ppd.write_text(PPD.format(mode=mode, more=more, section=section))
        job = Attributes(dict(options))
        device = Attributes({"sides-supported": ["one-sided", "two-sided-long-edge"]})
        convert(source, format, destination, output, job, device, asked=list(job), ppd=str(ppd), choices=choices)
        return destination

    return run


def inked_corner(picture):
    """The corner of a picture that is darkest."""
    pixels = np.asarray(picture.convert("L").resize((2, 2), Image.Resampling.BOX))
    return ["top left", "top right", "bottom left", "bottom right"][pixels.argmin()]


@pytest.mark.parametrize(
    ("code", "parameters"),
    [
        ("<</A 1/B(x\\051\\n(y))/C true>>setpagedevice % /F 2", {"A": 1, "B": "x)\n(y)", "C": True}),
        ("<</MediaType/cupsMediaType 5/A 1>>setpagedevice", {"A": 1}),
        ("1 2 0 0 1 pop pop pop <</PageSize[5 -2 roll]>>setpagedevice", {"PageSize": [1, 2]}),
        ("7 <</A 2 index/B 16#1F/C<4142>>>setpagedevice", {"A": 7, "B": 31, "C": "AB"}),
        ("[{<</A -.5>>setpagedevice} stopped cleartomark", {"A": -0.5}),
        ("<</A 1>>setpagedevice unknown <</B 1>>setpagedevice", {"A": 1}),
        ("pop 9 9 roll >> (", {}),
    ],
)
def test_option_code_is_run(code, parameters):
    assert page_device(code) == parameters


def test_the_header_has_what_the_options_set_and_the_imageable_area(write):
    mode = "/HWResolution[144 72]/cupsInteger3 -1/cupsReal1 .5/cupsString2(x)/MediaType(Thick)"

    (page,) = read_cups_raster(write(CUPS_RASTER, mode=mode))

    expected = {"cupsWidth": 262, "cupsHeight": 192, "Margins": (9, 18), "ImagingBoundingBox": (9, 18, 140, 210)}
    expected |= {"cupsString2": "x", "MediaType": "Thick", "cupsPageSizeName": "Card"}
    assert {name: page.header[name] for name in expected} == expected
    assert page.header["cupsInteger"][3] == 0xFFFFFFFF
    assert page.header["cupsReal"][1] == 0.5


@pytest.mark.parametrize(("bits", "order"), [(1, 0), (1, 1), (2, 0), (4, 2), (8, 0), (8, 2), (16, 0)])
@pytest.mark.parametrize("space", [0, 1, 3, 4, 6, 8, 17])
def test_every_kind_of_pixel_shows_the_page(write, space, bits, order):
    mode = f"/cupsColorSpace {space}/cupsBitsPerColor {bits}/cupsColorOrder {order}"

    (page,) = read_cups_raster(write(CUPS_RASTER, mode=mode))

    pixels = np.asarray(page.picture(72))
    red = (76, 76, 76) if space in (0, 3) else (255, 0, 0)
    assert pixels[:100, :60].mean(axis=(0, 1)) == pytest.approx(red, abs=8)
    assert pixels[:, 65:].min() == 255


@pytest.mark.parametrize("mode", ["/cupsColorSpace 16", "/cupsBitsPerColor 3", "/HWResolution[0 0]"])
def test_pixels_that_cannot_be_written_are_named(write, mode):
    with pytest.raises(DocumentError, match=re.match(r"/(\w+)", mode)[1]):
        write(CUPS_RASTER, mode=mode)


@pytest.mark.parametrize(
    ("line", "duplex", "corner"),
    [
        ("", "DuplexNoTumble", "top left"),
        ("*cupsBackSide: Rotated", "DuplexNoTumble", "bottom right"),
        ("*cupsBackSide: Rotated", "DuplexTumble", "top left"),
        ("*cupsFlipDuplex: True", "DuplexNoTumble", "bottom right"),
        ("*cupsBackSide: Flipped", "DuplexNoTumble", "bottom left"),
        ("*cupsBackSide: Flipped", "DuplexTumble", "top right"),
        ("*cupsBackSide: ManualTumble", "DuplexTumble", "bottom right"),
        ("*cupsBackSide: Rotated", "None", "top left"),
    ],
)
def test_a_back_is_turned_as_the_printer_takes_it(write, line, duplex, corner):
    front, back = read_cups_raster(write(CUPS_RASTER, more=line, pages=2, Duplex=duplex))

    assert inked_corner(front.picture()) == "top left"
    assert inked_corner(back.picture()) == corner


def test_copies_are_made_once(write):
    pages = read_cups_raster(write(CUPS_RASTER, mode="/NumCopies 5/Collate true", options={"copies": 2}))

    assert [(page.header["NumCopies"], page.header["Collate"]) for page in pages] == [(1, 0), (1, 0)]


@pytest.mark.parametrize(
    ("line", "inked"),
    [
        ("", [True, True, True]),
        ("*cupsEvenDuplex: True", [True, True, True, False]),
        ("*DefaultOutputOrder: Reverse", [False, True, True, True]),
    ],
)
def test_an_odd_page_gets_a_blank_back_where_the_printer_needs_one(write, line, inked):
    pages = read_cups_raster(write(CUPS_RASTER, more=line, pages=3, Duplex="DuplexNoTumble"))

    assert [page.lines.min() < 255 for page in pages] == inked


def test_a_custom_size_has_the_hardware_margins(write):
    (page,) = read_cups_raster(write(CUPS_RASTER, PageSize="Custom.100x200"))

    assert page.header["cupsImagingBBox"] == (1, 2, 97, 196)


def test_media_that_is_fed_sideways_gets_a_turned_page(write):
    options = {"media": "oe_label_1x4in", "orientation-requested": 3, "print-scaling": "fill"}

    (page,) = read_cups_raster(write(CUPS_RASTER, options=options, PageSize="Wide"))

    assert page.header["PageSize"] == (288, 72)
    assert inked_corner(page.picture()) == "bottom left"


def test_a_filter_that_reads_raster_itself_gets_it_uncompressed(write):
    data = write(CUPS_RASTER, more='*cupsFilter: "application/vnd.cups-raster 0 rastertosag-gdi"').read_bytes()

    assert len(data) == 4 + 1796 + 131 * 192 * 3


@pytest.mark.parametrize("output", [CUPS_RASTER, CUPS_POSTSCRIPT, CUPS_PDF])
@pytest.mark.parametrize(
    ("format", "make"),
    [
        (formats.APPLE_RASTER, lambda: samples.apple_raster(size=CARD)),
        (formats.PWG_RASTER, lambda: samples.pwg_raster(size=CARD)),
        (formats.JPEG, samples.jpeg),
        (formats.TEXT, lambda: b"Hello"),
    ],
)
def test_other_formats_are_laid_out_on_the_chosen_size(write, output, format, make):
    path = write(output, make(), format=format)

    if output == CUPS_RASTER:
        assert [page.header["PageSize"] for page in read_cups_raster(path)] == [CARD]
    else:
        assert len(re.findall(rb"(?:PageBoundingBox: |MediaBox\[)0 0 144 216", path.read_bytes())) == 1


def feature_names(text):
    return re.findall(r"%%BeginFeature: \*(.*)", text)


def test_postscript_has_each_option_once_in_order(write):
    text = write(CUPS_POSTSCRIPT, pages=2, Duplex="DuplexTumble").read_text()

    assert feature_names(text) == ["Mode On", "PageSize Card", "Duplex DuplexTumble"]
    assert text.count("setpagedevice") == 3


@pytest.mark.parametrize(("section", "comment"), [("Prolog",) * 2, ("DocumentSetup", "Setup"), ("PageSetup",) * 2])
def test_option_code_is_in_its_section(write, section, comment):
    text = write(CUPS_POSTSCRIPT, section=section).read_text()

    assert "Mode On" in feature_names(text.partition(f"%%Begin{comment}\n")[2].partition(f"%%End{comment}\n")[0])


def test_a_postscript_document_gets_the_jobs_options_in_place_of_its_own(write):
    require("gs")
    document = b"%!PS\n<< /Duplex true >> setpagedevice 20 20 50 50 rectfill showpage\n"

    text = write(CUPS_POSTSCRIPT, document, format=formats.POSTSCRIPT, options={"sides": "one-sided"}).read_text()

    assert re.findall(r"/Duplex \w+", text) == ["/Duplex false"]


def test_a_postscript_documents_own_sides_come_before_the_default(write):
    require("gs")
    document = b"%!PS\n<< /Duplex true >> setpagedevice 20 20 50 50 rectfill showpage\n"

    text = write(CUPS_POSTSCRIPT, document, format=formats.POSTSCRIPT).read_text()

    assert re.findall(r"/Duplex \w+", text) == ["/Duplex true"]


@pytest.mark.parametrize("level", ["1", "2"])
def test_ghostscript_prints_the_postscript_on_a_custom_size(write, level, tmp_path):
    path = write(CUPS_POSTSCRIPT, more=f'*LanguageLevel: "{level}"', PageSize="Custom.150x220")

    subprocess.run([require("gs"), "-q", "-sDEVICE=png16m", "-r72", "-o", tmp_path / "page.png", path], check=True)

    with Image.open(tmp_path / "page.png") as picture:
        assert picture.size == (150, 220)
        assert inked_corner(picture) == "top left"
    assert ("filter" in path.read_text()) == (level == "2")


def test_job_control_surrounds_postscript_and_names_cannot_escape(write):
    names = {"job-name": 'a"\n@PJL X)', "job-originating-user-name": "\x1bé"}

    text = write(CUPS_POSTSCRIPT, more=JCL, options=names).read_text()

    assert text.partition("%!PS")[0].splitlines() == [
        "\x1b%-12345X@PJL",
        '@PJL JOB NAME = "a\' @PJL X)" DISPLAY = " ? a\' @PJL X)"',
        '@PJL SET USERNAME = " ?"',
        "@PJL SET ECONOMODE=ON",
        "@PJL ENTER LANGUAGE = POSTSCRIPT",
    ]
    assert '%%Title: (a"\\012@PJL X\\051)\n' in text
    assert text.endswith("@PJL EOJ\n\x1b%-12345X")


def test_pdf_has_job_control_only_for_a_printer_that_reads_pdf(write):
    bare = write(CUPS_PDF, more=JCL).read_bytes()
    wrapped = write(CUPS_PDF, more=JCL + '*JCLToPDFInterpreter: "@PJL ENTER LANGUAGE = PDF<0A>"').read_bytes()

    assert bare.startswith(b"%PDF")
    assert b"ECONOMODE=ON\n@PJL ENTER LANGUAGE = PDF\n" + bare + b"\x1b%-12345X" in wrapped
