"""Keeps an open page up to date: the page asks whether anything has changed, and the answer waits until it has."""

from http import HTTPStatus

import trio

from ippserve.operations import Components
from ippserve.transport import Response
from ippserve.web.visit import Visit

_LONGEST_WAIT = 25
"""Seconds. Reverse proxies give up on a request that is silent for much longer."""


class Changes:
    """Counts events and IPP requests, and wakes the pages that wait for one."""

    def __init__(self, components: Components) -> None:
        self._started = int(components.system.clock.started * 1000)
        self._events = self._exchanges = 0
        self._waiters: set[trio.Event] = set()
        components.system.events.listen(self._count_event)
        components.exchanges.listen(self._count_exchange)

    def version(self, *, with_exchanges: bool) -> str:
        """Return a string that changes with each event, and with each IPP request too if `with_exchanges` is set."""
        version = str(self._started + self._events)
        return f"{version}.{self._exchanges}" if with_exchanges else version

    async def wait(self, visit: Visit) -> Response:
        """Answer once the version differs from the page's, the browser has gone, or the longest wait is over."""
        since = visit.query.get("since", "")
        with trio.move_on_after(_LONGEST_WAIT):
            async with trio.open_nursery() as nursery:

                async def watch_browser() -> None:
                    await visit.http.wait_closed()
                    nursery.cancel_scope.cancel()

                nursery.start_soon(watch_browser)
                while self.version(with_exchanges="." in since) == since:
                    changed = trio.Event()
                    self._waiters.add(changed)
                    try:
                        await changed.wait()
                    finally:
                        self._waiters.discard(changed)
                nursery.cancel_scope.cancel()
        return Response(HTTPStatus.OK, headers={"Cache-Control": "no-store"})

    def _count_event(self, _: object) -> None:
        self._events += 1
        self._wake()

    def _count_exchange(self, _: object) -> None:
        self._exchanges += 1
        self._wake()

    def _wake(self) -> None:
        for waiter in self._waiters:
            waiter.set()
