"""Makes a queue act as a JetDirect or AppSocket printer: port 9100, from the printer's side (`SocketListen`)."""

from ippserve.inbound import PortSetup
from ippserve.inbound.socket.port import SocketPort


def listen(setup: PortSetup) -> SocketPort:
    """Open a queue's port 9100. Raises `ListenError`."""
    return SocketPort(setup)
