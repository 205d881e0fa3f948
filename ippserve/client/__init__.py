"""Talk to any IPP printer: `Client` blocks, and `AsyncClient` runs under trio or asyncio.

    with Client("ipp://localhost:8631/ipp/print") as printer:
        job = printer.print("report.pdf", sides="two-sided-long-edge")
        print(printer.wait(job).state)

The modules inside this package are internal.
"""

from typing import TYPE_CHECKING

from ippserve.base.exports import on_first_use

if TYPE_CHECKING:
    from ippserve.client.async_client import AsyncClient
    from ippserve.client.blocking import Client
    from ippserve.client.errors import CommunicationError
    from ippserve.client.events import AsyncEvents, Events
    from ippserve.client.results import Event, Job

__all__ = ["AsyncClient", "AsyncEvents", "Client", "CommunicationError", "Event", "Events", "Job"]

# The server imports this package for its guard, and need not load the client for that.
_HOMES = {
    "AsyncClient": "client.async_client",
    "AsyncEvents": "client.events",
    "Client": "client.blocking",
    "CommunicationError": "client.errors",
    "Event": "client.results",
    "Events": "client.events",
    "Job": "client.results",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
