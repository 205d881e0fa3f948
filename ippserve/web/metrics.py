"""Counts and states in Prometheus's text format. No label holds anything that a client chose."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ippserve import __version__
from ippserve.ipp import JobState, Op, PrinterState, Status
from ippserve.ipp.states import FINISHED, UNFINISHED
from ippserve.model import Event
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_OPERATIONS: dict[int, str] = {each: str(each) for each in Op}
_STATUSES: dict[int, str] = {each: str(each) for each in Status}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Samples = Iterable[tuple[Mapping[str, object], float]]


class Metrics:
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

    def text(self) -> str:
        return "".join(line for family in self._families() for line in _lines(*family))

    def _families(self) -> Iterator[tuple[str, str, _Samples]]:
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


def _lines(name: str, meaning: str, samples: _Samples) -> Iterator[str]:
    yield f"# HELP ippserve_{name} {meaning}\n"
    yield f"# TYPE ippserve_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
    for labels, value in samples:
        pairs = ",".join(f'{label}="{str(text).translate(_ESCAPES)}"' for label, text in labels.items())
        yield f"ippserve_{name}{pairs and '{' + pairs + '}'} {value}\n"
