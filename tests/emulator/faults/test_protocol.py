"""Each fault of the protocol, as clients that are not ours see it."""

import asyncio
import base64
import errno
import http.client
import socket
import ssl

import pyipp
import pytest
from pyipp.enums import IppOperation
from pyipp.exceptions import IPPConnectionUpgradeRequired, IPPParseError, IPPResponseError

from ippserve.ipp import GroupTag, encode
from tests.emulator.faults.rules import ipptool
from tests.support import samples
from tests.support.asking import Wire, ask, jobs_of, message, ok, post, status
from tests.support.daemons import follow

OK = "STATUS successful-ok"


def read_with_pyipp(uri, **options):
    async def read():
        async with pyipp.IPP(uri, **options) as ipp:
            return await ipp.printer()

    return asyncio.run(read())


def question(uri):
    return encode(message(uri, "Get-Printer-Attributes"))


def statuses(uri, count, op="Get-Jobs", **arguments):
    """A dot for each success, and an x for each failure."""
    return "".join(".x"[ask(uri, op, **arguments).code > 0xFF] for _ in range(count))


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ({"status": "server-error-busy", "message": "Later."}, "server-error-busy"),
        ({"status": "0x0480"}, "0x0480"),
        ({"fault": "wrong-request-id"}, "Bad request ID"),
        ({"fault": "malformed-reply"}, "Unable to read response"),
        ({"fault": "malformed-reply", "kind": "no-end-tag"}, "Unable to read response"),
        ({"fault": "truncated-reply"}, "Unable to read response"),
    ],
    ids=str,
)
def test_ipptool_sees_the_fault_and_the_recovery(faults, tmp_path, rule, complaint):
    faults.add(**rule)
    passed, output = ipptool(faults.uri, tmp_path, OK)
    assert not passed
    assert complaint in output

    faults.clear()
    assert ipptool(faults.uri, tmp_path, OK)[0]


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        ({"fault": "tls-required"}, IPPConnectionUpgradeRequired),
        ({"fault": "reset"}, pyipp.IPPConnectionError),
        ({"fault": "no-reply"}, pyipp.IPPConnectionError),
        ({"fault": "malformed-reply", "kind": "html"}, IPPParseError),
        ({"fault": "malformed-reply", "kind": "empty"}, IPPParseError),
    ],
    ids=str,
)
def test_pyipp_sees_the_fault(faults, rule, error):
    assert read_with_pyipp(faults.uri).info.printer_name == "office"
    faults.add(**rule)
    with pytest.raises(error):
        read_with_pyipp(faults.uri)


@pytest.mark.parametrize(("rule", "code"), [({"status": 503}, 503), ({"fault": "password-required"}, 401)])
def test_pyipp_sees_the_http_status(faults, rule, code):
    assert read_with_pyipp(faults.uri).info.printer_name == "office"
    faults.add(**rule)
    with pytest.raises(IPPResponseError, match=f"HTTP {code}"):
        read_with_pyipp(faults.uri)


@pytest.mark.parametrize(
    "rule", [{"fault": "hang"}, {"fault": "delay", "seconds": 600}, {"fault": "slow-reply", "seconds": 6000}], ids=str
)
def test_pyipp_gives_up_waiting(faults, rule):
    assert read_with_pyipp(faults.uri).info.printer_name == "office"
    faults.add(**rule)
    with pytest.raises(pyipp.IPPConnectionError, match="Timeout"):
        read_with_pyipp(faults.uri, request_timeout=0.1)


@pytest.mark.parametrize("fault", ["delay", "slow-reply"])
def test_a_late_reply_is_whole(faults, tmp_path, fault):
    faults.add(fault=fault, seconds=0.05)
    assert ipptool(faults.uri, tmp_path, OK, "EXPECT printer-name")[0]
    assert faults.rules()[0]["fired"] == 1


