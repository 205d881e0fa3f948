"""The hooks by which a feature puts its own rules on a queue. `Restriction` does the same for a job."""

from typing import TYPE_CHECKING

from ippserve.auth.roles import Requester
from ippserve.ipp import Attribute, Attributes
from ippserve.model import Document, Job, Printer, Service
from ippserve.model.capabilities import AttributePolicy

if TYPE_CHECKING:
    from ippserve.operations.call import Call


class Policy(AttributePolicy):
    """A queue's own rules for requests. This base class changes nothing.

    A policy goes in a printer's `layers`, and so is replaced with them at a reload.
    """

    def admits(self, requester: Requester, code: int) -> bool:
        """Return whether the requester may use an operation here. If not, one on the whole system skips this queue."""
        return True

    def takes_plain_jobs_from(self, requester: Requester) -> bool:
        """Return whether the queue takes ordinary print jobs from the requester, such as from the web form."""
        return True

    async def check(self, call: "Call[object]") -> None:
        """Check a call before its handler runs. This may `take` more operation attributes, or raise `IPPError`."""

    def format_for(self, media_type: str) -> str:
        """Return the format to treat a document of this type as. Both are in lower case, without parameters."""
        return media_type

    def prepare_job(self, call: "Call[object]", job: Job) -> None:
        """Check or change a job that is being created or validated."""

    async def check_document(self, call: "Call[object]", document: Document) -> None:
        """Check a document once it is spooled. This may raise `IPPError` or `DocumentError`."""

    def subscription_for(self, asked: Attributes) -> Attributes:
        """Return the attributes to use for a subscription to a job, given those that the client sent."""
        return asked

    def change_for(self, asked: Attribute) -> Attribute:
        """Return what to store when one of `settable` is set. Raises `IPPError`."""
        return asked


_NONE = Policy()


def policy_of(service: Service) -> Policy:
    """Return a queue's policy, or one that changes nothing if it has none."""
    policy = service.layers.policy if isinstance(service, Printer) else None
    return policy if isinstance(policy, Policy) else _NONE
