"""The client for code that has no event loop."""

from typing import Self

from ippserve.client.async_client import DEFAULT_TIMEOUT, AsyncClient
from ippserve.client.events import Events
from ippserve.client.results import Job
from ippserve.client.runtime import Blocking, blocking
from ippserve.client.security import Authorities, Folder, Password


class _NonSuspendingClient(AsyncClient):
    """An `AsyncClient` whose coroutines block instead of suspending, so that they need no event loop."""

    _runtime = Blocking()


class Client:
    """Sends requests to one printer, and blocks until each is answered. Threads may share a client.

    It has the arguments and methods of `AsyncClient`.
    """

    def __init__(
        self,
        uri: str,
        *,
        user: str | None = None,
        password: Password | None = None,
        ca: Authorities | None = None,
        insecure: bool = False,
        known_certificates: Folder | None = None,
        timeout: float | None = DEFAULT_TIMEOUT,
        version: str = "2.0",
    ) -> None:
        self._twin = _NonSuspendingClient(
            uri,
            user=user,
            password=password,
            ca=ca,
            insecure=insecure,
            known_certificates=known_certificates,
            timeout=timeout,
            version=version,
        )

    @property
    def uri(self) -> str:
        """The `printer-uri` of each request."""
        return self._twin.uri

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.uri!r})"

    close = blocking(AsyncClient.aclose)
    request = blocking(AsyncClient.request)
    attributes = blocking(AsyncClient.attributes)
    print = blocking(AsyncClient.print)
    print_uri = blocking(AsyncClient.print_uri)
    validate = blocking(AsyncClient.validate)
    create_job = blocking(AsyncClient.create_job)
    send_document = blocking(AsyncClient.send_document)
    send_uri = blocking(AsyncClient.send_uri)
    close_job = blocking(AsyncClient.close_job)
    jobs = blocking(AsyncClient.jobs)
    job = blocking(AsyncClient.job)
    cancel = blocking(AsyncClient.cancel)
    hold = blocking(AsyncClient.hold)
    release = blocking(AsyncClient.release)
    move = blocking(AsyncClient.move)
    pause = blocking(AsyncClient.pause)
    resume = blocking(AsyncClient.resume)
    identify = blocking(AsyncClient.identify)
    wait = blocking(AsyncClient.wait)

    def events(self, *names: str, job: Job | int | str | None = None, timeout: float | None = None) -> Events:
        """Return a stream of events like that of `AsyncClient.events`, to be used with `with` and `for`."""
        return Events(self._twin.events(*names, job=job, timeout=timeout))
