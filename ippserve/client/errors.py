"""The errors that the client raises when it cannot talk to a printer."""


class CommunicationError(ConnectionError):
    """The printer could not be reached, went silent, or answered with something other than IPP.

    `sent` is false if no connection was made, so that the printer cannot have acted on the request. `http_status` is
    that of an answer that was not IPP.
    """

    def __init__(self, message: str, *, sent: bool = True, http_status: int | None = None) -> None:
        super().__init__(message)
        self.sent = sent
        self.http_status = http_status


class Untrusted(CommunicationError):
    """The printer's certificate was refused. Trying again later will not help."""


class NoAnswer(CommunicationError):
    """The printer received the request and did not answer in time, as may happen while it waits for an event."""
