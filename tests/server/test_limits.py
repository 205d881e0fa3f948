"""Past a limit the answer names it and nothing is left behind, in a server whose memory is capped."""

import gzip
import resource
import select
import stat
import sys
from contextlib import ExitStack

import pytest

from ippserve.ipp import GroupTag, JobState, Status, encode
from tests.support import samples
from tests.support.asking import Wire, ask, finished, jobs_of, message, ok, status, submit, subscription
from tests.support.server import Server
from tests.support.wire import collection, field, member, request

MEMORY = 256 << 20
SYSTEM = "MaxDocumentSize 2m\nMaxJobs 3\nMaxCompletedJobs 2\nMaxSubscriptions 2"
QUERY = encode(message("ipp://localhost/ipp/print", "Get-Jobs"))
PRINT = encode(message("ipp://localhost/ipp/print", "Print-Job"))
HELD = {"job-hold-until": "indefinite"}

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux can cap another process")


def capped(server):
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (MEMORY, resource.RLIM_INFINITY))
    return server


@pytest.fixture(scope="module")
def spool(tmp_path_factory):
    return tmp_path_factory.mktemp("limits") / "spool"


@pytest.fixture(scope="module")
def server(tmp_path_factory, spool):
    queues = dict.fromkeys(["empty", "full", "history", "private", "subscribed"], "")
    with Server(tmp_path_factory.mktemp("server"), ["-d", spool], SYSTEM, queues) as server:
        yield capped(server)


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    """A server with short limits on time, and a queue for each transform."""
    folder = tmp_path_factory.mktemp("impatient")
    transforms = {
        "stuck": "sh -c 'echo a; sleep 20'",
        "steady": "sh -c 'for to in 1 1 1 1 1 1 2 2 2 2 2 2; do echo a >&$to; sleep 0.2; done'",
        "greedy": f"{sys.executable} -c 'print(len(bytearray(200 << 20)))'",
        "missing": "no-such-program",
    }
    device = f"DeviceURI {folder.as_uri()}/out\nOutputFormat text/x-other\nTransform text/plain text/x-other"
    queues = {name: f"{device} {command}" for name, command in transforms.items()}
    with Server(folder, system="Timeout 1\nTransformTimeout 1\nTransformMemory 100m", queues=queues) as server:
        yield capped(server)


@pytest.fixture
def wire(server, spool):
    """A connection to the queue "empty", which has to stay so."""
    with Wire(server.port) as wire:
        yield wire
    assert jobs_of(server.uri, which_jobs="all") == []
    assert [*spool.glob("empty/*"), *spool.glob(".incoming/*")] == []


def refusal(reply):
    return f"{status(reply)}: {reply.operation['status-message']}"


