"""Sends the log to standard error, a file or the journal, with one line for each event."""

import logging
import os
import sys
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ippserve.base.safe_text import escaped

_SYSLOG_PRIORITIES = {"CRITICAL": 2, "ERROR": 3, "WARNING": 4, "INFO": 6}
_SYSLOG_DEBUG = 7


class LogError(Exception):
    """The log's file cannot be opened."""


class OneLineFormatter(logging.Formatter):
    """Formats a record as one line, with line breaks and control characters escaped.

    A client's text can therefore neither start a line nor control the terminal. An exception may quote that text, so a
    traceback is part of the line.
    """

    def format(self, record: logging.LogRecord) -> str:
        """Return the record as one escaped line."""
        if record.exc_info or record.stack_info:
            line = super().format(record)
        else:
            record.message = record.getMessage()
            line = self.formatMessage(record)
        return escaped(line)


class TimedFormatter(OneLineFormatter):
    """Formats a record as one line that starts with the time and the level."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        """Return the time, the level and the message."""
        return f"{_time_at(int(record.created))} {record.levelname} {record.message}"


@lru_cache(maxsize=1)
def _time_at(second: int) -> str:
    """Return a time in ISO 8601 form, in the local zone."""
    return time.strftime("%Y-%m-%dT%H:%M:%S%z", time.localtime(second))


class _JournalFormatter(OneLineFormatter):
    """Formats a record for the journal, which adds the time and reads the priority from a prefix: sd-daemon(3)."""

    def format(self, record: logging.LogRecord) -> str:
        """Return the record as one line after its syslog priority."""
        return f"<{_SYSLOG_PRIORITIES.get(record.levelname, _SYSLOG_DEBUG)}>{super().format(record)}"


def log_to(file: Path | None, level: str) -> None:
    """Send the log to this file, or to standard error, from now on. Raises `LogError`, and then changes nothing."""
    try:
        handler = _file_handler(file) if file else logging.StreamHandler()
    except OSError as error:
        raise LogError(f"cannot write to the LogFile {file}: {error.strerror}") from None
    handler.setFormatter(_JournalFormatter() if not file and _stderr_is_journal() else TimedFormatter())
    # No line shows its source, thread or process, so skip finding them: "Optimization" in the Logging HOWTO.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    root = logging.getLogger()
    earlier = [each for each in root.handlers if isinstance(each.formatter, OneLineFormatter)]
    root.addHandler(handler)
    for each in earlier:
        root.removeHandler(each)
        with suppress(OSError):
            each.close()
    logging.getLogger("ippserve").setLevel(level.upper())


def _file_handler(file: Path) -> logging.Handler:
    """Return a handler that writes to a file, and opens it again after it has been rotated."""
    from logging.handlers import WatchedFileHandler  # It imports pickle, which the server seldom needs.

    class FileHandler(WatchedFileHandler):
        def emit(self, record: logging.LogRecord) -> None:
            """Write a record, to standard error if the file was moved and cannot be made again.

            Such a failure must not break the operation that was being logged.
            """
            try:
                super().emit(record)
            except OSError:
                with suppress(OSError):
                    print(self.format(record), file=sys.stderr)

    return FileHandler(file, encoding="utf-8")


def _stderr_is_journal() -> bool:
    """Return whether standard error is connected to the journal.

    `JOURNAL_STREAM` is compared with the descriptor, because a process whose standard error goes elsewhere still
    inherits the variable: systemd.exec(5).
    """
    with suppress(OSError):
        status = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False
