"""Lists a queue for `lpq`, in the columns of RFC 2569 sections 3.3 and 3.4, and removes jobs for `lprm`."""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from ippserve.auth.roles import Requester
from ippserve.inbound.socket import status
from ippserve.ipp import Attribute, IPPError, JobState, PrinterState, Status
from ippserve.ipp.values import clipped
from ippserve.model import Job, Printer
from ippserve.operations import Components
from ippserve.operations.submit import MAX_NAME_LENGTH, cancel

_HEADING = f"{'Rank':<7}{'Owner':<11}{'Job':<16}{'Files':<28}Total Size"
_HIDDEN = "(private)"


def user_name(claimed: str | None) -> str:
    """Return the name under which a sender's jobs are kept."""
    return clipped(claimed or "anonymous", MAX_NAME_LENGTH)


def owner_uri(user: str, peer: str) -> str:
    """Return the `job-originating-user-uri` of an LPD job, which records who sent it from which address."""
    host = f"[{quote(peer, safe=':')}]" if ":" in peer else peer
    return f"acct:{quote(user, safe='')}@{host}"


def printable(text: str) -> str:
    """Replace whatever could start another line or control the client's terminal."""
    return re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]", "_", text)


def listing(components: Components, printer: Printer, peer: str, wanted: Sequence[str], *, is_long: bool) -> list[str]:
    """Return the lines that describe a queue and its jobs, or only the jobs of the `wanted` users and numbers."""
    lines: list[str] = []
    waiting = 0
    for job in printer.jobs.in_order():
        is_active = job in printer.jobs.active
        waiting += not is_active
        facts = _visible_facts(components, job, peer, wanted)
        owner = facts.get("job-originating-user-name")
        if wanted and owner not in wanted and not _has_number(job, wanted):
            continue
        is_held = facts.get("job-state") == JobState.PENDING_HELD
        rank = "active" if is_active else "held" if is_held else _ordinal(waiting)
        name, copies = facts.get("job-name", _HIDDEN), facts.get("copies", 1)
        size = sum(each.size for each in job.documents) * (1 if is_long else copies)
        in_bytes = f"{size} bytes" if "job-k-octets" in facts else _HIDDEN
        if is_long:
            files = f"{copies} copies of {name}" if copies > 1 else name
            lines += ["", f"{f'{owner or _HIDDEN}: {rank}':<39} [job {job.id}]", f"{'':8}{files:<31} {in_bytes}"]
        else:
            lines.append(f"{rank:<6} {owner or _HIDDEN:<10} {job.id:<15} {name[:24]:<27} {in_bytes}")
    if not lines:
        return [_state(printer), "no entries"]
    return [_state(printer), *lines] if is_long else [_state(printer), _HEADING, *lines]


async def remove_jobs(components: Components, printer: Printer, peer: str, operands: Sequence[str]) -> list[str]:
    """Cancel those jobs that the agent names and owns, and return the lines that say what was done.

    The first operand is the agent, and the others are job numbers and users. An agent alone means its first job.
    """
    if not operands:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The command does not say who wants the jobs removed.")
    agent, wanted = user_name(operands[0]), operands[1:]
    own = [job for job in printer.jobs.in_order() if _is_own(job, agent, peer)]
    means_all = not {agent, "-", "all"}.isdisjoint(wanted)
    chosen = [job for job in own if means_all or _has_number(job, wanted)] if wanted else own[:1]
    numbers = [each for each in wanted if each.isdecimal() and each != agent]
    lines = [
        f"job {number} not removed: {agent} has sent no such job from this host"
        for number in numbers
        if not any(_has_number(job, [number]) for job in chosen)
    ]
    for job in chosen:
        try:
            await cancel(components, Requester(agent, peer), job)
        except IPPError as error:
            lines.append(f"job {job.id} not removed: {error.message}")
        else:
            lines.append(f"job {job.id} dequeued")
    return lines or [f"nothing removed: {agent} has sent no such job from this host"]


def _is_own(job: Job, user: str, peer: str) -> bool:
    """Return whether a job came by LPD from this user at this address."""
    return job.user == user and job.details.first("job-originating-user-uri") == owner_uri(user, peer)


def _has_number(job: Job, wanted: Sequence[str]) -> bool:
    return any(each.lstrip("0") == str(job.id) for each in wanted)


def _visible_facts(components: Components, job: Job, peer: str, users: Sequence[str]) -> dict[str, Any]:
    """Return what a listing may tell of a job. The client counts as the owner if it names the user who sent it."""
    facts = {
        "job-originating-user-name": job.user,
        "job-name": job.details.first("job-name", ""),
        "job-state": job.state,
        "job-k-octets": 0,
        "copies": job.ticket.first("copies", 1),
    }
    requester = Requester(job.user if job.user in users and _is_own(job, job.user, peer) else "", peer)
    attributes = [Attribute(name, value) for name, value in facts.items()]
    visible = components.privacy.visible("job", attributes, requester, job.user)
    restriction = job.restriction
    return {each.name: facts[each.name] for each in visible if not restriction or each.name in restriction.public}


def _state(printer: Printer) -> str:
    """Return the first line of a listing: whether the printer is ready, and what is wrong with it."""
    conditions = status.conditions(printer)
    if printer.state == PrinterState.STOPPED or any(each.is_error for each in conditions):
        state = "not ready"
    else:
        state = "ready and printing" if printer.jobs.current else "ready"
    words = [each.words for each in conditions]
    if not printer.switches.is_accepting:
        words.append("not accepting jobs")
    return f"{printer} is {state}: {', '.join(words)}" if words else f"{printer} is {state}"


def _ordinal(number: int) -> str:
    """Return a rank such as 1st or 12th."""
    suffix = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"
