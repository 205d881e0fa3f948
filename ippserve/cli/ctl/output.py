"""Writes to the terminal. All output goes through here, because a printer's text may hold escape sequences."""

import json
import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

from ippserve.client import Job
from ippserve.ipp import Attribute, IPPError, OutOfBand, format_attribute

# Controls, separators of lines, octets that were not UTF-8, and the marks that reorder text.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cs", "Zl", "Zp"})
_REORDERING = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: str) -> str:
    """Return the text with the characters that could control a terminal escaped.

    This is milder than `safe_text.escaped`: a table keeps the wide spaces and the joiners that names have.
    """
    return "".join(
        ascii(each)[1:-1] if each in _REORDERING or unicodedata.category(each) in _UNSAFE_CATEGORIES else each
        for each in text
    )


def say(line: str) -> None:
    """Write a line to standard output."""
    print(printable(line), flush=True)


def complain(line: str) -> None:
    """Write a line to standard error, after the program's name."""
    print(f"ippservectl: {printable(line)}", file=sys.stderr)


def say_json(value: Any, *, one_line: bool = False) -> None:
    """Write a value to standard output as JSON."""
    print(json.dumps(value, indent=None if one_line else 2), flush=True)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """Write rows to standard output in aligned columns. The last column is not padded, so it may be long."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def explain(error: Exception) -> str:
    """Return an error as one line for the user, with the unsupported attributes or the file that it is about."""
    if isinstance(error, IPPError) and error.unsupported:
        return f"{error}: {' '.join(map(as_option, error.unsupported.attributes()))}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def as_option(attribute: Attribute) -> str:
    """Return an attribute that a printer did not take as it would be written after `-o`, without any password."""
    if isinstance(attribute.values[0], OutOfBand) or "password" in attribute.name:
        return attribute.name
    return f"{attribute.name}={format_attribute(attribute)}"


def with_reasons(state: object, reasons: Sequence[str]) -> str:
    """Return a state followed by its reasons in parentheses."""
    return f"{state or 'unknown'} ({', '.join(reasons)})" if reasons else str(state or "unknown")


def describe(job: Job) -> str:
    """Return a job's id, state and reasons as a line of text."""
    return f"job {job.id} {with_reasons(job.state, job.reasons)}"


def remark_on(job: Job) -> str:
    """Return a job's state message, or an empty string if the message only repeats the state."""
    return "" if job.message == f"The job is {job.state}." else job.message
