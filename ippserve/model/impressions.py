"""Counts the impressions and sheets of a job (RFC 8011 sections 5.2.4 and 5.3.17, and PWG 5100.6)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ippserve.ipp import Attributes, JobState, Range, registry
from ippserve.model.document import Document
from ippserve.model.job import Job

_JOB_SHEETS = {"standard": 1, "job-start-sheet": 1, "job-end-sheet": 1, "job-both-sheet": 2, "job-both-sheets": 2}
_PRINTED_SIDES_OF_COVER = {"print-none": 0, "print-front": 1, "print-back": 1, "print-both": 2}
_BOOKLETS = ("booklet", "signature")
_BOOKLET_MAKER = 13


class _Setup(NamedTuple):
    """The options of a page that start a new sheet when they change."""

    sides: int
    number_up: int
    media: Any


class _Stretch(NamedTuple):
    """Pages in a row that have one setup."""

    setup: _Setup
    pages: int
    starts_sheet: bool = False
    inserts: int = 0
    """The blank sheets that follow it."""


class Run(NamedTuple):
    """Impressions that start on a new sheet, and the blank sheets that follow them."""

    impressions: int
    sides: int
    """How many impressions a sheet takes."""
    blank_sheets: int = 0

    @property
    def media_sheets(self) -> int:
        """The number of sheets that the run takes, blank ones included."""
        return -(-self.impressions // self.sides) + self.blank_sheets


@dataclass(frozen=True)
class Part:
    """Documents whose pages run on from one to the next, and that start on a sheet of their own."""

    documents: Sequence[Document]
    runs: Sequence[Run]
    """The runs of one copy."""
    copies: int
    separators: str = "none"
    is_first: bool = True
    """Whether no other part of the job prints before this one."""

    @property
    def impressions(self) -> int:
        """The number of impressions in one copy."""
        return sum(run.impressions for run in self.runs)

    @property
    def media_sheets(self) -> int:
        """The number of sheets in all copies, separators included."""
        if not (self.impressions and self.copies):
            return 0
        first, later = (sum(run.media_sheets for run in self._runs_of_copy(copy)) for copy in (0, 1))
        return first + later * (self.copies - 1)

    def sheet_ends(self) -> Iterator[int]:
        """Yield, for each impression in turn, how many sheets are done with it. Blank sheets go with a neighbour."""
        blank = 0
        for copy in range(self.copies):
            runs, left = self._runs_of_copy(copy), self.impressions
            for place, run in enumerate(runs):
                for number in range(1, run.impressions + 1):
                    left -= 1
                    if not left:
                        blank += sum(each.blank_sheets for each in runs[place:])
                    yield blank + (number % run.sides == 0 or number == run.impressions)
                    blank = 0
                if left:
                    blank += run.blank_sheets

    def _runs_of_copy(self, copy: int) -> list[Run]:
        """Return the runs of a copy with its separator sheets."""
        follows_another = copy > 0 or not self.is_first
        is_slipped = self.separators == "slip-sheets" and follows_another
        before = is_slipped or self.separators in ("start-sheet", "both-sheets")
        after = self.separators in ("end-sheet", "both-sheets")
        return [Run(0, 1, before), *self.runs, Run(0, 1, after)]


def job_sheets(job: Job) -> int:
    """Return how many sheets are printed once for the job: its banners, error sheet and accounting sheet."""
    if "job-sheets-col" in job.ticket:
        named = _member(job.option("job-sheets-col"), "job-sheets") or "standard"
    else:
        named = job.option("job-sheets")
        if "job-sheets" not in job.ticket and named in (None, "none"):
            named = _member(job.option("job-sheets-col"), "job-sheets")
    errors = job.option("job-error-sheet")
    is_due = _member(errors, "job-error-sheet-when") == "always" or "job-detailed-status-messages" in job.details
    has_error_sheet = bool(errors) and _member(errors, "job-error-sheet-type") != "none" and is_due
    has_accounts = _member(job.option("job-accounting-sheets"), "job-accounting-sheets-type") not in (None, "none")
    return _JOB_SHEETS.get(named, 0) + has_error_sheet + has_accounts


def parts_of(job: Job) -> list[Part]:
    """Lay out a job as parts that each start on a new sheet. Its documents' pages must have been counted."""
    documents = [each for each in job.documents if each.state != JobState.CANCELED]
    stretches = {document: _stretches(document, ranges) for document, ranges in selected_pages(documents)}
    run_on = job.option("multiple-document-handling") == "single-document" and documents
    parts: list[Part] = []
    for together in [documents] if run_on else [[each] for each in documents]:
        first = together[0]
        runs = _with_covers(first, _runs(each for document in together for each in stretches[document]))
        separators = _member(first.option("separator-sheets"), "separator-sheets-type") or "none"
        parts.append(Part(together, runs, first.copies, separators, not any(each.impressions for each in parts)))
    return parts


def finishing_imposes(finishings: Sequence[int], collections: Sequence[Attributes], printer: Attributes) -> bool:
    """Return whether `finishings` or `finishings-col` has the printer lay the pages out as a booklet (PWG 5100.1)."""
    if any("imposition-template" in each for each in collections):
        return any(each.first("imposition-template") in _BOOKLETS for each in collections)
    templates = [each.first("finishing-template") for each in collections]
    templates += ["booklet-maker"] if _BOOKLET_MAKER in finishings else []
    return any(
        each.first("finishing-template") in templates and each.first("imposition-template") in _BOOKLETS
        for each in printer.all("finishings-col-database")
    )


