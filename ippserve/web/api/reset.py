"""`POST /api/reset`: clears what one test left on the simulating queues, so that the next starts afresh."""

from dataclasses import replace
from http import HTTPStatus

from ippserve.auth.roles import Role
from ippserve.ipp import IPPError, Status
from ippserve.model import Printer, Service
from ippserve.operations.handlers.job import wait_until_ended
from ippserve.transport import Response
from ippserve.transport.http_messages import path_of
from ippserve.web.api.calls import find_queue, queue_name, read_object
from ippserve.web.fault_page import Faults
from ippserve.web.request_history import RequestHistory
from ippserve.web.visit import Visit


async def reset(faults: Faults, history: RequestHistory, visit: Visit) -> Response:
    """Clear the jobs, requests, subscriptions and rules of one queue, or of each that may be reset."""
    visit.require_forms()
    visit.require(Role.ADMINISTRATOR, "reset a queue")
    await read_object(visit, ())  # A queue that is named there must not be taken to mean all of them.
    system, name = visit.components.system, visit.query.get("queue")
    printers = [find_queue(visit, name)] if name else list(system.printers.values())
    verdicts = {each: _refusal(visit, each) for each in printers}
    refusals = {each: error for each, error in verdicts.items() if error}
    chosen = [each for each in printers if each not in refusals]
    if refusals and not chosen:
        raise next(iter(refusals.values()))

    services: list[Service] = [*chosen] if name or refusals else [*chosen, system]
    for service in services:
        for subscription in list(system.subscriptions.of(service)):
            system.subscriptions.cancel(subscription)
    # The jobs go first, or those that a fault has stopped would print.
    await _purge(visit, chosen)
    if name or refusals:
        _remove_rules(faults, visit, chosen, with_shared=not name)
    else:
        faults.clear()
    for printer in chosen:
        visit.components.resets.emit(printer)
    history.forget(lambda entry: entry.service in chosen if name else entry.service not in refusals)
    await visit.components.store.flush()
    skipped = [{"queue": queue_name(each), "reason": error.message} for each, error in refusals.items()]
    return Response.json(HTTPStatus.OK, {"reset": list(map(queue_name, chosen)), "skipped": skipped})


def _refusal(visit: Visit, printer: Printer) -> IPPError | None:
    """Return the error that says why a queue may not be reset, or None if it may."""
    if not printer.simulates:
        message = f"The queue {queue_name(printer)} has a device, a command or proxies, so it is never reset."
        return IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)
    try:
        replace(visit, service=printer).require_forms()
    except IPPError as error:
        return error
    return None


async def _purge(visit: Visit, printers: list[Printer]) -> None:
    """Cancel the queues' jobs, and forget them and their documents. The queues need not offer Purge-Jobs."""
    jobs = [job for printer in printers for job in printer.jobs.values()]
    for job in jobs:
        if not (job.is_finished or job.is_being_canceled):
            job.cancel("job-canceled-by-operator")
    await wait_until_ended(*jobs)
    for printer in printers:
        if printer.simulates:  # A reload may have given it a device meanwhile.
            await visit.components.store.purge(printer)


def _remove_rules(faults: Faults, visit: Visit, printers: list[Printer], *, with_shared: bool) -> None:
    """Remove the rules that name these queues, and with `with_shared` those that name none. The queues recover."""
    system = visit.components.system
    for rule in list(faults.rules):
        described = rule.describe()
        queue = described.get("queue")
        is_chosen = with_shared if queue is None else _queue_of_rule(visit, queue) in printers
        if is_chosen:
            faults.remove(described["id"])
    for printer in printers:
        if printer in system and printer.simulates:
            faults.add({"recover": "all", "queue": printer.path})


def _queue_of_rule(visit: Visit, queue: str) -> Printer | None:
    """Return the queue that a rule names by its name, path or URI, if it is still there."""
    system = visit.components.system
    if "/" in queue:
        return system.printer_at(path_of(queue))
    return system.printer_at(f"/ipp/print/{queue}") or system.printer_at(f"/ipp/print3d/{queue}")
