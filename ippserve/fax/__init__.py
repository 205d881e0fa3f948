"""IPPFAX, after the PWG's draft of 24 May 2001. `Sender` blocks, and `AsyncSender` runs under trio or asyncio.

    sender = Sender("ippfax://fax.example/ipp/print/fax", identity="Front desk")
    fax = sender.send("contract.pdf", receiving_user="Accounts")
    print(sender.wait(fax).delivered)

The modules inside this package, among them the Receiver and the gateways, are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ippserve.fax.sending import AsyncSender, DocumentError, Fax, NotAReceiver, OutcomeUnknown, Sender

__all__ = ["AsyncSender", "DocumentError", "Fax", "NotAReceiver", "OutcomeUnknown", "Sender"]


def __getattr__(name: str) -> object:
    """The server imports this package for its Receiver, and need not load the Sender for that."""
    if name in __all__:
        return getattr(import_module("ippserve.fax.sending"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
