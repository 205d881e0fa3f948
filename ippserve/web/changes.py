"""How an open page learns that it is out of date: it asks, and the answer waits until it is."""

from http import HTTPStatus

import trio

from ippserve.operations import Components
from ippserve.transport import Response
from ippserve.web.visit import Visit

_PATIENCE = 25
"""Seconds. Reverse proxies give up on a request that is silent for much longer."""


class Changes:
    """Counts events and exchanges. A version is both counts, so that a page can follow one and not the other."""

    def __init__(self, components: Components) -> None:
        self._started = int(components.system.clock.started * 1000)
        self._events = self._exchanges = 0
        self._waiters: set[trio.Event] = set()
        components.system.events.listen(self._count_event)
        components.exchanges.listen(self._count_exchange)

    def version(self, *, with_exchanges: bool) -> str:
        return f"{self._started + self._events}" + f".{self._exchanges}" * with_exchanges

    async def wait(self, visit: Visit) -> Response:
        """Until the version is another, or the browser has gone, or it is time to give it a sign of life."""
        since = visit.query.get("since", "")
        with trio.move_on_after(_PATIENCE):
            async with trio.open_nursery() as nursery:

                async def watch_browser() -> None:
                    await visit.http.wait_closed()
                    nursery.cancel_scope.cancel()

                nursery.start_soon(watch_browser)
                while self.version(with_exchanges="." in since) == since:
                    self._waiters.add(changed := trio.Event())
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
