"""Checks a database in a thread while the rest of the server loads, so that a long history does not delay the start.

It must stay quick to import, and so needs neither trio nor the model.
"""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Thread

from ippserve.store.database import DATABASE_NAME, Database


class Opening:
    def __init__(self, path: Path) -> None:
        self._outcome: Database | Exception | None = None
        self._thread = Thread(target=self._open, args=[path], name="opening the database")
        self._thread.start()

    def take(self) -> Database:
        """The database, which the caller must close. Blocks, and raises `StoreError`."""
        self._thread.join()
        outcome, self._outcome = self._outcome, None
        if isinstance(outcome, Exception):
            raise outcome
        assert outcome, "it can be taken only once"
        return outcome

    def close(self) -> None:
        """If it was never taken, nobody has checked its rows, so its log is not moved into it."""
        self._thread.join()
        if isinstance(self._outcome, Database):
            self._outcome.abandon()

    def _open(self, path: Path) -> None:
        try:
            self._outcome = Database(path, durable=True)
        except Exception as error:
            self._outcome = error


@contextmanager
def opening_ahead(directory: Path | None) -> Iterator[Opening | None]:
    """Nothing is made, so it gives None for a directory that has no database yet."""
    if directory and os.path.exists(directory / DATABASE_NAME):
        with closing(Opening(directory / DATABASE_NAME)) as opening:
            yield opening
    else:
        yield None
