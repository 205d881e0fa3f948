"""Making jobs, and what a printer accepts in them."""

import gzip
import http.server
import threading
import zlib
from functools import partial

import pytest

from ippserve.ipp import Attribute, GroupTag, JobState, OutOfBand, Range, Tag, encode
from tests.support import samples
from tests.support.asking import REMOTE, Wire, ask, finished, job_of, jobs_of, message, ok, status, submit, until

A4 = {"x-dimension": 21000, "y-dimension": 29700}


def spooled(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.glob("*/*"))


def create(uri, **arguments):
    return ok(uri, "Create-Job", **arguments).group(GroupTag.JOB)["job-id"]


@pytest.mark.parametrize(
    "job",
    [
        {
            "copies": 999,
            "job-priority": 1,
            "number-up": 4,
            "printer-resolution": Attribute.tagged("x", [(0x32, (600, 600, 3))]),
        },
        {"media": "iso_a4_210x297mm", "media-col": {"media-size": A4}},
        {"media-col": {"media-size": {"x-dimension": 20990, "y-dimension": 29704}, "media-top-margin": 1270}},
        {"media-col": {"media-size-name": "iso_a4_210x297mm", "media-source": "manual"}},
        {"page-ranges": [Range(1, 2), Range(4, 4)], "orientation-requested": None},
        {"job-hold-until": Attribute("job-hold-until", "17:30:00", Tag.NAME)},
    ],
)
def test_supported_values(office, job):
    assert ok(office.uri, "Validate-Job", job=job, ipp_attribute_fidelity=True).groups[1:] == []


@pytest.mark.parametrize(
    ("job", "unsupported"),
    [
        ({"copies": 1000}, None),
        ({"copies": 0}, None),
        ({"job-priority": 101}, None),
        ({"sides": "three-sided"}, None),
        ({"sides": Attribute("sides", 2, Tag.INTEGER)}, None),
        ({"media": "iso_a0_841x1189mm"}, None),
        ({"finishings": [3, 4]}, {"finishings": [4]}),
        ({"x-image-shift": 5}, {"x-image-shift": OutOfBand.UNSUPPORTED}),
        ({"job-state": 9}, {"job-state": OutOfBand.UNSUPPORTED}),
        ({"media-col": {"media-size": A4, "media-type": "glass"}}, {"media-col": {"media-type": "glass"}}),
        ({"media-col": {"media-top-margin": 0}}, None),
        ({"media-col": {"media-size": {"x-dimension": 1}}}, None),
        ({"media-col": {"media-tooth": "fine"}}, {"media-col": {"media-tooth": OutOfBand.UNSUPPORTED}}),
    ],
)
def test_unsupported_values_are_returned_and_with_fidelity_refused(office, job, unsupported):
    expected = unsupported or {name: getattr(value, "value", value) for name, value in job.items()}
    for fidelity, outcome in [
        (False, "successful-ok-ignored-or-substituted-attributes"),
        (True, "client-error-attributes-or-values-not-supported"),
    ]:
        response = ask(office.uri, "Print-Job", job=job, ipp_attribute_fidelity=fidelity, data=b"Hi\n")
        assert status(response) == outcome
        assert response.group(GroupTag.UNSUPPORTED) == expected
        assert bool(response.group(GroupTag.JOB)) != fidelity


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"job": {"sides": "x"}, "job_mandatory_attributes": "sides"}, "attributes-or-values-not-supported"),
        ({"job_k_octets": 2**31 - 1}, "attributes-or-values-not-supported"),
        ({"job": {"page-ranges": [Range(3, 4), Range(1, 2)]}}, "bad-request"),
        ({"job": {"media": "na_letter_8.5x11in", "media-col": {"media-size": A4}}}, "conflicting-attributes"),
        ({"document_format": "application/msword"}, "document-format-not-supported"),
        ({"data": samples.postscript()}, "document-format-not-supported"),
        ({"data": bytes(range(256))}, "document-format-not-supported"),
        ({"compression": "compress"}, "compression-not-supported"),
        ({"compression": "gzip"}, "compression-error"),
        ({"compression": "gzip", "data": gzip.compress(b"Hi\n")[:-4]}, "compression-error"),
        ({"data": b""}, "bad-request"),
    ],
)
def test_a_refused_job_leaves_nothing(serve, tmp_path, arguments, expected):
    uri = serve("-d", tmp_path).uri
    assert status(ask(uri, "Print-Job", **{"data": b"Hi\n", **arguments})) == f"client-error-{expected}"
    assert jobs_of(uri, which_jobs="all") == spooled(tmp_path) == []