def selected_pages(documents: Iterable[Document]) -> Iterator[tuple[Document, list[Range]]]:
    """Yield each document, with those of its pages that `page-ranges` selects (RFC 8011 section 5.2.7)."""
    before = 0
    for document in documents:
        count, own = document.counts.pages or 0, document.ticket.all("page-ranges")
        offset = 0 if own else before
        ranges = own or document.job.ticket.all("page-ranges") or [Range(1, offset + count)]
        within = (Range(max(each.lower - offset, 1), min(each.upper - offset, count)) for each in ranges)
        yield document, [each for each in within if each.lower <= each.upper]
        if (document.job.option("multiple-document-handling") or "").startswith("single-document"):
            before += count


def _stretches(document: Document, ranges: Sequence[Range]) -> list[_Stretch]:
    """Return the selected pages, with the inserts among them."""
    overrides = [
        each
        for each in document.option("overrides") or ()
        if _in_ranges(each.all("document-numbers"), document.number, len(document.job.documents))
    ]
    usual = _setup(document, Attributes())
    fronts = set(document.option("force-front-side") or ())
    inserts: Counter[int] = Counter()
    for each in document.option("insert-sheet") or ():
        inserts[each.first("insert-after-page-number", 0)] += each.first("insert-count", 1)
    if not (overrides or fronts or inserts):
        return [_Stretch(usual, sum(each.upper - each.lower + 1 for each in ranges))]
    last = document.counts.pages or 0
    stretches = [_Stretch(usual, 0, inserts=inserts[0])]
    for page in (page for each in ranges for page in range(each.lower, each.upper + 1)):
        override = next((each for each in overrides if _in_ranges(each.all("pages"), page, last)), Attributes())
        stretches.append(_Stretch(_setup(document, override), 1, page in fronts, inserts[page]))
    stretches.append(_Stretch(usual, 0, inserts=inserts[registry.MAX_INTEGER]))
    return [each for each in stretches if each.pages or each.inserts]


def _in_ranges(ranges: Sequence[Range], number: int, last: int) -> bool:
    """Return whether a page or document number is within the ranges of an override.

    The largest integer stands for the last, and the one below it for the last but one (PWG 5100.6 section 4.1.1).
    """
    from_the_end = 2**31 - 1 - (last - number)
    return not ranges or any(number in each or (last - number < 2 and from_the_end in each) for each in ranges)


def _setup(document: Document, override: Attributes) -> _Setup:
    """Return the setup of a document's pages under an override, which may be empty."""

    def option(name: str) -> Any:
        return override.get(name) or document.option(name)

    sides = 2 if (option("sides") or "").startswith("two-sided") else 1
    return _Setup(sides, option("number-up") or 1, (option("media"), option("media-col")))


def _runs(stretches: Iterable[_Stretch]) -> list[Run]:
    """Join stretches that can share sheets, and return them as runs of impressions."""
    joined: list[_Stretch] = []
    for each in stretches:
        if joined and joined[-1].setup == each.setup and not (joined[-1].inserts or each.starts_sheet):
            joined[-1] = each._replace(pages=joined[-1].pages + each.pages)
        else:
            joined.append(each)
    return [Run(-(-each.pages // each.setup.number_up), each.setup.sides, each.inserts) for each in joined]


def _with_covers(document: Document, runs: list[Run]) -> list[Run]:
    """Return the runs between their covers, imposed if they are a booklet. A printed cover takes the outer pages."""
    front, runs = _cover(document.option("cover-front"), runs)
    back, reversed_runs = _cover(document.option("cover-back"), runs[::-1])
    runs = reversed_runs[::-1]
    return [*front, *(_imposed(document, runs) if _is_booklet(document) else runs), *back]


def _cover(cover: Any, runs: list[Run]) -> tuple[list[Run], list[Run]]:
    """Return the sheet of a cover, if there is one, and the runs without the first impressions, which are on it."""
    wanted = _PRINTED_SIDES_OF_COVER.get(_member(cover, "cover-type"))
    if wanted is None:
        return [], runs
    taken, rest = 0, []
    for run in runs:
        share = min(wanted - taken, run.impressions)
        taken += share
        rest.append(run._replace(impressions=run.impressions - share))
    return [Run(taken, 2) if taken else Run(0, 1, blank_sheets=1)], rest


def _is_booklet(document: Document) -> bool:
    """Return whether a document is to be imposed as a booklet."""
    finishings, collections = (document.option(name) or () for name in ("finishings", "finishings-col"))
    collections = [collections] if isinstance(collections, Attributes) else collections  # A default is one value.
    is_imposed = document.option("imposition-template") in _BOOKLETS
    return is_imposed or finishing_imposes(finishings, collections, document.job.printer.attributes)


def _imposed(document: Document, runs: list[Run]) -> list[Run]:
    """Return the run of a booklet, which has four pages to a sheet unless the job asks for one side."""
    pages = 0
    for run in runs:
        if run.impressions:
            pages += pages % 2 + run.impressions  # Each run starts on a right-hand page.
    asked = document.ticket.first("sides") or document.job.ticket.first("sides")
    is_one_sided = asked == "one-sided" or document.job.printer.attributes.all("sides-supported") == ("one-sided",)
    impressions = 1 if pages == 1 else 2 * -(-pages // 4)
    return [Run(impressions, 1 if is_one_sided else 2, sum(run.blank_sheets for run in runs))]


def _member(collection: Any, name: str) -> Any:
    """Return a member of a collection, or None if there is no collection."""
    return collection.first(name) if isinstance(collection, Attributes) else None
