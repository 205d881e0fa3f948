"""What `growth.py` measures. Each case takes a size and an empty folder, and checks every answer that it times."""

import itertools
import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from serving import Connection, Server

from ippserve.ipp import Group, GroupTag, JobState, Message, Op, Status, decode

NO_LIMITS = "MaxJobs 0\nMaxCompletedJobs 0\n"
TEXT = b"A line of the report.\n"
REQUESTS = 31
CLIENTS = 8
LIMIT = 10


class Measure(NamedTuple):
    name: str
    work: int = 1
    """How many times the work grows when the size grows ten times."""
    unit: str = "ms"


Figures = Iterator[tuple[Measure, float]]


class Case(NamedTuple):
    title: str
    size: int
    run: Callable[[int, Path], Figures]


class Session(Connection):
    """A connection to a server that has just started, and has given its first reply."""

    def __init__(self, server: Server, began: float) -> None:
        super().__init__(server.port())
        self._server = server
        self._serial = itertools.count()
        self.expect(1, GroupTag.PRINTER, Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": "printer-state"})
        self.start_ms = since(began)
        self.system = {"printer-uri": f"ipp://127.0.0.1:{self.port}/ipp/system"}

    def expect(self, count: int, tag: int, op: Op, operation: dict[str, Any], *groups: Group) -> list[Group]:
        """No two are alike, so none is answered as a repeat. The time to the response's end goes in `last_ms`."""
        began = time.perf_counter()
        self.post(op, {"attributes-natural-language": f"en-x-{next(self._serial)}"} | operation, *groups)
        answer, self.last_ms = self.getresponse().read(), since(began)
        return checked(decode(answer), count, tag)

    def do(self, op: Op, operation: dict[str, Any], *groups: Group) -> None:
        self.expect(1, GroupTag.OPERATION, op, operation, *groups)

    def timed(self, count: int, tag: int, op: Op, operation: dict[str, Any]) -> float:
        return median(self.last_ms for _ in range(REQUESTS) if self.expect(count, tag, op, operation))

    def subscribe(self, event: str) -> int:
        template = Group(GroupTag.SUBSCRIPTION, {"notify-pull-method": "ippget", "notify-events": event})
        [made] = self.expect(1, GroupTag.SUBSCRIPTION, Op.CREATE_PRINTER_SUBSCRIPTIONS, {}, template)
        return int(made["notify-subscription-id"])

    def state_of(self, job_id: int) -> int:
        return int(self.expect(1, GroupTag.JOB, Op.GET_JOB_ATTRIBUTES, {"job-id": job_id})[0]["job-state"])

    def wait_for(self, job_id: int) -> None:
        while (state := self.state_of(job_id)) < JobState.CANCELED:
            time.sleep(0.02)
        if state != JobState.COMPLETED:
            raise RuntimeError(f"job {job_id} is {JobState.describe(state)}")

    def peak_mib(self) -> float:
        [kib] = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self._server.process.pid}/status").read_text())
        return int(kib) / 1024


@contextmanager
def started(folder: Path, queue: str = "") -> Iterator[Session]:
    """The server stops in good order, as one does that is started on demand."""
    began = time.perf_counter()
    with Server(folder, NO_LIMITS, queue) as server, closing(Session(server, began)) as session:
        yield session
        server.process.terminate()
        server.process.wait()


def checked(response: Message, count: int, tag: int) -> list[Group]:
    groups = response.groups_of(tag)
    if response.code != Status.SUCCESSFUL_OK or len(groups) != count:
        raise RuntimeError(f"{Status.describe(response.code)} with {len(groups)} groups: {response.groups[:2]}")
    return groups


def since(began: float) -> float:
    return (time.perf_counter() - began) * 1000


