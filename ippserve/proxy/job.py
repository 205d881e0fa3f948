"""One job, from the claim to the last report.

Each step is durable here before the server hears of it, and may be repeated. The private job's state says which is
next:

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
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, JobState, Op, Status
from ippserve.ipp.states import FINISHED
from ippserve.ipp.values import clipped
from ippserve.model import Document, Job
from ippserve.model.document import Counts
from ippserve.proxy.local import LocalQueue
from ippserve.proxy.tickets import job_from, only, ticket_from
from ippserve.proxy.upstream import Upstream

log = logging.getLogger(__name__)

_DOCUMENT_DETAILS = ("document-name", "document-charset", "document-natural-language")
# The refusals that another try cannot mend, with the `job-state-reasons` for each.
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
    """Its methods raise `IPPError`, `CommunicationError` or `StoreError`. A new one then goes on from the journal."""

    def __init__(self, job: Job, local: LocalQueue, upstream: Upstream) -> None:
        self.job = job
        self.is_ours = True
        """False once the server no longer counts the job as this device's, and so is told nothing more."""
        self._local = local
        self._upstream = upstream
        self._reported: dict[Job | Document, Group] = {}

    @classmethod
    async def begin(cls, job_id: int, local: LocalQueue, upstream: Upstream) -> Self | None:
        """None if the job has gone to another device, or is declined."""
        response = await upstream.attempt(Op.FETCH_JOB, job_id=job_id)
        if response is None:
            return None
        try:
            job = job_from(response.group(GroupTag.JOB), job_id, local)
        except IPPError as error:
            log.warning("job %d: declined: %s", job_id, error.message)
            await upstream.attempt(Op.ACKNOWLEDGE_JOB, job_id=job_id, **_fetch_status(error))
            # The PWG's ippserver ignores the refusal and assigns the job, which would then wait for ever.
            aborted = {
                "output-device-job-state": JobState.ABORTED,
                "output-device-job-state-message": clipped(error.message, 1023),
            }
            await upstream.ask_if_available(Op.UPDATE_JOB_STATUS, Group(GroupTag.JOB, aborted), job_id=job_id)
            return None
        job.submit(incoming=True)
        return cls(job, local, upstream)

    async def collect(self) -> None:
        """Bring the job to where it prints."""
        job, store = self.job, self._local.store
        if job.is_incoming:
            await store.flush()
            if not await self._upstream.attempt(Op.ACKNOWLEDGE_JOB, job_id=job.id):
                # The PWG's ippserver also refuses a second acknowledgement from the device that has the job.
                await self.compare()
            if not job.is_finished:
                await self._fetch_documents()
        if job.state == JobState.PENDING_HELD:
            await store.flush()
            for document in job.unprinted():
                if not await self._upstream.attempt(Op.ACKNOWLEDGE_DOCUMENT, **_target(document)):
                    document.cancel("canceled-by-user")
            if any(job.unprinted()):
                job.release()
            else:
                job.cancel()

    async def report(self) -> None:
        """Send what has changed. An outcome is durable first, or a restart would print what the server has closed."""
        statuses = {each: _document_status(each) for each in self.job.documents}
        of_job = self._job_status()
        if self.job.is_finished:
            await self._local.store.flush()
        for document, status in statuses.items():
            if document.state != JobState.PENDING:
                await self._send(document, status, Op.UPDATE_DOCUMENT_STATUS, **_target(document))
        await self._send(self.job, of_job, Op.UPDATE_JOB_STATUS, job_id=self.job.id)

    async def check_identity(self) -> None:
        """A server that has lost its jobs gives their ids out again. One that had begun to print here is finished."""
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

    async def compare(self) -> None:
        """Say how the job stands, and stop whatever the server has canceled."""
        job = self.job
        if job.is_finished:
            # The state alone would end the job there, without its counts and its message.
            await self.report()
        state = JobState.PENDING if job.state == JobState.PENDING_HELD else job.state
        response = await self._upstream.ask(Op.UPDATE_ACTIVE_JOBS, job_ids=[job.id], output_device_job_states=[state])
        # The answer may list the device's earlier jobs too.
        ids, states = response.operation.all("job-ids"), response.operation.all("output-device-job-states")
        has_ended = dict(zip(ids, states, strict=False)).get(job.id) in FINISHED
        if has_ended or job.id in ignored(response).all("job-ids"):
            self._give_up()
        elif any(job.unprinted()):
            names = "document-number", "document-state"
            listed = await self._upstream.ask_if_available(Op.GET_DOCUMENTS, job_id=job.id, requested_attributes=names)
            self._cancel_documents(listed.groups_of(GroupTag.DOCUMENT) if listed else ())

    def _cancel_documents(self, theirs: Sequence[Group]) -> None:
        canceled = {
            integer(each, "document-number") for each in theirs if each.first("document-state") == JobState.CANCELED
        }
        for document in self.job.unprinted():
            if document.details["document-number"] in canceled and not document.should_stop:
                document.cancel("canceled-by-user")

    def _give_up(self) -> None:
        self.is_ours = False
        if not (self.job.is_finished or self.job.is_being_canceled):
            self.job.cancel()

    async def _fetch_documents(self) -> None:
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
        """One that has been canceled is left out."""
        job, local = self.job, self._local
        async with local.store.spool.upload() as upload:
            response = await self._upstream.attempt(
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
            if not local.takes(format):
                raise IPPError(Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED, f"The device does not take {format}.")
            if fetched.first("document-format-supplied") == formats.RAW:
                format = formats.RAW  # The server names what the data looks like, for proxies that need a real format.
            if local.guesses_language and format not in (formats.PCL, formats.RAW):
                job.warn("The printer's language is not known, so it was sent PCL. Name it with ippserve-proxy -m.")
                job.reasons.add("warnings-detected")
            ticket, details = ticket_from(fetched, job, "document-template"), only(fetched, *_DOCUMENT_DETAILS)
            details["document-number"] = number
            password = operation.first("document-password")
            file = await upload.commit(str(job.printer), job.id, job.details["job-name"], formats.extension(format))
            job.add_document(Document(job, format, upload.size, file, job.clock.now(), details, ticket, password))

    def _job_status(self) -> Group:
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

    async def _send(self, subject: Job | Document, status: Group, op: Op, **target: Any) -> None:
        if self.is_ours and self._reported.get(subject) != status:
            await self._upstream.attempt(op, status, **target)
            self._reported[subject] = status


def _target(document: Document) -> dict[str, Any]:
    return {"job_id": document.job.id, "document_number": document.details["document-number"]}


def _document_status(document: Document) -> Group:
    status = Attributes(_counts(document.counts, ""))
    status["output-device-document-state"] = document.state
    status["output-device-document-state-reasons"] = sorted(document.reasons) or "none"
    return Group(GroupTag.DOCUMENT, status)


def _counts(counts: Counts, prefix: str) -> dict[str, Any]:
    return {prefix + name.replace("_", "-"): count for name, count in vars(counts).items() if count is not None}


def _fetch_status(error: IPPError) -> dict[str, Any]:
    return {"fetch_status_code": error.status, "fetch_status_message": clipped(error.message, 255)}
