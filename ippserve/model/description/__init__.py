"""Builds the attributes that each object reports, and selects among them by `requested-attributes`."""

from ippserve.model.description.jobs import describe_document, describe_job
from ippserve.model.description.printers import ICON_SIZES, describe_printer
from ippserve.model.description.subscriptions import describe_subscription
from ippserve.model.description.system import describe_resource, describe_system

__all__ = [
    "ICON_SIZES",
    "describe_document",
    "describe_job",
    "describe_printer",
    "describe_resource",
    "describe_subscription",
    "describe_system",
]
