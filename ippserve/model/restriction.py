"""Jobs that are out of their sender's hands: only an administrator may act on one, or read all of it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ippserve.ipp import Attributes


class Restriction(NamedTuple):
    """A job is under a restriction because of an attribute that it has, so it stays so whatever becomes of its queue."""

    mark: str
    """That attribute."""
    details: tuple[str, ...]
    """It and those that come with it, which a copy of the job has too."""
    public: frozenset[str]
    """All that anyone but an administrator may read of the job."""
    aliases: Mapping[str, str]
    """Further names that the job answers to, each for one of its Status attributes."""
    parties: Callable[[Attributes], dict[str, str]]
    """Whom a job with these attributes is from and for, as captions and words for a person to read."""
