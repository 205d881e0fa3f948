"""The client for code that has no event loop."""

from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from ippserve.client.async_client import DEFAULT_TIMEOUT, AsyncClient
from ippserve.client.events import Events
from ippserve.client.results import Job
from ippserve.client.runtime import Blocking, finish
from ippserve.client.security import Authorities, Folder, Password

P = ParamSpec("P")
T = TypeVar("T")


class _NeverSuspends(AsyncClient):
    _runtime = Blocking()


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(method, assigned=("__name__", "__doc__"))
    def run(self: "Client", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return finish(method(self._client, *arguments, **keywords))

    return run


class Client:
    """One printer, with the arguments and methods of `AsyncClient`. Each call blocks. Threads may share a client."""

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
    ) -> None:
        self._client = _NeverSuspends(
            uri,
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
        return self._client.uri

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.uri!r})"

    close = _blocking(AsyncClient.aclose)
    request = _blocking(AsyncClient.request)
    attributes = _blocking(AsyncClient.attributes)
    print = _blocking(AsyncClient.print)
    print_uri = _blocking(AsyncClient.print_uri)
    validate = _blocking(AsyncClient.validate)
    create_job = _blocking(AsyncClient.create_job)
    send_document = _blocking(AsyncClient.send_document)
    send_uri = _blocking(AsyncClient.send_uri)
    close_job = _blocking(AsyncClient.close_job)
    jobs = _blocking(AsyncClient.jobs)
    job = _blocking(AsyncClient.job)
    cancel = _blocking(AsyncClient.cancel)
    hold = _blocking(AsyncClient.hold)
    release = _blocking(AsyncClient.release)
    pause = _blocking(AsyncClient.pause)
    resume = _blocking(AsyncClient.resume)
    identify = _blocking(AsyncClient.identify)
    wait = _blocking(AsyncClient.wait)

    def events(self, *names: str, job: Job | int | str | None = None, timeout: float | None = None) -> Events:
        """As `AsyncClient.events`, for `with` and `for`."""
        return Events(self._client.events(*names, job=job, timeout=timeout))
