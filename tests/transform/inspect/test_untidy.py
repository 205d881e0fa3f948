"""Files with something before or after the document, or without its last marker."""

import subprocess
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pypdf import PdfReader

from ippserve import formats
from ippserve.client import Client
from ippserve.formats import UNIVERSAL_EXIT
from ippserve.ipp import IPPError, JobState
from ippserve.transform import DocumentError
from ippserve.transform.inspect import image
from ippserve.transform.inspect.detection import Detector
from tests.support import samples
from tests.support.requirements import require

PDF = samples.pdf(2)
HTML = b"<br /><b>Warning</b>: Undefined variable $x<br />"


def in_pjl(content, *commands):
    lines = b"".join(b"@PJL %b\r\n" % each for each in (b"JOB", *commands))
    return UNIVERSAL_EXIT + lines + content + UNIVERSAL_EXIT + b"@PJL EOJ\r\n" + UNIVERSAL_EXIT


def detected(content, piece=1 << 16):
    detector = Detector()
    for start in range(0, len(content), piece):
        detector.feed(content[start : start + piece])
    return detector


LONG = [b"COMMENT " + b"x" * 70] * 300
FILES = {
    "PDF after a warning": (HTML + PDF, formats.PDF),
    "PDF after many warnings": (HTML * 500 + PDF, formats.PDF),
    "PDF between web pages": (HTML * 500 + PDF + HTML * 500, formats.PDF),
    "PDF in long PJL": (in_pjl(PDF, *LONG, b"ENTER LANGUAGE=PDF"), formats.PDF),
    "PDF after one long command": (in_pjl(PDF, b"COMMENT " + b"x" * 9000), formats.PDF),
    "PDF in PJL after a reset": (b"\x1bE" + in_pjl(PDF, b"ENTER LANGUAGE=PDF"), formats.PDF),
    "JPEG in long PJL": (in_pjl(samples.jpeg(), *LONG), formats.JPEG),
    "PCL in long PJL": (in_pjl(b"Hello", *LONG, b"ENTER LANGUAGE=PCL"), formats.PCL),
    "text in PJL": (in_pjl(b"Hello\r\n\f"), formats.TEXT),
    "text in long PJL": (in_pjl(b"Hello\r\n\f", *LONG), formats.TEXT),
    "text that quotes a PDF": (b"Some words.\n" * 200 + b"%PDF-1.4\n1 0 obj\n%%EOF\nMore words.\n", formats.TEXT),
    "text that starts as a GIF does": (b"GIF89a is a format of pictures.\n", formats.TEXT),
    "text that starts as a BMP does": (b"BMW makes cars, and other things too.\n", formats.TEXT),
}


@pytest.mark.parametrize(("content", "format"), FILES.values(), ids=FILES)
@given(piece=st.sampled_from([7, 100, 4096, 1 << 20]))
def test_the_format_is_found_however_the_file_arrives(content, format, piece):
    assert detected(content, piece).format() == format


def test_a_format_that_is_not_read_is_named():
    assert "DOCX" in detected(samples.three_mf_package("", {}).replace(b"3D/3dm", b"word/d")).description()
    assert "AVIF" in detected(b"\0\0\0\x1cftypavif\0\0\0\0avifmif1miaf").description()
    assert "ZJS" in detected(in_pjl(b"JZJZ\0", b"ENTER LANGUAGE=ZJS")).description()


@pytest.mark.parametrize(
    "document", [PDF, samples.jpeg(), samples.tiff(2), samples.pwg_raster(2, dpi=20), b"Hello\r\n\fAgain\r\n"]
)
def test_a_document_in_pjl_prints_as_it_does_alone(convert, document):
    wrapped = convert(in_pjl(document, *LONG))

    assert wrapped.path.read_bytes() == convert(document).path.read_bytes()
    assert wrapped.result.warnings == ()


def test_settings_that_are_lost_with_the_pjl_are_named(convert):
    [warning] = convert(in_pjl(PDF, b"SET COPIES = 3", b"SET DUPLEX=ON", b"SET QTY=1")).result.warnings

    assert "COPIES=3, DUPLEX=ON, which" in warning


@pytest.mark.parametrize("joined", [PDF + samples.pdf(3), in_pjl(PDF) + in_pjl(samples.pdf(3))], ids=["bare", "PJL"])
def test_a_second_pdf_is_not_dropped_in_silence(convert, joined):
    result = convert(joined).result

    assert result.pages == 2
    assert "only the first was printed" in result.warnings[0]


def test_every_text_of_a_pjl_job_prints(convert):
    assert convert(in_pjl(b"One\f") + in_pjl(b"Two\f")).result.pages == 2


@pytest.mark.parametrize("raster", [samples.pwg_raster(2, dpi=20), samples.apple_raster(2, dpi=20)], ids=["PWG", "URF"])
def test_what_follows_a_raster(convert, raster):
    assert convert(raster + b"\r\n").result.pages == 2
    assert convert(raster + HTML * 100).result.pages == 2
    assert convert(raster + raster).result.pages == 4


