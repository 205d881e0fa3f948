"""Answers IPP requests. Each operation is declared once, beside its handler, and `dispatch.py` does the rest."""

from ippserve.auth.authentication import Authenticator
from ippserve.auth.privacy import Privacy
from ippserve.operations.call import Components
from ippserve.operations.dispatch import answer, perform
from ippserve.operations.handlers import (  # noqa: F401 (importing a module puts its handlers in the table)
    cups,
    cups_lpadmin,
    cups_move_job,
    cups_ppd,
    document,
    job,
    job_creation,
    job_order,
    notification,
    output_device,
    printer,
    printer_controls,
    resource,
    subscription,
    system,
)
from ippserve.operations.server_attributes import printer_provides, system_provides
from ippserve.operations.table import OPERATIONS

__all__ = [
    "OPERATIONS",
    "Authenticator",
    "Components",
    "Privacy",
    "answer",
    "perform",
    "printer_provides",
    "system_provides",
]
