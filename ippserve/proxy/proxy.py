"""Keeps the proxy connected to its server, through restarts and network failures."""

import logging
import random
from collections.abc import Callable

import trio

from ippserve.client import CommunicationError
from ippserve.client.errors import Untrusted
from ippserve.ipp import IPPError, Op, Status
from ippserve.proxy.local_queue import LocalQueue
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
    """The server does not accept this proxy. The message says why, and what to do."""


class Proxy:
    """Runs one session with the server after another, waiting longer after each failure."""

    def __init__(self, local: LocalQueue, login: Login) -> None:
        """Prepare to connect. Raises `ValueError` if the server's URI is not valid."""
        self._local = local
        self._login = login
        self._uri = login.client().uri
        self._session: ProxySession | None = None
        self._scope = trio.CancelScope()
        self._is_stopping = self._has_connected = False
        self._last_failure: str | None = None

    async def run(self, on_connected: Callable[[str], None]) -> None:
        """Fetch and print jobs until `stop` is called.

        `on_connected` is called once, with the queue's URI. `Refused` can be raised only before that.
        """
        refusal = None
        async with self._local.running():
            with self._scope:
                refusal = await self._stay_connected(on_connected)
        if refusal:
            raise refusal

    def stop(self) -> None:
        """Make `run` return. A job that is printing gets some time to finish, unless this is the second call.

        The device stays registered with the server.
        """
        has_time = (self._session or self._is_printing) and not self._is_stopping
        self._scope.deadline = trio.current_time() + (_LAST_JOB_SECONDS if has_time else 0)
        if self._session:
            self._session.end()
        self._is_stopping = True

    async def deregister(self) -> None:
        """Remove the device from its queue on the server, and drop its current job. Raises `Refused`."""
        try:
            async with connect(self._login, self._local.uuid) as upstream:
                await upstream.request(Op.DEREGISTER_OUTPUT_DEVICE)
        except (IPPError, CommunicationError) as error:
            raise self._refusal(error) from None
        for job in list(self._local.printer.jobs.values()):
            job.cancel()
        await self._local.forget_job()

    @property
    def _is_printing(self) -> bool:
        return bool(self._local.printer.jobs.current) and not self._local.is_connecting

    async def _stay_connected(self, on_connected: Callable[[str], None]) -> Refused | None:
        """Run sessions until the proxy stops. Return the refusal if the server never accepts the proxy."""
        delay = _FIRST_DELAY
        while True:
            began, failure = trio.current_time(), None
            try:
                await self._run_session(on_connected)
            except* (IPPError, CommunicationError, StoreError) as errors:
                failure = _first_error(errors)
            session, self._session = self._session, None
            if failure is None:
                return None
            if not self._has_connected and _is_permanent(failure):
                return self._refusal(failure)
            cause = str(failure)
            if cause != self._last_failure:
                log.warning("%s: %s; trying again", self._uri, cause.removesuffix("."))
                self._last_failure = cause
            # A job that has been fetched completely can print without the server.
            self._local.printer.resume()
            if session and (session.has_finished_a_job or trio.current_time() - began > _LONGEST_DELAY):
                delay = _FIRST_DELAY
            # Many proxies lose their server at once, and should not all come back at once.
            await self._wait_to_retry(delay * random.uniform(0.5, 1))
            delay = min(delay * 2, _LONGEST_DELAY)
            if self._is_stopping and not self._is_printing:
                return None

    async def _wait_to_retry(self, seconds: float) -> None:
        """Sleep for `seconds`, or until the proxy is stopping and nothing is printing."""

        def check_stopping() -> None:
            if self._is_stopping and not self._is_printing:
                scope.cancel()

        with trio.move_on_after(seconds) as scope, self._local.changed.listening(check_stopping):
            check_stopping()
            await trio.sleep_forever()

    async def _run_session(self, on_connected: Callable[[str], None]) -> None:
        """Connect, register the device, and work until the session ends or a request fails."""
        local = self._local
        async with connect(self._login, local.uuid) as upstream:
            await upstream.update_attributes(local.description())
            # Subscribe before asking for the current state, so that no change is missed in between.
            async with upstream.client.events(*EVENTS) as events:
                session = self._session = ProxySession(local, upstream)
                if self._is_stopping:
                    session.end()
                await session.catch_up()
                local.printer.resume()
                if not self._has_connected:
                    on_connected(upstream.client.uri)
                elif self._last_failure:
                    log.info("%s answers again", self._uri)
                self._has_connected, self._last_failure = True, None
                await session.run(events)

    def _refusal(self, error: BaseException) -> Refused:
        """Return an error from the server as a `Refused` with advice."""
        if not isinstance(error, IPPError):
            return Refused(str(error))
        advice = _ADVICE.get(error.status, f"this device is {self._local.uuid}")
        return Refused(f"{self._uri}: {(error.message or str(error)).removesuffix('.')}; {advice}")


def _first_error(error: BaseException) -> BaseException:
    """Return the first exception inside nested exception groups."""
    return _first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _is_permanent(error: BaseException) -> bool:
    """Return whether trying again cannot cure an error."""
    if isinstance(error, IPPError):
        return error.status in _ADVICE or error.status < Status.SERVER_ERROR_INTERNAL_ERROR
    return isinstance(error, Untrusted)