def duration(action: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    action(*arguments)
    return since(began)


def typical(action: Callable[[int], object], times: int = REQUESTS) -> float:
    return median(duration(action, number) for number in range(1, times + 1))


def queues(size: int, folder: Path) -> Figures:
    (folder / "conf/print").mkdir(parents=True)
    for number in range(1, size):
        (folder / f"conf/print/floor-{number}.conf").write_text(f'Attr text printer-location "Floor {number}"\n')
    with started(folder) as session:
        yield Measure("First start", 10), session.start_ms
    with started(folder) as session:
        yield Measure("Next start", 10), session.start_ms
        for name, count, op, operation in (
            ("Get-Printer-Attributes", 1, Op.GET_PRINTER_ATTRIBUTES, {}),
            ("The same by printer-id", 1, Op.GET_PRINTER_ATTRIBUTES, session.system | {"printer-id": size}),
            ("Get-Printers with a limit", LIMIT, Op.GET_PRINTERS, session.system | {"limit": LIMIT}),
        ):
            yield Measure(name), session.timed(count, GroupTag.PRINTER, op, operation)
        yield Measure("Memory", 10, "MiB"), session.peak_mib()


def history(size: int, folder: Path) -> Figures:
    """The two oldest jobs are the rare ones: one is canceled, and one is Bob's. The rest are copies of the third."""
    with started(folder) as session:
        session.do(Op.CANCEL_JOB, {"job-id": session.print("Draft", TEXT, {"job-hold-until": "indefinite"})})
        session.ask(Op.PRINT_JOB, {"requesting-user-name": "bob", "document-format": "text/plain"}, data=TEXT)
        session.wait_for(session.print("Report", TEXT))
    _multiply(folder / "spool/ippserve.db", 3, size)
    with started(folder) as session:
        yield Measure("Start"), session.start_ms
        latest = {"which-jobs": "completed", "limit": LIMIT}
        for name, count, operation in (
            ("Get-Jobs with a limit", LIMIT, latest),
            ("The same with my-jobs, of a user with one", 1, latest | {"my-jobs": True, "requesting-user-name": "bob"}),
            ("The same for a state that one job has", 1, latest | {"which-jobs": "canceled"}),
        ):
            yield Measure(name), session.timed(count, GroupTag.JOB, Op.GET_JOBS, operation)
        session.do(Op.PAUSE_PRINTER, {})
        yield Measure("Print-Job"), typical(lambda _: session.print("Report", TEXT))
        yield Measure("Memory", unit="MiB"), session.peak_mib()


def _multiply(database: Path, job_id: int, last_id: int) -> None:
    with closing(sqlite3.connect(database)) as sql, sql:
        sql.execute("PRAGMA journal_mode = OFF")
        sql.execute(
            "WITH RECURSIVE ids (new) AS (SELECT :id + 1 UNION ALL SELECT new + 1 FROM ids WHERE new < :last)"
            " INSERT INTO jobs SELECT new, printer, user, state, finished_at + new / 1e6, NULL, '[]', secrets, facts,"
            " attributes FROM ids, jobs WHERE id = :id",
            {"id": job_id, "last": last_id},
        )
        sql.execute("UPDATE objects SET facts = json_set(facts, '$.last_ids.job', ?) WHERE kind = 'system'", [last_id])


def pending(size: int, folder: Path) -> Figures:
    def submit(port: int) -> None:
        with closing(Connection(port)) as connection:
            for _ in range(size // CLIENTS):
                connection.print("Report", TEXT)

    def move(number: int) -> None:
        session.do(Op.SET_PRINTER_ATTRIBUTES, {}, Group(GroupTag.PRINTER, {"printer-location": f"Room {number}"}))

    def drain() -> None:
        session.do(Op.RESUME_PRINTER, {})
        session.wait_for(size)

    with started(folder) as session, ThreadPoolExecutor(CLIENTS) as pool:
        session.do(Op.PAUSE_PRINTER, {})
        yield Measure("Submitting them", 10), duration(lambda: list(pool.map(submit, [session.port] * CLIENTS)))
    with started(folder) as session:
        yield Measure("Restart", 10), session.start_ms
        yield Measure("Get-Jobs with a limit"), session.timed(LIMIT, GroupTag.JOB, Op.GET_JOBS, {"limit": LIMIT})
        yield Measure("Get-Job-Attributes"), typical(lambda number: session.state_of(size - number))
        yield Measure("Cancel-Job"), typical(lambda number: session.do(Op.CANCEL_JOB, {"job-id": size // 2 + number}))
        yield Measure("Set-Printer-Attributes"), typical(move)
        yield Measure("Printing them", 10), duration(drain)
        yield Measure("Memory", 10, "MiB"), session.peak_mib()


def waiting(size: int, folder: Path) -> Figures:
    """Each client has its own subscription and its own connection."""

    def wait(subscription_id: int) -> Connection:
        client = clients.enter_context(closing(Connection(session.port)))
        client.post(Op.GET_NOTIFICATIONS, {"notify-subscription-ids": subscription_id, "notify-wait": True})
        # The server takes requests as they come, so by this answer the client is waiting.
        session.do(Op.GET_SUBSCRIPTION_ATTRIBUTES, {"notify-subscription-id": subscription_id})
        return client

    with started(folder) as session, ExitStack() as clients:
        began = time.perf_counter()
        subscription_ids = [session.subscribe("printer-stopped") for _ in range(size)]
        waiters = [wait(each) for each in subscription_ids]
        yield Measure("Subscribing and starting to wait", 10), since(began)
        began = time.perf_counter()
        session.do(Op.PAUSE_PRINTER, {})
        answers = [client.getresponse().read() for client in waiters]
        yield Measure("From the event to the last answer", 10), since(began)
        for answer in answers:
            checked(decode(answer), 1, GroupTag.EVENT_NOTIFICATION)
        yield Measure("Memory", 10, "MiB"), session.peak_mib()


CASES = {
    "queues": Case("Queues", 1000, queues),
    "history": Case("Finished jobs", 100_000, history),
    "pending": Case("Pending jobs in one queue", 10_000, pending),
    "waiting": Case("Clients in Get-Notifications", 1000, waiting),
}
