"""IPP printers with faults. `tests/interop/test_cups_backend.py` sends CUPS's backend to the same ones."""

import socket
import ssl

import pytest
import trio

from ippserve.client import Client
from ippserve.devices import DeviceContext, DeviceError, DeviceRefused, DeviceUnavailable, make_device
from ippserve.devices.ipp import job as ipp_job
from ippserve.ipp import IPPError, Op, Status
from ippserve.model.document import DeviceJobId
from tests.client.printers import http, reply
from tests.devices import ipp_printers as faults
from tests.devices.ipp_printers import PDF, MockPrinter

A4 = "iso_a4_210x297mm"
A4_SIZE = {"x-dimension": 21000, "y-dimension": 29700}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(ipp_job, "LONGEST_POLL_SECONDS", 0.02)


@pytest.fixture
def send(bench, tmp_path):
    async def send(printer, uri=None, user="ann", receipt=None, **job):
        device = make_device(uri or printer.uri, DeviceContext(directory=tmp_path))
        print_file = bench.print_file(b"%PDF-1.4\n", PDF, **job)
        bench.job.user = user
        print_file.document.device_job = receipt and DeviceJobId(device.name, receipt, None, None)
        with trio.fail_after(30):
            await device.deliver(print_file, bench.counts.append)

    return send


def logged_in(printer, login="queue:secret"):
    return printer.uri.replace("//", f"//{login}@")


def job_is(state, reasons="none", **more):
    job = {"job-id": 1, "job-state": state, "job-state-reasons": reasons, **more}
    return faults.answers(Op.GET_JOB_ATTRIBUTES, reply(job=job))


@pytest.mark.parametrize("fault", [faults.busy_once, faults.spool_full_once, faults.starting_up])
async def test_a_printer_that_is_not_ready_gets_the_job_later(send, bench, fault):
    with MockPrinter(fault) as printer:
        with pytest.raises(DeviceUnavailable):
            await send(printer)
        assert printer.printed == []
        await send(printer)
    assert len(printer.printed) == 1
    assert bench.warnings == []


async def test_reasons_about_the_printers_own_spooler_are_not_the_queues(send, bench):
    with MockPrinter() as printer:
        printer.attributes["printer-state-reasons"] = ["cups-waiting-for-job-completed", "toner-low-warning"]
        await send(printer)
    assert bench.printer.reasons == ("toner-low-warning",)


@pytest.mark.parametrize(
    "status",
    [
        Status.CLIENT_ERROR_BAD_REQUEST,
        Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED,
        Status.SERVER_ERROR_INTERNAL_ERROR,
    ],
)
async def test_a_refused_user_name_goes_again_cleaned(send, bench, status):
    with MockPrinter(faults.refuses_backslash(status)) as printer:
        await send(printer, user="CORP\\rené", name="Q&A")
    [request] = printer.printed
    assert request.operation["requesting-user-name"] == "CORPrene"
    assert request.operation["job-name"] == "Q&A"
    [warning] = bench.warnings
    assert '"CORPrene"' in warning


async def test_the_cleaned_name_is_found_again_after_a_restart(send, bench):
    with MockPrinter(faults.refuses_backslash(Status.CLIENT_ERROR_BAD_REQUEST)) as printer:
        await send(printer, user="CORP\\ann", receipt=1)
    assert printer.printed == []
    assert bench.warnings == []


async def test_a_refused_job_name_goes_again_cleaned(send):
    with MockPrinter(faults.refuses_backslash(Status.CLIENT_ERROR_BAD_REQUEST, "job-name")) as printer:
        await send(printer, name="C:\\Zoë.pdf")
    assert printer.printed[0].operation["job-name"] == "C__Zoe.pdf"


async def test_a_name_that_is_accepted_goes_as_it_is(send, bench):
    with MockPrinter() as printer:
        await send(printer, user="CORP\\ann")
    assert printer.printed[0].operation["requesting-user-name"] == "CORP\\ann"
    assert bench.warnings == []


@pytest.mark.parametrize(
    "refusal",
    [
        reply(Status.CLIENT_ERROR_FORBIDDEN),
        reply(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, unsupported={"copies": 2}),
    ],
    ids=["forbidden", "another-attribute"],
)
async def test_no_other_name_is_tried_when_its_spelling_is_not_the_cause(send, refusal):
    with MockPrinter(faults.answers(Op.PRINT_JOB, refusal)) as printer, pytest.raises(DeviceError):
        await send(printer, user="CORP\\ann")
    assert printer.count(Op.PRINT_JOB) == 1


