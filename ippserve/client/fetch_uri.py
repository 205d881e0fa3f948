"""Fetches the document that a `document-uri` names, for Print-URI and Send-URI (RFC 8011 section 4.2.2)."""

import base64
import os
import ssl
import stat
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import cache, partial
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import SplitResult, unquote, unquote_to_bytes, urljoin, urlsplit

import trio

from ippserve import __version__
from ippserve.client.outbound_guard import Guard
from ippserve.ipp import IPPError, Status

if TYPE_CHECKING:
    import httpx

MAX_REDIRECTS = 10
_CHUNK_SIZE = 256 << 10
_PORTS = {"ftp": 21, "http": 80, "https": 443}
_REDIRECTS = frozenset({301, 302, 303, 307, 308})


class RemoteDocument:
    """Reads a document as it is downloaded.

    `content_type` is the media type that the server gave, in lower case and without parameters.
    """

    def __init__(
        self, fetcher: "_Fetcher", read: Callable[[], Awaitable[bytes]], content_type: str | None = None
    ) -> None:
        self.content_type = content_type
        self._fetcher = fetcher
        self._read = read
        self._ended = False

    async def receive_some(self) -> bytes:
        """Return the next piece of the document, or `b""` once all of it has arrived. Raises `IPPError`."""
        if self._ended:
            return b""
        with self._fetcher.step():
            data = await self._read()
        self._ended = not data
        return data


@asynccontextmanager
async def fetch(uri: str, guard: Guard, *, trusted: bool = False, timeout: float = 60) -> AsyncIterator[RemoteDocument]:
    """Open the document at a URI, if the guard allows it.

    `timeout` bounds each wait, not the whole download, and 0 is no limit.

    Raises `IPPError`, whose message never holds the URI's password.
    """
    async with AsyncExitStack() as cleanup:
        yield await _Fetcher(guard, trusted, timeout or float("inf"), cleanup).open(uri)


