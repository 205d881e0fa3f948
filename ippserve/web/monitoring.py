"""Serves the health check at `/healthz`, and Prometheus's metrics at `/metrics`."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from http import HTTPStatus

import trio

from ippserve import __version__
from ippserve.auth.http_authentication import HttpRefusal
from ippserve.base.safe_text import one_line
from ippserve.ipp import JobState, Op, PrinterState, Status
from ippserve.ipp.states import FINISHED, UNFINISHED
from ippserve.model import Event
from ippserve.model.subunits import supplies_of
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange
from ippserve.transport import Request, Response

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_OPERATIONS: dict[int, str] = {each: str(each) for each in Op}
_STATUSES: dict[int, str] = {each: str(each) for each in Status}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Samples = Iterable[tuple[Mapping[str, object], float]]


class Monitoring:
    """Answers `/healthz` and `/metrics`."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._metrics = Metrics(components)

    async def answer(self, request: Request) -> Response | None:
        """Answer a request for either path, or return None for any other."""
        if request.method not in ("GET", "HEAD") or request.path not in ("/healthz", "/metrics"):
            return None
        response = await (self._health() if request.path == "/healthz" else self._scrape(request))
        response.headers["Cache-Control"] = "no-store"
        return response

    async def _health(self) -> Response:
        """Say whether jobs can be stored. Anyone may ask, so the cause of a failure is left to the log."""
        if not await self._components.store.is_usable():
            return Response.text(HTTPStatus.SERVICE_UNAVAILABLE, "spool-area-full: Jobs cannot be stored; see the log.")
        return Response.text(HTTPStatus.OK, "ok")

    async def _scrape(self, request: Request) -> Response:
        """Send the metrics to anyone who may list the queues with Get-Printers."""
        if self._components.system.access.needs_password:
            try:
                await self._components.authenticator.authenticated(request)
            except HttpRefusal as challenge:
                return challenge.response
        return Response(HTTPStatus.OK, self._metrics.text(await self._free_space()).encode(), CONTENT_TYPE)

    async def _free_space(self) -> int | None:
        """Return the octets that are free on the spool's file system, or None if that is unknown."""
        try:
            usage = await trio.to_thread.run_sync(shutil.disk_usage, self._components.store.spool.directory)
        except OSError:
            return None
        return usage.free if usage.total else None


class Metrics:
    """Counts jobs and requests, and writes the counts and the queues' states in Prometheus's text format.

    No label names a user, a job or a client.
    """

    def __init__(self, components: Components) -> None:
        self._system = components.system
        self._finished: Counter[tuple[str, JobState]] = Counter()
        self._requests: Counter[tuple[int, int]] = Counter()
        components.system.events.listen(self._count_event)
        components.exchanges.listen(self._count_exchange)

    def _count_event(self, event: Event) -> None:
        if event.name == "job-completed" and event.job:
            self._finished[event.job.printer.key, event.job.state] += 1
        elif event.name == "printer-deleted" and event.printer:
            for state in FINISHED:
                del self._finished[event.printer.key, state]

    def _count_exchange(self, exchange: Exchange) -> None:
        if exchange.request and exchange.response:
            operation, status = exchange.request.code, exchange.response.code
            self._requests[operation if operation in _OPERATIONS else -1, status if status in _STATUSES else -1] += 1

    def text(self, free_space: int | None = None) -> str:
        """Return the body of `/metrics`."""
        return "".join(line for family in self._families(free_space) for line in _lines(*family))

    def _families(self, free_space: int | None) -> Iterator[tuple[str, str, _Samples]]:
        """Yield each metric's name, help text and samples."""
        queues = self._system.printers.values()
        unfinished = Counter((each, job.state) for each in queues for job in each.jobs.values())
        yield "build_info", "The server's version.", [({"version": __version__}, 1)]
        yield "start_time_seconds", "When the server started, in Unix time.", [({}, self._system.clock.started)]
        yield (
            "queue_state",
            "1 for the state that the queue is in.",
            (({"queue": each, "state": state}, int(each.state == state)) for each in queues for state in PrinterState),
        )
        yield (
            "queue_state_reason",
            "1 for each state reason that the queue has.",
            (({"queue": each, "reason": reason}, 1) for each in queues for reason in each.reasons if reason != "none"),
        )
        yield "supply_level_percent", "The level of each supply whose level is known.", self._supply_levels()
        yield "oldest_job_age_seconds", "The age of the oldest unfinished job, or 0.", self._oldest_ages()
        free: _Samples = [] if free_space is None else [({}, free_space)]
        yield "spool_free_bytes", "Free space on the spool's file system.", free
        yield (
            "queue_accepting_jobs",
            "1 if the queue takes new jobs.",
            (({"queue": each}, int(each.switches.is_accepting)) for each in queues),
        )
        yield (
            "jobs",
            "Unfinished jobs.",
            (({"queue": each, "state": state}, unfinished[each, state]) for each in queues for state in UNFINISHED),
        )
        yield (
            "jobs_finished_total",
            "Jobs that have ended since the server started.",
            (({"queue": each, "state": end}, self._finished[each.key, end]) for each in queues for end in FINISHED),
        )
        yield (
            "impressions_total",
            "Sides printed in the life of the queue.",
            (({"queue": each}, each.totals.impressions_completed) for each in queues),
        )
        yield (
            "requests_total",
            "IPP requests that were answered in IPP.",
            (
                ({"operation": _OPERATIONS.get(code, "unknown"), "status": _STATUSES.get(status, "unknown")}, count)
                for (code, status), count in self._requests.items()
            ),
        )

    def _supply_levels(self) -> _Samples:
        """Yield the known levels. The index tells apart two supplies of one name."""
        for queue in self._system.printers.values():
            for index, supply in enumerate(supplies_of(queue.attributes), 1):
                if supply.level is not None:
                    labels = {"queue": queue, "index": index, "name": one_line(supply.name)}
                    yield {**labels, "type": one_line(supply.type)}, supply.level

    def _oldest_ages(self) -> _Samples:
        """Yield the age of each queue's oldest unfinished job."""
        clock = self._system.clock
        now = clock.now()
        for queue in self._system.printers.values():
            oldest = min((clock.corrected(job.created_at) for job in queue.jobs.values()), default=now)
            yield {"queue": queue}, round(max(0, now - oldest), 3)


def _lines(name: str, meaning: str, samples: _Samples) -> Iterator[str]:
    """Yield the lines of one metric. It is a counter if its name ends in `_total`, and otherwise a gauge."""
    yield f"# HELP ippserve_{name} {meaning}\n"
    yield f"# TYPE ippserve_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
    for labels, value in samples:
        pairs = ",".join(f'{label}="{str(text).translate(_ESCAPES)}"' for label, text in labels.items())
        braces = "{" + pairs + "}" if pairs else ""
        yield f"ippserve_{name}{braces} {value}\n"
