import base64
import os
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from ippserve.client.fetch_uri import fetch
from ippserve.client.outbound_guard import Guard
from ippserve.ipp import IPPError, Status

DATA = os.urandom(700_000)
LOOPBACK = Guard(["127.0.0.1"], [])


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append(self.headers)
        page, _, query = self.path.partition("?")
        if page in ("/moved", "/loop"):
            self.send_response(302)
            self.send_header("Location", unquote(query) or "/loop")
            self.end_headers()
        elif page in ("/document", "/truncated"):
            self.send_response(200)
            self.send_header("Content-Type", "Application/PDF; version=1.7")
            self.send_header("Content-Length", str(len(DATA)))
            self.end_headers()
            self.wfile.write(DATA if page == "/document" else DATA[:1000])
        else:
            self.send_error(404)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def web():
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        server.seen, server.host = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def ftp(tmp_path):
    (tmp_path / "é 1.pdf").write_bytes(DATA)
    (tmp_path / "truncated").write_bytes(DATA)

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0
        masquerade_address = "127.0.0.2"  # Nothing listens there, so a client that believes PASV fails.

        def ftp_SIZE(self, path):
            self.respond(f"213 {len(DATA) + path.endswith('truncated')}")

    Handler.authorizer.add_anonymous(str(tmp_path))
    Handler.authorizer.add_user("ann", "s3cret/", str(tmp_path))
    server, stop = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

    def run():
        while not stop.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=run)
    thread.start()
    yield f"127.0.0.1:{server.address[1]}"
    stop.set()
    thread.join()


async def download(uri, guard=LOOPBACK, **options):
    async with fetch(uri, guard, **options) as document:
        pieces = []
        while piece := await document.receive_some():
            pieces.append(piece)
        assert await document.receive_some() == b""
    assert max(map(len, pieces)) < len(DATA)
    return b"".join(pieces)


async def failure(uri, guard=LOOPBACK, status=Status.CLIENT_ERROR_DOCUMENT_ACCESS_ERROR, **options):
    with pytest.raises(IPPError) as caught:
        await download(uri, guard, **options)
    assert caught.value.status == status
    assert "s3cret" not in caught.value.message
    return caught.value.message


async def test_http_goes_to_the_address_under_the_name_and_past_any_proxy(web, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")
    assert await download(f"http://ann:s3cret%2F@localhost:{web.server_port}/document") == DATA
    assert web.seen[0]["Host"] == f"localhost:{web.server_port}"
    assert base64.b64decode(web.seen[0]["Authorization"].split()[1]) == b"ann:s3cret/"


async def test_content_type(web):
    async with fetch(f"http://{web.host}/document", Guard(), trusted=True) as document:
        assert document.content_type == "application/pdf"


async def test_a_redirect_to_another_host_leaves_the_password_behind(web):
    assert await download(f"http://ann:s3cret@{web.host}/moved?http://localhost:{web.server_port}/document") == DATA
    assert ["Authorization" in headers for headers in web.seen] == [True, False]


async def test_each_redirect_is_checked(web, tmp_path):
    uri = f"http://{web.host}/moved?"
    assert "AllowHost" in await failure(f"{uri}http://127.0.0.2:{web.server_port}/", status=0x0401)
    guard = Guard(["127.0.0.1"], [tmp_path])
    await failure(f"{uri}file://{tmp_path}/a", guard, Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED)


@pytest.mark.parametrize(("page", "reason"), [("absent", "404"), ("loop", "redirected"), ("truncated", "complete")])
async def test_http_failures(web, page, reason):
    assert reason in await failure(f"http://ann:s3cret@{web.host}/{page}")


@pytest.mark.parametrize("scheme", ["http", "https", "ftp"])
async def test_a_server_that_refuses_or_says_nothing(scheme):
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        uri = f"{scheme}://ann:s3cret@127.0.0.1:{listener.getsockname()[1]}/a"
        assert "cannot fetch" in await failure(uri)
        listener.listen()
        assert "nothing arrived" in await failure(uri, timeout=0.05)


@pytest.mark.parametrize(
    "uri", ["http://ann:s3cret/@127.0.0.1/", "http://[::1/", "http:///a", "ftp://127.0.0.1/\udcff"]
)
async def test_malformed_uris(uri):
    assert "malformed" in await failure(uri)


@pytest.mark.parametrize("uri", ["gopher://ann:s3cret@127.0.0.1/", "file:///a.pdf", "a.pdf"])
async def test_unsupported_schemes(uri):
    assert "ftp, http, https" in await failure(uri, status=Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED)


@pytest.mark.parametrize("login", ["", "ann:s3cret%2F@"])
async def test_ftp(ftp, login):
    assert await download(f"ftp://{login}{ftp}/%C3%A9%201.pdf;type=i") == DATA


async def test_ftp_failures(ftp):
    assert "550" in await failure(f"ftp://{ftp}/absent")
    assert "login" in await failure(f"ftp://ann:s3cret@{ftp}/absent")
    assert "early" in await failure(f"ftp://{ftp}/truncated")
    assert "line break" in await failure(f"ftp://{ftp}/a%0D%0ANOOP")


async def test_files(tmp_path):
    guard = Guard([], [tmp_path / "public"])
    (tmp_path / "public").mkdir()
    (tmp_path / "public/a b").write_bytes(DATA)
    os.mkfifo(tmp_path / "public/pipe")

    assert await download(f"file://{tmp_path}/public/a%20b", guard) == DATA
    assert "regular" in await failure(f"file://{tmp_path}/public/pipe", guard)
    assert "directory" in await failure(f"file://{tmp_path}/public", guard)
    assert "No such file" in await failure(f"file://{tmp_path}/public/absent", guard)
    await failure(f"file://{tmp_path}/public/%2E%2E/a", guard, Status.CLIENT_ERROR_FORBIDDEN, trusted=True)


@pytest.mark.filterwarnings("error")
async def test_the_callers_exception_passes_through(web, ftp, tmp_path):
    error = OSError("the disk is full")

    async def give_up(uri):
        async with fetch(uri, Guard([], [tmp_path]), trusted=True) as document:
            await document.receive_some()
            raise error

    for uri in (f"http://{web.host}/document", f"ftp://{ftp}/truncated", f"file://{tmp_path}/truncated"):
        with pytest.raises(OSError, match="disk") as caught:
            await give_up(uri)
        assert caught.value is error


def test_importing_loads_no_heavy_library():
    code = "import sys, ippserve.client.fetch_uri; print({'httpx', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
