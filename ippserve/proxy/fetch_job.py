"""Fetches one job from the server with Fetch-Job and Fetch-Document, and reports its status until it ends.

Each step is stored durably before the server hears of it, and may be repeated. The local job's state says which step
is next:

    incoming   Acknowledge-Job, then Fetch-Document
    held       Acknowledge-Document. Until then nothing has printed, and the server may give the job to another.
    released   print, and report
    finished   report the outcome, then forget the job
"""

import logging
from collections.abc import Sequence
from typing import Any, Self

from ippserve import formats
from ippserve.client.results import integer
from ippserve.client.session import GONE, ignored
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, JobState, Op, Status, format_attribute, registry
from ippserve.ipp.states import FINISHED
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job
from ippserve.model.document import Counts
from ippserve.model.job_holds import HELD_UNTIL
from ippserve.model.output_devices import SERVER_SIDE_OPTIONS
from ippserve.model.validation import split_ticket
from ippserve.proxy.local_queue import LocalQueue
from ippserve.proxy.upstream import Upstream

log = logging.getLogger(__name__)

_DOCUMENT_DETAILS = ("document-name", "document-charset", "document-natural-language")
# The refusals that another try cannot cure, with the `job-state-reasons` for each.
_UNPRINTABLE: dict[int, str] = {
    Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED: "unsupported-attributes-or-values",
    Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES: "conflicting-attributes",
    Status.CLIENT_ERROR_COMPRESSION_NOT_SUPPORTED: "unsupported-compression",
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED: "unsupported-document-format",
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR: "document-format-error",
    Status.CLIENT_ERROR_DOCUMENT_ACCESS_ERROR: "document-access-error",
    Status.CLIENT_ERROR_DOCUMENT_PASSWORD_ERROR: "document-password-error",
    Status.CLIENT_ERROR_DOCUMENT_PERMISSION_ERROR: "document-permission-error",
    Status.CLIENT_ERROR_DOCUMENT_SECURITY_ERROR: "document-security-error",
    Status.CLIENT_ERROR_DOCUMENT_UNPRINTABLE_ERROR: "document-unprintable-error",
}


