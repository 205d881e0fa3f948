"""The Sender's public classes. Like the client, they are written once, as coroutines."""

import math
import os
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path

from ippserve.client import CommunicationError
from ippserve.client.authentication import Authorities, Folder, Password
from ippserve.client.clients import DEFAULT_TIMEOUT
from ippserve.client.documents import Document, Progress
from ippserve.client.options import as_name
from ippserve.client.runtime import Blocking, Runtime, blocking
from ippserve.client.session import Session
from ippserve.fax import vocabulary
from ippserve.fax.sending import identities
from ippserve.fax.sending.attempt import Attempt, FaxRequest, is_retryable, over_tls, printer_uri_for
from ippserve.fax.sending.follower import Follower, retry_delays
from ippserve.fax.sending.rendering import DEFAULT_RESOLUTION, RESOLUTIONS, Rendered, Rendering, copy_original
from ippserve.fax.sending.results import Fax
from ippserve.ipp import Attributes, IPPError

DEFAULT_RETRIES = 5


class AsyncSender:
    """Sends faxes to one Receiver, from trio or asyncio. It keeps no connection, and tasks may share it.

    `uri` is `ippfax`, `ipp`, `ipps` or `https`, and each means TLS. `identity` is stamped on every page; the default
    names this machine. `retries` is how often a Receiver that is busy or out of reach is tried again, after 1, 2, 4
    and up to 60 seconds. The other arguments are those of `AsyncClient`. A mistake in any raises `ValueError`.
    """

    _runtime = Runtime()

    def __init__(
        self,
        uri: str,
        *,
        identity: str | None = None,
        retries: int = DEFAULT_RETRIES,
        user: str | None = None,
        password: Password | None = None,
        ca: Authorities | None = None,
        insecure: bool = False,
        known_certificates: Folder | None = None,
        timeout: float | None = DEFAULT_TIMEOUT,
    ) -> None:
        if retries < 0:
            raise ValueError(f"retries is a count from 0, not {retries}")
        secure = over_tls(uri)
        self._retries = retries
        self._identity = identities.check_identity(identities.machine_identity() if identity is None else identity)
        self._new_session = partial(
            Session,
            secure,
            user,
            timeout,
            self._runtime,
            password=cache(password) if callable(password) else password,
            ca=ca,
            insecure=insecure,
            known_certificates=known_certificates,
            printer_uri=printer_uri_for(secure),
        )
        self._uri = self._new_session().printer_uri

    @property
    def uri(self) -> str:
        """The `printer-uri` of each request."""
        return self._uri

    @property
    def identity(self) -> str:
        """The identity that is stamped on every page."""
        return self._identity

    def __repr__(self) -> str:
        return f"AsyncSender({self.uri!r})"

    async def send(
        self,
        /,
        document: Document,
        *more: Document,
        sending_user: str | None = None,
        receiving_user: str | None = None,
        return_uri: str | None = None,
        destination_uri: str | None = None,
        certificate: bytes | str | os.PathLike[str] | None = None,
        job_name: str | None = None,
        resolution: int = DEFAULT_RESOLUTION,
        document_password: str | None = None,
        allow_degraded: bool = False,
        progress: Progress | None = None,
        on_retry: Callable[[Exception, float], object] | None = None,
    ) -> Fax:
        """Send paths, bytes or binary files as one fax, and return once the Receiver has confirmed that it has it.

        Each user is a name, or the text of a vCard. `destination_uri` is where an off-ramp is to forward the fax.
        `certificate` is the sending user's, as a file or its bytes, in PEM or DER. `resolution` is 200, 300 or 400 dots
        an inch. `allow_degraded` lets a plain printer have the pages. `progress(sent, total)` is called with counts of
        bytes as they go out, and `on_retry(error, seconds)` before each wait.

        After `OutcomeUnknown` the fax may have arrived. After `NotAReceiver`, `DocumentError`, `IPPError`,
        `ValueError`, or any other `CommunicationError` or `OSError`, it has not.
        """
        if resolution not in RESOLUTIONS:
            raise ValueError(f"the resolution of a fax is 200, 300 or 400 dots an inch, not {resolution!r}")
        call, details = self._runtime.call, Attributes()
        for make, name, given, what in (
            (identities.user_attribute, vocabulary.SENDING_USER, sending_user, "sending user"),
            (identities.user_attribute, vocabulary.RECEIVING_USER, receiving_user, "receiving user"),
            (identities.uri_attribute, vocabulary.RETURN_URI, return_uri, "return address"),
            (identities.uri_attribute, vocabulary.DESTINATION_URI, destination_uri, "destination"),
        ):
            if given is not None:
                details.put(make(name, given, what))
        if certificate is not None:
            details.put(await call(partial(identities.certificate_attribute, vocabulary.CERTIFICATE, certificate)))
        with tempfile.TemporaryDirectory(prefix="ippserve-fax-", ignore_cleanup_errors=True) as folder:
            originals = [
                await call(partial(copy_original, each, Path(folder, str(number)), number, document_password))
                for number, each in enumerate((document, *more), 1)
            ]
            title = as_name(job_name or originals[0].name)
            request = FaxRequest(originals, self._identity, title, details, int(resolution), allow_degraded)
            return await self._send_with_retries(request, Path(folder, "fax"), progress, on_retry)

    async def wait(
        self, fax: Fax, *, timeout: float | None = None, on_change: Callable[[Fax], object] | None = None
    ) -> Fax:
        """Wait until the Receiver has finished with a fax, and return it. `delivered` says how it ended.

        `on_change` is given the fax whenever the Receiver reports a sheet or a new state. Raises `OutcomeUnknown` if
        the Receiver will not say, and `TimeoutError` after `timeout` seconds. Neither stops the fax.
        """
        async with self._session() as session:
            job = await Follower(session, fax.job, fax._subscription).finished(
                lambda job: on_change and on_change(replace(fax, job=job)),
                self._retries,
                math.inf if timeout is None else timeout,
            )
        return replace(fax, job=job)

    async def _send_with_retries(
        self,
        request: FaxRequest,
        file: Path,
        progress: Progress | None,
        on_retry: Callable[[Exception, float], object] | None,
    ) -> Fax:
        """Make attempts until one succeeds, fails for good or is the last that is allowed."""
        last: tuple[Rendering, Rendered] | None = None

        async def render(rendering: Rendering) -> Rendered:
            """Render the pages, unless those of the last attempt still have the right stamp."""
            nonlocal last
            if not last or last[0] != rendering:
                last = rendering, await rendering.run_in_own_worker(self._runtime)
            return last[1]

        backoff, tries = retry_delays(), count()
        while True:
            try:
                async with self._session() as session:
                    return await Attempt(session, request).send(file, render, progress)
            except (IPPError, CommunicationError) as error:
                if not is_retryable(error) or next(tries) >= self._retries:
                    raise
                delay = next(backoff)
                if on_retry:
                    on_retry(error, delay)
            await self._runtime.sleep(delay)

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[Session]:
        session = self._new_session()
        try:
            yield session
        finally:
            await session.close()