@pytest.fixture
def linearized(saved, tmp_path):
    """A PDF whose first page has a table and an end marker of its own."""
    command = [require("gs"), "-q", "-sDEVICE=pdfwrite", "-dFastWebView", "-o", tmp_path / "web.pdf", saved(PDF)]
    subprocess.run(command, check=True)
    return (tmp_path / "web.pdf").read_bytes()


def test_a_linearized_pdf_needs_all_its_objects_but_not_its_marker(convert, linearized):
    assert convert(linearized.rstrip().removesuffix(b"%%EOF")).result.pages == 2
    assert convert(linearized[: linearized.rindex(b"startxref")]).result.pages == 2
    with pytest.raises(DocumentError, match="truncated"):
        convert(linearized[: len(linearized) * 3 // 4])


def test_offsets_that_count_the_junk_stay_right(convert):
    junk = b"Hello\n" * 20
    body, _, rest = PDF.partition(b"xref\n")
    lines = [
        b"%010d%b" % (int(each[:10]) + len(junk), each[10:]) if each.endswith(b" n ") else each
        for each in rest.split(b"\n")
    ]
    lines[-3] = b"%d" % (len(junk) + len(body))

    output = convert(junk + body + b"xref\n" + b"\n".join(lines), to=formats.PDF, asked=[])

    assert len(PdfReader(output.path, strict=True).pages) == 2


@pytest.mark.parametrize("filters", [b"/StmF/Identity/StrF/Identity", b""])
def test_a_pdf_in_which_only_attachments_are_encrypted_needs_no_password(convert, filters):
    keys = b"/O<%b>/U<%b>" % (b"12" * 32, b"34" * 32)
    crypt = b"/CF<</StdCF<</CFM/AESV2/AuthEvent/EFOpen/Length 16>>>>/EFF/StdCF"
    encrypt = b"/ID[<00><00>]/Encrypt<</Filter/Standard/V 4/R 4/Length 128/P -4%b%b%b>>" % (keys, crypt, filters)

    output = convert(PDF.replace(b"/Root 1 0 R", b"/Root 1 0 R" + encrypt))

    assert output.path.read_bytes() == convert(PDF).path.read_bytes()


JPEGS = {"baseline": {}, "progressive": {"progressive": True}, "restarts": {"restart_marker_rows": 1}}


@pytest.fixture(params=JPEGS)
def jpeg(request):
    file = BytesIO()
    Image.open(BytesIO(samples.png())).save(file, "JPEG", **JPEGS[request.param])
    return file.getvalue()


@pytest.mark.parametrize("ending", [b"", b"\xff", b"\xff\xd9" + HTML])
def test_a_jpeg_with_every_row_prints(convert, jpeg, ending):
    assert convert(jpeg[:-2] + ending).path.read_bytes() == convert(jpeg).path.read_bytes()


@pytest.mark.parametrize("ending", [b"", b"\xff\xd9"])
def test_a_jpeg_that_lacks_rows_is_refused(convert, ending):
    whole = samples.jpeg()

    with pytest.raises(DocumentError, match="truncated"):
        convert(whole[: len(whole) * 3 // 4] + ending)


def test_a_jpeg_that_is_cut_anywhere_in_its_data_is_refused(saved, jpeg):
    markers = [position for position in range(700, len(jpeg) - 2) if jpeg[position] == 0xFF and jpeg[position + 1]]

    for length in [*markers, *range(700, len(jpeg) - 8, 97)]:
        with pytest.raises(DocumentError):
            image.count_pages(saved(jpeg[:length]), formats.JPEG)


@pytest.mark.parametrize("lost", [1, 12, 16])
def test_a_png_with_every_row_prints(convert, lost):
    assert convert(samples.png()[:-lost]).path.read_bytes() == convert(samples.png()).path.read_bytes()


def test_a_queue_saves_clean_pdfs_and_names_what_it_refuses(serve, tmp_path):
    server = serve(queues={"pdf": f"DeviceURI file://{tmp_path}/out\nOutputFormat application/pdf\n"})
    untidy = in_pjl(PDF, *LONG, b"ENTER LANGUAGE=PDF"), HTML * 500 + PDF + HTML, PDF.removesuffix(b"%%EOF\n")

    with Client(server.uri_of("pdf")) as client:
        jobs = [client.wait(client.print(each)) for each in untidy]
        refused = client.wait(client.print(b"8BPS\0\x01" + bytes(100)))

    assert "which is a Photoshop picture" in refused.message
    assert [job.state for job in jobs] == [JobState.COMPLETED] * 3
    assert [each.read_bytes().split() for each in (tmp_path / "out").iterdir()] == [PDF.split()] * 3


def test_a_simulating_queue_names_what_it_refuses(ipp_printer):
    with Client(ipp_printer.uri) as client, pytest.raises(IPPError, match="The document is a Photoshop picture"):
        client.print(b"8BPS\0\x01" + bytes(100))
