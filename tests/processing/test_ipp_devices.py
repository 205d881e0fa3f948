"""The real server in front of mock IPP printers: rasters after a refusal, media, and finished copies."""

from contextlib import ExitStack

import pytest

from ippserve.ipp import JobState, Op, Range, Status
from ippserve.ipp.media import name_of
from ippserve.model.media import size_in
from tests.devices import ipp_printers as faults
from tests.devices.ipp_printers import PDF, PWG, URF, MockPrinter, small_printer, wait_for_device
from tests.support import samples
from tests.support.asking import finished, printer_of, submit
from tests.support.server import Server

A4, A5, LETTER = "iso_a4_210x297mm", "iso_a5_148x210mm", "na_letter_8.5x11in"
A4_SIZE = {"x-dimension": 21000, "y-dimension": 29700}
STAPLE, PUNCH = 4, 5
TWO_SIZES_READY = (
    "Attr collection media-col-ready {media-size={x-dimension=21590 y-dimension=27940}},"
    "{media-size={x-dimension=21000 y-dimension=29700}}\n"
    f"Attr keyword media-ready {LETTER},{A4}"
)


def finisher(*formats, **more):
    options = {"finishings_supported": [3, STAPLE, PUNCH], "finishing_template_supported": ["none", "staple"]}
    return small_printer(formats, **options, **more)


def a5_by_default():
    collection = {"media-size": {"x-dimension": 14800, "y-dimension": 21000}}
    return small_printer(media_default=A5, media_ready=A5, media_col_default=collection)


QUEUES = {
    "format-error": (faults.refuses_pdf(), finisher(PDF, PWG), ""),
    "not-supported": (faults.refuses_pdf(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED), finisher(PDF, URF), ""),
    "aborts": (faults.fails_pdf_later("aborted", "document-unprintable-error"), None, ""),
    "hangs": (faults.fails_pdf_later("processing", "document-format-error"), None, ""),
    "half-way": (faults.fails_pdf_later("aborted", "document-format-error", impressions=1), None, ""),
    "no-raster": (faults.refuses_pdf(), small_printer([PDF]), ""),
    "refuses-all": (faults.answers(Op.PRINT_JOB, Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR), None, ""),
    "busy": (faults.busy_once, None, ""),
    "ready": (None, a5_by_default(), TWO_SIZES_READY),
    "tray": (None, None, "Attr collection media-col-default {media-size-name=iso_a4_210x297mm media-source=tray-2}"),
    "pwg": (None, finisher(PWG), ""),
    "urf": (None, finisher(URF), ""),
    "always-staples": (None, finisher(PWG, finishings_default=STAPLE), ""),
    "pdf": (None, finisher(PDF), ""),
    "one-copy": (None, finisher(PDF, copies_supported=Range(1, 1)), ""),
}


@pytest.fixture(scope="module")
def queues(tmp_path_factory):
    """Each queue's URI and its printer, by name."""
    with ExitStack() as stack:
        printers = {name: stack.enter_context(MockPrinter(*each[:2])) for name, each in QUEUES.items()}
        files = {name: f"DeviceURI {printers[name].uri}\n{each[2]}" for name, each in QUEUES.items()}
        server = stack.enter_context(Server(tmp_path_factory.mktemp("server"), queues=files))
        for name in QUEUES:
            wait_for_device(server.uri_of(name))
        yield {name: (server.uri_of(name), printer) for name, printer in printers.items()}


@pytest.fixture
def print_on(queues):
    def print_on(name, data=None, **ticket):
        """Return the finished job and the printer."""
        uri, printer = queues[name]
        printer.printed.clear()
        ticket = {name.replace("_", "-"): value for name, value in ticket.items()}
        return finished(uri, submit(uri, data or samples.pdf(2), job=ticket)), printer

    return print_on


def pages_in(raster):
    return int.from_bytes(raster[8:12]) if raster.startswith(b"UNIRAST") else raster.count(b"PwgRaster\0")


def test_a_busy_printer_gets_the_job_when_it_is_free(print_on):
    job, printer = print_on("busy")
    assert job["job-state-reasons"] == ["job-completed-successfully"]
    assert len(printer.printed) == 1


