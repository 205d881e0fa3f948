"""Downloads one file over FTP (RFC 959, and RFC 1738 section 3.2 for the URI)."""

import ftplib
import math
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar
from urllib.parse import SplitResult, unquote

import trio

T = TypeVar("T")

_CHUNK_SIZE = 256 << 10
_MAX_REPLY_LINES = 1000


class _ControlConnection(ftplib.FTP):
    """An FTP control connection that limits how many lines of replies it reads."""

    # The data connection goes to the address that was checked, whatever the reply to PASV names.
    trust_server_pasv_ipv4_address = False
    _lines = 0

    def getline(self) -> str:
        """Return the next line from the server, or raise `ftplib.Error` if it has sent too many."""
        self._lines += 1
        if self._lines > _MAX_REPLY_LINES:
            raise ftplib.Error(f"the server's replies are longer than {_MAX_REPLY_LINES:,} lines")
        return super().getline()


class FtpDownload:
    """Downloads one file, running `ftplib` in a thread.

    Each method raises `OSError` if the download fails, and may be cancelled.
    """

    def __init__(self, uri: SplitResult, timeout: float) -> None:
        # Latin-1 carries the URI's octets to the server as they are.
        octets = partial(unquote, encoding="latin-1")
        self._user, self._password, self._path = (
            octets(part.encode().decode("latin-1"))
            for part in (uri.username or "", uri.password or "", uri.path.removeprefix("/").partition(";type=")[0])
        )
        if any(character in self._user + self._password + self._path for character in "\r\n\0"):
            raise OSError("an FTP URI cannot contain a line break or a NUL")
        self._control = _ControlConnection(timeout=None if math.isinf(timeout) else timeout, encoding="latin-1")
        self._data: socket.socket | None = None
        self._remaining = 0
        self._closed = False
        self._busy = threading.Lock()
        # A slow server must not use up the threads that the spool needs.
        self._limiter = trio.CapacityLimiter(1)

    async def connect(self, address: str, port: int) -> None:
        """Open the control connection."""
        await self._in_thread(partial(self._control.connect, address, port))

    async def start(self) -> None:
        """Log in and ask for the file."""
        await self._in_thread(self._start)

    async def receive_some(self) -> bytes:
        """Return the next piece of the file, or `b""` at its end."""
        return await self._in_thread(self._receive_some)

    def close(self) -> None:
        """Close both connections without blocking. A thread that is still waiting is woken, and closes them itself."""
        self._closed = True
        for connection in (self._control.sock, self._data):
            if connection:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
        self._close_if_idle()

    def _start(self) -> None:
        try:
            self._control.login(self._user, self._password)
        except ftplib.Error as error:
            # Report only the code, since the text may repeat the password.
            raise OSError(f"the server refused the login with {str(error)[:3]}") from None
        self._control.voidcmd("TYPE I")
        with suppress(ftplib.error_perm, ValueError):
            self._remaining = self._control.size(self._path) or 0
        self._data = self._control.transfercmd(f"RETR {self._path}")

    def _receive_some(self) -> bytes:
        assert self._data
        data = self._data.recv(_CHUNK_SIZE)
        if data:
            self._remaining -= len(data)
            return data
        self._data.close()
        self._control.voidresp()
        if self._remaining > 0:
            raise OSError(f"the download ended {self._remaining:,} octets early")
        return b""

    async def _in_thread(self, step: Callable[[], T]) -> T:
        """Run one step of the download in a thread, and turn the errors of `ftplib` into `OSError`."""

        def run() -> T:
            try:
                with self._busy:
                    return step()
            except EOFError:
                raise OSError("the server closed the connection") from None
            except (ftplib.Error, ValueError, OverflowError) as error:
                raise OSError(f"the server answered {str(error)[:200]!r}") from None
            finally:
                if self._closed:
                    self._close_if_idle()

        return await trio.to_thread.run_sync(run, abandon_on_cancel=True, limiter=self._limiter)

    def _close_if_idle(self) -> None:
        """Close the sockets, unless a thread is using them."""
        if self._busy.acquire(blocking=False):
            if self._data:
                self._data.close()
            self._control.close()
            self._busy.release()
