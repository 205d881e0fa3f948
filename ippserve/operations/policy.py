"""Where a feature puts rules of its own on a queue. `Restriction` is its counterpart for the jobs that the queue makes."""

from typing import TYPE_CHECKING

from ippserve.auth.roles import Requester
from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer, Service
from ippserve.model.capabilities import AttributePolicy

if TYPE_CHECKING:
    from ippserve.operations.call import Call


class Policy(AttributePolicy):
    """As it stands it changes nothing. It goes in a printer's `layers`, and so is replaced with them at a reload."""

    def admits(self, requester: Requester, code: int) -> bool:
        """Whether an operation is open to someone. One on the whole system passes the queue over if it is not."""
        return True

    def takes_plain_jobs_from(self, requester: Requester) -> bool:
        """Whether it is any use to offer someone a form for printing."""
        return True

    async def check(self, call: "Call[object]") -> None:
        """Sees each call before its handler. It may `take` more operation attributes, or raise `IPPError`."""

    def format_for(self, media_type: str) -> str:
        """What a document is treated as. Both are in lower case and have no parameters."""
        return media_type

    def prepare_job(self, call: "Call[object]", job: Job) -> None:
        """Sees a job that is being made or validated, and may change it."""

    async def check_document(self, call: "Call[object]", document: Document) -> None:
        """Sees a document once it is spooled, and may raise `IPPError` or `DocumentError`."""

    def subscription_for(self, asked: Attributes) -> Attributes:
        """The subscription to a job that a client means."""
        return asked

    def change_for(self, asked: Attribute) -> Attribute:
        """What to store when one of `settable` is set. Raises `IPPError`."""
        return asked


_NONE = Policy()


def policy_of(service: Service) -> Policy:
    policy = service.layers.policy if isinstance(service, Printer) else None
    return policy if isinstance(policy, Policy) else _NONE
