"""What goes wrong on disk."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager


class StoreError(Exception):
    """The spool or the database cannot be used. The text says which, and why."""


class DiskFull(StoreError):
    """There is no room, or the user's quota is used up."""


class UnreadableRow(StoreError):
    """A row is not as this format writes it, though the page that holds it is sound."""


def failure(what: str, error: OSError) -> StoreError:
    kind = DiskFull if error.errno in (errno.ENOSPC, errno.EDQUOT) else StoreError
    return kind(f"{what}: {error.strerror or error}")


@contextmanager
def reporting(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(what, error) from error