class _NeverSuspends(AsyncSender):
    """An `AsyncSender` whose coroutines block instead of suspending, so that they need no event loop."""

    _runtime = Blocking()


class Sender:
    """Sends faxes to one Receiver, with the arguments and methods of `AsyncSender`. Each call blocks."""

    def __init__(
        self,
        uri: str,
        *,
        identity: str | None = None,
        retries: int = DEFAULT_RETRIES,
        user: str | None = None,
        password: Password | None = None,
        ca: Authorities | None = None,
        insecure: bool = False,
        known_certificates: Folder | None = None,
        timeout: float | None = DEFAULT_TIMEOUT,
    ) -> None:
        self._wrapped = _NeverSuspends(
            uri,
            identity=identity,
            retries=retries,
            user=user,
            password=password,
            ca=ca,
            insecure=insecure,
            known_certificates=known_certificates,
            timeout=timeout,
        )

    @property
    def uri(self) -> str:
        """The `printer-uri` of each request."""
        return self._wrapped.uri

    @property
    def identity(self) -> str:
        """The identity that is stamped on every page."""
        return self._wrapped.identity

    def __repr__(self) -> str:
        return f"Sender({self.uri!r})"

    send = blocking(AsyncSender.send)
    wait = blocking(AsyncSender.wait)
