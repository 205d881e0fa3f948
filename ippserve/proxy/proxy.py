"""Keeps the proxy in touch with its server, through restarts and broken networks."""

import logging
import random
from collections.abc import Callable

import trio

from ippserve.client import CommunicationError
from ippserve.client.errors import Untrusted
from ippserve.ipp import IPPError, Op, Status
from ippserve.proxy.local import LocalQueue
from ippserve.proxy.session import EVENTS, ProxySession
from ippserve.proxy.upstream import Login, connect
from ippserve.store import StoreError

log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 30.0
_LAST_JOB_SECONDS = 20
_ADVICE: dict[int, str] = {
    Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED: "it takes no proxies; give the queue a ProxyUser or an AuthProxyGroup",
    Status.CLIENT_ERROR_NOT_AUTHENTICATED: "give the user with -u, and the password with IPPSERVE_PASSWORD or -p",
    Status.CLIENT_ERROR_NOT_AUTHORIZED: "the user must be a queue's ProxyUser, or in its AuthProxyGroup",
}


class Refused(Exception):
    """The server will not have this proxy. The text says why, and what to do."""


class Proxy:
    def __init__(self, local: LocalQueue, login: Login) -> None:
        """Raises `ValueError` for a URI that is wrong."""
        self._local = local
        self._login = login
        self._uri = login.client().uri
        self._shift: ProxySession | None = None
        self._scope = trio.CancelScope()
        self._is_stopping = self._was_admitted = False
        self._complaint: str | None = None

    async def run(self, on_admitted: Callable[[str], None]) -> None:
        """Until `stop`. `on_admitted` gets the queue's URI, once. Raises `Refused`, but only before that."""
        refusal = None
        async with self._local.running():
            with self._scope:
                refusal = await self._keep_in_touch(on_admitted)
        if refusal:
            raise refusal

    def stop(self) -> None:
        """Leave some time for a job that is printing, unless this is the second call. The device stays registered."""
        has_time = (self._shift or self._is_printing) and not self._is_stopping
        self._scope.deadline = trio.current_time() + (_LAST_JOB_SECONDS if has_time else 0)
        if self._shift:
            self._shift.end()
        self._is_stopping = True

    async def deregister(self) -> None:
        """Take the device off its queue, along with its job. Raises `Refused`."""
        try:
            async with connect(self._login, self._local.uuid) as upstream:
                await upstream.ask(Op.DEREGISTER_OUTPUT_DEVICE)
        except (IPPError, CommunicationError) as error:
            raise self._refusal(error) from None
        for job in list(self._local.printer.jobs.values()):
            job.cancel()
        await self._local.forget_job()

    @property
    def _is_printing(self) -> bool:
        return bool(self._local.printer.jobs.current) and not self._local.is_connecting

    async def _keep_in_touch(self, on_admitted: Callable[[str], None]) -> Refused | None:
        delay = _FIRST_DELAY
        while True:
            began, failure = trio.current_time(), None
            try:
                await self._work_a_shift(on_admitted)
            except* (IPPError, CommunicationError, StoreError) as errors:
                failure = _first(errors)
            shift, self._shift = self._shift, None
            if failure is None:
                return None
            if not self._was_admitted and _is_lasting(failure):
                return self._refusal(failure)
            if self._complaint != (complaint := str(failure)):
                log.warning("%s: %s; trying again", self._uri, complaint.removesuffix("."))
                self._complaint = complaint
            # A job that is here whole does not wait for the server.
            self._local.printer.resume()
            if shift and (shift.has_finished_a_job or trio.current_time() - began > _LONGEST_DELAY):
                delay = _FIRST_DELAY
            # Many proxies lose their server at once, and should not all come back at once.
            await self._rest(delay * random.uniform(0.5, 1))
            delay = min(delay * 2, _LONGEST_DELAY)
            if self._is_stopping and not self._is_printing:
                return None

    async def _rest(self, seconds: float) -> None:
        def look() -> None:
            if self._is_stopping and not self._is_printing:
                scope.cancel()

        with trio.move_on_after(seconds) as scope, self._local.changed.listening(look):
            look()
            await trio.sleep_forever()

    async def _work_a_shift(self, on_admitted: Callable[[str], None]) -> None:
        local = self._local
        async with connect(self._login, local.uuid) as upstream:
            await upstream.describe(local.description())
            # Subscribing comes before looking, so that nothing falls between the two.
            async with upstream.client.events(*EVENTS) as events:
                shift = self._shift = ProxySession(local, upstream)
                if self._is_stopping:
                    shift.end()
                await shift.catch_up()
                local.printer.resume()
                if not self._was_admitted:
                    on_admitted(upstream.client.uri)
                elif self._complaint:
                    log.info("%s answers again", self._uri)
                self._was_admitted, self._complaint = True, None
                await shift.run(events)

    def _refusal(self, error: BaseException) -> Refused:
        if not isinstance(error, IPPError):
            return Refused(str(error))
        advice = _ADVICE.get(error.status, f"this device is {self._local.uuid}")
        return Refused(f"{self._uri}: {(error.message or str(error)).removesuffix('.')}; {advice}")


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _is_lasting(error: BaseException) -> bool:
    if isinstance(error, IPPError):
        return error.status in _ADVICE or error.status < Status.SERVER_ERROR_INTERNAL_ERROR
    return isinstance(error, Untrusted)
