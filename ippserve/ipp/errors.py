"""The exceptions for a refused operation and for a message that cannot be decoded."""

from collections.abc import Iterable

from ippserve.ipp.attributes import Attribute, Attributes
from ippserve.ipp.codes import Status


class IPPError(Exception):
    """An operation was refused.

    `status` is the status code, `message` the `status-message`, and `unsupported` the attributes at fault.
    """

    def __init__(self, status: int, message: str = "", unsupported: Iterable[Attribute] = ()) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message
        self.unsupported = Attributes(unsupported)

    def __str__(self) -> str:
        name = Status.describe(self.status)
        return f"{self.message} ({name})" if self.message else name


class DecodeError(ValueError):
    """The octets are not an IPP message. The text says what is wrong, and where."""


class MessageTooLarge(DecodeError):
    """The attributes of a message are larger than the decoder's limit."""
