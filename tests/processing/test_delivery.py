"""A queue with devices: what is converted, who applies each option, and which device gets a job."""

import io
import shutil
import socket
import struct

import pytest
from pypdf import PdfReader

from ippserve.config import load_directory
from ippserve.devices.schemes import SCHEMES
from ippserve.ipp import GroupTag, JobState, PrinterState, Range
from tests.support import samples
from tests.support.asking import ask, finished, job_of, jobs_of, ok, printer_of, status, submit, until
from tests.support.requirements import CHECKOUT
from tests.support.server import Server

A4, DUPLEX = "iso_a4_210x297mm", {"sides": "two-sided-long-edge"}
FOLDERS = {
    "any": "",
    "pdf": "OutputFormat application/pdf",
    "pcl": "OutputFormat application/vnd.hp-pcl",
    "duplex": "Attr keyword sides-supported one-sided,two-sided-long-edge\n"
    "Attr keyword sides-default two-sided-long-edge",
    "sheets": "OutputFormat application/pdf\nAttr keyword job-sheets-supported none,job-both-sheets",
    "own": "OutputFormat text/x-shout\nTransform text/plain text/x-shout "
    "sh -c 'echo $IPP_COPIES $OUTPUT_TYPE; tr a-z A-Z < \"$0\"'",
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """`folders(name)` is a queue's URI, and a function from a job's id to the files that its device got."""
    root = tmp_path_factory.mktemp("folders")
    queues = {name: f"DeviceURI {(root / name).as_uri()}\n{lines}" for name, lines in FOLDERS.items()}

    def queue(name):
        def printed(job_id):
            assert finished(server.uri_of(name), job_id)["job-state"] == JobState.COMPLETED
            files = sorted((root / name).glob(f"{job_id}-*"), key=lambda path: path.stat().st_mtime_ns)
            return [path.read_bytes() for path in files]

        return server.uri_of(name), printed

    with Server(root, queues=queues) as server:
        yield queue


def texts(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def test_a_document_that_is_already_as_asked_goes_byte_for_byte(folders):
    usual = {
        "media": "na_letter_8.5x11in",
        "sides": "one-sided",
        "print-color-mode": "color",
        "page-ranges": Range(1, 9),
    }
    for name in "any", "pdf":
        uri, printed = folders(name)
        assert printed(submit(uri, samples.pdf(2), job={**usual, "copies": 2})) == [samples.pdf(2)] * 2
    uri, printed = folders("any")
    for format, data in ("application/vnd.zebra-zpl", b"^XA^XZ"), (None, bytes(range(256))), (None, samples.pdf()[:99]):
        assert printed(submit(uri, data, document_format=format)) == [data]


def test_what_the_device_does_not_support_is_done_for_it(folders):
    uri, printed = folders("any")
    job_id = submit(uri, samples.pdf(4), job={"page-ranges": Range(2, 4), "number-up": 2, "media": A4})
    [pdf] = printed(job_id)
    assert texts(pdf) == ["Page 2 Page 3", "Page 4"]
    assert sorted(round(each) for each in PdfReader(io.BytesIO(pdf)).pages[0].mediabox[2:]) == [595, 842]
    assert job_of(uri, job_id)["job-impressions-completed"] == 2


def test_print_to_pdf_with_a_job_sheet_and_collated_documents(folders):
    uri, printed = folders("pdf")
    job_id = ok(uri, "Create-Job", job={"copies": 2, "job-sheets": "standard"}, job_name="Minutes").groups[1]["job-id"]
    ok(uri, "Send-Document", job_id=job_id, last_document=False, data=b"First\n")
    ok(uri, "Send-Document", job_id=job_id, last_document=True, data=samples.pdf(text="Second"))
    banner, *pages = (page for pdf in printed(job_id) for page in texts(pdf))
    assert ("Minutes" in banner, pages) == (True, ["First", "Second 1"] * 2)


def test_an_end_sheet_follows_the_last_document(folders):
    uri, printed = folders("sheets")
    job_id = ok(uri, "Create-Job", job={"job-sheets": "job-both-sheets"}, job_name="Minutes").groups[1]["job-id"]
    ok(uri, "Send-Document", job_id=job_id, last_document=False, data=b"First\n")
    ok(uri, "Send-Document", job_id=job_id, last_document=True, data=b"Second\n")
    pages = [page for pdf in printed(job_id) for page in texts(pdf)]
    assert ["sheet" if "Minutes" in page else page for page in pages] == ["sheet", "First", "Second", "sheet"]


def test_a_device_that_takes_no_password_gets_the_document_unlocked(folders):
    uri, printed = folders("pdf")
    [pdf] = printed(submit(uri, samples.pdf(password="open"), document_password=b"open"))
    assert texts(pdf) == ["Page 1"]


def test_two_lines_make_a_pcl_printer_driverless(folders):
    uri, printed = folders("pcl")
    printer = printer_of(uri)
    assert {"application/pdf", "image/urf", "image/pwg-raster"} <= set(printer["document-format-supported"])
    assert (printer["color-supported"], "SRGB24" in printer["urf-supported"]) == (False, False)
    job_id = submit(uri, samples.pdf(3), job={**DUPLEX, "copies": 2})
    [pcl] = printed(job_id)
    job = job_of(uri, job_id)
    assert (pcl[:2], b"\x1b&l1S" in pcl) == (b"\x1bE", True)
    assert (job["job-impressions-completed"], job["job-media-sheets-completed"]) == (6, 4)
    assert status(ask(uri, "Print-Job", data=samples.pcl_xl())) == "client-error-document-format-not-supported"


def test_a_damaged_document_aborts_only_its_own_job(folders):
    uri, printed = folders("pcl")
    bad, good = submit(uri, samples.pdf()[:200]), submit(uri, b"Hi\n")
    assert "document-format-error" in finished(uri, bad)["job-state-reasons"]
    assert len(printed(good)) == 1


def test_what_a_device_cannot_read_never_reaches_it(folders):
    for name, data, reason in (
        ("pcl", bytes(range(256)), "unsupported-document-format"),
        ("pdf", samples.pdf()[:200], "document-format-error"),
        ("pdf", samples.pdf(password="open"), "document-password-error"),
    ):
        uri, _ = folders(name)
        assert reason in finished(uri, submit(uri, data))["job-state-reasons"]
    uri, printed = folders("pcl")
    assert printed(submit(uri, b"\0raw", document_format="application/vnd.hp-pcl")) == [b"\0raw"]


def test_a_document_that_goes_unchanged_is_counted(folders):
    uri, _ = folders("pdf")
    job = finished(uri, submit(uri, samples.pdf(3), job={"copies": 2}))
    assert (job["job-impressions-completed"], job["job-media-sheets-completed"]) == (6, 6)


def test_uncollated_copies_repeat_each_page(folders):
    uri, printed = folders("pdf")
    ticket = {"copies": 2, "multiple-document-handling": "separate-documents-uncollated-copies"}
    [pdf] = printed(submit(uri, samples.pdf(2), job=ticket))
    assert texts(pdf) == ["Page 1", "Page 1", "Page 2", "Page 2"]


def test_high_quality_chooses_the_highest_resolution(folders):
    uri, printed = folders("pcl")
    [usual], [high] = (printed(submit(uri, b"Hi\n", job=job)) for job in ({}, {"print-quality": 5}))
    assert (b"\x1b*t300R" in usual, b"\x1b*t600R" in high) == (True, True)


def test_no_option_is_silently_dropped(folders):
    uri, printed = folders("any")
    ticket = {**DUPLEX, "page-ranges": Range(1, 1)}
    response = ask(uri, "Print-Job", job=ticket, data=samples.pcl())
    assert response.group(GroupTag.UNSUPPORTED) == {**DUPLEX, "page-ranges": [Range(1, 1)]}
    assert printed(response.group(GroupTag.JOB)["job-id"]) == [samples.pcl()]

    strict = {"job": {"page-ranges": Range(1, 1)}, "ipp_attribute_fidelity": True}
    job_id = ok(uri, "Create-Job", **strict).groups[1]["job-id"]
    for refused in (
        ask(uri, "Print-Job", data=samples.pcl(), **strict),
        ask(uri, "Validate-Job", document_format="application/vnd.hp-pcl", **strict),
        ask(uri, "Send-Document", job_id=job_id, last_document=True, data=samples.pcl()),
    ):
        assert status(refused) == "client-error-attributes-or-values-not-supported"

    uri, printed = folders("duplex")
    job = finished(uri, submit(uri, samples.pdf()))
    assert ("job-completed-with-warnings" in job["job-state-reasons"], "sides" in job["job-state-message"]) == (
        True,
        True,
    )


def test_a_users_transform_takes_the_place_of_ours(folders):
    uri, printed = folders("own")
    assert printer_of(uri)["document-format-supported"] == ["application/octet-stream", "text/x-shout", "text/plain"]
    assert printed(submit(uri, b"hello\n", job={"copies": 2})) == [b"1 text/x-shout\nHELLO\n"] * 2


def test_command_ipptransform_runs_ours(serve, tmp_path):
    lines = f"Command ipptransform\nDeviceURI {tmp_path.as_uri()}\nOutputFormat image/pwg-raster"
    uri = serve(queues={"q": lines}, env={"PATH": "/nowhere"}).uri
    assert finished(uri, submit(uri, samples.pdf(2)))["job-impressions-completed"] == 2
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.pwg")] == [b"RaS2"]
    assert "document-format-error" in finished(uri, submit(uri, samples.pdf()[:200]))["job-state-reasons"]


@pytest.fixture
def ports():
    """Two printers, each refusing connections until the test listens."""
    with socket.socket() as east, socket.socket() as west:
        for port in east, west:
            port.bind(("127.0.0.1", 0))
            port.settimeout(60)
        yield east, west


def devices(*ports):
    return "".join(f"DeviceURI socket://127.0.0.1:{port.getsockname()[1]}\n" for port in ports)


def read(connection):
    with connection, connection.makefile("rb") as stream:
        return stream.read()


def test_jobs_print_side_by_side_and_go_past_a_device_that_is_off(serve, ports):
    uri, (east, west) = serve(queues={"q": devices(*ports)}).uri, ports
    west.listen()
    for number in range(3):
        job_id = submit(uri, b"%d\n" % number)
        assert read(west.accept()[0]) == b"%d\n" % number
    names = printer_of(uri)["output-device-supported"]
    assert finished(uri, job_id)["output-device-assigned"] == names[1]

    east.listen()
    held = submit(uri, b"chosen\n", job={"job-hold-until": "indefinite"})
    assert status(ask(uri, "Release-Job", job_id=held, output_device="north")).startswith("client-error-attributes-or")
    ok(uri, "Release-Job", job_id=held, output_device=names[0])
    first = east.accept()[0]
    behind, other = submit(uri, b"behind\n", job={"output-device": names[0]}), submit(uri, b"other\n")
    second = west.accept()[0]
    assert (jobs_of(uri, which_jobs="processing"), jobs_of(uri, which_jobs="pending")) == ([held, other], [behind])
    assert [read(first), read(second), read(east.accept()[0])] == [b"chosen\n", b"other\n", b"behind\n"]


@pytest.mark.parametrize("policy", ["retry-job", "abort-job", "stop-printer"])
def test_error_policy_after_a_lost_connection(serve, ports, policy):
    port, data = ports[0], b"%!\n" + bytes(20_000_000)
    uri = serve(queues={"q": f"{devices(port)}ErrorPolicy {policy}"}).uri
    port.listen()
    job_id = submit(uri, data)
    with port.accept()[0] as connection:
        connection.recv(100)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    if policy == "stop-printer":
        until(uri, lambda: printer_of(uri)["printer-state"] == PrinterState.STOPPED)
        assert job_of(uri, job_id)["job-state"] == JobState.PENDING
        ok(uri, "Resume-Printer")
    if policy != "abort-job":
        assert read(port.accept()[0]) == data
    assert finished(uri, job_id)["job-state"] == (JobState.ABORTED if policy == "abort-job" else JobState.COMPLETED)


def test_copies_that_have_printed_are_not_sent_again(serve, ports):
    port, data = ports[0], b"%!\n" + bytes(20_000_000)
    uri = serve(queues={"q": f"{devices(port)}ErrorPolicy stop-printer"}).uri
    port.listen()
    job_id = submit(uri, data, job={"copies": 2})
    assert read(port.accept()[0]) == data
    with port.accept()[0] as connection:
        connection.recv(100)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    until(uri, lambda: printer_of(uri)["printer-state"] == PrinterState.STOPPED)
    ok(uri, "Resume-Printer")
    assert read(port.accept()[0]) == data
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_a_job_that_an_ipp_device_has_is_not_sent_again_after_a_restart(serve, tmp_path, ending):
    device = serve(queues={"device": ""}).uri
    ok(device, "Pause-Printer")
    queues = {"q": f"DeviceURI {device}\nErrorPolicy abort-job"}
    server = serve("-d", tmp_path, queues=queues)
    job_id = submit(server.uri, samples.pdf())
    until(server.uri, lambda: "output-device-assigned" in job_of(server.uri, job_id))
    ok(server.uri, "Set-Job-Attributes", job_id=job_id, job={"job-name": "Stored"})
    getattr(server, ending)()

    uri = serve("-d", tmp_path, queues=queues).uri
    ok(device, "Resume-Printer")
    assert finished(uri, job_id)["job-state-reasons"] == ["job-completed-successfully"]
    assert jobs_of(device, which_jobs="all") == jobs_of(device, which_jobs="completed") == [1]


def test_an_ipp_device_gets_the_options_that_the_queue_chose(serve):
    device = serve(queues={"device": "Attr integer copies-default 2\nAttr integer number-up-default 2"}).uri
    lines = f"DeviceURI {device}\nAttr boolean color-supported false\nAttr keyword media-ready {A4}"
    uri = serve(queues={"q": lines}).uri
    finished(uri, submit(uri, samples.pdf()))
    told = job_of(device, 1)
    assert [told[name] for name in ("copies", "number-up", "print-color-mode", "media")] == [1, 1, "monochrome", A4]


def test_a_raster_that_does_not_suit_the_device_is_drawn_again(serve, tmp_path):
    lines = "OutputFormat image/pwg-raster\nAttr resolution pwg-raster-document-resolution-supported 150dpi"
    uri = serve(queues={"q": f"DeviceURI {tmp_path.as_uri()}\n{lines}"}).uri
    for dpi in 150, 100:
        finished(uri, submit(uri, samples.pwg_raster(dpi=dpi)))
    same, redrawn = (path.read_bytes() for path in sorted(tmp_path.glob("*.pwg")))
    assert (same, struct.unpack_from(">I", redrawn, 280)) == (samples.pwg_raster(dpi=150), (150,))


def test_the_example_queues_are_valid(tmp_path):
    shutil.copytree(CHECKOUT / "conf/examples", tmp_path / "print")
    settings, warnings = load_directory(tmp_path, SCHEMES)
    assert (len(settings.queues), warnings) == (6, [])
