"""The IPPFAX Sender. `pages.py` and `uif.py` run only in a worker's process."""

from ippserve.fax.sending.results import Fax, NotAReceiver, OutcomeUnknown
from ippserve.fax.sending.sender import AsyncSender, Sender
from ippserve.transform import DocumentError

__all__ = ["AsyncSender", "DocumentError", "Fax", "NotAReceiver", "OutcomeUnknown", "Sender"]
