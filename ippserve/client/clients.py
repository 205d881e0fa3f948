"""The two public clients. `AsyncClient` has the operations, and `Client` runs them without an event loop."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Self
from urllib.parse import quote

from ippserve.base.admin_token import checked_token
from ippserve.client.authentication import Authorities, Folder, Password
from ippserve.client.documents import Destination, Document, Progress, Upload
from ippserve.client.events import AsyncEvents, Events
from ippserve.client.options import as_name, describes_document, job_groups, merge_options
from ippserve.client.results import Job
from ippserve.client.runtime import Blocking, Runtime, blocking
from ippserve.client.session import GONE, Session, ignored, job_target, jobs_in
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, Message, Op, Status

DEFAULT_TIMEOUT = 60


class AsyncClient:
    """Sends requests to one printer, under trio or asyncio. Tasks may share a client.

    `uri` is `ipp`, `ipps`, `http` or `https`. `user` is the `requesting-user-name`, by default the login name.
    `timeout` is how many seconds the printer may stay silent, or None for no limit. `version` is the first version of
    IPP to try. A printer that refuses it is asked again in 1.1, and then in 1.0.

    `password`, or a function that gives it, is used when the printer asks for one, unless the URI has its own. As
    Basic it goes only to loopback, or over TLS to a printer whose certificate was checked. A certificate that the
    system does not trust is trusted on first use, and must then stay the same. `ca` is a file of the only
    certificates to trust, and `insecure` accepts any. `known_certificates` is a folder for those seen before, in place
    of the user's own. `token` is an ippserve server's admin token, and goes with every request, with or without TLS.

    Every method raises `IPPError` if the printer refuses and `CommunicationError` if it cannot be talked to. Where
    a method takes a job, that is a `Job`, a job's id or a job's URI.
    """

    _runtime = Runtime()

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
        token: str | None = None,
    ) -> None:
        self._session = Session(
            uri,
            user,
            timeout,
            self._runtime,
            password=password,
            token=None if token is None else checked_token(token),
            ca=ca,
            insecure=insecure,
            known_certificates=known_certificates,
            version=version,
        )

    @property
    def uri(self) -> str:
        """The `printer-uri` of each request."""
        return self._session.endpoint.uri

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Close the connections that are kept open between requests."""
        await self._session.close()

    def __repr__(self) -> str:
        return f"AsyncClient({self.uri!r})"

    async def request(
        self,
        /,
        op: int | str,
        attributes: Mapping[str, Any] | None = None,
        *,
        groups: Iterable[Group] = (),
        document: Document | None = None,
        progress: Progress | None = None,
        into: Destination | None = None,
        **options: Any,
    ) -> Message:
        """Send any operation, given by code or by name, and return the whole response.

        `attributes` and `options` are operation attributes, and `groups` follow them. The charset, the language,
        the target and the user are filled in unless they are given. With `into`, a binary file, the data that follows
        a successful response's attributes is written there as it arrives, whatever its size.
        """
        code = Op.parse(op) if isinstance(op, str) else op
        operation = merge_options(attributes, options)
        with ExitStack() as files:
            upload = None if document is None else await self._open_upload(document, files)
            return await self._session.send(code, operation, groups, upload, progress, into=into)

    async def attributes(self, *names: str) -> Attributes:
        """Return the named attributes of the printer, or all of them if none is named.

        A name may be that of a group, such as `job-template`.
        """
        response = await self.request(Op.GET_PRINTER_ATTRIBUTES, requested_attributes=names or None)
        return Attributes(each for group in response.groups_of(GroupTag.PRINTER) for each in group.attributes())

    async def print(
        self,
        /,
        document: Document,
        *more: Document,
        attributes: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Job:
        """Print a path, bytes or a binary file, and return the job once the printer has received it.

        Several documents make one job.

        An option is an attribute with `_` for `-`, such as `sides="two-sided-long-edge"`. A file's name gives the
        default `job_name` and its extension the default `document_format`. `progress(sent, total)` is called with
        counts of bytes as they go out; `total` is None if it is not known.
        """
        given = merge_options(attributes, options)
        with ExitStack() as files:
            uploads = [await self._open_upload(each, files) for each in (document, *more)]
            if uploads[0].name:
                given.setdefault("job-name", as_name(uploads[0].name))
            if more:
                return await self._print_several(uploads, given, progress)
            operation, groups = job_groups(_with_file_defaults(uploads[0], given))
            response = await self._session.send(Op.PRINT_JOB, operation, groups, uploads[0], progress)
            return self._session.job_in(response)

    async def print_uri(self, /, uri: str, *, attributes: Mapping[str, Any] | None = None, **options: Any) -> Job:
        """Have the printer fetch a document and print it. The options are those of `print`."""
        return self._session.job_in(
            await self._send_job_request(Op.PRINT_URI, attributes, {**options, "document_uri": uri})
        )

    async def validate(self, /, *, attributes: Mapping[str, Any] | None = None, **options: Any) -> Attributes:
        """Ask whether `print` would be accepted with these options, and return the ones that would be ignored."""
        return ignored(await self._send_job_request(Op.VALIDATE_JOB, attributes, options))

    async def create_job(self, /, *, attributes: Mapping[str, Any] | None = None, **options: Any) -> Job:
        """Start a job whose documents follow, through `send_document` and `send_uri`."""
        return self._session.job_in(await self._send_job_request(Op.CREATE_JOB, attributes, options))

    async def send_document(
        self,
        /,
        job: Job | int | str,
        document: Document,
        *,
        last: bool = False,
        attributes: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Job:
        """Add a document to a job from `create_job`. The job is closed by `last=True`, or by `close_job`."""
        given = merge_options(attributes, options)
        with ExitStack() as files:
            upload = await self._open_upload(document, files)
            return await self._add_document(Op.SEND_DOCUMENT, job, last, given, upload, progress)

    async def send_uri(
        self,
        /,
        job: Job | int | str,
        uri: str,
        *,
        last: bool = False,
        attributes: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Job:
        """Add a document that the printer fetches to a job. The other arguments are those of `send_document`."""
        return await self._add_document(
            Op.SEND_URI, job, last, merge_options(attributes, {**options, "document_uri": uri})
        )

    async def close_job(self, job: Job | int | str) -> Job:
        """Tell the printer that a job has all its documents."""
        # Every printer with Create-Job takes an empty last document (RFC 8011 section 4.3.1); not all have Close-Job.
        return await self._add_document(Op.SEND_DOCUMENT, job, True, Attributes())

    async def jobs(
        self, which: str = "not-completed", *, mine: bool = False, limit: int | None = None, names: Sequence[str] = ()
    ) -> list[Job]:
        """Return the jobs that are `not-completed`, `completed` or `all`.

        Each job has the attributes in `names`, or all its attributes if `names` is empty.
        """
        wanted = list(dict.fromkeys(["job-id", *_as_sequence(names)])) if names else "all"
        try:
            response = await self.request(
                Op.GET_JOBS, which_jobs=which, my_jobs=mine or None, limit=limit, requested_attributes=wanted
            )
        except IPPError as error:
            if which != "all" or error.status != Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED:
                raise
        else:
            if which != "all" or "which-jobs" not in ignored(response):
                return jobs_in(response)
        # The printer lacks `all`. RFC 8011 itself defines only these two values.
        list_jobs = partial(self.jobs, mine=mine, limit=limit, names=names)
        both = await list_jobs("not-completed") + await list_jobs("completed")
        by_id = {job.id: job for job in both}
        return list(by_id.values())[:limit]

    async def job(self, job: Job | int | str) -> Job:
        """Return a job as it is now, with all its attributes."""
        return self._session.job_in(await self.request(Op.GET_JOB_ATTRIBUTES, job_target(job)))

    async def cancel(self, job: Job | int | str) -> None:
        """Cancel a job."""
        await self.request(Op.CANCEL_JOB, job_target(job))

    async def hold(self, job: Job | int | str, until: str | datetime | None = None) -> None:
        """Keep a pending job from printing until `release`, or until a time, or a period such as `night`."""
        name = "job-hold-until-time" if isinstance(until, datetime) else "job-hold-until"
        await self.request(Op.HOLD_JOB, {**job_target(job), **({name: until} if until else {})})

    async def release(self, job: Job | int | str, *, pin: str | bytes | None = None, device: str | None = None) -> None:
        """Let a held job print. `pin` is the `job-password` that it was sent with.

        `device` says where: a name from `output-device-supported`, or a device's `urn:uuid:`.
        """
        operation = job_target(job)
        if device:
            operation["output-device-uuid" if device.lower().startswith("urn:uuid:") else "output-device"] = device
        await self.request(Op.RELEASE_JOB, operation, job_password=pin.encode() if isinstance(pin, str) else pin)

    async def move(self, job: Job | int | str | None, destination: str) -> Attributes:
        """Move a job, or with None all of this printer's jobs, to another queue of the same server.

        `destination` is that queue's name or URI. Returns the options that were dropped because it lacks them.
        """
        if "://" not in destination:
            destination = f"ipp://localhost/printers/{quote(destination, safe='')}"
        where = Group(GroupTag.JOB, {"job-printer-uri": destination})
        response = await self.request(Op.CUPS_MOVE_JOB, {} if job is None else job_target(job), groups=[where])
        return Attributes(response.group(GroupTag.UNSUPPORTED))

    async def pause(self) -> None:
        """Stop the printer from printing. It still accepts jobs."""
        await self.request(Op.PAUSE_PRINTER)

    async def resume(self) -> None:
        """Let a paused printer print again."""
        await self.request(Op.RESUME_PRINTER)

    async def identify(self, *actions: str, message: str | None = None) -> None:
        """Make the printer show which one it is: `display`, `flash`, `sound`, `speak`, or else in its own way."""
        await self.request(Op.IDENTIFY_PRINTER, identify_actions=actions or None, message=message)

    async def wait(
        self, job: Job | int | str, *, timeout: float | None = None, on_change: Callable[[Job], object] | None = None
    ) -> Job:
        """Wait until a job is completed, canceled or aborted, and return it. Its `state` says which.

        Until then `on_change` is given the job, at the start and whenever the printer reports progress or a new state.
        Raises `TimeoutError` after `timeout` seconds, and leaves the job as it is.
        """

        async def report_change() -> None:
            """Give `on_change` the job as it is now. An event says little about its job, and lacks its message."""
            if not on_change or events.has_more:
                return
            now = await self._job_if_unfinished(job)
            if now:
                on_change(now)
                # Reading the events times out only if there are none, and a job that prints may always have one.
                if timeout is not None and time.monotonic() - began > timeout:
                    raise TimeoutError(f"job {now.id} has not finished within {timeout:g} seconds")

        began = time.monotonic()
        names = ("job-state-changed", "job-progress") if on_change else ("job-completed",)
        async with self.events(*names, job=job, timeout=timeout) as events:
            await report_change()
            async for event in events:
                last = event.job
                await report_change()
        try:
            finished = await self.job(job)
        except IPPError as error:
            # A printer without a history has forgotten the job by now.
            if not last or error.status not in GONE:
                raise
            finished = last
        return replace(finished, ignored=job.ignored) if isinstance(job, Job) else finished

    def events(self, *names: str, job: Job | int | str | None = None, timeout: float | None = None) -> AsyncEvents:
        """Return a stream of the events that happen from the start of a `with` block on.

        It has the events that are named, or by default each change of state. With `job`, it has only that job's events,
        and ends when the job does. Reading raises `TimeoutError` if it would have to wait past `timeout` seconds from
        the start. A printer without subscriptions is polled.
        """
        return AsyncEvents(self._session, names, job, timeout)

    async def _job_if_unfinished(self, job: Job | int | str) -> Job | None:
        """Return the job as it is now, or None if it has finished or the printer has forgotten it."""
        try:
            now = await self.job(job)
        except IPPError as error:
            if error.status not in GONE:
                raise
            return None
        return None if now.finished else now

    async def _open_upload(self, document: Document, files: ExitStack) -> Upload:
        """Open a document for sending, and have `files` close it later."""
        return files.enter_context(closing(await self._runtime.call(partial(Upload, document))))

    async def _send_job_request(
        self, op: Op, attributes: Mapping[str, Any] | None, options: Mapping[str, Any]
    ) -> Message:
        """Send a request that creates or validates a job, and carries no document data."""
        return await self._session.send(op, *job_groups(merge_options(attributes, options)))

    async def _add_document(
        self,
        op: Op,
        job: Job | int | str,
        last: bool,
        given: Attributes,
        upload: Upload | None = None,
        progress: Progress | None = None,
    ) -> Job:
        """Send a Send-Document or Send-URI request, and return the job."""
        operation, groups = job_groups(_with_file_defaults(upload, given) if upload else given)
        operation.update({**job_target(job), "last-document": last})
        # What would be a job's attribute is here the document's own (PWG 5100.5).
        groups = [Group(GroupTag.DOCUMENT, group) if group.tag == GroupTag.JOB else group for group in groups]
        response = await self._session.send(op, operation, groups, upload, progress)
        return self._session.job_in(response, operation.get("job-id", 0))

    async def _print_several(self, uploads: list[Upload], given: Attributes, progress: Progress | None) -> Job:
        """Print several documents as one job, and cancel the job if one of them cannot be sent."""
        of_documents = Attributes(each for each in given.attributes() if describes_document(each.name))
        of_job = Attributes(each for each in given.attributes() if not describes_document(each.name))
        sizes = [upload.size for upload in uploads if upload.size is not None]
        total = sum(sizes) if len(sizes) == len(uploads) else None
        sent = dict.fromkeys(uploads, 0)

        def report(upload: Upload, count: int, _: int | None) -> None:
            sent[upload] = count
            if progress:
                progress(sum(sent.values()), total)

        job = await self.create_job(attributes=of_job)
        all_ignored = job.ignored
        try:
            for upload in uploads:
                last = upload is uploads[-1]
                job = await self._add_document(
                    Op.SEND_DOCUMENT, job, last, of_documents, upload, partial(report, upload)
                )
                all_ignored.update(job.ignored)
        except BaseException:
            # Left alone, the printer would in time print the part that it has.
            await self._session.send_cleanup(Op.CANCEL_JOB, job_target(job))
            raise
        return replace(job, ignored=all_ignored)


def _with_file_defaults(upload: Upload, given: Attributes) -> Attributes:
    """Return the options, with the file's name and format filled in where they are missing."""
    described = Attributes(given)
    if upload.name:
        described.setdefault("document-name", as_name(upload.name))
    if upload.format:
        described.setdefault("document-format", upload.format)
    return described


def _as_sequence(names: Sequence[str]) -> Sequence[str]:
    """Return the names as a sequence, even if the caller gave a single string."""
    return [names] if isinstance(names, str) else names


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
        token: str | None = None,
    ) -> None:
        self._wrapped = _NonSuspendingClient(
            uri,
            user=user,
            password=password,
            token=token,
            ca=ca,
            insecure=insecure,
            known_certificates=known_certificates,
            timeout=timeout,
            version=version,
        )

    @property
    def uri(self) -> str:
        """The `printer-uri` of each request."""
        return self._wrapped.uri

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
        return Events(self._wrapped.events(*names, job=job, timeout=timeout))
