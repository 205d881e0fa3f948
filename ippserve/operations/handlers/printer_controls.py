"""The operations that pause, resume, disable, enable, restart and shut down one printer or all of them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, IPPError, Op, Status
from ippserve.model import Printer, System
from ippserve.model.description.system import PRINTER_SUMMARY
from ippserve.operations.call import Call
from ippserve.operations.policy import policy_of
from ippserve.operations.table import operation

_MESSAGE = ("printer-message-from-operator",)
_REASON = "printer-state-message"  # from `cupsdisable -r` and `cupsreject -r`
_EXPLAINED: dict[int, str] = {Op.PAUSE_PRINTER: "is_paused", Op.DISABLE_PRINTER: "is_accepting"}


class Control(NamedTuple):
    """A change to a printer's state, with the operations that ask for it."""

    action: Callable[[Printer], None]
    code: Op
    standard: str
    for_all: Op | None = None
    for_one: Op | None = None
    """The System Service's operations that do the same to all printers and to one (PWG 5100.22 section 6.3)."""


CONTROLS = (
    Control(Printer.pause, Op.PAUSE_PRINTER, "RFC 8011 4.2.7", Op.PAUSE_ALL_PRINTERS),
    Control(Printer.resume, Op.RESUME_PRINTER, "RFC 8011 4.2.8", Op.RESUME_ALL_PRINTERS),
    Control(Printer.disable, Op.DISABLE_PRINTER, "RFC 3998 3.1.1", Op.DISABLE_ALL_PRINTERS),
    Control(Printer.enable, Op.ENABLE_PRINTER, "RFC 3998 3.1.2", Op.ENABLE_ALL_PRINTERS),
    Control(
        Printer.pause, Op.PAUSE_PRINTER_AFTER_CURRENT_JOB, "RFC 3998 3.2.1", Op.PAUSE_ALL_PRINTERS_AFTER_CURRENT_JOB
    ),
    Control(Printer.hold_new_jobs, Op.HOLD_NEW_JOBS, "RFC 3998 3.3.1"),
    Control(Printer.release_held_new_jobs, Op.RELEASE_HELD_NEW_JOBS, "RFC 3998 3.3.2"),
    Control(Printer.deactivate, Op.DEACTIVATE_PRINTER, "RFC 3998 3.4.1"),
    Control(Printer.activate, Op.ACTIVATE_PRINTER, "RFC 3998 3.4.2"),
    Control(Printer.restart, Op.RESTART_PRINTER, "RFC 3998 3.5.1", None, Op.RESTART_ONE_PRINTER),
    Control(
        Printer.shut_down, Op.SHUTDOWN_PRINTER, "RFC 3998 3.5.2", Op.SHUTDOWN_ALL_PRINTERS, Op.SHUTDOWN_ONE_PRINTER
    ),
    Control(Printer.start_up, Op.STARTUP_PRINTER, "RFC 3998 3.5.3", Op.STARTUP_ALL_PRINTERS, Op.STARTUP_ONE_PRINTER),
)


def _declare(control: Control) -> None:
    """Put the handlers of a control's operations in the table."""

    def apply(call: Call[object], printers: Iterable[Printer]) -> None:
        for printer in printers:
            control.action(printer)
            message = call.as_sent(*_MESSAGE)
            if message:
                printer.change(Attributes(message))

    @operation(control.code, control.standard, target=Printer, role=Role.OPERATOR, takes=(*_MESSAGE, _REASON))
    def control_printer(call: Call[Printer]) -> None:
        if control.code == Op.STARTUP_PRINTER and not call.printer.switches.is_shut_down:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "The printer is already running.")
        apply(call, [call.printer])
        if control.code in _EXPLAINED:
            call.printer.explain(_EXPLAINED[control.code], call.operation.first(_REASON, ""))

    def control_one(call: Call[Printer]) -> None:
        apply(call, [call.printer])
        call.show(call.printer, PRINTER_SUMMARY)

    def control_all(call: Call[System]) -> None:
        printers = call.system.printers.values()
        apply(call, [each for each in printers if policy_of(each).admits(call.requester, call.request.code)])
        for printer in call.system.printers.values():
            call.show(printer, PRINTER_SUMMARY)

    if control.for_one:
        operation(
            control.for_one, "PWG 5100.22", target=Printer, role=Role.OPERATOR, takes=_MESSAGE, offered_by=(System,)
        )(control_one)
    if control.for_all:
        operation(control.for_all, "PWG 5100.22", target=System, role=Role.OPERATOR, takes=_MESSAGE)(control_all)


for _control in CONTROLS:
    _declare(_control)
