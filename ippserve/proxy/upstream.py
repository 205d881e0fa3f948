"""Sends an output device's requests to the server's queue, which PWG 5100.18 calls the Infrastructure Printer."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import urlsplit

from ippserve.client import AsyncClient, CommunicationError
from ippserve.client.session import GONE, jobs_in
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, OutOfBand, Status

_NOT_OURS = (Status.CLIENT_ERROR_NOT_FETCHABLE, Status.CLIENT_ERROR_NOT_POSSIBLE)
_MAX_FETCHABLE_JOBS = 16
# How servers refuse a request that the proxy can do without.
_UNAVAILABLE = (
    *GONE,
    Status.CLIENT_ERROR_BAD_REQUEST,
    Status.CLIENT_ERROR_NOT_AUTHORIZED,
    Status.CLIENT_ERROR_NOT_POSSIBLE,
    Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED,
)


@dataclass(frozen=True)
class Login:
    """The URI of a queue or of the System Service, with the credentials and the trust settings for it."""

    uri: str = field(repr=False)
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: str | None = None
    insecure: bool = False

    def client(self) -> AsyncClient:
        """Return a new client for the URI."""
        return AsyncClient(self.uri, user=self.user, password=self.password, ca=self.ca, insecure=self.insecure)


class Upstream:
    """The server's queue, as one output device talks to it. Every method raises `IPPError` or `CommunicationError`."""

    def __init__(self, client: AsyncClient, uuid: str) -> None:
        self.client = client
        self._uuid = uuid
        self._last_sent: Attributes | None = None

    async def request(self, op: Op, *groups: Group, **operation: Any) -> Message:
        """Send a request on behalf of this device, and return the response."""
        return await self.client.request(op, groups=groups, output_device_uuid=self._uuid, **operation)

    async def request_if_ours(self, op: Op, *groups: Group, **operation: Any) -> Message | None:
        """Send a request, and return None if its job or document is canceled, held, or taken by another device."""
        try:
            return await self.request(op, *groups, **operation)
        except IPPError as error:
            # The PWG's ippserver says "not authorized" when another device has acknowledged the job first.
            is_taken = op == Op.ACKNOWLEDGE_JOB and error.status == Status.CLIENT_ERROR_NOT_AUTHORIZED
            if error.status not in _NOT_OURS and not is_taken:
                raise
            return None

    async def request_if_available(self, op: Op, *groups: Group, **operation: Any) -> Message | None:
        """Make a request that not every server answers. Return None if this one does not."""
        try:
            return await self.request(op, *groups, **operation)
        except IPPError as error:
            if error.status not in _UNAVAILABLE:
                raise
            return None

    async def update_attributes(self, attributes: Attributes) -> None:
        """Send the device's attributes that have changed. The first call sends them all, which registers the device."""
        if self._last_sent is None:
            changes, before = Attributes(attributes), await self._names_on_record()
        else:
            last_sent = before = self._last_sent
            changes = Attributes(each for each in attributes.attributes() if last_sent.attribute(each.name) != each)
        changes.update({name: OutOfBand.DELETE_ATTRIBUTE for name in before if name not in attributes})
        if changes:
            await self.request(Op.UPDATE_OUTPUT_DEVICE_ATTRIBUTES, Group(GroupTag.PRINTER, changes))
        self._last_sent = attributes

    async def fetchable_jobs(self) -> list[int]:
        """Return the ids of the first few jobs that this device may take, in the order in which they should print."""
        try:
            response = await self.request(
                Op.GET_JOBS, which_jobs="fetchable", requested_attributes="job-id", limit=_MAX_FETCHABLE_JOBS
            )
        except IPPError as error:
            if error.status != Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED:
                raise
            # Older versions of ippserver do not know that value of `which-jobs`.
            response = await self.request(Op.GET_JOBS, requested_attributes=["job-id", "job-state-reasons"])
            return sorted(job.id for job in jobs_in(response) if "job-fetchable" in job.reasons)[:_MAX_FETCHABLE_JOBS]
        return [job.id for job in jobs_in(response)]

    async def _names_on_record(self) -> Iterable[str]:
        """Return the names of the attributes that the server still has for this device."""
        response = await self.request_if_available(Op.GET_OUTPUT_DEVICE_ATTRIBUTES)
        return response.group(GroupTag.PRINTER) if response else ()


@asynccontextmanager
async def connect(login: Login, uuid: str) -> AsyncIterator[Upstream]:
    """Yield the connection to the queue. If `login` names the System Service, register there first to get a queue."""
    if urlsplit(login.uri).path.rstrip("/") == "/ipp/system":
        login = await _register(login, uuid)
    async with login.client() as client:
        yield Upstream(client, uuid)


async def _register(login: Login, uuid: str) -> Login:
    """Register the device with the System Service, and return the login for the queue that it assigns.

    Only the path of the queue's URI is used, so that the password goes to no other host.
    """
    async with login.client() as system:
        response = await system.request(Op.REGISTER_OUTPUT_DEVICE, system_uri=system.uri, output_device_uuid=uuid)
    printer = response.group(GroupTag.PRINTER)
    uris = [each.first("xri-uri") for each in printer.all("printer-xri-supported") if isinstance(each, Attributes)]
    uri = next((each for each in (*uris, *printer.all("printer-uri-supported")) if isinstance(each, str)), None)
    if uri is None:
        raise CommunicationError(f"{system.uri} has registered the device, but names no queue for it")
    return replace(login, uri=urlsplit(login.uri)._replace(path=urlsplit(uri).path).geturl())
