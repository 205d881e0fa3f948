"""What the routes for jobs, requests and queues share: finding a queue, reading a query or a body, and waiting."""

import json
import re
from collections.abc import Awaitable, Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

import trio

from ippserve.config.problems import quoted, suggest
from ippserve.ipp import IPPError, Status
from ippserve.ipp.code import Code
from ippserve.model import Printer, Signal
from ippserve.operations.targets import not_found
from ippserve.web.forms import bad_form
from ippserve.web.visit import Visit

T = TypeVar("T")
C = TypeVar("C", bound=Code)

LONGEST_WAIT = 300
"""Seconds."""
_MAX_BODY = 1 << 20


def queue_name(printer: Printer) -> str:
    """Return a queue's name in the API: the last part of its path, which is `print` for a queue with no name."""
    return printer.path.rpartition("/")[2]


def find_queue(visit: Visit, name: str) -> Printer:
    """Return the queue with this name. Raises `IPPError` if there is none."""
    system = visit.components.system
    named = (each for each in system.printers.values() if queue_name(each).lower() == name.lower())
    printer = system.printer_at(f"/ipp/print/{name}") or next(named, None)
    if printer is None:
        raise not_found(f"queue {quoted(name)}; GET /api/printers lists them")
    return printer


async def at_queue(visit: Visit, printer: Printer) -> Visit:
    """Return the visit as one to a queue. Raises `Challenge` if the queue wants a password and none came."""
    return await replace(visit, service=printer).signed_in()


def check_names(given: Collection[str], known: Collection[str], noun: str) -> None:
    """Raise `IPPError` for a name that is not known, since a misspelt filter would otherwise match everything."""
    for name in given:
        if name not in known:
            advice = suggest(name, list(known)) if known else "this route takes none"
            raise bad_form(f"unknown {noun} {quoted(name)}; {advice}")


def code_in(visit: Visit, name: str, kind: type[C]) -> C | None:
    """Return the IPP code that a parameter names, or None if it is absent. Raises `IPPError`."""
    text = visit.query.get(name)
    try:
        return kind.parse(text) if text else None
    except ValueError:
        advice = suggest(str(text), list(map(str, kind)), f'write it as the standard does, as in "{next(iter(kind))}"')
        raise bad_form(f"unknown {name} {quoted(str(text))}; {advice}") from None


def seconds_to_wait(visit: Visit) -> float | None:
    """Return the parameter `wait`, or None if it is absent. Raises `IPPError`."""
    text = visit.query.get("wait")
    if not text:
        return None
    if not (re.fullmatch(r"[0-9]*\.?[0-9]+([eE]-?[0-9]+)?", text) and float(text) <= LONGEST_WAIT):
        raise bad_form(f"wait takes seconds from 0 to {LONGEST_WAIT}, not {quoted(text)}.")
    return float(text)


async def read_object(visit: Visit, known: Collection[str]) -> dict[str, Any]:
    """Return the JSON object in a request's body, which may have only the known fields. Raises `IPPError`."""
    body = bytearray()
    while piece := await visit.http.receive_some():
        body += piece
        if len(body) > _MAX_BODY:
            message = f"The body is larger than the limit of {_MAX_BODY >> 20} MiB."
            raise IPPError(Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, message)
    try:
        fields = json.loads(body or "{}")
        json.dumps(fields, ensure_ascii=False, allow_nan=False).encode()  # It refuses NaN and lone surrogates.
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise bad_form("The body must be a JSON object, in UTF-8.")
    check_names(fields, known, "field")
    return fields


async def wait_for(
    visit: Visit, find: Callable[[], Awaitable[list[T]]], count: int, seconds: float, *signals: Signal[Any]
) -> list[T]:
    """Call `find` after each signal until it gives `count` items, the time is over or the caller has gone.

    Return what it gave last.
    """
    deadline = trio.current_time() + seconds
    changed = trio.Event()

    async def watch_caller(scope: trio.CancelScope) -> None:
        nonlocal deadline
        await visit.http.wait_closed()
        deadline = trio.current_time()
        scope.cancel()

    with ExitStack() as listening:
        for signal in signals:
            listening.enter_context(signal.listening(lambda _: changed.set()))
        while True:
            changed = trio.Event()
            found = await find()
            if len(found) >= count or trio.current_time() >= deadline:
                return found
            async with trio.open_nursery() as nursery:
                nursery.cancel_scope.deadline = deadline
                nursery.start_soon(watch_caller, nursery.cancel_scope)
                await changed.wait()
                nursery.cancel_scope.cancel()
