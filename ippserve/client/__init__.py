"""Talk to any IPP printer: `Client` blocks, and `AsyncClient` runs under trio or asyncio.

    with Client("ipp://localhost:8631/ipp/print") as printer:
        job = printer.print("report.pdf", sides="two-sided-long-edge")
        print(printer.wait(job).state)

The modules inside this package are internal.
"""

from ippserve.client.clients import AsyncClient, Client
from ippserve.client.errors import CommunicationError
from ippserve.client.events import AsyncEvents, Events
from ippserve.client.results import Event, Job

__all__ = ["AsyncClient", "AsyncEvents", "Client", "CommunicationError", "Event", "Events", "Job"]
