"""Booklets, shifts and added sheets are applied once: in a queue, by `ippserve-transform` and by `ippservectl`."""

from contextlib import ExitStack

import pytest

from ippserve.cli import ctl
from ippserve.cli.transform import main
from ippserve.ipp import GroupTag, Range, parse_options
from ippserve.model.impressions import Part, Run
from ippserve.transform import raster
from tests.devices.ipp_printers import PDF, PWG, MockPrinter, small_printer, wait_for_device
from tests.support import samples
from tests.support.asking import ask, finished, ok, submit
from tests.support.server import Server
from tests.transform.pages import inked, numbered

BOOKLET = "imposition-template=booklet"
SLIPS = "separator-sheets={separator-sheets-type=slip-sheets}"
DUPLEX = "sides=two-sided-long-edge"


def finisher(format):
    return small_printer(
        [format],
        finishings_supported=[3, 4],
        imposition_template_supported=["none", "booklet"],
        x_image_shift_supported=Range(-5000, 5000),
        x_image_shift_default=100,
    )


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with ExitStack() as stack:
        printers = {
            name: stack.enter_context(MockPrinter(attributes=finisher(each)))
            for name, each in (("pdf", PDF), ("pwg", PWG))
        }
        queues = {name: f"DeviceURI {each.uri}" for name, each in printers.items()}
        queues |= {
            "press": "Persona production",
            "command": f"{queues['pwg']}\nCommand ipptransform\nAttr enum finishings-supported 3,4",
        }
        server = stack.enter_context(Server(tmp_path_factory.mktemp("server"), queues=queues))
        for name in printers:
            wait_for_device(server.uri_of(name))
        yield server, printers


@pytest.fixture
def server(served):
    return served[0]


@pytest.fixture
def printers(served):
    for printer in served[1].values():
        printer.printed.clear()
    return served[1]


@pytest.fixture
def document(tmp_path):
    (tmp_path / "document.pdf").write_bytes(numbered(4))
    return str(tmp_path / "document.pdf")


@pytest.fixture(params=["queue", "tool", "ippservectl"])
def print_raster(request, server, printers, document, tmp_path):
    """Print four pages on the raster printer, and return each job's ticket and which of its sides have ink."""
    printer = printers["pwg"]

    def run(options):
        if request.param == "queue":
            uri = server.uri_of("pwg")
            finished(uri, submit(uri, numbered(4), job=parse_options(options)))
        elif request.param == "tool":
            assert main(["-d", printer.uri, "-o", options, document]) == 0
        else:
            assert ctl.main(["print", printer.uri, "-o", options, document]) == 0
        return printer.tickets, [inked_sides(each.data, tmp_path) for each in printer.printed]

    return run


def inked_sides(document, folder):
    (folder / "sent").write_bytes(document)
    return "".join("x" if inked(page.pixels()) else "-" for page in raster.read_pages(folder / "sent", PWG))


def test_the_printer_gets_no_option_that_is_already_in_the_pages(print_raster):
    (ticket,), (sides,) = print_raster(f"{BOOKLET} x-image-shift=500")

    assert sides == "xx"
    assert "imposition-template" not in ticket
    assert ticket["sides"] == "two-sided-short-edge"
    assert ticket["x-image-shift"] == 0, "the printer's own default would be added to the shift"


def test_separators_come_between_copies(print_raster):
    (ticket,), (sides,) = print_raster(f"copies=2 {SLIPS} page-ranges=1-2")

    assert sides == "xx-xx"
    assert "copies" not in ticket
    assert "separator-sheets" not in ticket


@pytest.mark.parametrize("print_raster", ["queue", "tool"], indirect=True)
@pytest.mark.parametrize(
    ("options", "jobs"),
    [
        ("", ["x", "x", "x"]),
        (SLIPS, ["x", "-x", "-x"]),
        ("job-sheets-col={job-sheets=standard} job-sheet-message=Hello", ["xx", "x", "x"]),
        ("job-error-sheet={job-error-sheet-type=standard job-error-sheet-when=always}", ["x", "x", "xx"]),
    ],
)
def test_each_stapled_copy_is_a_job(print_raster, options, jobs):
    tickets, sides = print_raster(f"copies=3 finishings=staple page-ranges=1-1 {options}")

    assert sides == jobs
    assert [each["finishings"] for each in tickets] == [[4]] * 3