def test_removing_a_rule_ends_its_wait(faults):
    with Wire(faults.server.port) as delayed, Wire(faults.server.port) as hung:
        faults.add(fault="delay", seconds=6000, operation="Get-Jobs")
        faults.add(fault="hang", operation="Get-Printer-Attributes")
        delayed.send_request(encode(message(faults.uri, "Get-Jobs")))
        hung.send_request(question(faults.uri))
        follow(lambda: all(rule["fired"] for rule in faults.rules()), "the requests to arrive")

        faults.clear()

        assert status(delayed.reply()) == "successful-ok"
        with pytest.raises(ConnectionResetError):
            hung.response()


def test_a_reset_in_mid_upload_leaves_no_job(faults):
    faults.add(fault="reset", operation="Print-Job", after_bytes=1000)
    with Wire(faults.server.port) as wire:
        wire.send_head("Transfer-Encoding: chunked")
        wire.send_chunk(encode(message(faults.uri, "Print-Job", data=b"%PDF" * 249)))
        follow(lambda: faults.rules()[0]["fired"], "the request to arrive")
        wire.send_chunk(b"more")
        with pytest.raises(ConnectionResetError):
            wire.response()
    assert jobs_of(faults.uri, which_jobs="all") == []


def test_pyipp_is_reset_in_mid_upload(faults):
    async def upload():
        async with pyipp.IPP(faults.uri) as ipp:
            return await ipp.execute(IppOperation.PRINT_JOB, {"data": samples.pdf() + b"\n" * 900_000})

    faults.add(fault="reset", operation="Print-Job", after_bytes=1000, times=1)
    with pytest.raises(pyipp.IPPConnectionError) as caught:
        asyncio.run(upload())
    assert caught.value.__cause__.errno in (errno.ECONNRESET, errno.EPIPE)
    assert jobs_of(faults.uri, which_jobs="all") == []

    (job,) = asyncio.run(upload())["jobs"]
    assert jobs_of(faults.uri, which_jobs="all") == [job["job-id"]]


def test_a_job_is_made_though_its_reply_is_lost(faults):
    faults.add(fault="no-reply", operation="Print-Job")
    with pytest.raises(http.client.RemoteDisconnected):
        ask(faults.uri, "Print-Job", data=samples.pdf())
    assert len(jobs_of(faults.uri, which_jobs="all")) == 1


def test_a_truncated_reply_promises_more_than_it_has(faults):
    faults.add(fault="truncated-reply", after_bytes=8)
    with pytest.raises(http.client.IncompleteRead) as caught:
        post(faults.uri, question(faults.uri))
    assert caught.value.partial == bytes.fromhex("0200 0000 00000007")


def test_an_http_status_may_be_any_and_have_headers(faults):
    faults.add(status=599, headers={"Retry-After": 5}, message="Warming up.")
    response = post(faults.uri, question(faults.uri))
    assert (response.status, response.headers["Retry-After"], response.body) == (599, "5", b"Warming up.\n")


def test_with_a_successful_status_the_operation_is_done(faults):
    faults.add(operation="Create-Job", status="successful-ok-conflicting-attributes")
    response = ask(faults.uri, "Create-Job")
    assert status(response) == "successful-ok-conflicting-attributes"
    assert jobs_of(faults.uri) == [response.group(GroupTag.JOB)["job-id"]]


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pyipp")
def test_only_the_right_password_passes(faults):
    faults.add(fault="password-required", user="ann", password="s3cret")

    def answer_to(credentials):
        header = {"Authorization": f"Basic {base64.b64encode(credentials).decode()}"}
        return post(faults.uri, question(faults.uri), header).status

    assert [answer_to(each) for each in (b"ann:s3cret", b"ann:guess", b"bob:s3cret", b"\xff")] == [200, 401, 401, 401]
    assert read_with_pyipp(faults.uri, username="ann", password="s3cret").info.printer_name == "office"
    assert "s3cret" not in f"{faults.rules()}{faults.server.log}"


def test_ipptool_upgrades_when_tls_is_demanded(faults, tmp_path):
    faults.add(fault="tls-required")
    assert ipptool(faults.uri, tmp_path, OK)[0]
    assert faults.rules()[0]["fired"] == 1


