"""TLS, the upgrade and early answers, on the transport alone."""

import socket
import ssl
import stat
import threading
from contextlib import ExitStack
from datetime import timedelta

import pytest
import trio
from cryptography import x509

from ippserve import transport
from ippserve.transport import Response, Tls, TlsError, http_connection
from tests.support.asking import Wire
from tests.transport.certificates import write_pair

UPGRADE = "Connection: Upgrade", "Upgrade: TLS/1.2,TLS/1.1,TLS/1.0"
OPTIONS = "\r\n".join(["OPTIONS * HTTP/1.1", *UPGRADE, "", ""])


class Echo:
    """Answers with whether the request was secure, and its body. A path such as `/401` is answered at once."""

    def __init__(self, tls):
        self._tls, (self._listener,) = tls, transport.open_listeners([("127.0.0.1", 0)])
        self.port = self._listener.getsockname()[1]
        self.waiting, self.left, self._ready = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=trio.run, args=(self._run,))

    def __enter__(self):
        self._thread.start()
        self._ready.wait()
        return self

    def __exit__(self, *exception):
        self._token.run_sync_soon(self._scope.cancel)
        self._thread.join()
        self._listener.close()

    async def _run(self):
        with trio.CancelScope() as self._scope:
            self._token = trio.lowlevel.current_trio_token()
            self._ready.set()
            await transport.serve([self._listener], self._answer, max_clients=0, timeout=60, tls=self._tls)

    async def _answer(self, request):
        if request.path[1:].isdecimal():
            return Response(int(request.path[1:]))
        body = b""
        while piece := await request.receive_some():
            body += piece
        if request.path == "/wait":
            with trio.move_on_after(float(body)):
                self.waiting.set()
                await request.wait_closed()
                self.left.set()
        return Response(200, (b"secure:" if request.secure else b"plain:") + body)


class TlsWire(Wire):
    def start_tls(self, ca=None, name="localhost", newest=ssl.TLSVersion.MAXIMUM_SUPPORTED):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.maximum_version = newest
        if ca:
            context.load_verify_locations(ca)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
        else:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        self._reader.close()
        self.socket = context.wrap_socket(self.socket, server_hostname=name, suppress_ragged_eofs=False)
        self._reader = self.socket.makefile("rb")
        return self

    def echo(self, body=b"x"):
        self.send_request(body)
        return self.response()[2]

    @property
    def certificate(self):
        return ssl.DER_cert_to_PEM_cert(self.socket.getpeercert(True))


@pytest.fixture
def stack(caplog):
    with ExitStack() as stack:
        yield stack
    assert not [record for record in caplog.get_records("call") if record.exc_info]


@pytest.fixture
def start(stack, tmp_path):
    def start(mode="ifrequested", keys=None):
        server = stack.enter_context(Echo(Tls(mode, keys, tmp_path, ["print.example", "*", "bücher.example"])))
        server.connect = lambda: stack.enter_context(TlsWire(server.port))
        return server

    return start


@pytest.mark.parametrize("mode", ["always", "ifrequested", "required"])
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_tls_from_the_first_octet(start, mode, version):
    wire = start(mode).connect().start_tls(newest=version)
    assert wire.echo(bytes(1_000_000)) == b"secure:" + bytes(1_000_000)
    wire.send_request(b"", "Connection: close")
    assert (wire.response()[0], wire.is_closed()) == (200, True)


@pytest.mark.parametrize(("mode", "code"), [("always", 400), ("ifrequested", 200), ("never", 200), ("required", 426)])
def test_plain_http(start, tmp_path, mode, code):
    wire = start(mode).connect()
    wire.send_request(b"x")
    actual, headers, body = wire.response()
    assert (actual, b"ipps" in body, "Upgrade" in headers) == (code, code != 200, code == 426)
    assert not (tmp_path / "keys").exists()


def test_never(start):
    server = start("never")
    with pytest.raises(ssl.SSLError, match="HANDSHAKE_FAILURE"):
        server.connect().start_tls()
    wire = server.connect()
    wire.send(OPTIONS)
    assert (wire.response()[0], wire.echo()) == (200, b"plain:x")


@pytest.mark.parametrize("mode", ["ifrequested", "required"])
def test_the_upgrade_drops_what_followed_it_in_the_clear(start, mode):
    wire = start(mode).connect()
    wire.send(OPTIONS, "GET /404 HTTP/1.1\r\n\r\n")
    code, headers, _ = wire.response()
    assert (code, headers["Upgrade"], headers["Connection"]) == (101, "TLS/1.2, HTTP/1.1", "Upgrade")
    assert (wire.start_tls().response()[0], wire.echo()) == (200, b"secure:x")


def test_an_upgrade_on_a_request_with_a_body(start):
    wire = start().connect()
    wire.send_head("Content-Length: 4", "Expect: 100-continue", *UPGRADE)
    assert wire.response()[0] == 100
    wire.send("body")
    assert wire.response()[0] == 101
    assert (wire.start_tls().response()[2], wire.echo()) == (b"plain:body", b"secure:x")


def test_required_takes_no_body_in_the_clear(start):
    wire = start("required").connect()
    wire.send_request(b"body", *UPGRADE)
    assert wire.response()[0] == 426
    wire.send(OPTIONS)
    assert wire.response()[0] == 101


