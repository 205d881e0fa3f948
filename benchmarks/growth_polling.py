"""How long a status poll takes while a large job converts, beside the same poll of the same server when idle."""

import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

from contest import ROUNDS
from documents import write_illustrated
from growth_cases import Session, started

from ippserve.ipp import GroupTag, JobState, Op

PAGES = 1000
POLLS = 500
PAUSE_SECONDS = 0.004
MOST = 5
STATUS = {"requested-attributes": ["printer-state", "printer-state-reasons"]}


def polling() -> bool:
    idle, busy = [], []
    with tempfile.TemporaryDirectory(prefix="ippserve-bench.") as name:
        folder = Path(name)
        write_illustrated(folder / "document.pdf", PAGES)
        document = (folder / "document.pdf").read_bytes()
        with started(folder, f"DeviceURI {folder.as_uri()}\nOutputFormat image/pwg-raster\n") as session:
            for _ in range(ROUNDS):
                idle.append(_percentile(session))
                busy.append(_while_converting(session, document))
    ratio = median(busy) / median(idle)
    print(f"99th percentile of a status poll: {median(idle):.2f} ms idle, {median(busy):.2f} ms while a job converts")
    print(f"    {ratio:.3g} times; must be at most {MOST}: {'holds' if ratio <= MOST else 'FALLS SHORT'}")
    return ratio <= MOST


def _while_converting(session: Session, document: bytes) -> float:
    response = session.ask(Op.PRINT_JOB, {"document-format": "application/pdf"}, {"print-quality": 5}, document)
    job_id = response.group(GroupTag.JOB)["job-id"]
    percentile = _percentile(session)
    if (state := session.state_of(job_id)) != JobState.PROCESSING:
        raise RuntimeError(f"the job was to outlast the polls, and is {JobState.describe(state)}")
    session.do(Op.CANCEL_JOB, {"job-id": job_id})
    return percentile


def _percentile(session: Session) -> float:
    """The pause lets the server sleep, so that each poll has to win a core back as a real one would."""
    times = []
    for _ in range(POLLS):
        session.expect(1, GroupTag.PRINTER, Op.GET_PRINTER_ATTRIBUTES, STATUS)
        times.append(session.last_ms)
        time.sleep(PAUSE_SECONDS)
    return quantiles(times, n=100)[-1]