class ProxyJob:
    """A job of the server's that this proxy is printing.

    Its methods raise `IPPError`, `CommunicationError` or `StoreError`. A new `ProxyJob` then continues from the job's
    stored state.
    """

    def __init__(self, job: Job, local: LocalQueue, upstream: Upstream) -> None:
        self.job = job
        self.is_ours = True
        """False once the server no longer assigns the job to this device. No more status is sent after that."""
        self._local = local
        self._upstream = upstream
        self._reported: dict[Job | Document, Group] = {}

    @classmethod
    async def fetch(cls, job_id: int, local: LocalQueue, upstream: Upstream) -> Self | None:
        """Send Fetch-Job, and put the job in the local queue.

        Return None if the job has gone to another device, or is declined because this device cannot print it.
        """
        response = await upstream.request_if_ours(Op.FETCH_JOB, job_id=job_id)
        if response is None:
            return None
        try:
            job = _local_job(response.group(GroupTag.JOB), job_id, local)
        except IPPError as error:
            log.warning("job %d: declined: %s", job_id, error.message)
            await upstream.request_if_ours(Op.ACKNOWLEDGE_JOB, job_id=job_id, **_fetch_status(error))
            # The PWG's ippserver ignores the refusal and assigns the job, which would then wait for ever.
            aborted = {
                "output-device-job-state": JobState.ABORTED,
                "output-device-job-state-message": clipped(error.message, 1023),
            }
            await upstream.request_if_available(Op.UPDATE_JOB_STATUS, Group(GroupTag.JOB, aborted), job_id=job_id)
            return None
        job.submit(incoming=True)
        return cls(job, local, upstream)

    async def receive(self) -> None:
        """Acknowledge the job, fetch and acknowledge its documents, and release it to print. Done steps are skipped."""
        job, store = self.job, self._local.store
        if job.is_incoming:
            await store.flush()
            if not await self._upstream.request_if_ours(Op.ACKNOWLEDGE_JOB, job_id=job.id):
                # The PWG's ippserver also refuses a second acknowledgement from the device that has the job.
                await self.reconcile()
            if not job.is_finished:
                await self._fetch_documents()
        if job.state == JobState.PENDING_HELD:
            await store.flush()
            for document in job.unprinted():
                if not await self._upstream.request_if_ours(Op.ACKNOWLEDGE_DOCUMENT, **_document_target(document)):
                    document.cancel("canceled-by-user")
            if any(job.unprinted()):
                job.release()
            else:
                job.cancel()

    async def report(self) -> None:
        """Send the status of the job and its documents, where it has changed.

        A final state is stored durably first. Otherwise a restart would print a job that the server has closed.
        """
        statuses = {each: _document_status(each) for each in self.job.documents}
        job_status = self._job_status()
        if self.job.is_finished:
            await self._local.store.flush()
        for document, status in statuses.items():
            if document.state != JobState.PENDING:
                await self._send_status(document, status, Op.UPDATE_DOCUMENT_STATUS, **_document_target(document))
        await self._send_status(self.job, job_status, Op.UPDATE_JOB_STATUS, job_id=self.job.id)

    async def check_identity(self) -> None:
        """Check that the server's job with this id is still the same job, and stop reporting on it if not.

        A server that has lost its jobs gives their ids out again. A job that has begun to print here is still finished.
        """
        try:
            response = await self._upstream.client.request(
                Op.GET_JOB_ATTRIBUTES, job_id=self.job.id, requested_attributes="job-uuid"
            )
            if response.group(GroupTag.JOB).first("job-uuid", self.job.uuid) == self.job.uuid:
                return
        except IPPError as error:
            if error.status == Status.CLIENT_ERROR_NOT_AUTHORIZED:
                return  # The job is there, and the server keeps it private.
            if error.status not in GONE:
                raise
        self.is_ours = False
        if self.job.state == JobState.PENDING_HELD:
            self._give_up()

    async def reconcile(self) -> None:
        """Tell the server the job's state with Update-Active-Jobs, and stop whatever the server has canceled."""
        job = self.job
        if job.is_finished:
            # The state alone would end the job there, without its counts and its message.
            await self.report()
        state = JobState.PENDING if job.state == JobState.PENDING_HELD else job.state
        response = await self._upstream.request(
            Op.UPDATE_ACTIVE_JOBS, job_ids=[job.id], output_device_job_states=[state]
        )
        # The answer may list the device's earlier jobs too.
        ids, states = response.operation.all("job-ids"), response.operation.all("output-device-job-states")
        has_ended = dict(zip(ids, states, strict=False)).get(job.id) in FINISHED
        if has_ended or job.id in ignored(response).all("job-ids"):
            self._give_up()
        elif any(job.unprinted()):
            names = "document-number", "document-state"
            listed = await self._upstream.request_if_available(
                Op.GET_DOCUMENTS, job_id=job.id, requested_attributes=names
            )
            self._cancel_documents(listed.groups_of(GroupTag.DOCUMENT) if listed else ())

    def _cancel_documents(self, theirs: Sequence[Group]) -> None:
        """Cancel the unprinted documents that the server lists as canceled."""
        canceled = {
            integer(each, "document-number") for each in theirs if each.first("document-state") == JobState.CANCELED
        }
        for document in self.job.unprinted():
            if document.details["document-number"] in canceled and not document.should_stop:
                document.cancel("canceled-by-user")

    def _give_up(self) -> None:
        """Stop reporting on the job, and cancel it locally."""
        self.is_ours = False
        if not (self.job.is_finished or self.job.is_being_canceled):
            self.job.cancel()

    async def _fetch_documents(self) -> None:
        """Fetch the documents that are still missing and close the job, or abort it if one cannot be printed."""
        job = self.job
        first = job.documents[-1].details["document-number"] + 1 if job.documents else 1
        for number in range(first, integer(job.details, "number-of-documents", 1) + 1):
            try:
                await self._fetch_document(number)
            except IPPError as error:
                if error.status not in _UNPRINTABLE:
                    raise
                job.abort(error.message or str(error), _UNPRINTABLE[error.status])
                await self.report()
                return
        if job.documents:
            job.close()
        else:
            job.cancel()

    async def _fetch_document(self, number: int) -> None:
        """Send Fetch-Document, and add the document to the local job. One that has been canceled is left out."""
        job, local = self.job, self._local
        async with local.store.spool.upload() as upload:
            response = await self._upstream.request_if_ours(
                Op.FETCH_DOCUMENT,
                job_id=job.id,
                document_number=number,
                document_format_accepted=local.formats,
                compression_accepted="none",
                into=upload,
            )
            if response is None:
                return
            operation, fetched = response.operation, response.group(GroupTag.DOCUMENT)
            format = str(operation.first("document-format", formats.UNKNOWN)).partition(";")[0].strip().lower()
            if operation.first("compression", "none") != "none":
                raise IPPError(Status.CLIENT_ERROR_COMPRESSION_NOT_SUPPORTED, "The server compressed the document.")
            if not local.accepts_format(format):
                raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, f"The device does not take {format}.")
            if fetched.first("document-format-supplied") == formats.RAW:
                format = formats.RAW  # The server names what the data looks like, for proxies that need a real format.
            if local.guesses_language and format not in (formats.PCL, formats.RAW):
                job.warn("The printer's language is not known, so it was sent PCL. Name it with ippserve-proxy -m.")
                job.reasons.add("warnings-detected")
            ticket, details = _supported_ticket(fetched, job, "document-template"), _only(fetched, *_DOCUMENT_DETAILS)
            details["document-number"] = number
            password = operation.first("document-password")
            file = await upload.commit(str(job.printer), job.id, job.details["job-name"], formats.extension(format))
            job.add_document(Document(job, format, upload.size, file, job.clock.now(), details, ticket, password))

    def _job_status(self) -> Group:
        """Return the job attributes for Update-Job-Status."""
        job = self.job
        is_stopped = job.state == JobState.PROCESSING and (
            self._local.is_connecting or "printer-stopped" in job.reasons
        )
        status = {
            "output-device-job-state": JobState.PROCESSING_STOPPED if is_stopped else job.state,
            "output-device-job-state-reasons": sorted(job.reasons - {"warnings-detected", "errors-detected"}) or "none",
            "output-device-job-state-message": clipped(job.message, 1023),
        }
        return Group(GroupTag.JOB, status | _counts(job.counts, "job-"))

    async def _send_status(self, subject: Job | Document, status: Group, op: Op, **target: Any) -> None:
        """Send the status of a job or a document, unless it is what was last sent."""
        if self.is_ours and self._reported.get(subject) != status:
            await self._upstream.request_if_ours(op, status, **target)
            self._reported[subject] = status