@pytest.mark.parametrize(
    ("fault", "complaint"), [("expired-certificate", "has expired"), ("wrong-host-certificate", "Hostname mismatch")]
)
def test_openssl_finds_just_that_wrong_with_the_certificate(faults, fault, complaint):
    context = ssl.create_default_context(cadata=faults.ask("GET", "/ca.pem")[1])
    context.verify_flags |= ssl.VERIFY_X509_STRICT

    def shake_hands():
        with socket.create_connection(("127.0.0.1", faults.server.port)) as plain:
            context.wrap_socket(plain, server_hostname="localhost").close()

    faults.add(fault=fault, times=1)
    with pytest.raises(ssl.SSLCertVerificationError, match=complaint):
        shake_hands()
    with pytest.raises(ssl.SSLCertVerificationError, match=r"self.signed"):
        shake_hands()


@pytest.mark.parametrize(
    ("fault", "complaint"), [("expired-certificate", "has expired"), ("wrong-host-certificate", "Hostname mismatch")]
)
def test_pyipp_refuses_the_certificate(faults, fault, complaint):
    own = ssl.get_server_certificate(("127.0.0.1", faults.server.port))
    context = ssl.create_default_context(cadata=own + faults.ask("GET", "/ca.pem")[1])
    uri = faults.uri.replace("ipp:", "ipps:")

    faults.add(fault=fault)
    with pytest.raises(pyipp.IPPConnectionError) as caught:
        read_with_pyipp(uri, verify_ssl=context)
    assert complaint in caught.value.__cause__.certificate_error.verify_message

    faults.clear()
    assert read_with_pyipp(uri, verify_ssl=context).info.printer_name == "office"


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ({}, "xxxxxx"),
        ({"times": 2}, "xx...."),
        ({"after": 2, "times": 1}, "..x..."),
        ({"after": 1, "every": 2}, "..x.x."),
        ({"operation": ["Print-Job", "Get-Jobs"]}, "xxxxxx"),
        ({"operation": "Print-Job"}, "......"),
        ({"queue": "office"}, "xxxxxx"),
        ({"queue": "other"}, "......"),
    ],
    ids=str,
)
def test_which_requests_fail(faults, when, expected):
    faults.add(status="server-error-busy", **when)
    assert statuses(faults.uri, 6) == expected


def test_a_seed_repeats_a_run(faults):
    def run(seed):
        faults.clear()
        faults.add(status="server-error-busy", probability=0.5, seed=seed)
        return statuses(faults.uri, 16)

    assert run(1) == run(1) != run(2)
    assert set(run(1)) == {".", "x"}


@pytest.mark.parametrize(
    ("attributes", "matches"),
    [
        ({"sides": "two-sided-*", "job-name": "[draft] *"}, True),
        ({"sides": "two-sided-*", "job-name": "final"}, False),
        ({"print-quality": "high", "copies": 2, "ipp-attribute-fidelity": False}, True),
        ({"print-quality": 5}, True),
        ({"media-col": {"media-type": "stationery"}}, True),
        ({"media-col.media-type": "labels"}, False),
        ({"number-up": "*"}, False),
    ],
    ids=str,
)
def test_matching_on_attributes(faults, attributes, matches):
    faults.add(status="server-error-busy", attributes=attributes)
    job = {"sides": "two-sided-long-edge", "print-quality": 5, "copies": 2, "media-col": {"media-type": "stationery"}}
    result = statuses(faults.uri, 1, "Validate-Job", job=job, job_name="[draft] one", ipp_attribute_fidelity=False)
    assert result == ".x"[matches]


def test_rules_add_up_until_one_answers(faults):
    faults.add(fault="wrong-request-id", times=1)
    faults.add(status="server-error-busy", times=1)
    faults.add(status="server-error-device-error", times=1)
    answers = [ask(faults.uri, "Get-Jobs") for _ in range(2)]
    assert [(each.request_id, status(each)) for each in answers] == [
        (8, "server-error-busy"),
        (7, "server-error-device-error"),
    ]
    ok(faults.uri, "Get-Jobs")