@pytest.mark.parametrize("code", [401, 426])
def test_a_body_that_must_be_sent_again_is_not_asked_for(start, code):
    wire = start().connect()
    wire.send_head("Content-Length: 100", "Expect: 100-continue", path=f"/{code}")
    actual, headers, _ = wire.response()
    assert (actual, headers["Connection"]) == (code, "Upgrade, close" if code == 426 else "close")
    assert wire.is_closed()


def test_a_handshake_that_stalls_or_is_nonsense_ends_only_its_connection(start, monkeypatch):
    server = start()
    good = server.connect().start_tls()
    monkeypatch.setattr(http_connection, "HANDSHAKE_TIMEOUT", 0.05)
    for octets in (b"\x16\x03", b"\x16\x03\x01\x00\x04junk"):
        wire = server.connect()
        wire.send(octets)
        assert not wire._reader.read().startswith(b"HTTP")
    assert good.echo() == b"secure:x"


def test_tls_1_2_is_the_oldest(tmp_path):
    assert trio.run(Tls("always", None, tmp_path, []).context).minimum_version == ssl.TLSVersion.TLSv1_2


@pytest.mark.parametrize("secure", [False, True])
def test_a_handler_sees_a_waiting_client_leave(start, secure):
    server = start()
    wire = server.connect().start_tls() if secure else server.connect()
    wire.send_request(b"0.1", path="/wait")
    assert server.waiting.wait(30)
    wire.send_request(b"next")
    assert [wire.response()[2].partition(b":")[2] for _ in range(2)] == [b"0.1", b"next"]
    assert not server.left.is_set()
    wire.send_request(b"60", path="/wait")
    # Over TLS this is an end without close_notify.
    wire.socket.shutdown(socket.SHUT_WR)
    assert server.left.wait(30)


def test_the_self_signed_certificate_is_private_valid_and_kept(start, tmp_path):
    server = start()
    served = server.connect().start_tls().certificate
    own = tmp_path / "keys/self-signed.crt"
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (own.parent, *own.parent.iterdir())}
    assert modes == {"keys": 0o700, "self-signed.crt": 0o600, "self-signed.key": 0o600}
    for name in ("print.example", "bücher.example", "localhost", "127.0.0.1", "::1"):
        assert server.connect().start_tls(own, name).echo() == b"secure:x"
    parsed = x509.load_pem_x509_certificate(served.encode())
    assert parsed.not_valid_after_utc - parsed.not_valid_before_utc <= timedelta(days=825)
    assert start(keys=own.parent).connect().start_tls().certificate == served == own.read_text()


@pytest.mark.parametrize("fault", ["expired", "damaged"])
def test_the_self_signed_certificate_is_renewed(start, tmp_path, fault):
    own, key = write_pair(
        tmp_path / "self-signed.crt", tmp_path / "self-signed.key", (-9, -1 if fault == "expired" else 9)
    )
    if fault == "damaged":
        key.write_text("")
    before = own.read_text()
    assert before != start(keys=tmp_path).connect().start_tls().certificate == own.read_text()


@pytest.mark.parametrize(
    "files", [("print.example.crt", "print.example.key"), ("fullchain.pem", "privkey.pem"), ("any.crt", "any.key")]
)
def test_a_supplied_certificate_is_used_even_when_expired(start, tmp_path, files):
    supplied = write_pair(*(tmp_path / name for name in files), (-9, -1))[0].read_text()
    (tmp_path / "authority.crt").touch()
    assert start(keys=tmp_path).connect().start_tls().certificate == supplied == (tmp_path / files[0]).read_text()
    assert len(list(tmp_path.iterdir())) == 3


async def test_a_supplied_certificate_is_read_again_and_outlives_a_bad_renewal(tmp_path, mock_clock, caplog):
    _, key = write_pair(tmp_path / "a.crt", tmp_path / "a.key")
    tls = Tls("always", tmp_path, tmp_path, [])
    first = await tls.context()
    key.write_text("")
    mock_clock.jump(61)
    assert await tls.context() is first
    assert "stays in use" in caplog.text
    write_pair(tmp_path / "a.crt", key)
    mock_clock.jump(61)
    assert await tls.context() is not first


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (lambda crt, key: key.unlink(), "cannot read .*a.key"),
        (lambda crt, key: crt.write_text("junk"), "both as PEM"),
        (lambda crt, key: write_pair(crt.with_name("other"), key), "is not the key of"),
        (lambda crt, key: write_pair(crt, key, passphrase=b"x"), "has a passphrase"),
        (lambda crt, key: write_pair(crt.with_stem("b"), key.with_stem("b")), "name the one to use host.crt"),
    ],
)
def test_an_unusable_certificate_stops_the_start(tmp_path, spoil, says):
    spoil(*write_pair(tmp_path / "a.crt", tmp_path / "a.key"))
    with pytest.raises(TlsError, match=says):
        Tls("ifrequested", tmp_path, tmp_path, ["host"])


def test_without_a_place_for_the_certificate_plain_http_still_works(start, tmp_path, caplog):
    (tmp_path / "keys").touch()
    server = start()
    with pytest.raises((ssl.SSLError, ConnectionError)):
        server.connect().start_tls()
    assert server.connect().echo() == b"plain:x"
    assert "name a writable directory with -K" in caplog.text
