"""Makes a queue act as a line printer daemon (`LPDListen`): RFC 1179, mapped to jobs much as RFC 2569 does."""

from ippserve.inbound import PortSetup
from ippserve.inbound.lpd.port import LpdPort


def listen(setup: PortSetup) -> LpdPort:
    """Open a queue's LPD port, or join one that another queue has opened. Raises `ListenError`."""
    return LpdPort(setup)
