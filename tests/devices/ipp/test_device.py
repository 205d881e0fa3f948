"""An IPP device. The test plays the printer."""

import base64
import struct
import threading

import pytest
import trio
import trio.testing

from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, make_device
from ippserve.devices.ipp import device as ipp
from ippserve.devices.ipp import job as ipp_job
from ippserve.ipp import Attributes, GroupTag, Op, Range, Status, encode
from tests.client.printers import ScriptedPrinter, challenge, http, reply, self_signed
from tests.support import samples

HANG_UP = b""
GONE = reply(Status.CLIENT_ERROR_NOT_FOUND)


def job(state, **more):
    return reply(job={"job-id": 7, "job-state": state} | {f"job-{k.replace('_', '-')}": v for k, v in more.items()})


class Printer(ScriptedPrinter):
    """`steps` answer Get-Job-Attributes in turn, and the last from then on."""

    def __init__(self, **options):
        super().__init__(**options)
        self.attributes = {
            "printer-state": "idle",
            "printer-up-time": 1000,
            "document-format-supported": ["application/PostScript", "application/pdf", "image/pwg-raster", "image/urf"],
            "sides-supported": ["one-sided", "two-sided-long-edge"],
            "copies-supported": Range(1, 99),
            "number-up-supported": 1,
            "page-ranges-supported": False,
        }
        self.acceptance, self.steps = job("pending"), [job("completed")]
        self.answer = self.usual

    def usual(self, request):
        if request.code == Op.GET_PRINTER_ATTRIBUTES:
            return reply(printer=dict(self.attributes))
        if request.code == Op.GET_JOB_ATTRIBUTES:
            return self.steps.pop(0) if len(self.steps) > 1 else self.steps[0]
        return self.acceptance if request.code == Op.PRINT_JOB else reply()

    def only(self, op):
        [request] = [each for each in self.requests if each.code == op]
        return request


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(ipp, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(ipp, "FIRST_RETRY_SECONDS", 0.02)
    monkeypatch.setattr(ipp_job, "LONGEST_POLL_SECONDS", 0.02)


@pytest.fixture
def remote():
    with Printer() as printer:
        yield printer


@pytest.fixture
def device(remote, tmp_path):
    return make_device(remote.uri, DeviceContext(directory=tmp_path))


async def test_watching_reports_capabilities_state_and_supplies(bench, remote, device):
    remote.attributes |= {"printer-state-reasons": ["toner-low-warning", "paused", "Bad\n"], "marker-levels": [5]}
    remote.attributes |= {"printer-state-message": "Low\ntoner"}
    reports, received = trio.open_memory_channel(10)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(device.watch, bench.printer, reports.send_nowait)
        assert (await received.receive())["copies-supported"] == Range(1, 99)
        assert remote.requests[0].operation["requested-attributes"] == ["all", "media-col-database"]
        assert (bench.printer.reasons, bench.printer.message) == (("toner-low-warning",), "Low toner")
        assert bench.printer.attributes["marker-levels"] == [5]
        told = ("sides", "copies", "number-up", "page-ranges", "finishings")
        assert [each for each in told if device.supports(each, "application/pdf")] == ["sides", "copies"]
        assert [each for each in told if device.supports(each, "image/urf")] == ["sides"]

        remote.answer = lambda request: HANG_UP
        await bench.until(lambda: bench.printer.reasons == ("offline-report",))
        remote.attributes |= {"printer-state-reasons": "none", "printer-state-message": "", "printer-up-time": 1}
        remote.answer = remote.usual
        await bench.until(lambda: bench.printer.reasons == ("none",))
        assert (bench.printer.message, received.statistics().current_buffer_used) == ("", 0)

        remote.attributes["media-ready"] = "iso_a4_210x297mm"
        assert (await received.receive())["media-ready"] == ["iso_a4_210x297mm"]
        nursery.cancel_scope.cancel()


async def test_a_job_is_sent_and_followed(bench, remote, device):
    remote.acceptance = reply(1, unsupported={"copies": 2}, job={"job-id": 7, "job-state": "pending"})
    remote.steps = [job("processing", impressions_completed=1), job("completed", impressions_completed=4)]
    details = Attributes({"document-name": "a.ps"})
    await bench.deliver(device, options={"copies": 2, "sides": "one-sided"}, details=details, password=b"pw")
    request = remote.only(Op.PRINT_JOB)
    assert (request.data, request.group(GroupTag.JOB)) == (b"%!\n", {"copies": 2, "sides": "one-sided"})
    assert dict(list(request.operation.items())[3:]) == {
        "requesting-user-name": "ann",
        "job-name": "Report",
        "document-name": "a.ps",
        "document-format": "application/PostScript",
        "document-password": b"pw",
    }
    assert (bench.counts, bench.warnings) == ([0, 1, 4], ["The device ignored copies=2."])


def duplex_pwg(tumble):
    raster = bytearray(samples.pwg_raster(dpi=72))
    struct.pack_into(">I", raster, 4 + 272, 1)
    struct.pack_into(">I", raster, 4 + 368, tumble)
    return bytes(raster)


@pytest.mark.parametrize(
    ("data", "format", "options", "sides"),
    [
        (duplex_pwg(0), "image/pwg-raster", {}, "two-sided-long-edge"),
        (duplex_pwg(1), "image/pwg-raster", {}, "two-sided-short-edge"),
        (duplex_pwg(1), "image/pwg-raster", {"sides": "one-sided"}, "one-sided"),
        (samples.apple_raster(dpi=72), "image/urf", {}, "one-sided"),
        (b"UNIRAST\0\0\0\0\1\x08\0\3" + bytes(29), "image/urf", {}, "two-sided-long-edge"),
    ],
    ids=range(5),
)
async def test_sides_come_from_a_rasters_header(bench, remote, device, data, format, options, sides):
    await bench.deliver(device, data, format, options)
    assert remote.only(Op.PRINT_JOB).group(GroupTag.JOB) == {"sides": sides}


@pytest.mark.parametrize(
    ("answer", "kind", "reason"),
    [
        (reply(Status.SERVER_ERROR_BUSY), DeviceUnavailable, None),
        (reply(Status.SERVER_ERROR_NOT_ACCEPTING_JOBS), DeviceUnavailable, None),
        (http(b"", "503 Busy", "text/plain"), DeviceUnavailable, None),
        (reply(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED), DeviceRefused, "unsupported-document-format"),
        (reply(Status.CLIENT_ERROR_BAD_REQUEST), DeviceRefused, "aborted-by-system"),
        (reply(Status.SERVER_ERROR_INTERNAL_ERROR), DeviceError, None),
        (challenge(), DeviceError, None),
        (HANG_UP, DeviceRefused, "aborted-by-system"),
    ],
    ids=range(8),
)
async def test_a_job_that_is_not_taken(bench, remote, device, answer, kind, reason):
    remote.acceptance = answer
    with pytest.raises(DeviceError) as caught:
        await bench.deliver(device)
    assert (caught.type, getattr(caught.value, "reason", None)) == (kind, reason)


async def test_a_device_that_always_fails_to_say_is_given_up_on(bench, remote, device):
    remote.steps = [reply(Status.SERVER_ERROR_INTERNAL_ERROR)]
    await bench.deliver(device)
    assert ["not known to have printed" in each for each in bench.warnings] == [True]


async def test_a_device_that_answers_ipp_2_with_http_400_gets_ipp_1_1(bench, remote, device):
    remote.answer = lambda it: http(b"", "400 Bad Request", "text/plain") if it.version > (1, 1) else remote.usual(it)
    await bench.deliver(device)
    assert remote.only(Op.PRINT_JOB).version == (1, 1)


async def test_a_device_that_is_off_or_not_accepting_is_sent_nothing(bench, remote, device, port):
    remote.attributes["printer-is-accepting-jobs"] = False
    with pytest.raises(DeviceUnavailable, match="not accepting"):
        await bench.deliver(device)
    assert Op.PRINT_JOB not in remote.operations
    with pytest.raises(DeviceUnavailable, match="refused"):
        await bench.deliver(make_device(f"ipp://127.0.0.1:{port.getsockname()[1]}"))
    assert bench.printer.reasons == ("offline-report",)


@pytest.mark.parametrize(
    ("state", "given", "reason"),
    [
        ("aborted", ["aborted-by-system", "document-format-error"], "document-format-error"),
        ("aborted", "none", "aborted-by-system"),
        ("canceled", "job-canceled-by-operator", "job-canceled-at-device"),
    ],
)
async def test_a_job_that_ends_badly(bench, remote, device, state, given, reason):
    remote.steps = [job(state, state_reasons=given, state_message="No good")]
    with pytest.raises(DeviceRefused, match="No good") as caught:
        await bench.deliver(device)
    assert caught.value.reason == reason


async def test_a_stop_is_mirrored_and_a_cancel_passed_on(bench, remote, device):
    remote.attributes |= {"printer-state": "stopped", "printer-state-reasons": "media-jam-error"}
    remote.steps = [job("processing-stopped", state_message="Jam in tray 2")]
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device)
        await bench.until(lambda: bench.job and "Jam in tray 2" in bench.job.message)
        assert ("printer-stopped" in bench.job.reasons, bench.printer.reasons) == (True, ("media-jam-error",))
        nursery.cancel_scope.cancel()
    cancel = remote.only(Op.CANCEL_JOB).operation
    assert (cancel["job-id"], cancel["requesting-user-name"], bench.job.message) == (7, "ann", "")


