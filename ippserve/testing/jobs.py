"""A job as a test sees it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ippserve import model
from ippserve.model.description import describe_job
from ippserve.testing.documents import Document
from ippserve.testing.values import plain


@dataclass(frozen=True, repr=False)
class Job:
    """A job as it was at one moment. `VirtualPrinter.wait_for_job(job)` gives it as it is later."""

    id: int
    name: str
    user: str
    state: str
    """Such as `pending-held` or `completed`."""
    reasons: list[str]
    """The `job-state-reasons`, without `none`."""
    attributes: dict[str, Any]
    """What Get-Job-Attributes would give, as plain values. An option is here if it was asked for and is supported."""
    documents: list[Document]

    @classmethod
    def _of(cls, job: model.Job, server_thread: "ServerThread") -> Self:
        """Return a snapshot of one of the server's jobs."""
        attributes = plain(describe_job(job, job.printer.system.origin))
        return cls(
            id=job.id,
            name=attributes["job-name"],
            user=job.user,
            state=str(job.state),
            reasons=[reason for reason in attributes["job-state-reasons"] if reason != "none"],
            attributes=attributes,
            documents=[Document(document, server_thread) for document in job.documents],
        )

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.name!r}: {self.state}>"
