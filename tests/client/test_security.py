"""Which certificates the client believes, and where its password goes."""

import base64
import os
import socket
import tempfile

import pytest

from ippserve.client import Client, CommunicationError, authentication
from ippserve.ipp import IPPError, Op, Status
from tests.client.printers import ScriptedPrinter, Stream, challenge, http, reply, self_signed
from tests.devices.ipp_printers import MockPrinter, wants_digest

ANN = "Basic " + base64.b64encode("ann:sésame".encode()).decode()
LOGIN = {"user": "ann", "password": "sésame"}
JOB = {"job-id": 7}


@pytest.fixture
def printer(tmp_path):
    with ScriptedPrinter(certificate=tmp_path / "printer.pem") as printer:
        yield printer


@pytest.fixture
def far_away(monkeypatch):
    """Rewrites a URI so that the client takes loopback for another machine."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest, **more: resolve("127.0.0.1", *rest, **more))
    return lambda printer: f"ipp://printer.test:{printer.server_port}/ipp/print"


def guard(printer):
    def answer(request):
        is_welcome = request.code == Op.GET_PRINTER_ATTRIBUTES or printer.headers[-1]["Authorization"] == ANN
        return reply(job=JOB) if is_welcome else challenge()

    printer.answer = answer


def passwords_seen(printer):
    return [(secure, each["Authorization"]) for secure, each in zip(printer.secure, printer.headers, strict=True)]


def test_a_certificate_is_trusted_on_first_use_and_must_stay_the_same(call, printer, known_certificates, tmp_path):
    call(printer.uri, "pause")
    call(printer.uri, "pause")
    (pin,) = known_certificates.iterdir()
    assert pin.read_text() == (tmp_path / "printer.pem").read_text()

    printer.tls = self_signed(tmp_path / "impostor.pem")
    with pytest.raises(CommunicationError, match=f"has changed.*delete {pin}") as caught:
        call(printer.uri, "pause")
    assert (caught.value.sent, len(printer.requests)) == (False, 2)

    pin.unlink()
    call(printer.uri, "pause")
    assert printer.secure == [True] * 3


def test_every_connection_of_a_client_is_checked(printer, tmp_path):
    printer.script(http(b"", "404 Not Found\r\nConnection: close"))
    with Client(printer.uri) as client:
        with pytest.raises(IPPError):
            client.pause()
        printer.tls = self_signed(tmp_path / "impostor.pem")
        with pytest.raises(CommunicationError, match="has changed"):
            client.pause()


@pytest.mark.parametrize(("days", "replaces"), [((-1, 1), True), ((-3, -1), False), ((1, 2), False)])
def test_an_expired_pin_gives_way_to_a_valid_certificate(printer, known_certificates, tmp_path, days, replaces):
    printer.tls = self_signed(tmp_path / "old.pem", days=(-9, -2))
    with Client(printer.uri) as client:
        client.pause()
    printer.tls = self_signed(tmp_path / "new.pem", days=days)
    with Client(printer.uri) as client:
        if replaces:
            client.pause()
        else:
            with pytest.raises(CommunicationError, match="has changed"):
                client.pause()
    assert (
        next(known_certificates.iterdir()).read_text()
        == (tmp_path / ("new.pem" if replaces else "old.pem")).read_text()
    )


def test_what_the_system_trusts_replaces_a_pin_and_ends_first_use(printer, tmp_path, monkeypatch):
    with Client(printer.uri) as client:
        client.pause()
    first, printer.tls = printer.tls, self_signed(tmp_path / "signed.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "signed.pem"))
    with Client(printer.uri) as client:
        client.pause()
    printer.tls = first
    with Client(printer.uri) as client, pytest.raises(CommunicationError, match="has changed"):
        client.pause()


def test_a_pin_that_cannot_be_kept_or_read_is_no_reason_to_trust(printer, known_certificates, tmp_path):
    (tmp_path / "state").touch()
    with Client(printer.uri) as client:
        with pytest.raises(CommunicationError, match="cannot be kept"):
            client.pause()
        (tmp_path / "state").unlink()
        known_certificates.mkdir(parents=True)
        (known_certificates / f"127.0.0.1_{printer.server_port}.pem").write_bytes(b"\xff")
        with pytest.raises(CommunicationError, match="has changed"):
            client.pause()
    assert printer.requests == []


def test_ca_checks_the_name_too(printer, far_away, tmp_path):
    client = Client(far_away(printer).replace("ipp:", "ipps:"), ca=tmp_path / "printer.pem")
    with client, pytest.raises(CommunicationError, match=r"not trusted.*mismatch"):
        client.pause()
    with pytest.raises(ValueError, match="either ca or insecure"):
        Client(printer.uri, ca="x", insecure=True)


def test_the_password_is_asked_for_and_sent_only_once_it_is_wanted(scripted):
    guard(scripted)
    answers = ["sésame"]
    with Client(scripted.uri, user="ann", password=answers.pop) as client:
        client.attributes()
        assert answers
        client.pause()
        client.resume()
    assert [each["Authorization"] for each in scripted.headers] == [None, None, ANN, ANN]


def test_a_wrong_password_is_tried_once(scripted):
    guard(scripted)
    with Client(scripted.uri, user="ann", password="wrong") as client, pytest.raises(IPPError) as caught:
        client.pause()
    assert (caught.value.status, len(scripted.requests)) == (Status.CLIENT_ERROR_NOT_AUTHENTICATED, 2)
    assert "wrong" not in str(caught.value)


def test_another_scheme_gets_no_password(scripted):
    scripted.script(challenge('Digest realm="basic"'))
    with Client(scripted.uri, **LOGIN) as client, pytest.raises(IPPError, match="asks for a password"):
        client.pause()
    assert len(scripted.requests) == 1


def test_a_password_for_another_machine_goes_over_tls(printer, far_away):
    guard(printer)
    with Client(far_away(printer), **LOGIN) as client:
        client.pause()
    assert passwords_seen(printer) == [(False, None), (True, None), (True, ANN)]


def test_a_password_is_withheld_without_tls_or_without_a_check(printer, far_away):
    guard(printer)
    with Client(far_away(printer), insecure=True, **LOGIN) as client, pytest.raises(IPPError, match="unchecked"):
        client.pause()
    printer.tls = None
    with Client(far_away(printer), **LOGIN) as client:
        with pytest.raises(CommunicationError, match="TLS failed"):
            client.pause()
        client.attributes()
    assert {password for _, password in passwords_seen(printer)} == {None}


def test_a_pipe_survives_a_426_and_a_401(call, printer):
    document = os.urandom(1_500_000)
    printer.script(reply(), http(b"", "426 Upgrade Required", "text/plain"), challenge(), reply(job=JOB))
    assert call(printer.uri.replace("ipps:", "ipp:"), "print", Stream(document), client_options=LOGIN).id == 7
    assert passwords_seen(printer) == [(False, None), (False, None), (True, None), (True, ANN)]
    assert printer.requests[-1].data == document


def test_a_pipe_that_could_not_be_copied_is_never_sent_in_part(scripted, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with Client(scripted.uri, **LOGIN) as client:
        client.print(Stream(bytes(1_500_000)))
        assert len(scripted.requests[-1].data) == 1_500_000
        guard(scripted)
        with pytest.raises(OSError, match="no copy could be kept"):
            client.print(Stream(bytes(1_500_000)))


def test_digest_goes_to_another_machine_without_tls_unless_it_is_known_to_have_it(far_away, tmp_path):
    with MockPrinter(wants_digest(**LOGIN)) as printer:
        with Client(far_away(printer), **LOGIN) as client:
            client.pause()
        assert printer.secure == [False, False]

        printer.tls = self_signed(tmp_path / "printer.pem")
        with Client(far_away(printer).replace("ipp:", "ipps:"), **LOGIN) as client:
            client.pause()
        with Client(far_away(printer), **LOGIN) as client:
            client.pause()
    assert [secure for secure, password in passwords_seen(printer)[2:] if password] == [True, True]


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_the_example_of_rfc_7616(monkeypatch, algorithm, response):
    monkeypatch.setattr(
        authentication.secrets, "token_hex", lambda size: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    )
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    header = f'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm}, nonce="{nonce}"'
    login = authentication.strongest_digest(authentication.challenges_in([header]))
    assert f'response="{response}"' in login.authorization("Mufasa", "Circle of Life", "GET", "/dir/index.html")
