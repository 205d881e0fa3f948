"""The output of a queue with no device: it prints nothing, and counts as a printer would."""

from collections.abc import Iterator
from itertools import islice

import trio

from ippserve import formats
from ippserve.model import Document, Job
from ippserve.model.document import Counts
from ippserve.model.impressions import Part, job_sheets, parts_of
from ippserve.model.job import MAX_INTERRUPTIONS
from ippserve.processing.output import Output
from ippserve.store import Spool
from ippserve.transform import DocumentError
from ippserve.transform.workers.pool import Workers


class Simulator(Output):
    """Completes jobs without printing them, at once or at the printer's own pace."""

    def __init__(self, spool: Spool, workers: Workers, *, real_pace: bool) -> None:
        super().__init__()
        self._spool = spool
        self._workers = workers
        self._real_pace = real_pace

    async def print(self, job: Job) -> None:
        """Count the job's pages, and advance its counters as a printer would."""
        await count_pages(job, self._spool, self._workers)
        parts = lay_out(job)
        job.progress()
        speed = job.printer.attributes.first("pages-per-minute") if self._real_pace else None
        for part in parts:
            if speed or job.printer.hardware.needs_page_by_page:
                await self._print_pages(part, 60 / speed if speed else 0)
            finish(part)

    async def _print_pages(self, part: Part, seconds_each: float) -> None:
        """Simulate a part's remaining impressions one at a time."""
        due = trio.current_time()
        for sheets in pages_left(part):
            begin_page(part)
            due += seconds_each
            # If the job has been stopped, as by a jam, the call is cancelled here.
            await trio.sleep_until(due)
            end_page(part, sheets)


async def count_pages(job: Job, spool: Spool, workers: Workers) -> None:
    """Count the pages of each unprinted document whose count is not yet known. Raises `DocumentError`."""
    for document in job.unprinted():
        document.counts.pages = document.counts.pages or await _count(document, spool, workers)


def lay_out(job: Job) -> list[Part]:
    """Give a job whose pages are counted its other counts, and return the parts that are still to be printed."""
    parts = parts_of(job)
    if parts and not any(part.impressions for part in parts):
        job.warn("The job has no page to print within its page-ranges.")
    # The first document of a part has the counts of all of it.
    for part in parts:
        counts = part.documents[0].counts
        counts.impressions, counts.media_sheets = part.impressions, part.media_sheets
    job.own_counts = Counts(media_sheets=job_sheets(job), media_sheets_completed=job_sheets(job))
    return [part for part in parts if not _is_finished(part)]


def pages_left(part: Part) -> Iterator[int]:
    """Yield, for each impression still to print, how many sheets it ends. A stopped job goes on where it was."""
    return islice(part.sheet_ends(), part.documents[0].counts.impressions_completed, None)


def begin_page(part: Part) -> None:
    """Start the next impression and run the hardware's hooks, which may stop the job."""
    job = part.documents[0].job
    if not job.should_stop:
        _start(part)
        for hook in list(job.printer.hardware.before_page):
            hook(job)


def end_page(part: Part, sheets: int) -> None:
    """Count an impression and the sheets that it ends, and use up supplies for it."""
    first = part.documents[0]
    first.progress(
        impressions_completed=first.counts.impressions_completed + 1,
        media_sheets_completed=first.counts.media_sheets_completed + sheets,
    )
    # Toner that lasts for the last page does not keep the job from completing.
    if first.counts.impressions_completed == part.impressions * part.copies:
        _complete(part)
    printer = first.job.printer
    if printer.hardware.wear:
        printer.hardware.use_supplies(printer.attributes)
        printer.hardware_changed()


def finish(part: Part) -> None:
    """Complete a part at once, counting whatever is left of it as printed."""
    first = part.documents[0]
    if not (_is_finished(part) or first.job.should_stop):
        _start(part)
        first.progress(impressions_completed=part.impressions * part.copies, media_sheets_completed=part.media_sheets)
        _complete(part)


def _start(part: Part) -> None:
    for document in part.documents:
        document.start()


def _complete(part: Part) -> None:
    for document in part.documents:
        document.complete()


def _is_finished(part: Part) -> bool:
    return all(document.is_finished for document in part.documents)


async def _count(document: Document, spool: Spool, workers: Workers) -> int:
    """Return a document's number of pages, or 1 if its format cannot be counted."""
    job = document.job
    if job.interruptions >= MAX_INTERRUPTIONS:
        job.warn(f"The server died {job.interruptions} times during this job, so each document counts as one page.")
        return 1
    if formats.is_readable(document.format):
        path, charset = spool.path_of(document.file), document.details.get("document-charset")
        try:
            return await workers.count_pages(path, document.format, document.password, charset)
        except DocumentError as error:
            if document.format in formats.ALWAYS_READABLE:
                raise
            # A printer may have commands that our interpreter lacks.
            job.warn(f"{error} The document counts as one page.")
            return 1
    if document.format not in formats.MODELS:
        job.progress(f"The pages of {document.format} cannot be counted, so the document counts as one.")
    return 1
