"""Answers IPP requests. Each operation is declared once, beside its handler, and `dispatch.py` does the rest."""

from ippserve.auth.http_authentication import Authenticator
from ippserve.auth.privacy import Privacy
from ippserve.operations.call import Components
from ippserve.operations.cups import get_ppds, lpadmin, move_job, ppd, queries  # noqa: F401 (as for the handlers)
from ippserve.operations.dispatch import answer, perform
from ippserve.operations.handlers import (  # noqa: F401 (importing a module puts its handlers in the table)
    create_printer,
    document,
    get_notifications,
    infra,
    job,
    print_job,
    printer,
    printer_controls,
    resource,
    subscription,
    system,
)
from ippserve.operations.server_attributes import provided_printer_attributes, provided_system_attributes
from ippserve.operations.table import OPERATIONS

__all__ = [
    "OPERATIONS",
    "Authenticator",
    "Components",
    "Privacy",
    "answer",
    "perform",
    "provided_printer_attributes",
    "provided_system_attributes",
]