def test_a_job_command_staples_each_copy(server, printers):
    uri = server.uri_of("command")

    job = finished(uri, submit(uri, numbered(1), job={"copies": 2, "finishings": 4}))

    assert [each["finishings"] for each in printers["pwg"].tickets] == [[4], [4]]
    assert job["job-impressions-completed"] == 2
    assert "job-detailed-status-messages" not in job


def test_the_tool_leaves_stapled_copies_to_a_printer_that_makes_them(printers, document):
    assert main(["-d", printers["pdf"].uri, "-o", "copies=3 finishings=staple", document]) == 0

    assert [each["copies"] for each in printers["pdf"].tickets] == [3]
    assert printers["pdf"].printed[0].data == numbered(4)


def test_a_printer_that_makes_booklets_gets_the_document_as_it_is(server, printers):
    uri = server.uri_of("pdf")

    finished(uri, submit(uri, numbered(4), job=parse_options(BOOKLET)))

    assert printers["pdf"].printed[0].data == numbered(4)
    assert printers["pdf"].tickets[0]["imposition-template"] == "booklet"


def test_a_message_without_a_job_sheet_is_unsupported(server):
    response = ask(
        server.uri_of("pwg"),
        "Print-Job",
        data=numbered(1),
        job={"job-sheet-message": "Hello"},
        ipp_attribute_fidelity=True,
    )

    assert "job-sheet-message" in response.group(GroupTag.UNSUPPORTED)


@pytest.mark.parametrize("has_device", [False, True])
@pytest.mark.parametrize(
    "option",
    ["finishings=punch", "imposition-template=tile", "job-sheet-message=Hello", "cover-front={cover-type=print-none}"],
)
def test_the_tool_warns_of_what_is_not_applied(printers, document, tmp_path, capsys, has_device, option):
    where = ["-d", printers["pwg"].uri] if has_device else ["-f", str(tmp_path / "output.pdf")]

    assert main([*where, "-o", option, document]) == 0

    assert f"WARNING: {option} is not applied" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pages", "options", "impressions", "sheets"),
    [
        ([8], BOOKLET, 4, 2),
        ([5], f"{BOOKLET} copies=3", 4, 6),
        ([8], "finishings=booklet-maker", 4, 2),
        ([3], "cover-front={cover-type=print-none} cover-back={cover-type=print-none} copies=2", 3, 10),
        ([4], f"cover-front={{cover-type=print-front}} {DUPLEX}", 4, 3),
        ([4], "cover-front={cover-type=print-both} cover-back={cover-type=print-both}", 4, 2),
        ([4], f"insert-sheet={{insert-after-page-number=1 insert-count=2}} {DUPLEX}", 4, 5),
        ([2], "insert-sheet={insert-after-page-number=0},{insert-after-page-number=2147483647}", 2, 4),
        ([2], "insert-sheet={insert-after-page-number=7}", 2, 2),
        ([4], f"force-front-side=2 {DUPLEX}", 4, 3),
        ([2], f"copies=3 {SLIPS}", 2, 8),
        ([1, 1], f"copies=3 {SLIPS}", 2, 11),
        ([2], "copies=2 separator-sheets={separator-sheets-type=both-sheets}", 2, 8),
        ([1], "job-error-sheet={job-error-sheet-type=standard job-error-sheet-when=always}", 1, 2),
    ],
)
def test_a_simulating_queue_counts_every_sheet(server, pages, options, impressions, sheets):
    uri = server.uri_of("press")
    job_id = ok(uri, "Create-Job", job=parse_options(options)).group(GroupTag.JOB)["job-id"]
    for number, count in enumerate(pages, 1):
        ok(uri, "Send-Document", job_id=job_id, last_document=number == len(pages), data=samples.pdf(count))

    job = finished(uri, job_id)

    assert job["job-impressions"] == impressions
    assert job["job-media-sheets"] == sheets
    assert job["job-media-sheets-completed"] == sheets


def test_sheets_counted_page_by_page_reach_the_total():
    part = Part([], [Run(0, 1, 1), Run(3, 2, 2), Run(1, 2), Run(0, 1, 1)], copies=2, separators="slip-sheets")

    assert list(part.sheet_ends()) == [1, 1, 1, 4, 2, 1, 1, 4]
    assert part.media_sheets == 15