class _Fetcher:
    """Opens a document by its URI, and puts on `cleanup` whatever must be closed afterwards."""

    def __init__(self, guard: Guard, trusted: bool, timeout: float, cleanup: AsyncExitStack) -> None:
        self._guard = guard
        self._trusted = trusted
        self._timeout = timeout
        self._cleanup = cleanup
        self._name = "the document"

    @contextmanager
    def step(self) -> Iterator[None]:
        """Apply the timeout to one step of the download, and turn its failure into an `IPPError`."""
        try:
            with trio.fail_after(self._timeout):
                yield
        except (trio.TooSlowError, TimeoutError):
            raise self._error(f"nothing arrived for {self._timeout:g} seconds") from None
        except OSError as error:
            raise self._error(error.strerror or str(error)) from None

    def _error(self, reason: str) -> IPPError:
        return IPPError(Status.CLIENT_ERROR_DOCUMENT_ACCESS_ERROR, f"cannot fetch {self._name}: {reason}")

    async def open(self, uri: str) -> RemoteDocument:
        """Open the document, following redirects and checking each host with the guard."""
        parts = self._parse(uri, self._guard.schemes)
        if parts.scheme == "file":
            return await self._open_file(parts)
        for _ in range(MAX_REDIRECTS + 1):
            port = parts.port or _PORTS[parts.scheme]
            with self.step():
                addresses = await self._guard.resolve(parts.hostname or "", port, trusted=self._trusted)
            if parts.scheme == "ftp":
                return await self._open_ftp(parts, addresses, port)
            found = await self._open_http(parts, addresses, port)
            if isinstance(found, RemoteDocument):
                return found
            # A redirect may not lead to a file on this machine.
            parts = self._parse(found, tuple(_PORTS), base=parts.geturl())
        raise self._error(f"it is redirected more than {MAX_REDIRECTS} times")

    def _parse(self, uri: str, schemes: tuple[str, ...], base: str = "") -> SplitResult:
        """Split and check a URI, and keep a form of it without secrets for use in error messages."""
        try:
            uri.encode()
            parts = urlsplit(urljoin(base, uri))
            if parts.scheme not in schemes:
                hint = "; it needs a FileDirectory" if parts.scheme == "file" and not base else ""
                message = f"the URI scheme {parts.scheme[:63]!r} is not one of {', '.join(schemes)}{hint}"
                raise IPPError(Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED, message)
            if parts.port == 0 or not (parts.hostname or parts.scheme == "file"):
                raise ValueError
        except ValueError:
            raise self._error("its URI is malformed") from None
        # The query is left out too, since it often holds a token. An "@" in the path may end a password with a "/".
        if "@" not in parts.path + parts.query + parts.fragment:
            self._name = repr(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"[:120])
        return parts

    async def _open_file(self, uri: SplitResult) -> RemoteDocument:
        if uri.netloc.lower() not in ("", "localhost"):
            raise self._error("a file URI cannot name another host")
        with self.step():
            path = await self._guard.resolve_file(unquote(uri.path, errors="surrogateescape"))
            file = self._cleanup.enter_context(await trio.to_thread.run_sync(_open_regular_file, path))
        return RemoteDocument(self, partial(trio.to_thread.run_sync, file.read, _CHUNK_SIZE))

    async def _open_ftp(self, uri: SplitResult, addresses: list[str], port: int) -> RemoteDocument:
        from ippserve.client.ftp import FtpDownload  # It loads ftplib, which few servers need.

        with self.step():
            download = FtpDownload(uri, self._timeout)
            self._cleanup.callback(download.close)
            for address in addresses:
                try:
                    await download.connect(address, port)
                    break
                except OSError:
                    if address == addresses[-1]:
                        raise
            await download.start()
        return RemoteDocument(self, download.receive_some)

    async def _open_http(self, uri: SplitResult, addresses: list[str], port: int) -> RemoteDocument | str:
        """Return the document, or the URI that it is redirected to."""
        with self.step(), _as_os_error():
            response = await self._get(uri, addresses, port)
        if response.status_code != 200:
            await response.aclose()
            if response.status_code in _REDIRECTS and "Location" in response.headers:
                return str(response.headers["Location"])
            raise self._error(f"the server answered HTTP {response.status_code}")
        pieces = response.aiter_raw()
        self._cleanup.push_async_callback(_close_response, response, pieces)
        encoding = response.headers.get("Content-Encoding", "").lower()
        if encoding not in ("", "identity"):
            raise self._error(f"the server sent it in the encoding {encoding[:40]!r}, which was not asked for")

        async def read() -> bytes:
            with _as_os_error():
                return await anext(pieces, b"")

        content_type = response.headers.get("Content-Type", "").partition(";")[0].strip().lower()
        return RemoteDocument(self, read, content_type or None)

    async def _get(self, uri: SplitResult, addresses: list[str], port: int) -> "httpx.Response":
        """Send a GET to each of the checked addresses in turn, and return the response of the first that connects."""
        # Loading httpx and the system's certificates takes long enough to hold up other clients.
        transport = await trio.to_thread.run_sync(_new_transport)
        self._cleanup.push_async_callback(transport.aclose)
        import httpx

        url = httpx.URL(uri._replace(netloc=uri.netloc.rpartition("@")[2]).geturl())
        headers = {"Host": url.netloc.decode(), "User-Agent": f"ippserve/{__version__}", "Accept-Encoding": "identity"}
        if not self._trusted:
            # A server on loopback, this one included, must not take the request for an administrator's.
            headers["Forwarded"] = "for=unknown"
        if uri.username is not None:
            credentials = unquote_to_bytes(f"{uri.username}:{uri.password or ''}")
            headers["Authorization"] = f"Basic {base64.b64encode(credentials).decode()}"
        extensions = {"sni_hostname": url.raw_host.decode(), "timeout": {"connect": self._timeout / len(addresses)}}

        async def get(address: str) -> httpx.Response:
            checked = url.copy_with(host=address, port=port)
            request = httpx.Request("GET", checked, headers={"Accept": "*/*", **headers}, extensions=extensions)
            return await transport.handle_async_request(request)

        for address in addresses[:-1]:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await get(address)
        return await get(addresses[-1])


def _open_regular_file(path: Path) -> FileIO:
    # Without O_NONBLOCK, opening a named pipe waits for a writer.
    file = FileIO(path, opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK))
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.close()
        raise OSError("it is not a regular file")
    return file


def _new_transport() -> "httpx.AsyncHTTPTransport":
    """Return a bare httpx transport, which follows no redirect, reads no proxy variable and logs no URI."""
    import httpx

    return httpx.AsyncHTTPTransport(verify=_tls_context(), trust_env=False)


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Turn the errors of httpx into `OSError` or `TimeoutError`."""
    try:
        yield
    except Exception as error:
        import httpx

        if isinstance(error, httpx.TimeoutException):
            raise TimeoutError from None
        if isinstance(error, httpx.InvalidURL | UnicodeError):
            raise OSError("its URI is malformed") from None
        if isinstance(error, httpx.TransportError):
            raise OSError(str(error)[:200] or "the connection was lost") from None
        raise


async def _close_response(response: "httpx.Response", pieces: AsyncIterator[bytes]) -> None:
    """Close a response, and then try to read on. The read fails, which unwinds the generators inside httpx."""
    with trio.move_on_after(1) as scope, suppress(Exception):
        scope.shield = True
        await response.aclose()
        async for _ in pieces:
            pass