@pytest.mark.parametrize(
    "fault",
    [
        faults.only_ipp_1_0(),
        faults.only_ipp_1_0(Status.CLIENT_ERROR_BAD_REQUEST),
        lambda printer, request: request.version != (1, 0) and http(b"", "400 Bad Request", "text/plain"),
    ],
    ids=["version-not-supported", "bad-request", "http-400"],
)
async def test_a_printer_of_ipp_1_0(send, bench, fault):
    with MockPrinter(fault) as printer:
        await send(printer)
    assert [each.version for each in printer.printed] == [(1, 0)]
    assert bench.warnings == []


async def test_a_printer_of_http_1_0(send):
    with MockPrinter(faults.only_http_1_0) as printer:
        await send(printer)
    assert len(printer.printed) == 1


async def test_a_bad_request_in_every_version_does_not_lower_the_version(send):
    def fault(printer, request):
        if request.code == Op.GET_PRINTER_ATTRIBUTES and "requested-attributes" in request.operation:
            return reply(Status.CLIENT_ERROR_BAD_REQUEST)
        return None

    with MockPrinter(fault) as printer:
        await send(printer)
    assert printer.printed[0].version == (2, 0)


@pytest.mark.parametrize(
    "challenge",
    [
        {},
        {"algorithm": "SHA-256", "qop": "auth-int,auth"},
        {"algorithm": "SHA-512-256"},
        {"algorithm": "MD5-sess"},
        {"qop": ""},
        {"before": 'Negotiate, Digest realm="x", nonce="y", algorithm=ROT13, '},
        {"nonce": lambda printer: f"n{len(printer.printed)}"},
    ],
    ids=["md5", "sha-256", "sha-512-256", "session", "rfc-2069", "among-others", "stale"],
)
async def test_a_digest_login(send, bench, challenge):
    with MockPrinter(faults.wants_digest(**challenge)) as printer:
        await send(printer, logged_in(printer))
    assert len(printer.printed) == 1
    assert printer.count(Op.PRINT_JOB) == 1
    assert bench.warnings == []


async def test_a_digest_login_with_a_domain_and_accents(send):
    with MockPrinter(faults.wants_digest(user="CORP\\zoë", password="sé:same")) as printer:
        await send(printer, logged_in(printer, "CORP%5Czo%C3%AB:s%C3%A9%3Asame"))
    assert len(printer.printed) == 1


@pytest.mark.parametrize(
    ("login", "nonce", "requests"),
    [("queue:wrong", lambda printer: "n1", 2), ("queue:secret", lambda printer: len(printer.requests), 4)],
    ids=["wrong-password", "always-stale"],
)
def test_a_digest_login_that_fails_is_given_up(login, nonce, requests):
    with MockPrinter(faults.wants_digest(nonce=nonce)) as printer, Client(logged_in(printer, login)) as client:
        with pytest.raises(IPPError, match="did not accept the password"):
            client.attributes()
        assert len(printer.requests) == requests


@pytest.mark.parametrize("cipher", ["AES128-GCM-SHA256", "AES128-SHA", "ECDHE-RSA-AES256-SHA"])
async def test_tls_1_2_with_an_old_cipher(send, tmp_path, cipher):
    with MockPrinter() as printer:
        printer.tls = faults.rsa_only_tls(tmp_path, cipher)
        await send(printer, f"{printer.uri}?encryption=required")
        with Client(printer.uri.replace("ipp:", "ipps:"), ca=tmp_path / "rsa.crt") as client:
            client.attributes()
    assert len(printer.printed) == 1
    assert all(printer.secure)


def test_our_own_server_has_no_rsa_key_exchange(serve, tmp_path):
    faults.rsa_only_tls(tmp_path)
    server = serve("-K", tmp_path)

    def shake_hands(cipher):
        context = ssl.create_default_context(cafile=tmp_path / "rsa.crt")
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(cipher)
        with context.wrap_socket(socket.socket(), server_hostname="127.0.0.1") as connection:
            connection.connect(("127.0.0.1", server.port))
            return connection.cipher()[0]

    assert shake_hands("ECDHE-RSA-AES128-GCM-SHA256") == "ECDHE-RSA-AES128-GCM-SHA256"
    with pytest.raises((ssl.SSLError, ConnectionError)):
        shake_hands("kRSA")


@pytest.mark.parametrize(
    ("media", "collection", "sent"),
    [
        (A4, {"media-size": A4_SIZE}, {"media-size": A4_SIZE}),
        (A4, {"media-source": "manual"}, {"media-size": A4_SIZE, "media-source": "manual"}),
        ("manual", {"media-size": A4_SIZE}, {"media-size": A4_SIZE, "media-source": "manual"}),
    ],
)
async def test_media_is_folded_into_media_col(send, media, collection, sent):
    with MockPrinter() as printer:
        await send(printer, options={"media": media, "media-col": collection})
    assert printer.tickets == [{"media-col": sent}]


async def test_two_sides_that_the_printer_turns_down_become_one(send, bench):
    with MockPrinter(faults.no_duplex_after_all) as printer:
        await send(printer, options={"sides": "two-sided-long-edge"})
    assert printer.tickets == [{"sides": "one-sided"}]
    [warning] = bench.warnings
    assert "one-sided" in warning


