"""`/api/jobs`: lists jobs, waits for them, and serves their documents, as the caller may see them."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any, NamedTuple

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, IPPError, JobState, Op, PrinterState, Status, to_json
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model import Document, Job
from ippserve.model.job_holds import NEEDS_MEDIA
from ippserve.operations.targets import find_job
from ippserve.transport import Response
from ippserve.web.api.calls import at_queue, code_in, find_queue, queue_name, seconds_to_wait, wait_for
from ippserve.web.documents import Documents
from ippserve.web.forms import number_in
from ippserve.web.visit import Visit

MAX_LISTED = 1000
_MAX_EXPLAINED = 20
_LISTED_ATTRIBUTES = ["job-id", "job-name", "job-originating-user-name", "job-state", "job-state-reasons"]


class _ListedJob(NamedTuple):
    """A job, with those attributes for filtering that the caller may read."""

    visit: Visit
    attributes: Attributes

    @property
    def id(self) -> int:
        return int(self.attributes["job-id"])

    @property
    def unfinished(self) -> Job | None:
        """The job itself, if it has not finished and the caller may know that."""
        return self.visit.printer.jobs.get(self.id) if "job-state" in self.attributes else None


class Jobs:
    """Answers the routes under `/api/jobs`."""

    def __init__(self, documents: Documents) -> None:
        self._documents = documents

    async def show_all(self, visit: Visit) -> Response:
        """List the jobs that match the filters, oldest first, after waiting for them if that is asked."""
        query, state, seconds = visit.query, code_in(visit, "state", JobState), seconds_to_wait(visit)
        after, count = number_in(query, "after", 0, MAX_INTEGER, 0), number_in(query, "count", 1, MAX_LISTED, 1)
        limit = number_in(query, "limit", 1, MAX_LISTED, MAX_LISTED)
        wanted = {"job-state": state, "job-name": query.get("name"), "job-originating-user-name": query.get("user")}
        queues = await _visits_to_queues(visit)

        def matches(job: _ListedJob) -> bool:
            if any(value and job.attributes.first(name) != value for name, value in wanted.items()):
                return False
            unfinished = job.unfinished
            return seconds is None or state is not None or unfinished is None or _is_at_rest(unfinished)

        async def find() -> list[_ListedJob]:
            return list(filter(matches, await _list_jobs(queues, after)))

        found = await wait_for(visit, find, count, seconds or 0, visit.components.system.events)
        reply: dict[str, Any] = {"jobs": [], "more": len(found) > limit}
        for each in found[:limit]:
            try:
                reply["jobs"].append(await self._describe(each.visit, each.id))
            except IPPError as error:
                if error.status != Status.CLIENT_ERROR_NOT_FOUND:  # It may have been purged meanwhile.
                    raise
        if seconds is None or len(found) >= count:
            return Response.json(HTTPStatus.OK, reply)
        summary = f"{len(found)} of {count} matching jobs were {state or 'finished, held or stopped'}"
        lines = [f"{summary} within {seconds:g} s.", *_explanation(queues, await _list_jobs(queues, after))]
        return Response.json(HTTPStatus.REQUEST_TIMEOUT, {"error": "\n".join(lines), **reply})

    async def show_one(self, visit: Visit, job_id: int) -> Response:
        """Describe one job."""
        return Response.json(HTTPStatus.OK, await self._describe(visit, job_id))

    async def _describe(self, visit: Visit, job_id: int) -> dict[str, Any]:
        """Return a job as JSON data. What is private is left out of `attributes`, and is null elsewhere."""
        job, visible = await visit.job(job_id)
        attributes = to_json(visible)
        documents = [] if visit.requester.is_barred_from(job) else list(job.documents)
        return {
            "id": job.id,
            "queue": queue_name(visit.printer),
            "name": attributes.get("job-name"),
            "user": attributes.get("job-originating-user-name"),
            "state": attributes.get("job-state"),
            "reasons": [each for each in visible.all("job-state-reasons") if each != "none"],
            "attributes": attributes,
            "documents": [await self._describe_document(visit, each) for each in documents],
        }

    async def _describe_document(self, visit: Visit, document: Document) -> dict[str, Any]:
        """Return a document as JSON data."""
        view = await self._documents.describe(visit, document)
        attributes = to_json(view.attributes)
        may_read = view.size is not None
        return {
            "number": view.number,
            "url": f"/api/jobs/{document.job.id}/documents/{view.number}",
            "name": attributes.get("document-name"),
            "format": document.format if may_read else attributes.get("document-format"),
            "size": view.size,
            "pageCount": view.pages or None,
            "note": view.note or None,
            "attributes": attributes,
        }


def at_queue_of_job(handler: Callable[..., Awaitable[Response]]) -> Callable[..., Awaitable[Response]]:
    """Return a handler that finds the queue of the job in the path, and calls `handler` under that queue's rules."""

    async def handle(visit: Visit, job_id: int, *numbers: int) -> Response:
        job = await find_job(visit.components, job_id, None)
        return await handler(await at_queue(visit, job.printer), job_id, *numbers)

    return handle


