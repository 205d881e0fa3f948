"""The result of sending a fax, and the Sender's own errors."""

from dataclasses import dataclass, field
from datetime import datetime

from ippserve.client import CommunicationError, Job
from ippserve.ipp import JobState


@dataclass(frozen=True, slots=True, kw_only=True)
class Fax:
    """A fax that the Receiver has confirmed it has, whole (section 6.4)."""

    job: Job
    """As the Receiver last described it. It tells a Sender little more than the state."""
    pages: int
    format: str
    sender_identity: str
    receiver_identity: str
    """Empty in degraded mode."""
    stamped_at: datetime
    """The time at the top of each page."""
    degraded: bool
    """Whether it went to a plain printer."""
    warnings: tuple[str, ...] = ()
    _subscription: int = field(default=0, repr=False)

    @property
    def delivered(self) -> bool:
        """Whether it is known to have been printed or passed on (section 6.5)."""
        return self.job.state == JobState.COMPLETED


class NotAReceiver(Exception):
    """The printer does not receive faxes, and has been sent nothing. `switched_off` is true if it can (section 3.1)."""

    def __init__(self, message: str, *, switched_off: bool = False) -> None:
        super().__init__(message)
        self.switched_off = switched_off


class OutcomeUnknown(CommunicationError):
    """The fax went out, and the Receiver did not say what became of it. To send it again may deliver it twice."""
