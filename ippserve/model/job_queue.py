"""A printer's unfinished jobs, and the order in which they print."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Mapping
from itertools import chain

from ippserve.ipp import IPPError, JobState, Status
from ippserve.model.job import Job
from ippserve.model.job_holds import HOLDS, NEEDS_MEDIA

_Place = tuple[int, float, int]
_HIGHEST_PRIORITY = 100


class JobQueue(Mapping[int, Job]):
    def __init__(self) -> None:
        self.active: dict[Job, None] = {}
        """The jobs in hand, oldest first: one for each device at most."""
        self.waiting_for_media: set[Job] = set()
        """Those that nothing else holds."""
        self._jobs: dict[int, Job] = {}
        self._pending: list[_Place] = []
        self._set_back: list[_Place] = []
        """Those that are neither pending nor in hand."""
        self._places: dict[int, tuple[list[_Place], _Place]] = {}

    def __getitem__(self, job_id: int) -> Job:
        return self._jobs[job_id]

    def __iter__(self) -> Iterator[int]:
        return iter(self._jobs)

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def current(self) -> Job | None:
        return next(iter(self.active), None)

    def pending(self) -> Iterator[Job]:
        return (self._jobs[job_id] for _, _, job_id in self._pending)

    def in_order(self) -> Iterator[Job]:
        """As they are expected to complete (RFC 8011 section 4.2.6.2). No job may change until the last is taken."""
        yield from sorted(self.active, key=lambda job: job.rank)
        yield from (self._jobs[job_id] for _, _, job_id in chain(self._pending, self._set_back))

    def count_before(self, job: Job) -> int | None:
        if job.is_pending and job.id in self._places:
            return bisect_left(*self._places[job.id]) + len(self.active)
        return 0 if job in self.active else None

    def place(self, job: Job) -> None:
        """File a job according to its state. A finished one leaves: from then on it is the store's."""
        self._leave_line(job)
        if job.state == JobState.PROCESSING or job.is_halted:
            self.active[job] = None
        else:
            self.active.pop(job, None)
        if not (job.is_finished or job in self.active):
            line, place = self._pending if job.is_pending else self._set_back, (*job.rank, job.id)
            self._places[job.id] = line, place
            insort(line, place)
        if job.reasons & HOLDS == {NEEDS_MEDIA}:
            self.waiting_for_media.add(job)
        else:
            self.waiting_for_media.discard(job)
        if job.is_finished:
            self._jobs.pop(job.id, None)
        else:
            self._jobs[job.id] = job

    def remove(self, job: Job) -> None:
        """Forget a job that is moving to another queue."""
        self._leave_line(job)
        self.active.pop(job, None)
        self.waiting_for_media.discard(job)
        del self._jobs[job.id]

    def _leave_line(self, job: Job) -> None:
        if job.id in self._places:
            line, place = self._places.pop(job.id)
            del line[bisect_left(line, place)]

    def schedule(self, job: Job, after: Job | None) -> None:
        """Move a job to just behind another, or to the front (RFC 3998 section 4.4). It takes that priority."""
        if after and (after is job or not (after.is_pending or after in self.active)):
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {job.id} cannot follow job {after.id}.")
        if after is None or after in self.active:
            job.reorder(_HIGHEST_PRIORITY, min((place[1] for place in self._pending[:1]), default=job.position) - 1)
            return
        priority, position, _ = place = self._places[after.id][1]
        index = bisect_left(self._pending, place)
        following = self._pending[index + 1 : index + 2]
        # Positions that jobs are born with are whole numbers, so the next of those is a bound too.
        limit = min([position // 1 + 1, *(each[1] for each in following if each[0] == priority)])
        job.reorder(-priority, (position + limit) / 2)
