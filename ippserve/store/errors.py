"""The errors of the spool and the database."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager


class StoreError(Exception):
    """The spool or the database cannot be used. The text says which, and why."""


class DiskFull(StoreError):
    """There is no room, or the user's quota is used up."""


class UnreadableRow(StoreError):
    """A row is not as this format writes it, though the page that holds it is sound."""


def store_error(what: str, error: OSError) -> StoreError:
    """Return the `StoreError` for an `OSError`, with `what` at the start of its text."""
    kind = DiskFull if error.errno in (errno.ENOSPC, errno.EDQUOT) else StoreError
    return kind(f"{what}: {error.strerror or error}")


@contextmanager
def as_store_error(what: str) -> Iterator[None]:
    """Turn an `OSError` in the block into a `StoreError`, with `what` at the start of its text."""
    try:
        yield
    except OSError as error:
        raise store_error(what, error) from error
