"""A printer's unfinished jobs, and the order in which they print."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain

from ippserve.ipp import IPPError, JobState, Status
from ippserve.model.job import Job
from ippserve.model.job_holds import HOLDS, NEEDS_MEDIA

_Place = tuple[int, float, int]
_HIGHEST_PRIORITY = 100


class JobQueue(Mapping[int, Job]):
    """A printer's unfinished jobs by id, also kept in the order in which they print."""

    def __init__(self) -> None:
        self.active: dict[Job, None] = {}
        """The jobs that are printing or halted, oldest first: one for each device at most."""
        self.waiting_for_media: set[Job] = set()
        """The jobs that are held only because their media is not loaded."""
        self._jobs: dict[int, Job] = {}
        self._count_by_user: Counter[str] = Counter()
        self._pending: list[_Place] = []
        self._not_ready: list[_Place] = []
        """The jobs that are neither pending nor active, such as held ones."""
        self._places: dict[int, tuple[list[_Place], _Place]] = {}

    def __getitem__(self, job_id: int) -> Job:
        return self._jobs[job_id]

    def __iter__(self) -> Iterator[int]:
        return iter(self._jobs)

    def __len__(self) -> int:
        return len(self._jobs)

    @property
    def current(self) -> Job | None:
        """The job that is printing, or the oldest one if several devices are printing."""
        return next(iter(self.active), None)

    def pending(self) -> Iterator[Job]:
        """Yield the jobs that are ready to print, in order."""
        return (self._jobs[job_id] for _, _, job_id in self._pending)

    def in_order(self) -> Iterator[Job]:
        """Yield all the jobs in the order in which they are expected to complete (RFC 8011 section 4.2.6.2).

        No job may change until the iteration has ended.
        """
        yield from sorted(self.active, key=lambda job: job.rank)
        yield from (self._jobs[job_id] for _, _, job_id in chain(self._pending, self._not_ready))

    def count_before(self, job: Job) -> int | None:
        """Return how many jobs will print before a job, or None if it is neither pending nor printing."""
        if job.is_pending and job.id in self._places:
            return bisect_left(*self._places[job.id]) + len(self.active)
        return 0 if job in self.active else None

    def count_of(self, user: str) -> int:
        """Return how many of the jobs are a user's. As in CUPS, the name's letter case does not matter."""
        return self._count_by_user[user.lower()]

    def place(self, job: Job) -> None:
        """Put a job where its state says that it belongs.

        A finished job leaves the queue, and only the store has it.
        """
        self._leave_line(job)
        if job.state == JobState.PROCESSING or job.is_halted:
            self.active[job] = None
        else:
            self.active.pop(job, None)
        if not (job.is_finished or job in self.active):
            line = self._pending if job.is_pending else self._not_ready
            place = (*job.rank, job.id)
            self._places[job.id] = line, place
            insort(line, place)
        if job.reasons & HOLDS == {NEEDS_MEDIA}:
            self.waiting_for_media.add(job)
        else:
            self.waiting_for_media.discard(job)
        if job.is_finished:
            self._forget(job)
        else:
            if job.id not in self._jobs:
                self._count_by_user[job.user.lower()] += 1
            self._jobs[job.id] = job

    def remove(self, job: Job) -> None:
        """Forget a job that is moving to another queue."""
        self._leave_line(job)
        self.active.pop(job, None)
        self.waiting_for_media.discard(job)
        self._forget(job)

    def _forget(self, job: Job) -> None:
        """Stop counting a job as one of the queue's, if it is one."""
        if self._jobs.pop(job.id, None) is not None:
            user = job.user.lower()
            self._count_by_user[user] -= 1
            if not self._count_by_user[user]:
                del self._count_by_user[user]

    def _leave_line(self, job: Job) -> None:
        """Remove a job from the sorted list that it is in, if any."""
        if job.id in self._places:
            line, place = self._places.pop(job.id)
            del line[bisect_left(line, place)]

    def schedule(self, job: Job, after: Job | None) -> None:
        """Move a job to just behind another, or to the front (RFC 3998 section 4.4).

        The job takes the priority of its new place.
        """
        if after and (after is job or not (after.is_pending or after in self.active)):
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {job.id} cannot follow job {after.id}.")
        if after is None or after in self.active:
            job.reorder(_HIGHEST_PRIORITY, min((place[1] for place in self._pending[:1]), default=job.position) - 1)
            return
        place = self._places[after.id][1]
        priority, position, _ = place
        index = bisect_left(self._pending, place)
        following = self._pending[index + 1 : index + 2]
        # New jobs get whole numbers as positions, so the next whole number is a bound too.
        limit = min([position // 1 + 1, *(each[1] for each in following if each[0] == priority)])
        job.reorder(-priority, (position + limit) / 2)
