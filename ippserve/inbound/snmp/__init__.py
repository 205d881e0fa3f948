"""Makes a queue answer SNMP as a network printer does (`SNMPListen`). It only reads, and takes no jobs."""

from ippserve.inbound import PortSetup
from ippserve.inbound.snmp.agent import Agent


def listen(setup: PortSetup) -> Agent:
    """Open a queue's SNMP sockets. Raises `ListenError`."""
    return Agent(setup)
