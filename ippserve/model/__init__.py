"""The IPP objects and their states. Nothing here does I/O: a change becomes an event, and the listeners act."""

from ippserve.model.clock import Clock
from ippserve.model.document import Document
from ippserve.model.events import Event, Signal
from ippserve.model.job import Job
from ippserve.model.printer import Printer
from ippserve.model.resource import Resource
from ippserve.model.service import Origin, Service
from ippserve.model.subscription import Subscription
from ippserve.model.system import Limits, System

__all__ = [
    "Clock",
    "Document",
    "Event",
    "Job",
    "Limits",
    "Origin",
    "Printer",
    "Resource",
    "Service",
    "Signal",
    "Subscription",
    "System",
]