@pytest.mark.parametrize("answers", [True, False])
async def test_a_cancel_before_the_answer_waits_a_while_for_the_id(bench, remote, device, monkeypatch, answers):
    monkeypatch.setattr(ipp_job, "CANCEL_SECONDS", 5 if answers else 0.05)
    has_job, is_canceled = threading.Event(), threading.Event()

    def answer(request):
        if request.code != Op.PRINT_JOB:
            return remote.usual(request)
        has_job.set()
        is_canceled.wait(30)
        return job("pending") if answers else None

    remote.answer = answer
    async with trio.open_nursery() as nursery:
        nursery.start_soon(bench.deliver, device)
        await trio.to_thread.run_sync(has_job.wait, 30)
        await trio.testing.wait_all_tasks_blocked(0.02)
        nursery.cancel_scope.cancel()
        is_canceled.set()
    assert remote.operations.count(Op.CANCEL_JOB) == answers


@pytest.mark.parametrize(
    ("steps", "warnings"),
    [
        ([job("processing"), GONE], 0),
        ([job("processing"), HANG_UP, reply(Status.SERVER_ERROR_BUSY), job("completed")], 0),
        ([HANG_UP, GONE], 1),
        ([reply(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED)], 1),
        ([job("completed", state_reasons="job-completed-with-errors")], 1),
    ],
    ids=["forgets", "goes-away", "goes-away-and-forgets", "cannot-be-asked", "complains"],
)
async def test_a_job_that_is_hard_to_follow_is_sent_once(bench, remote, device, steps, warnings):
    remote.steps = list(steps)
    await bench.deliver(device)
    assert (remote.operations.count(Op.PRINT_JOB), len(bench.warnings)) == (1, warnings)
    assert (bench.printer.reasons, "printer-stopped" in bench.job.reasons) == (("none",), False)


