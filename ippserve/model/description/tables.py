"""Helpers for tables of attributes whose values are computed when they are asked for."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, TypeVar

from ippserve.ipp import Attribute, Attributes, OutOfBand
from ippserve.model.clock import Clock
from ippserve.model.service import Origin, Service

T = TypeVar("T")
Table = Mapping[str, Callable[[T, Origin], Any]]
"""For each attribute its value, or None to leave it out. Several values are a tuple, and collections a list."""

ALL = frozenset({"all"})


def date_time(moment: float | None) -> datetime | OutOfBand:
    """Return a moment as a dateTime value, or `no-value` for None."""
    return OutOfBand.NO_VALUE if moment is None else datetime.fromtimestamp(int(moment), UTC)


def up_time(clock: Clock | Service, moment: float | None) -> int | OutOfBand:
    """Return a moment as seconds since the server or the printer started, or `no-value` for None."""
    return OutOfBand.NO_VALUE if moment is None else clock.up_time(moment)


def k_octets(size: int) -> int:
    """Return a size in units of 1024 octets, rounded up."""
    return -(-size // 1024)


def addresses(service: Service, origin: Origin) -> list[dict[str, str]]:
    """Return `printer-xri-supported` or `system-xri-supported`. The scheme that the client used comes first."""
    authentication = "basic" if service.access.needs_password else "requesting-user-name"
    schemes = sorted(service.system.security.items(), key=lambda each: (each[0] == "ipps") != origin.secure)
    return [
        {
            "xri-uri": origin._replace(secure=scheme == "ipps").ipp(service.path),
            "xri-authentication": authentication,
            "xri-security": security,
        }
        for scheme, security in schemes
    ]


def address_member(member: str) -> Callable[[Service, Origin], tuple[str, ...]]:
    """Return a getter for one member of each of a service's `addresses`."""
    return lambda service, origin: tuple(each[member] for each in addresses(service, origin))


XRI_CHOICES: Table[Service] = {
    "xri-authentication-supported": lambda it, origin: addresses(it, origin)[0]["xri-authentication"],
    "xri-security-supported": lambda it, _: tuple(dict.fromkeys(it.system.security.values())),
    "xri-uri-scheme-supported": lambda it, _: tuple(it.system.security),
}


def requested_names(names: Iterable[str], requested: frozenset[str], *groups: str) -> Iterable[str]:
    """Return those of `names` that are requested by name, by `all`, or by one of `groups`."""
    if "all" in requested or not requested.isdisjoint(groups):
        return names
    return filter(requested.__contains__, names)


def requested_attributes(attributes: Attributes, requested: frozenset[str], *groups: str) -> Iterable[Attribute]:
    """Return those of the stored attributes that are requested by name, by `all`, or by one of `groups`."""
    return attributes.named(requested_names(attributes, requested, *groups))


def compute_attributes(table: Table[T], names: Iterable[str], it: T, origin: Origin) -> Iterator[Attribute]:
    """Yield the named attributes of an object, computed by a table. Those whose value is None are left out."""
    for name in names:
        value = table[name](it, origin)
        if isinstance(value, list):
            yield Attribute(name, value or None)
        elif value is not None:
            yield _attribute(name, value, getattr(value, "language", None))


@lru_cache(maxsize=2048, typed=True)
def _attribute(name: str, value: Hashable, language: str | None) -> Attribute:
    """Return a cached attribute, so that the same value is encoded only once."""
    return Attribute(name, value)
