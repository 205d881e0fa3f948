"""What the database takes and gives. `records.py` turns it into the objects of the model."""

from collections.abc import Sequence
from typing import NamedTuple

from ippserve.ipp.states import FINISHED
from ippserve.ipp.values import counted


class JobRow(NamedTuple):
    id: int
    printer: str
    user: str
    state: int
    finished_at: float | None
    retained_until: float | None
    files: str
    """A JSON list of the documents that are in the spool."""
    secrets: str
    """A JSON object of the job's PIN and its documents' passwords. It is emptied when the files go."""
    facts: str
    attributes: bytes


class Selection(NamedTuple):
    """Which of a printer's finished jobs."""

    states: Sequence[int] = FINISHED
    user: str | None = None
    with_any_of: Sequence[str] = ()
    """Names of attributes. Other jobs may be selected too."""
    first_id: int = 0


class ObjectRow(NamedTuple):
    kind: str
    key: str
    facts: str | None
    """None says that the object is gone."""
    attributes: bytes = b""


def name_as_stored(name: str) -> bytes:
    """Octets that are in a row's `attributes` if it has an attribute of this name, and seldom otherwise."""
    return counted(name.encode())
