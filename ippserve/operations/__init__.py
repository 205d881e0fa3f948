"""Answers IPP requests. Each operation is declared once, beside its handler, and `dispatch.py` does the rest."""

from ippserve.operations import (  # noqa: F401 (importing a handler's module puts it in the table)
    controls,
    creation,
    cups,
    documents,
    infra,
    jobs,
    lpadmin,
    move_job,
    notifications,
    ordering,
    ppd,
    printers,
    resources,
    subscriptions,
    system,
)
from ippserve.operations.call import Services
from ippserve.operations.dispatch import answer, perform
from ippserve.operations.gate import Gate
from ippserve.operations.privacy import Privacy
from ippserve.operations.provided import printer_provides, system_provides
from ippserve.operations.table import OPERATIONS

__all__ = ["OPERATIONS", "Gate", "Privacy", "Services", "answer", "perform", "printer_provides", "system_provides"]
