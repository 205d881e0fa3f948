"""Adds what every request to a printer needs (RFC 8011 section 4.1), and finds the version of IPP that it speaks."""

import getpass
import itertools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ippserve.client.authentication import Authorities, Folder, Password, Security
from ippserve.client.documents import Destination, Progress, Upload
from ippserve.client.endpoint import Endpoint, userinfo
from ippserve.client.errors import CommunicationError
from ippserve.client.results import Job, integer
from ippserve.client.runtime import CLEANUP_TIMEOUT, Runtime
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, Status, encode
from ippserve.ipp.message import operation_group

if TYPE_CHECKING:
    from ippserve.client.connection import Connection

GONE = (Status.CLIENT_ERROR_NOT_FOUND, Status.CLIENT_ERROR_GONE)
VERSIONS = {"1.0": (1, 0), "1.1": (1, 1), "2.0": (2, 0), "2.1": (2, 1), "2.2": (2, 2)}
_FALLBACK_VERSIONS = ((1, 1), (1, 0))
_TARGETS = ("printer-uri", "system-uri", "job-uri")


class Session:
    """Sends IPP requests to one printer as one user, falling back to an older version of IPP where it must."""

    def __init__(
        self,
        uri: str,
        user: str | None,
        timeout: float | None,
        runtime: Runtime,
        *,
        password: Password | None,
        ca: Authorities | None,
        insecure: bool,
        known_certificates: Folder | None = None,
        token: str | None = None,
        printer_uri: str | None = None,
        version: str = "2.0",
    ) -> None:
        if version not in VERSIONS:
            raise ValueError(f'the version of IPP is one of {", ".join(VERSIONS)}, not "{version}"')
        if timeout is not None and not timeout > 0:
            raise ValueError(f"the timeout is a number of seconds above 0, not {timeout}")
        self.endpoint = Endpoint.parse(uri)
        self.printer_uri = printer_uri or self.endpoint.uri
        user_in_uri, password_in_uri = userinfo(uri)
        self.user = user or user_in_uri or _login_name()
        self._security = Security(self.user, password_in_uri or password, ca, insecure, known_certificates, token)
        self.timeout = timeout or float("inf")
        self.runtime = runtime
        self._version = VERSIONS[version]
        self._version_is_known = False
        self._request_ids = itertools.count(1)
        self._open_requests: set[int] = set()
        self._connection: Connection | None = None

    async def send(
        self,
        op: int,
        operation: Mapping[str, Any],
        groups: Iterable[Group] = (),
        upload: Upload | None = None,
        progress: Progress | None = None,
        timeout: float | None = None,
        into: Destination | None = None,
    ) -> Message:
        """Send a request and return its response.

        Raises `IPPError` if the printer refuses, and `CommunicationError` if it cannot be talked to.
        """
        request = Message(op, [self._operation_group(Attributes(operation)), *groups])
        if upload and upload.size is None:
            await self._prepare_for_stream(upload)
        # Some old printers call a version that they lack a bad request. A query is harmless to send twice.
        is_first_query = op == Op.GET_PRINTER_ATTRIBUTES and not self._version_is_known
        versions = [self._version, *(each for each in _FALLBACK_VERSIONS if each < self._version)]
        for version in versions:
            request.version = version
            try:
                response = await self._exchange(request, upload, progress, timeout or self.timeout, into)
            except CommunicationError as error:
                if not (is_first_query and error.http_status == 400) or version == versions[-1]:
                    raise
            else:
                may_be_old = is_first_query and response.code == Status.CLIENT_ERROR_BAD_REQUEST
                if not may_be_old and response.code != Status.SERVER_ERROR_VERSION_NOT_SUPPORTED:
                    # Only now is the version kept: a request that every version refuses says nothing about it.
                    self._version, self._version_is_known = version, True
                    break
                if upload and upload.size is None:
                    # A stream cannot be read again. The next request starts with the older version.
                    self._version = versions[1] if len(versions) > 1 else versions[0]
                    break
            if not self._open_requests:
                # A printer that has refused a version may hang up without a word.
                await self.close()
        if response.code > 0xFF:
            message = response.operation.first("status-message")
            status = next((each for each in Status if each == response.code), response.code)
            raise IPPError(status, message if isinstance(message, str) else "", ignored(response).attributes())
        return response

    async def send_cleanup(self, op: Op, operation: Mapping[str, Any]) -> None:
        """Send a request that cleans up at the printer, even if the task is being cancelled.

        A failure is ignored, so that it does not hide the reason for cleaning up.
        """
        with self.runtime.shielded(), suppress(IPPError, CommunicationError):
            await self.send(op, operation, timeout=min(self.timeout, CLEANUP_TIMEOUT))

    def job_in(self, response: Message, known_id: int = 0) -> Job:
        """Return the job that a response describes. `known_id` is used if the response has no `job-id`."""
        attributes = response.group(GroupTag.JOB)
        job_id = integer(attributes, "job-id", known_id)
        if not job_id:
            raise CommunicationError(f"the answer from {self.endpoint.uri} has no job-id")
        return Job(job_id, Attributes(attributes), ignored(response))

    async def close(self) -> None:
        """Close the connections. A later request opens new ones."""
        connection, self._connection = self._connection, None
        if connection:
            with self.runtime.shielded():
                await connection.close()

    async def _exchange(
        self,
        request: Message,
        upload: Upload | None,
        progress: Progress | None,
        timeout: float,
        into: Destination | None,
    ) -> Message:
        """Give a request the next id, send it once and return the response, whatever its status."""
        request.request_id = next(self._request_ids)
        self._open_requests.add(request.request_id)
        try:
            connection = await self._connect()
            return await connection.exchange(encode(request), upload, progress, timeout, into)
        finally:
            self._open_requests.discard(request.request_id)

    def _operation_group(self, given: Attributes) -> Group:
        """Return the operation attributes of a request, with the defaults filled in.

        The charset, the language and the target come first, in that order (RFC 8011 sections 4.1.4 and 4.1.5).
        """
        group = operation_group()
        if not any(name in given for name in _TARGETS):
            group["printer-uri"] = self.printer_uri
        group.put(*given.named((*_TARGETS, "job-id", "document-number")))
        group["requesting-user-name"] = self.user
        group.update(given)
        return group

    async def _prepare_for_stream(self, upload: Upload) -> None:
        """Learn the printer's version before a stream is read, and spool the stream if the printer is old.

        The printers that lack IPP 2.0 also refuse chunked requests.
        """
        if not self._version_is_known:
            with suppress(IPPError):
                await self.send(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": "ipp-versions-supported"})
        if self._version in _FALLBACK_VERSIONS:
            await self.runtime.call(upload.spool)

    async def _connect(self) -> "Connection":
        """Return the connection. The first call makes it in a thread, because it imports httpx."""

        def load() -> "Connection":
            from ippserve.client.connection import Connection

            return Connection(self.endpoint, self._security, self.runtime)

        if not self._connection:
            connection = await self.runtime.call(load)
            # Another task may have been quicker.
            self._connection = self._connection or connection
        return self._connection


def ignored(response: Message) -> Attributes:
    """Return the attributes that a response lists as unsupported."""
    return Attributes(each for group in response.groups_of(GroupTag.UNSUPPORTED) for each in group.attributes())


def jobs_in(response: Message) -> list[Job]:
    """Return the jobs that a Get-Jobs response lists."""
    jobs = [Job(integer(group, "job-id"), Attributes(group)) for group in response.groups_of(GroupTag.JOB)]
    return [job for job in jobs if job.id]


def job_target(job: Job | int | str) -> dict[str, Any]:
    """Return the operation attribute that names a job, which is either `job-id` or `job-uri`."""
    if isinstance(job, str) and not job.isdecimal():
        return {"job-uri": job}
    return {"job-id": job.id if isinstance(job, Job) else int(job)}


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "anonymous"