def test_compressed_documents_are_spooled_as_they_were(serve, tmp_path):
    uri, text = serve("-d", tmp_path).uri, b"line\n" * 700_000
    forms = [
        ("gzip", gzip.compress(text)),
        ("gzip", gzip.compress(text[:9]) + gzip.compress(text[9:])),
        ("deflate", zlib.compress(text, wbits=-15)),
        ("deflate", zlib.compress(text)),
    ]
    for compression, data in forms:
        job_id = submit(uri, data, compression=compression, job={"job-hold-until": "indefinite"})
        assert (tmp_path / f"print/{job_id}-untitled.txt").read_bytes() == text


@pytest.mark.parametrize(
    ("data", "detected"),
    [
        (samples.pdf(), "application/pdf"),
        (samples.jpeg(), "image/jpeg"),
        (samples.pwg_raster(dpi=72), "image/pwg-raster"),
        (samples.apple_raster(dpi=72), "image/urf"),
        (b"Dear Sir,\n", "text/plain"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_octet_stream_is_typed_by_content(office, data, detected):
    job = finished(office.uri, submit(office.uri, data, document_format="application/octet-stream"))
    assert (job["document-format-detected"], job["job-impressions-completed"]) == (detected, 1)


def test_a_format_may_have_parameters_and_capitals(office):
    job_id = submit(office.uri, "é\fé".encode("utf-16-le"), document_format="Text/Plain; charset=UTF-16LE")
    assert finished(office.uri, job_id)["job-impressions"] == 2


def test_a_title_never_becomes_a_path(serve, tmp_path):
    submit(serve("-d", tmp_path).uri, samples.pdf(), job_name="../../Étude $(x).pdf")
    assert spooled(tmp_path) == ["print/1-etude_x.pdf"]
    assert (tmp_path / "print/1-etude_x.pdf").stat().st_mode & 0o777 == 0o600


def test_a_document_past_the_limit_after_decompression(serve, tmp_path):
    uri = serve("-d", tmp_path, system="MaxDocumentSize 2m", queues={"q": ""}).uri
    response = ask(uri, "Print-Job", compression="gzip", data=gzip.compress(bytes(20 << 20)))
    assert status(response) == "client-error-request-entity-too-large"
    assert "MaxDocumentSize" in response.operation["status-message"]
    assert spooled(tmp_path) == []


def test_a_full_queue(serve):
    uri = serve(system="MaxJobs 1", queues={"q": ""}).uri
    create(uri)
    response = ask(uri, "Print-Job", data=b"Hi\n")
    assert status(response) == "server-error-too-many-jobs"
    assert "MaxJobs" in response.operation["status-message"]


@pytest.mark.parametrize("close", ["Close-Job", "Send-Document"])
def test_several_documents(office, close):
    job_id = create(office.uri)
    for pages in 2, 3:
        ok(office.uri, "Send-Document", job_id=job_id, last_document=False, data=samples.pdf(pages))
    assert job_of(office.uri, job_id)["job-state-reasons"] == ["job-incoming"]
    ok(office.uri, close, job_id=job_id, last_document=True)
    job = finished(office.uri, job_id)
    assert (job["number-of-documents"], job["job-impressions-completed"]) == (2, 5)
    late = ask(office.uri, "Send-Document", job_id=job_id, last_document=True, data=b"Hi\n")
    assert status(late) == "client-error-not-possible"


def test_a_job_closed_with_no_document_is_aborted(office):
    assert ok(office.uri, "Close-Job", job_id=create(office.uri)).group(GroupTag.JOB)["job-state"] == JobState.ABORTED


@pytest.mark.parametrize("op", ["Create-Job", "Print-Job"])
def test_the_answer_has_the_status_that_a_query_gives(serve, op):
    uri = serve().uri
    ok(uri, "Pause-Printer")
    submit(uri, b"First\n")
    answer = ok(uri, op, data=b"Hi\n" * (op == "Print-Job")).group(GroupTag.JOB)
    names = ["job-id", "job-uri", "job-uuid", "job-printer-uri", "job-state", "job-state-reasons", "job-state-message"]
    names.append("number-of-intervening-jobs")
    assert list(answer) == names[: 8 if op == "Print-Job" else 7]  # A held job has no place in the line.
    queried = ok(uri, "Get-Job-Attributes", job_id=answer["job-id"], requested_attributes=names).group(GroupTag.JOB)
    assert list(answer.attributes()) == list(queried.attributes())


def test_an_unfinished_job_times_out(serve):
    uri = serve(queues={"q": "Attr integer multiple-operation-time-out 1"}).uri
    empty, started = create(uri), create(uri)
    ok(uri, "Send-Document", job_id=started, last_document=False, data=b"Hi\n")
    assert finished(uri, empty)["job-state-reasons"] == ["aborted-by-system", "submission-interrupted"]
    assert finished(uri, started)["job-state"] == JobState.COMPLETED


def test_a_job_canceled_during_an_upload_keeps_no_file(serve, tmp_path):
    server = serve("-d", tmp_path)
    job_id = create(server.uri)
    with Wire(server.port) as wire:
        wire.send_head("Transfer-Encoding: chunked")
        wire.send_chunk(encode(message(server.uri, "Send-Document", job_id=job_id, last_document=True)))
        wire.send_chunk(b"Hi\n" * 5_000_000)  # more than the socket holds, so the server is reading it
        ok(server.uri, "Cancel-Job", job_id=job_id)
        wire.send_chunk(b"")
        assert status(wire.reply()) == "server-error-job-canceled"
    assert spooled(tmp_path) == []


@pytest.fixture
def website(tmp_path):
    (tmp_path / "report.pdf").write_bytes(samples.pdf(3))
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{site.server_port}"
        site.shutdown()


def test_print_uri_and_send_uri(office, website):
    printed = ok(office.uri, "Print-URI", document_uri=f"{website}/report.pdf").group(GroupTag.JOB)["job-id"]
    sent = create(office.uri)
    ok(office.uri, "Send-URI", job_id=sent, document_uri=f"{website}/report.pdf", last_document=True)
    assert [finished(office.uri, each)["job-impressions"] for each in (printed, sent)] == [3, 3]
    missing = ask(office.uri, "Print-URI", document_uri=f"{website}/missing.pdf")
    assert status(missing) == "client-error-document-access-error"


def test_others_may_print_only_from_listed_hosts_and_directories(serve, office, website, tmp_path):
    uri = serve(system=f"AllowHost 127.0.0.1\nFileDirectory {tmp_path}", queues={"q": ""}).uri
    for document in f"{website}/report.pdf", (tmp_path / "report.pdf").as_uri():
        assert ask(office.uri, "Print-URI", document_uri=document, headers=REMOTE).code >= 0x400
        ok(uri, "Print-URI", document_uri=document, headers=REMOTE)
    until(uri, lambda: len(jobs_of(uri, which_jobs="completed")) == 2)


def test_print_job_ignores_a_document_uri(office, website):
    job_id = submit(office.uri, b"Hi\n", document_uri=f"{website}/report.pdf")
    assert finished(office.uri, job_id)["job-impressions"] == 1
