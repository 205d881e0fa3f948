"""Opens listening sockets, and starts a task for each HTTP connection."""

import errno
import logging
import socket
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from http import HTTPStatus

import trio

from ippserve.transport.clients import Clients, Refusal, reset
from ippserve.transport.http_connection import Connection
from ippserve.transport.http_messages import Authority, Handler, Response
from ippserve.transport.power_switch import PowerSwitch
from ippserve.transport.tls import Tls

log = logging.getLogger(__name__)

_BACKLOG = 4096
_ACCEPTS_AT_ONCE = 64
_BACK_OFF_SECONDS = 0.1
_REFUSALS_AT_ONCE = 32
"""How many refused connections may wait for their answer. Any more are reset."""
_REFUSAL_TIMEOUT = 5
_NO_SUCH_ADDRESS = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
_ADVICE = {
    errno.EADDRINUSE: "; stop the program that has the port, or choose another with -p",
    errno.EACCES: "; ports below 1024 need privileges",
    errno.EADDRNOTAVAIL: "; it is not an address of this machine",
}


class ListenError(Exception):
    """An address cannot be listened on."""


def open_listeners(addresses: Iterable[tuple[str, int]]) -> list[socket.socket]:
    """Listen on every address of each host. All that ask for port 0 get the same free port."""
    addresses = list(addresses)
    retries = 10 if any(port == 0 for _, port in addresses) else 0
    for _ in range(retries):
        # A port that is free for IPv4 may be taken for IPv6.
        with suppress(ListenError):
            return _open(addresses)
    return _open(addresses)


def _open(addresses: Iterable[tuple[str, int]]) -> list[socket.socket]:
    """Make one attempt to listen on all the addresses. If one fails, close the others and raise `ListenError`."""
    listeners: dict[tuple[str, int], socket.socket] = {}
    free_port = 0
    with ExitStack() as undo:
        for host, port in addresses:
            try:
                candidates = resolve(host)
                missing: list[OSError] = []
                for family, address in candidates:
                    if (address, port) in listeners:
                        continue
                    try:
                        listener = socket.create_server((address, port or free_port), family=family, backlog=_BACKLOG)
                    except OSError as error:
                        missing.append(error)
                        if error.errno not in _NO_SUCH_ADDRESS or len(missing) == len(candidates):
                            raise
                    else:
                        listeners[address, port] = undo.enter_context(listener)
                        free_port = free_port if port else listener.getsockname()[1]
            except OSError as error:
                cause = (error.strerror or "").partition(" (")[0] + _ADVICE.get(error.errno or 0, "")
                raise ListenError(f"cannot listen on {Authority(host, port)}: {cause}") from None
        undo.pop_all()
    return list(listeners.values())


def resolve(host: str) -> list[tuple[socket.AddressFamily, str]]:
    """Return the addresses to listen on for a host. Raises `OSError`."""
    if host in ("*", "localhost"):
        ipv4, ipv6 = ("0.0.0.0", "::") if host == "*" else ("127.0.0.1", "::1")
        return [(socket.AF_INET, ipv4), (socket.AF_INET6, ipv6)]
    return [(each[0], str(each[4][0])) for each in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


async def serve(
    sockets: Sequence[socket.socket],
    handler: Handler,
    *,
    max_clients: int,
    timeout: float,
    tls: Tls,
    clients: Clients | None = None,
    switch: PowerSwitch | None = None,
) -> None:
    """Serve HTTP on listening sockets until cancelled. Whatever goes wrong on a connection ends only that one."""
    all_clients = clients or Clients()
    power = switch or PowerSwitch(lambda: sockets, ())
    http_clients = refusals = 0

    async def accept_on_all() -> None:
        async with trio.open_nursery() as accepting:
            for listener in sockets:
                accepting.start_soon(accept, listener)

    async def accept(listener: socket.socket) -> None:
        listener.setblocking(False)
        while True:
            await trio.lowlevel.wait_readable(listener)
            try:
                for _turn in range(_ACCEPTS_AT_ONCE):
                    accepted, peer = await all_clients.accept(listener, refuse)
                    nursery.start_soon(serve_client, accepted, peer)
            except (BlockingIOError, ConnectionError):
                continue
            except OSError as error:
                log.error("cannot take a connection: %s", error.strerror)
                await trio.sleep(_BACK_OFF_SECONDS)

    def refuse(accepted: socket.socket, refusal: Refusal) -> None:
        nonlocal refusals
        if refusals < _REFUSALS_AT_ONCE:
            refusals += 1
            nursery.start_soon(send_refusal, accepted, refusal)
        else:
            reset(accepted)

    async def send_refusal(accepted: socket.socket, refusal: Refusal) -> None:
        nonlocal refusals
        try:
            with suppress(OSError):
                stream = trio.SocketStream(trio.socket.from_stdlib_socket(accepted))
                await Connection(stream, _REFUSAL_TIMEOUT, tls).refuse_unread(Response.text(*refusal))
        except Exception:
            log.exception("a connection failed")
        finally:
            refusals -= 1
            _close(accepted)

    async def serve_client(accepted: socket.socket, peer: str) -> None:
        nonlocal http_clients
        http_clients += 1
        try:
            connection = Connection(trio.SocketStream(trio.socket.from_stdlib_socket(accepted)), timeout, tls)
            if max_clients and http_clients > max_clients:
                message = f"The server has its limit of {max_clients} connections (MaxClients)."
                await connection.refuse(Response.text(HTTPStatus.SERVICE_UNAVAILABLE, message))
            elif power.is_on:
                with power.until_turned():
                    await connection.serve(handler)
        except OSError as error:
            log.debug("a connection ended early: %s", error)
        except Exception:
            log.exception("a connection failed")
        finally:
            http_clients -= 1
            _close(accepted)
            all_clients.leave(peer)

    try:
        async with trio.open_nursery() as nursery:
            await power.run(accept_on_all)
    finally:
        for listener in sockets:
            _close(listener)


def _close(channel: socket.socket) -> None:
    """Close a socket, and wake any task that waits on it."""
    if channel.fileno() >= 0:
        trio.lowlevel.notify_closing(channel)
        channel.close()
