"""IPPFAX, after the PWG's draft of 24 May 2001. `Sender` blocks, and `AsyncSender` runs under trio or asyncio.

    sender = Sender("ippfax://fax.example/ipp/print/fax", identity="Front desk")
    fax = sender.send("contract.pdf", receiving_user="Accounts")
    print(sender.wait(fax).delivered)

The modules inside this package, among them the Receiver and the gateways, are internal.
"""

from typing import TYPE_CHECKING

from ippserve.exports import on_first_use

if TYPE_CHECKING:
    from ippserve.fax.sending import AsyncSender, DocumentError, Fax, NotAReceiver, OutcomeUnknown, Sender

__all__ = ["AsyncSender", "DocumentError", "Fax", "NotAReceiver", "OutcomeUnknown", "Sender"]

# The server imports this package for its Receiver, and need not load the Sender for that.
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, dict.fromkeys(__all__, "fax.sending"))