async def test_an_authorization_from_validate_job_goes_with_the_job(send):
    with MockPrinter(faults.wants_authorization) as printer:
        await send(printer)
    assert len(printer.printed) == 1


@pytest.mark.parametrize("status", [Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED, Status.SERVER_ERROR_INTERNAL_ERROR])
async def test_a_broken_validate_job_does_not_stop_the_job(send, status):
    with MockPrinter(faults.answers(Op.VALIDATE_JOB, status)) as printer:
        await send(printer, options={"sides": "two-sided-long-edge"})
    assert printer.tickets == [{"sides": "two-sided-long-edge"}]


async def test_a_refusal_for_the_account_gives_its_reason(send):
    fault = faults.answers(Op.PRINT_JOB, Status.CLIENT_ERROR_ACCOUNT_LIMIT_REACHED)
    with MockPrinter(fault) as printer, pytest.raises(DeviceRefused) as caught:
        await send(printer)
    assert caught.value.reason == "account-limit-reached"


async def test_a_wait_at_the_printer_is_shown(send, bench):
    with MockPrinter(job_is("processing", "job-release-wait")) as printer:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(send, printer)
            await bench.until(lambda: bench.job and "job-release-wait" in bench.job.message)
            assert "printer-stopped" in bench.job.reasons
            nursery.cancel_scope.cancel()


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("job-canceled-by-operator", "job-canceled-at-device"),
        ("aborted-by-system", "aborted-by-system"),
        ("document-unprintable-error", "document-unprintable-error"),
    ],
)
async def test_a_job_that_ends_only_in_its_reasons(send, given, reason):
    with MockPrinter(job_is("processing", given)) as printer, pytest.raises(DeviceRefused) as caught:
        await send(printer)
    assert caught.value.reason == reason
    assert printer.count(Op.CANCEL_JOB) == 1


async def test_not_possible_for_a_job_means_no_history(send, bench):
    with MockPrinter(faults.answers(Op.GET_JOB_ATTRIBUTES, Status.CLIENT_ERROR_NOT_POSSIBLE)) as printer:
        await send(printer)
    assert len(printer.printed) == 1
    assert bench.warnings == []


async def test_sheets_are_counted_where_impressions_are_not(send, bench):
    with MockPrinter(job_is("completed", **{"job-media-sheets-completed": 3})) as printer:
        await send(printer)
    assert bench.counts[-1] == 3


async def test_get_jobs_finds_a_job_without_an_id_and_follows_it(send):
    ours = {"job-id": 5, "job-name": "Report", "job-originating-user-name": "ann"}
    theirs = {"job-id": 4, "job-name": "Report", "job-originating-user-name": "bob", "job-state": "pending"}

    def fault(printer, request):
        if request.code == Op.GET_JOBS and printer.count(Op.GET_JOBS) <= 2:
            return reply(job=[theirs, ours | {"job-state": "processing"}])
        if request.code == Op.GET_JOBS and request.operation["which-jobs"] == "completed":
            return reply(job=ours | {"job-state": "aborted"})
        if request.code == Op.GET_JOB_ATTRIBUTES:
            return reply(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED)
        return reply() if request.code == Op.PRINT_JOB else None

    with MockPrinter(fault) as printer, pytest.raises(DeviceRefused, match="aborted the job"):
        await send(printer)


async def test_options_in_the_uri_are_obeyed_and_kept_from_the_printer(send, bench):
    with MockPrinter() as printer:
        await send(printer, f"{printer.uri}?version=1.1&tray=2+waitjob=false&snmp=false&compression=none")
    assert {each.version for each in printer.requests} == {(1, 1)}
    assert printer.printed[0].operation["printer-uri"] == f"{printer.uri}?tray=2"
    assert printer.count(Op.GET_JOB_ATTRIBUTES) == 0
    assert "not known to have printed" in bench.warnings[0]


async def test_contimeout_ends_the_wait(bench, port, monkeypatch):
    device, print_file = make_device(f"ipp://127.0.0.1:{port.getsockname()[1]}/?contimeout=60"), bench.print_file()
    with pytest.raises(DeviceUnavailable):
        await device.deliver(print_file, bench.counts.append)
    now = trio.current_time
    monkeypatch.setattr(trio, "current_time", lambda: now() + 60)
    with pytest.raises(DeviceError) as caught:
        await device.deliver(print_file, bench.counts.append)
    assert caught.type is DeviceError


@pytest.mark.parametrize("option", ["version=3", "waitjob=maybe", "contimeout=0", "encryption=yes"])
def test_a_bad_option_is_an_error(option):
    with pytest.raises(ValueError, match=option.partition("=")[0]):
        make_device(f"ipp://127.0.0.1/ipp/print?{option}")
