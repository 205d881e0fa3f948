"""Kills the server at random under eight clients, then checks every job that it acknowledged: `make soak`.

The seed fixes the documents and the moments of the kills. Where the server is at such a moment is up to the machine.
"""

import argparse
import hashlib
import http.client
import random
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from serving import QUEUE, Connection, Server

from ippserve.ipp import GroupTag, JobState, Op, Status

CLIENTS = 8
SYSTEM = "MaxJobs 0\nMaxCompletedJobs 0\nRetainDocuments 86400\n"


class Receipt(NamedTuple):
    id: int
    name: str
    copies: int
    is_held: bool
    digest: bytes


def keep_printing(port: int, seed: str, receipts: list[Receipt], acknowledged: threading.Event) -> None:
    """Until the server dies. One document in twenty is large enough to reach the disk in pieces, and is held."""
    chance = random.Random(seed)
    with closing(Connection(port)) as connection, suppress(ConnectionError, http.client.HTTPException):
        while True:
            name, copies, is_held = chance.randbytes(8).hex(), chance.randint(1, 9), chance.random() < 0.05
            data = chance.randbytes(chance.randint(1, 1_500_000 if is_held else 2000)).hex("\n", 32).encode()
            job = {"copies": copies, "job-hold-until": "indefinite" if is_held else "no-hold"}
            job_id = connection.print(name, data, job)
            receipts.append(Receipt(job_id, name, copies, is_held, hashlib.sha256(data).digest()))
            acknowledged.set()


def live_and_die(folder: Path, chance: random.Random, receipts: list[Receipt]) -> None:
    """One life in ten is cut short while the server starts and recovers; the others end under load."""
    acknowledged = threading.Event()
    with ThreadPoolExecutor(CLIENTS) as pool, Server(folder, SYSTEM) as server:
        if chance.random() < 0.1:
            time.sleep(chance.uniform(0, 1))
            return
        port = server.port()
        seeds = [chance.randbytes(8).hex() for _ in range(CLIENTS)]
        clients = [pool.submit(keep_printing, port, seed, receipts, acknowledged) for seed in seeds]
        was_serving = acknowledged.wait(60)
        time.sleep(chance.uniform(0, 0.25))
        was_serving &= server.process.poll() is None
    for client in clients:
        client.result()
    if not was_serving:
        raise RuntimeError(f"the server failed before it was killed:\n{server.log.read_text()[-2000:]}")


def losses(server: Server, connection: Connection, receipts: list[Receipt]) -> Iterator[str]:
    for receipt in receipts:
        wanted = {"job-id": receipt.id, "requested-attributes": ["job-name", "copies", "job-state"]}
        response = connection.ask(Op.GET_JOB_ATTRIBUTES, wanted)
        if response.code != Status.SUCCESSFUL_OK:
            yield f"job {receipt.id} is gone"
            continue
        job, file = response.group(GroupTag.JOB), server.spool / QUEUE / f"{receipt.id}-{receipt.name}.txt"
        if (job["job-name"], job["copies"]) != (receipt.name, receipt.copies):
            yield f"job {receipt.id} has the attributes of another"
        elif (job["job-state"] == JobState.PENDING_HELD) != receipt.is_held or job["job-state"] == JobState.ABORTED:
            yield f"job {receipt.id} is in the state {job['job-state']}"
        elif not file.exists() or hashlib.sha256(file.read_bytes()).digest() != receipt.digest:
            yield f"job {receipt.id} has lost its bytes"


def strays(server: Server, connection: Connection) -> list[str]:
    """The files that belong to no job. A job may be there whose acknowledgement the kill cut off."""
    response = connection.ask(Op.GET_JOBS, {"which-jobs": "all", "requested-attributes": ["job-id", "job-name"]})
    known = {f"{job['job-id']}-{job['job-name']}.txt" for job in response.groups_of(GroupTag.JOB)}
    return [f"{file.name} belongs to no job" for file in server.spool.glob("*/*") if file.name not in known]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=random.randrange(1 << 32))
    arguments = parser.parse_args()
    print(f"seed {arguments.seed}", flush=True)
    chance = random.Random(arguments.seed)
    receipts: list[Receipt] = []
    with tempfile.TemporaryDirectory(prefix="ippserve-soak.") as name:
        for kills in range(1, arguments.kills + 1):
            live_and_die(Path(name), chance, receipts)
            if kills % 10 == 0:
                print(f"{kills} kills, {len(receipts):,} jobs", flush=True)
        with Server(Path(name), SYSTEM) as server, closing(Connection(server.port())) as connection:
            lost, stray = list(losses(server, connection, receipts)), strays(server, connection)
            tracebacks = server.log.read_text().count("Traceback")
    reused = len(receipts) - len({receipt.id for receipt in receipts})
    print(*lost, *stray, sep="\n")
    print(
        f"{arguments.kills} kills, {len(receipts):,} jobs acknowledged: {len(lost)} lost, {reused} ids used twice,"
        f" {len(stray)} stray files, {tracebacks} tracebacks"
    )
    return int(bool(lost or stray or reused or tracebacks or not receipts))


if __name__ == "__main__":
    sys.exit(main())