def _document_target(document: Document) -> dict[str, Any]:
    """Return the operation attributes that name a document on the server."""
    return {"job_id": document.job.id, "document_number": document.details["document-number"]}


def _document_status(document: Document) -> Group:
    """Return the document attributes for Update-Document-Status."""
    status = Attributes(_counts(document.counts, ""))
    status["output-device-document-state"] = document.state
    status["output-device-document-state-reasons"] = sorted(document.reasons) or "none"
    return Group(GroupTag.DOCUMENT, status)


def _counts(counts: Counts, prefix: str) -> dict[str, Any]:
    """Return the known page and sheet counts under their IPP names, each with `prefix` before it."""
    return {prefix + name.replace("_", "-"): count for name, count in vars(counts).items() if count is not None}


def _fetch_status(error: IPPError) -> dict[str, Any]:
    """Return the operation attributes with which Acknowledge-Job declines a job."""
    return {"fetch_status_code": error.status, "fetch_status_message": clipped(error.message, 255)}


def _local_job(fetched: Attributes, job_id: int, local: LocalQueue) -> Job:
    """Build a held job for the local queue from the response to Fetch-Job, without submitting it.

    Raises `IPPError` if the device cannot print it.
    """
    format = fetched.first("document-format-detected") or fetched.first("document-format-supplied")
    if isinstance(format, str) and not local.accepts_format(format.partition(";")[0].strip()):
        raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, f"It does not take {format}.")
    details = _only(fetched, "job-name", "number-of-documents", "ipp-attribute-fidelity", "attributes-natural-language")
    details.setdefault("job-name", "Untitled")
    user = str(fetched.first("job-originating-user-name", "anonymous"))
    system = local.printer.system
    system.last_ids["job"] = max(system.last_ids["job"], job_id)  # The store takes a higher id for damage.
    job = Job(local.printer, job_id, user, Attributes(), details, system.clock.now(), position=job_id)
    job.uuid = str(fetched.first("job-uuid", ""))
    job.ticket = _supported_ticket(fetched, job, "job-template")
    job.reasons.add(HELD_UNTIL)
    return job


def _supported_ticket(fetched: Attributes, job: Job, group: str) -> Attributes:
    """Return the fetched options of an attribute group that the device supports.

    Any other option adds a warning to the job, or raises `IPPError` if the job demands fidelity.
    """
    printer = job.printer.attributes

    def is_option(name: str) -> bool:
        groups = registry.groups(name)
        return (group in groups if groups else f"{name}-supported" in printer) and not name.startswith(
            SERVER_SIDE_OPTIONS
        )

    asked = Attributes(each for each in fetched.attributes() if is_option(each.name))
    ticket, unsupported = split_ticket(asked, printer, group)
    if unsupported:
        options = (f"{each.name}={format_attribute(each)}" for each in _only(asked, *unsupported).attributes())
        message = f"The device does not support {', '.join(options)}."
        if job.details.first("ipp-attribute-fidelity"):
            raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
        job.warn(message)
        job.reasons.add("warnings-detected")
    return ticket


def _only(attributes: Attributes, *names: str) -> Attributes:
    """Return just the named attributes."""
    return Attributes(attributes.named(names))