@pytest.mark.parametrize(
    ("name", "format"), [("format-error", PWG), ("not-supported", URF), ("aborts", PWG), ("hangs", PWG)]
)
def test_a_pdf_that_the_printer_cannot_read_goes_again_as_raster(print_on, name, format):
    job, printer = print_on(name, copies=2)
    raster = printer.printed[-1]
    assert raster.operation["document-format"] == format
    assert pages_in(raster.data) == 4
    assert "copies" not in printer.tickets[-1]
    assert "job-completed-with-warnings" in job["job-state-reasons"]
    [warning] = job["job-detailed-status-messages"]
    assert "sent again as raster" in warning


def test_pages_that_may_have_printed_twice_are_mentioned(print_on):
    job, _ = print_on("half-way")
    assert "printed twice" in job["job-detailed-status-messages"][0]


@pytest.mark.parametrize(("name", "tries"), [("no-raster", 1), ("refuses-all", 2)])
def test_a_job_that_no_raster_can_save_is_aborted(print_on, name, tries):
    job, printer = print_on(name)
    assert job["job-state"] == JobState.ABORTED
    assert "document-format-error" in job["job-state-reasons"]
    assert printer.count(Op.PRINT_JOB) == tries


def test_the_two_media_defaults_agree(queues):
    queue = printer_of(queues["ready"][0])
    assert queue["media-default"] == LETTER
    assert name_of(size_in(queue["media-col-default"])) == LETTER


@pytest.mark.parametrize("data", [samples.pdf(), b"Hello\n"], ids=["as-it-is", "converted"])
@pytest.mark.parametrize(
    ("name", "ticket", "sent"),
    [
        ("ready", {}, {"media": LETTER}),
        ("ready", {"media": A4}, {"media": A4}),
        ("ready", {"media": A4, "media_col": {"media-size": A4_SIZE}}, {"media-col": {"media-size": A4_SIZE}}),
        ("tray", {}, {"media-col": {"media-size-name": A4, "media-source": "tray-2"}}),
    ],
    ids=["nothing", "name", "both", "default-tray"],
)
def test_the_printer_gets_the_media_in_one_form(print_on, data, name, ticket, sent):
    _, printer = print_on(name, data, **ticket)
    [told] = printer.tickets
    assert {name: value for name, value in told.items() if name.startswith("media")} == sent


@pytest.mark.parametrize(
    ("name", "ticket"),
    [
        ("pwg", {"finishings": STAPLE}),
        ("urf", {"finishings": PUNCH}),
        ("pwg", {"finishings_col": {"finishing-template": "staple"}}),
        ("pwg", {"finishings": STAPLE, "multiple_document_handling": "separate-documents-uncollated-copies"}),
        ("always-staples", {}),
        ("format-error", {"finishings": STAPLE}),
    ],
    ids=["staple", "punch", "collection", "uncollated", "printers-default", "after-a-refusal"],
)
def test_each_copy_of_a_raster_is_finished_by_itself(print_on, name, ticket):
    job, printer = print_on(name, copies=2, **ticket)
    assert [pages_in(each.data) for each in printer.printed] == [2, 2]
    assert all(("finishings" in each) == ("finishings" in ticket) for each in printer.tickets)
    assert job["job-impressions-completed"] == 4


def test_finished_copies_have_one_job_sheet(print_on):
    _, printer = print_on("pwg", copies=3, finishings=STAPLE, job_sheets="standard")
    assert [pages_in(each.data) for each in printer.printed] == [3, 2, 2]


@pytest.mark.parametrize(("name", "ticket"), [("pwg", {}), ("always-staples", {"finishings": 3})])
def test_copies_without_finishing_go_together(print_on, name, ticket):
    _, printer = print_on(name, copies=2, **ticket)
    assert [pages_in(each.data) for each in printer.printed] == [4]


@pytest.mark.parametrize(("name", "copies"), [("pdf", [2]), ("one-copy", [None, None])])
def test_finished_copies_of_a_pdf_are_made_by_the_printer_if_it_can(print_on, name, copies):
    _, printer = print_on(name, b"Hello\n", copies=2, finishings=STAPLE)
    assert [each.get("copies") for each in printer.tickets] == copies
