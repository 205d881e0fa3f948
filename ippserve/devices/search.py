"""Searches for printers in every way that the table of schemes has, and lists each printer once."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name

import trio

from ippserve.devices.device import FoundPrinter, short_line
from ippserve.devices.schemes import SCHEMES, service_in
from ippserve.ipp.device_id import DeviceID

logger = logging.getLogger(__name__)

SEARCH_SECONDS = 3.0
_GRACE_SECONDS = 10.0
"""How much longer than it was given a finder may take, to load its library and to ask those that answered."""
_BEST_FIRST = ("_ipp", "_ipps", "ipp", "ipps", "_pdl-datastream", "socket", "usb", "_printer", "lpd")
"""IPP says the most about a printer and its jobs. A DNS-SD service outlasts a change of address."""
_PLACEHOLDER = re.compile(r"(.)\1*|0?123456789?0?|none|null|na|unknown|")
"""What a printer without a serial number or a UUID of its own gives, once the punctuation is gone."""


@dataclass(frozen=True)
class ListedPrinter(FoundPrinter):
    """One printer, with all that was found of it. `found_by` names each way, with commas between them."""

    uris: tuple[str, ...] = ()
    """Every URI that reaches it, starting with the best, which is `uri`."""


async def find_printers(
    seconds: float = SEARCH_SECONDS, on_failure: Callable[[str], None] = logger.warning
) -> list[ListedPrinter]:
    """Run all the finders at once, and return one entry for each printer, in the order of their names.

    `on_failure` is given a sentence for each finder that failed. The others' printers are still returned.
    """
    found: list[FoundPrinter] = []

    async def search(scheme: str, finder: str) -> None:
        try:
            with trio.fail_after(seconds + _GRACE_SECONDS):
                find = await trio.to_thread.run_sync(resolve_name, finder)
                found.extend(await find(seconds))
        except trio.TooSlowError:
            on_failure(f"The search for {scheme}:// printers did not finish.")
        except Exception as error:
            on_failure(f"The search for {scheme}:// printers failed: {_cause(error)}.")

    finders = {row.finder: name for name, row in reversed(list(SCHEMES.items())) if row.finder}
    async with trio.open_nursery() as nursery:
        for finder, scheme in finders.items():
            nursery.start_soon(search, scheme, finder)
    return merged(found)


def merged(found: Iterable[FoundPrinter]) -> list[ListedPrinter]:
    """Return one entry for each printer among the finders' answers."""
    groups: list[list[FoundPrinter]] = []
    unmatched = []
    for answer in sorted(found, key=lambda each: (_rank(each), each.uri)):
        group = next((each for each in groups if _belongs(answer, each)), None)
        if group:
            group.append(answer)
        else:
            groups.append([answer])
    # An address identifies a printer only if one queue is announced there. A print server announces several.
    announced = [group for group in groups if any(map(_is_announced, group))]
    for group in groups:
        if group in announced:
            continue
        neighbors = [each for each in announced if _addresses(each) & _addresses(group)]
        if len(neighbors) == 1 and not any(_differ(one, other) for one in group for other in neighbors[0]):
            neighbors[0].extend(group)
        else:
            unmatched.append(group)
    printers = map(_combined, announced + unmatched)
    return sorted(printers, key=lambda each: ((each.name or each.make_and_model).casefold(), each.uri))


def _belongs(answer: FoundPrinter, group: list[FoundPrinter]) -> bool:
    """Return whether an answer matches one of a group, and contradicts none."""
    is_match = any(_has_same_identity(answer, each) for each in group)
    return is_match and not any(_differ(answer, each) for each in group)


def _has_same_identity(one: FoundPrinter, other: FoundPrinter) -> bool:
    """Return whether two answers have the same URI, UUID, serial number, or service name at one address."""
    if one.uri == other.uri or any(key(one) and key(one) == key(other) for key in (_uuid, _serial_number)):
        return True
    is_one_host = bool(set(one.addresses) & set(other.addresses))
    return is_one_host and _is_announced(one) and _is_announced(other) and one.name == other.name


def _differ(one: FoundPrinter, other: FoundPrinter) -> bool:
    """Return whether two answers cannot be from one printer."""
    if any(key(one) and key(other) and key(one) != key(other) for key in (_uuid, _serial_number)):
        return True
    # Some print servers give all their queues one UUID. A printer announces each kind of service once.
    return _is_announced(one) and _is_announced(other) and _kind(one) == _kind(other) and one.name != other.name


def _combined(group: list[FoundPrinter]) -> ListedPrinter:
    """Return the entry for one printer's answers. Each fact comes from the best answer that has it."""
    group = sorted(group, key=_rank)

    def first(field: str) -> str:
        return next(filter(None, (getattr(each, field) for each in group)), "")

    return ListedPrinter(
        uri=group[0].uri,
        found_by=", ".join(sorted({each.found_by for each in group})),
        name=first("name"),
        make_and_model=first("make_and_model"),
        device_id=first("device_id"),
        location=first("location"),
        uuid=first("uuid"),
        serial_number=first("serial_number"),
        addresses=tuple(dict.fromkeys(address for each in group for address in each.addresses)),
        uris=tuple(dict.fromkeys(each.uri for each in group)),
    )


def _is_announced(answer: FoundPrinter) -> bool:
    return answer.found_by == "dns-sd"


def _addresses(group: list[FoundPrinter]) -> set[str]:
    return {address for each in group for address in each.addresses}


def _kind(answer: FoundPrinter) -> str:
    """Return the type of a DNS-SD service, or else the URI's scheme."""
    service = service_in(answer.uri)
    return service[1].removesuffix("._tcp") if service else answer.uri.partition(":")[0]


def _rank(answer: FoundPrinter) -> int:
    kind = _kind(answer)
    return _BEST_FIRST.index(kind) if kind in _BEST_FIRST else len(_BEST_FIRST)


def _uuid(answer: FoundPrinter) -> str:
    return _identifier(answer.uuid.lower().removeprefix("urn:uuid:"))


def _serial_number(answer: FoundPrinter) -> str:
    return _identifier(answer.serial_number or DeviceID.parse(answer.device_id).serial_number)


def _identifier(text: str) -> str:
    """Return a serial number or a UUID in a form to compare, which is empty if it identifies nothing."""
    text = re.sub(r"[\W_]", "", text.lower())
    return "" if _PLACEHOLDER.fullmatch(text) else text


def _cause(error: BaseException) -> str:
    """Return why a finder failed, as a short line."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return short_line(text).removesuffix(".") or type(error).__name__