async def _visits_to_queues(visit: Visit) -> list[Visit]:
    """Return a visit to the queue that the query names, or else to each that the caller may use.

    Raises `Challenge` or `IPPError` if there are queues and the caller may use none.
    """
    name = visit.query.get("queue")
    printers = [find_queue(visit, name)] if name else list(visit.components.system.printers.values())
    visits: list[Visit] = []
    refusal: Exception | None = None
    for printer in printers:
        try:
            candidate = await at_queue(visit, printer)
            candidate.require(Role.USER, "list this queue's jobs")
            visits.append(candidate)
        except (HttpRefusal, IPPError) as error:
            if isinstance(error, HttpRefusal) and "authorization" in visit.http.headers:
                raise
            refusal = error
    if refusal and not visits:
        raise refusal
    return visits


async def _list_jobs(queues: list[Visit], after: int) -> list[_ListedJob]:
    """Return the queues' jobs whose ids are above `after`, oldest first."""
    if after == MAX_INTEGER:
        return []
    wanted = {"which-jobs": "all", "first-job-id": after + 1, "requested-attributes": _LISTED_ATTRIBUTES}
    jobs = []
    for visit in queues:
        if visit.printer in visit.components.system:
            response = await visit.perform(Op.GET_JOBS, wanted)
            jobs += [_ListedJob(visit, each) for each in response.groups_of(GroupTag.JOB)]
    return sorted(jobs, key=lambda job: job.id)


def _is_at_rest(job: Job) -> bool:
    """Return whether a job has all its documents, and will go no further until someone acts."""
    is_moving = job.printer.state != PrinterState.STOPPED and not job.printer.hardware.is_stalled
    return not (job.is_incoming or (is_moving and job.state in (JobState.PENDING, JobState.PROCESSING)))


def _explanation(queues: list[Visit], jobs: list[_ListedJob]) -> list[str]:
    """Return the lines that tell, after a wait has timed out, how the queues and their latest jobs stand."""
    printers = [each.printer for each in queues[:_MAX_EXPLAINED]]
    lines = [f"The queue {queue_name(each)} is {each.state} ({', '.join(each.reasons)})." for each in printers]
    for job in jobs[-_MAX_EXPLAINED:]:
        shown, unfinished = to_json(job.attributes), job.unfinished
        reasons = job.attributes.all("job-state-reasons")
        line = f'Job {job.id} "{shown.get("job-name", "")}" is {shown.get("job-state", "private")}'
        line += f" ({', '.join(reasons)})."
        if unfinished and NEEDS_MEDIA in reasons:
            ready = ", ".join(map(str, job.visit.printer.attributes.all("media-ready"))) or "none"
            line += f" It asks for paper that is not loaded; media-ready is {ready}."
        lines.append(line)
    return lines if jobs else [*lines, "No job has arrived."]