def send_more_than_the_memory(wire, start, megabyte):
    wire.send_head("Transfer-Encoding: chunked")
    wire.send_chunk(start)
    for _ in range(MEMORY // len(megabyte) + 1):
        wire.send_chunk(megabyte)
    wire.send_chunk(b"")


@pytest.mark.parametrize(
    "octets",
    [
        b"GET /" + b"x" * 70_000,
        b"GET / HTTP/1.1\r\n" + b"X: y\r\n" * 12_000,
        b"GET / HTTP/1.1\r\n" + b"X: y\r\n" * 12_000 + b"\r\n",
        b"POST /ipp/print HTTP/1.1\r\nContent-Type: application/ipp\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nX: "
        + b"y" * 400_000,
    ],
    ids=["target", "endless headers", "many headers", "trailer"],
)
def test_the_header_block(wire, octets):
    wire.send(octets)
    code, _, body = wire.response()
    assert (code, b"64 KiB" in body) == (431, True)


def test_endless_attributes(wire):
    send_more_than_the_memory(wire, QUERY[:-1], field(0x41, "x", "y" * 30_000) * 35)
    assert refusal(wire.reply()).startswith("client-error-request-entity-too-large")


def test_a_megabyte_of_empty_groups(wire):
    wire.send_request(QUERY[:-1] + b"\2" * (2 << 20) + b"\3")
    assert "more groups than the limit of 16,384" in refusal(wire.reply())


def test_nesting(wire):
    wire.send_request(request(collection("media-col", (member("a") + field(0x34)) * 50_000)))
    assert "deeper than the limit of 32" in refusal(wire.reply())


def test_an_endless_document(wire):
    send_more_than_the_memory(wire, PRINT, b"x" * (1 << 20))
    assert "2,097,152 octets (MaxDocumentSize)" in refusal(wire.reply())


def test_a_document_that_swells_to_gigabytes(server, wire):
    start = encode(message(server.uri, "Print-Job", compression="gzip"))
    wire.send_request(start + gzip.compress(bytes(4 << 20)) * 1024)
    assert "(MaxDocumentSize)" in refusal(wire.reply())


def test_unfinished_jobs(server, spool):
    uri = server.uri_of("full")
    jobs = [submit(uri, b"Hi\n", job=HELD) for _ in range(3)]
    assert "3 unfinished jobs (MaxJobs)" in refusal(ask(uri, "Print-Job", data=b"Hi\n"))
    assert "(MaxJobs)" in refusal(ask(uri, "Create-Job"))
    assert len(list(spool.glob("full/*"))) == 3
    ok(uri, "Cancel-Job", job_id=jobs[0])
    last = submit(uri, b"Hi\n", job=HELD)
    assert "(MaxJobs)" in refusal(ask(uri, "Restart-Job", job_id=jobs[0]))
    assert "(MaxJobs)" in refusal(ask(uri, "Resubmit-Job", job_id=jobs[0]))
    assert jobs_of(uri) == [*jobs[1:], last]


def test_finished_jobs(server):
    uri, jobs = server.uri_of("history"), []
    for _ in range(5):
        jobs.append(submit(uri, b"Hi\n", job=HELD))
        ok(uri, "Cancel-Job", job_id=jobs[-1])
    assert sorted(jobs_of(uri, which_jobs="all")) == jobs[-2:]


def test_subscriptions(server):
    uri = server.uri_of("subscribed")
    reply = ask(uri, "Create-Printer-Subscriptions", *[subscription()] * 500)
    codes = [each.get("notify-status-code") for each in reply.groups_of(GroupTag.SUBSCRIPTION)]
    assert codes == [None] * 2 + [Status.CLIENT_ERROR_TOO_MANY_SUBSCRIPTIONS] * 498
    assert "(MaxSubscriptions)" in refusal(reply)
    assert len(ok(uri, "Get-Subscriptions").groups_of(GroupTag.SUBSCRIPTION)) == 2


def test_slow_and_silent_clients_starve_no_other(serve):
    server = capped(serve(system="MaxClients 200", queues={"q": ""}))
    head = b"POST /ipp/print HTTP/1.1\r\nContent-Type: application/ipp\r\nContent-Length: 9999\r\n\r\n"
    beginnings = [b"", b"\x16\3\1", head[:20], head + PRINT[:20]]
    with ExitStack() as stack:
        for beginning in beginnings * 45:
            stack.enter_context(Wire(server.port)).send(beginning)
        assert jobs_of(server.uri) == []
        more = {wire.socket: wire for wire in (stack.enter_context(Wire(server.port)) for _ in range(21))}
        (refused, *_), _, _ = select.select(more, [], [], 60)
        code, _, body = more[refused].response()
        assert (code, b"200 connections (MaxClients)" in body) == (503, True)


def test_the_time_for_the_header_block_and_for_silence(impatient):
    with Wire(impatient.port) as in_head, Wire(impatient.port) as in_body, Wire(impatient.port) as idle:
        in_head.send("GET / HTTP/1.1\r\n")
        in_body.send_head("Content-Length: 9999")
        for wire, limit in (in_head, b"limit of 1 seconds"), (in_body, b"Timeout of 1 seconds"):
            code, _, body = wire.response()
            assert (code, limit in body) == (408, True)
        assert idle.is_closed()


def test_the_time_and_the_memory_of_a_transform(impatient):
    expected = {
        "stuck": (JobState.ABORTED, "1 seconds (TransformTimeout)"),
        "steady": (JobState.COMPLETED, ""),
        "greedy": (JobState.ABORTED, "100 MiB of memory (TransformMemory)"),
        "missing": (JobState.ABORTED, "Cannot run the job command no-such-program"),
    }
    jobs = {name: submit(impatient.uri_of(name), b"Hi\n") for name in expected}
    for name, (state, says) in expected.items():
        job = finished(impatient.uri_of(name), jobs[name])
        assert (job["job-state"], says in job["job-state-message"]) == (state, True), name


def test_the_time_for_a_page(serve, tmp_path):
    queue = f"DeviceURI {tmp_path.as_uri()}\nOutputFormat image/pwg-raster"
    uri = capped(serve(system="TransformTimeout 0.001", queues={"q": queue})).uri
    assert "(TransformTimeout)" in finished(uri, submit(uri, b"Hi\n"))["job-state-message"]


def test_the_spool_is_private(server, spool):
    uri = server.uri_of("private")
    finished(uri, submit(uri, samples.pdf()))
    paths = [spool, *spool.rglob("*")]
    assert {".pdf", ".db"} <= {path.suffix for path in paths}
    assert [path for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077] == []
