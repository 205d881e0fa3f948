"""What PJL's status codes mean for the printer and for the job that it is printing.

The meanings are those of appendix D of HP's PJL Technical Reference. The supply codes from 10200 up, 10034 and 40600
are from hplip's `base/status.py`. Where the two differ, HP's manual is followed.
"""

from collections.abc import Container
from typing import NamedTuple


class Meaning(NamedTuple):
    """What one status code says about the printer and about the job."""

    reason: str = ""
    """For `printer-state-reasons`. Empty if nothing is wrong with the printer."""
    harm: str = ""
    """What has happened to the job, if anything, as the end of a sentence that begins "The printer"."""
    abort_reason: str = ""
    """For `job-state-reasons`, if the printer has discarded the job."""


def _from(first: int, last: int, step: int = 1) -> range:
    """Return the codes from `first` to `last`, both included."""
    return range(first, last + 1, step)


_NOTHING_WRONG = Meaning()
_OTHER_WARNING = Meaning("other-warning")

# The first row that has a code gives its meaning.
_TABLE: tuple[tuple[Container[int], Meaning], ...] = (
    # 10xxx: information
    ({10002}, Meaning("offline-report")),
    ({10006, 10218, *_from(10200, 10203), *_from(10209, 10212), *_from(10300, 10303)}, Meaning("toner-low-warning")),
    ({10007, 10034}, Meaning(harm="was canceling a job, which may be this one")),
    ({10027}, Meaning("media-jam-warning")),  # It is clearing its paper path.
    (_from(10204, 10208), Meaning("opc-near-eol-warning")),
    (_from(10304, 10308), Meaning("opc-life-over-warning")),
    ({*_from(10213, 10217), *_from(10309, 10318)}, _OTHER_WARNING),  # Order or replace some other supply.
    # 11xyy and 12xyy: tray x is empty or open, and the printer goes on with another.
    (_from(11000, 11999), Meaning("media-empty-warning")),
    (_from(12001, 12901, 100), Meaning("input-tray-missing-warning")),
    # 15xxy: output bin xx is full, open or broken.
    (_from(15001, 15991, 10), Meaning("output-area-full-error")),
    (_from(15002, 15992, 10), Meaning("output-tray-missing-error")),
    (_from(15000, 15999), Meaning("other-error")),
    # 30xxx: errors after which the printer may go on by itself
    ({30010}, _NOTHING_WRONG),  # Its buffer for status messages was full.
    ({30016, 30076}, Meaning("other-warning", "ran out of memory, so part of the job may be missing")),
    ({30017}, Meaning("other-warning", "found a page too complex, so part of it may be missing")),
    ({30018, 30027, *_from(30108, 30112)}, Meaning("other-warning", "lost data, so part of the job may be missing")),
    ({30035, 30036}, _OTHER_WARNING),  # It could not save its settings.
    ({30119}, Meaning("media-jam-error")),
    (_from(30000, 30999), Meaning("other-warning", "had an error, so a page may be wrong or missing")),
    # 35xxx: the printer stays online, and data may be lost.
    ({35031}, Meaning("other-warning", "does not have the job's language", "document-unprintable-error")),
    ({35037}, Meaning("other-warning", "aborted the job", "aborted-by-system")),
    (
        {35029, 35030, 35081, *_from(35039, 35045), *_from(35084, 35088)},
        Meaning("other-warning", "altered the job, as by lowering its resolution"),
    ),
    ({35076}, Meaning("other-warning", "ran out of memory and dropped stored data, such as fonts")),
    ({35078}, _NOTHING_WRONG),  # Power saving
    (_from(35000, 35999), _OTHER_WARNING),
    # From 40001 up, the printer has stopped. 40000 is sleep.
    ({40010, 40020, 40600}, Meaning("toner-empty-error")),
    ({40019}, Meaning("output-area-full-error")),
    ({40021}, Meaning("cover-open-error")),
    ({40022, 40093, 40119}, Meaning("media-jam-error")),
    ({40026}, Meaning("input-tray-missing-error")),
    ({40038}, Meaning("toner-low-warning")),
    ({40079}, Meaning("offline-report")),
    ({40129}, Meaning("opc-life-over-error")),
    ({40130}, Meaning("opc-near-eol-warning")),
    ({40141}, Meaning("marker-waste-full-error")),
    (_from(41000, 41999), Meaning("media-empty-error")),
    (_from(42000, 42999), Meaning("media-jam-error")),
    (_from(44000, 44999), Meaning("media-jam-error")),
    (_from(40001, 59999), Meaning("other-error")),
)


def meaning_of(code: int) -> Meaning:
    """Return what a status code means. A code that is not in the table means that nothing is wrong."""
    return next((meaning for codes, meaning in _TABLE if code in codes), _NOTHING_WRONG)


def is_about_a_command(code: int) -> bool:
    """Return whether the code is an error in a line of PJL or in a file command, which says nothing of the printer."""
    return 20000 <= code < 30000 or 32000 <= code < 33000


def needs_operator(code: int) -> bool:
    """Return whether the code is in one of the groups for which HP says that printing halts."""
    return 40000 < code < 60000
