"""The mail off-ramp: whom it writes to, what it writes, and how it gets that to a mail server."""

import ssl
from contextlib import ExitStack

import pytest
from aiosmtpd.smtp import AuthResult

from ippserve.cli.mailto import main
from ippserve.fax.mail import Relay, Undelivered, compose
from ippserve.fax.mailto import recipient
from ippserve.transport import certificate
from tests.support import samples
from tests.support.mail import MailServer

FROM, TO = "fax@example.net", "ann@example.com"
MESSAGE = compose(FROM, TO, b"%PDF", 1, {})


def deliver(relay, message=MESSAGE, patience=60, say=lambda text: None):
    relay.deliver(message, FROM, TO, patience, say)


@pytest.mark.parametrize(
    ("uri", "address"),
    [
        ("mailto:ann@example.com", TO),
        ("MAILTO:Ann.O'Neil+fax@EXAMPLE.Com", "Ann.O'Neil+fax@example.com"),
        ("mailto:%61nn%40example%2Ecom", TO),
    ],
)
def test_an_address_in_an_allowed_domain(uri, address):
    assert recipient(uri, ["example.com"]) == address
    with pytest.raises(ValueError, match=r"no mail to example\.com"):
        recipient(uri, [])


@pytest.mark.parametrize(
    "rest",
    [
        *("", "ann", "@example.com", "a..b@example.com", "-f@example.com", "a" * 65 + "@example.com"),
        *(f"eve@example.org{joint}{TO}" for joint in (",", "%2C", ";", "%20", "%0D%0A", "%00", ":")),
        *(f"{TO}?{field}=eve@example.org" for field in ("cc", "bcc", "to", "body")),
        *(f"{TO}{tail}" for tail in (",bob@example.com", "%0A", ".", ".example.org", "@example.org", "#x", "%3Fcc=x")),
        *(f"{local}@example.com" for local in ("%22eve@example.org%22", "eve%25example.org", "eve%2540example.org")),
        *(f"{local}@example.com" for local in ("example.org!eve", "%7Ccommand", "/tmp/file", "@example.org:eve")),
        *(f"ann@{domain}" for domain in ("sub.example.com", "notexample.com", "[127.0.0.1]", "xn--exmple-cua.com")),
        *(f"ann@{domain}" for domain in ("ex%D0%B0mple.com", "example%E3%80%82com", "%EF%BD%85xample.com")),
    ],
)
def test_it_is_no_open_relay(rest):
    with pytest.raises(ValueError, match=r"one address|one plain address|no mail to"):
        recipient(f"mailto:{rest}", ["example.com"])


def test_the_command_checks_the_destination_too(monkeypatch, capsys):
    monkeypatch.setenv("IPP_IPPFAX_DESTINATION_URI", f"mailto:{TO}")
    with MailServer() as smtp:
        assert main(["--smtp", f"127.0.0.1:{smtp.port}", "--from", FROM, "fax.tiff"]) == 1

    assert "no mail to example.com" in capsys.readouterr().err
    assert not smtp.received


@pytest.mark.parametrize(
    "identity",
    [
        "Eve\r\nBcc: eve@example.org\r\n\r\n.\r\n",
        "=?utf-8?q?Eve=0D=0ABcc:_eve@example.org?=",
        "Ève\u2028Bcc: eve@example.org " + "é" * 100,
    ],
)
def test_a_senders_words_make_no_header(identity):
    names = "IPP_IPPFAX_SENDER_IDENTITY", "IPP_IPPFAX_SENDING_USER_IDENTITY", "IPP_JOB_NAME"
    with MailServer() as smtp:
        deliver(Relay("127.0.0.1", smtp.port), compose(FROM, TO, b"%PDF", 1, dict.fromkeys(names, identity)))

    ((recipients, message),) = smtp.received
    assert (recipients, message["Bcc"]) == ([TO], None)
    assert message["Subject"].isprintable()
    assert "eve@example.org" in message["Subject"]
    assert [each.get_content() for each in message.iter_attachments()] == [b"%PDF"]


def test_it_outlasts_a_mail_server_that_is_down_and_then_busy():
    smtp, said = MailServer("451 Try later"), []
    with ExitStack() as running:

        def start_at_first_failure(text):
            if not said:
                running.enter_context(smtp)
            said.append(text)

        deliver(Relay("127.0.0.1", smtp.port), say=start_at_first_failure)

    assert len(smtp.received) == 1
    assert "cannot be reached" in said[0]
    assert said[1:] == ["The mail server says: 451 Try later. Trying again."]


@pytest.mark.parametrize(
    ("reply", "patience", "words"), [("552 Too big", 60, "Too big"), ("451 Later", 0, "retry-for")]
)
def test_it_gives_up(reply, patience, words):
    with MailServer(reply) as smtp, pytest.raises(Undelivered, match=words):
        deliver(Relay("127.0.0.1", smtp.port), patience=patience)


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize(("security", "password"), [("starttls", "open sesame"), ("tls", "sésame")])
def test_tls_is_verified_before_the_login(tmp_path, security, password):
    certificate.make(ca := tmp_path / "certificate", tmp_path / "key", ["localhost"])
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(ca, tmp_path / "key")
    (secret := tmp_path / "password").write_bytes(f"{password}\n".encode())
    logins = []

    def authenticate(server, session, envelope, mechanism, data):
        logins.append((data.login.decode(), data.password.decode()))
        return AuthResult(success=True)

    options = (
        {"tls_context": context} if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    )
    with MailServer(authenticator=authenticate, auth_required=True, **options) as smtp:
        with pytest.raises(Undelivered, match="not trusted"):
            deliver(Relay("127.0.0.1", smtp.port, security, None, "fax", secret))
        deliver(Relay("127.0.0.1", smtp.port, security, ca, "fax", secret))

    assert (logins, len(smtp.received)) == ([("fax", password)], 1)


def test_the_flags_reach_the_relay(monkeypatch, capsys, tmp_path):
    def send(*flags):
        common = "--smtp", f"127.0.0.1:{smtp.port}", "--from", FROM, "--allow-domain", "example.com", fax
        return main([*map(str, (*common, *flags))]), capsys.readouterr().err

    monkeypatch.setenv("IPP_IPPFAX_DESTINATION_URI", f"mailto:{TO}")
    (fax := tmp_path / "fax.pdf").write_bytes(samples.pdf(1))
    with MailServer("451 Later") as smtp:
        status, said = send("--retry-for", 0)
        assert (status, "451 Later" in said) == (1, True)
        status, said = send("--security", "starttls")
        assert (status, "STARTTLS" in said) == (1, True)
    assert not smtp.received


def test_it_never_falls_back_to_clear_text(tmp_path):
    with MailServer() as smtp, pytest.raises(Undelivered, match="STARTTLS"):
        deliver(Relay("127.0.0.1", smtp.port, "starttls"))
    for host in "mail.example.com", "localhost.":
        with pytest.raises(Undelivered, match="only to loopback"):
            Relay(host, None, "none", None, "fax", tmp_path / "password")