@pytest.mark.parametrize("afterwards", [GONE, job("completed", uuid="urn:uuid:2")], ids=["gone", "id-reused"])
async def test_a_job_lost_in_a_restart_is_neither_success_nor_sent_again(bench, remote, device, afterwards):
    remote.steps = [job("processing", uuid="urn:uuid:1"), HANG_UP, afterwards]

    def answer(request):
        if request.code == Op.PRINT_JOB:
            remote.attributes["printer-up-time"] = 1
        return remote.usual(request)

    remote.answer = answer
    with pytest.raises(DeviceRefused, match="may not have printed"):
        await bench.deliver(device)


@pytest.mark.parametrize("refusal", [Status.SERVER_ERROR_VERSION_NOT_SUPPORTED, Status.CLIENT_ERROR_BAD_REQUEST])
async def test_an_old_printer(bench, remote, device, refusal):
    remote.attributes["media-supported"] = [f"custom_{each}_100x{each}mm" for each in range(100, 5000)]
    assert len(encode(reply(printer=remote.attributes))) > 100_000

    def answer(request):
        response = remote.usual(request) if request.version == (1, 1) else reply(refusal)
        return b"HTTP/1.1 100 Continue\r\n\r\n" + http(encode(response)).replace(b"HTTP/1.1", b"HTTP/1.0", 1)

    remote.answer = answer
    await bench.deliver(device, bytes(300_000))
    assert (remote.only(Op.PRINT_JOB).version, len(remote.only(Op.PRINT_JOB).data)) == ((1, 1), 300_000)
    assert not any("Transfer-Encoding" in each or "Expect" in each for each in remote.headers)


async def test_the_uri_gives_the_login(bench, remote):
    login = f"Basic {base64.b64encode(b'queue:s@cret').decode()}"
    remote.answer = lambda each: remote.usual(each) if remote.headers[-1]["Authorization"] == login else challenge()
    await bench.deliver(make_device(remote.uri.replace("//", "//queue:s%40cret@")))
    assert {each.operation["requesting-user-name"] for each in remote.requests if each.data} == {"ann"}
    with pytest.raises(DeviceError, match="password") as caught:
        await bench.deliver(make_device(remote.uri.replace("//", "//queue:wrong@")))
    assert (caught.type, "wrong" in str(caught.value)) == (DeviceError, False)


async def test_ipps_trusts_on_first_use(bench, tmp_path):
    with Printer(certificate=tmp_path / "first.pem") as remote:
        await bench.deliver(make_device(remote.uri, DeviceContext(directory=tmp_path)))
        [pin] = (tmp_path / "device-certificates").iterdir()
        remote.tls = self_signed(tmp_path / "second.pem")
        with pytest.raises(DeviceUnavailable, match=f"certificate has changed.*{pin}"):
            await bench.deliver(make_device(remote.uri, DeviceContext(directory=tmp_path)))
        assert (remote.operations.count(Op.PRINT_JOB), all(remote.secure)) == (1, True)
