"""Switches a port off and on again, as the power switch of a printer does, while its address stays reserved."""

import logging
import os
import socket
import sys
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import trio

from ippserve.transport.clients import reset

log = logging.getLogger(__name__)

_SECONDS_TO_ANSWER = 1
_BACK_OFF_SECONDS = 0.1
_KEPT_OPTIONS = (
    (socket.SOL_SOCKET, socket.SO_REUSEADDR),
    (socket.IPPROTO_IPV6, socket.IPV6_V6ONLY),
    (socket.IPPROTO_IPV6, getattr(socket, "IPV6_RECVPKTINFO", -1)),
    # Python names this option only from 3.12.
    (socket.IPPROTO_IP, getattr(socket, "IP_PKTINFO", 26 if sys.platform == "darwin" else 8)),
)


class PowerSwitch:
    """Makes a port's sockets refuse, and cancels the tasks that serve them, until it is turned on again.

    An inherited socket cannot refuse, because the service manager keeps it listening. What comes to it is thrown away.
    """

    def __init__(self, sockets: Callable[[], Iterable[socket.socket]], inherited: Collection[socket.socket]) -> None:
        self.is_on = True
        self._sockets = sockets
        self._inherited = inherited
        self._addresses: dict[socket.socket, Any] = {}
        """The sockets that refuse, each with its address."""
        self._scopes: dict[trio.CancelScope, trio.lowlevel.Task] = {}

    @contextmanager
    def until_turned(self) -> Iterator[None]:
        """Run a block until the switch is next turned."""
        with trio.CancelScope() as scope:
            self._scopes[scope] = trio.lowlevel.current_task()
            try:
                yield
            finally:
                del self._scopes[scope]

    async def run(self, serve: Callable[[], Awaitable[object]]) -> None:
        """Run `serve` whenever the switch is on, until cancelled."""
        while True:
            with self.until_turned():
                if self.is_on:
                    await serve()
                else:
                    await self._discard_arrivals()
                await trio.sleep_forever()

    def turn(self, *, on: bool) -> None:
        """Turn the port on or off. The very next connection is taken or refused."""
        if on == self.is_on:
            return
        self.is_on = on
        caller = None
        with suppress(RuntimeError):  # A callback of the event loop runs in no task.
            caller = trio.lowlevel.current_task()
        for scope, task in list(self._scopes.items()):
            if task is caller:
                # The request that turns the power off is still answered.
                scope.relative_deadline = _SECONDS_TO_ANSWER
            else:
                scope.cancel()
        if not on:
            own = (each for each in self._sockets() if each not in self._inherited and each.fileno() >= 0)
            self._addresses = {each: each.getsockname() for each in own}
        for each, address in self._addresses.items():
            try:
                _rebind(each, address, answers=on)
            except OSError as error:
                log.error("cannot switch port %d %s: %s", address[1], "on" if on else "off", error.strerror)

    async def _discard_arrivals(self) -> None:
        """Throw away what comes to the inherited sockets, until cancelled."""
        async with trio.open_nursery() as nursery:
            for each in self._sockets():
                if each in self._inherited:
                    nursery.start_soon(_discard_arrivals_at, each)


async def _discard_arrivals_at(channel: socket.socket) -> None:
    """Reset each connection to a socket, or drop each datagram, until cancelled."""
    channel.setblocking(False)
    while True:
        await trio.lowlevel.wait_readable(channel)
        try:
            if channel.type == socket.SOCK_STREAM:
                reset(channel.accept()[0])
            else:
                channel.recv(1)
        except OSError:
            await trio.sleep(_BACK_OFF_SECONDS)


def _rebind(channel: socket.socket, address: Any, *, answers: bool) -> None:
    """Put a new socket behind a socket object, bound to `address`, which either answers or refuses. Raises `OSError`.

    A socket cannot stop listening on every system. The object and its number stay, so that its owner need not know.
    """
    is_tcp = channel.type == socket.SOCK_STREAM
    with socket.socket(channel.family, channel.type) as new:
        new.setblocking(False)
        for option in _KEPT_OPTIONS:
            with suppress(OSError):  # Each is for some kinds of socket only.
                new.setsockopt(*option, channel.getsockopt(*option))
        trio.lowlevel.notify_closing(channel)
        os.dup2(new.fileno(), channel.fileno(), inheritable=False)
    if is_tcp:
        # Connections that have just ended still have the address.
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
    channel.bind(address)
    if answers and is_tcp:
        channel.listen(socket.SOMAXCONN)
    elif is_tcp:
        # Otherwise another program could bind to the address, since nothing listens on it.
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, False)
    elif not answers:
        # The system refuses datagrams from all but the peer of a connected socket.
        channel.connect(address)
