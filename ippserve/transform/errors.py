"""The error for a document that cannot be printed."""

import signal

FORMAT_ERROR = "document-format-error"
PASSWORD_ERROR = "document-password-error"
UNPRINTABLE_ERROR = "document-unprintable-error"


class DocumentError(Exception):
    """A document cannot be printed. `reason` is for `job-state-reasons`, and `str()` for `job-state-message`."""

    def __init__(self, message: str, reason: str = FORMAT_ERROR) -> None:
        super().__init__(message)
        self.message = message
        self.reason = reason


def likely_cause(status: int) -> str:
    """Return a clause that says why a converting process ended with this status, or nothing if that is unknown."""
    return ", most likely because the machine ran out of memory" if status == -signal.SIGKILL else ""


def process_ended(status: int) -> DocumentError:
    """Return the error for a worker that died while it read a document. `status` is negative for a signal."""
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    return DocumentError(
        f"The process that was reading the document ended ({how}){likely_cause(status)}.", UNPRINTABLE_ERROR
    )
