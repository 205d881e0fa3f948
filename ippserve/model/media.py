"""Keeps media names and media collections in agreement (PWG 5100.7 section 6.3)."""

from collections.abc import Mapping, Set
from functools import lru_cache
from typing import Any

from ippserve.ipp import Attribute, Attributes, Range
from ippserve.ipp.media import Size, name_of, size_of

MARGINS = ("media-bottom-margin", "media-left-margin", "media-right-margin", "media-top-margin")
_NAMES_OF_COLLECTIONS = {
    "media-col-database": "media-supported",
    "media-col-ready": "media-ready",
    "media-col-default": "media-default",
}
_CUSTOM_LIMITS = ("custom_min_", "custom_max_")


def size_in(collection: Mapping[str, Any]) -> Size | None:
    """Return the size that a `media-col` gives, by its dimensions or by its name."""
    size = collection.get("media-size")
    if isinstance(size, Mapping):
        width, height = size.get("x-dimension"), size.get("y-dimension")
        return Size(width, height) if isinstance(width, int) and isinstance(height, int) else None
    name = collection.get("media-size-name")
    return size_of(name) if isinstance(name, str) else None


def size_is_supported(size: Size, attributes: Attributes) -> bool:
    """Return whether a size is close to one of `media-size-supported`, or within one of its ranges."""
    return any(
        size.is_close(
            Size(_nearest(size.width, each.get("x-dimension")), _nearest(size.height, each.get("y-dimension")))
        )
        for each in _collections(attributes, "media-size-supported")
    )


def _nearest(length: int, supported: object) -> int:
    """Return the supported length that is nearest to `length`."""
    if isinstance(supported, Range):
        return min(max(length, supported.lower), supported.upper)
    return supported if isinstance(supported, int) else 0


def in_both_forms(ticket: Attributes) -> Attributes:
    """Return the media that a ticket asks for, both as `media` and as `media-col`.

    The result is empty if it asks for none.
    """
    if "media" not in ticket and "media-col" not in ticket:
        return Attributes()
    name, collection = ticket.first("media"), Attributes(ticket.first("media-col", ()))
    size = size_in(collection) or size_of(name or "")
    if size:
        name = name or name_of(size)
        collection["media-size"] = _dimensions(size_of(name) or size)
    return Attributes({key: value for key, value in (("media", name), ("media-col", collection)) if value})


def describe_missing(ticket: Attributes, attributes: Attributes) -> str | None:
    """Describe the size and type that a ticket asks for if no tray has them, or else return None.

    The manual feed takes anything.
    """
    wanted = in_both_forms(ticket).first("media-col", {})
    size, kind = size_in(wanted), wanted.get("media-type", "auto")
    if not wanted or wanted.get("media-source") == "manual" or "media-ready" not in attributes:
        return None
    loaded = _collections(attributes, "media-col-ready") or [
        Attributes({"media-size-name": n}) for n in attributes.all("media-ready")
    ]
    for each in loaded:
        its_size = size_in(each)
        if (not size or not its_size or size.is_close(its_size)) and kind in ("auto", each.get("media-type", kind)):
            return None
    return " ".join([*([name_of(size)] if size else []), *([kind] if kind != "auto" else [])]) or "paper"


def reconcile_names(attributes: Attributes, stated: Set[str]) -> None:
    """Make the supported, the ready and the default media agree, changing only what the queue does not state."""
    for collections, names in _NAMES_OF_COLLECTIONS.items():
        if collections in stated and names not in stated:
            sizes = filter(None, map(size_in, _collections(attributes, collections)))
            attributes[names] = list(dict.fromkeys(map(name_of, sizes))) or None
    supported, ready, default = (attributes.all(f"media-{each}") for each in ("supported", "ready", "default"))
    states_supported, states_ready, states_default = (
        not stated.isdisjoint(pair) for pair in _NAMES_OF_COLLECTIONS.items()
    )
    if supported and not states_supported:
        attributes["media-supported"] = list(dict.fromkeys((*supported, *ready, *default)))
    if ready and supported and not states_ready:
        usable = [name for name in ready if name in supported or not states_supported]
        ready = tuple(dict.fromkeys([*(default if states_default else ()), *usable])) or supported[:1]
        attributes["media-ready"] = ready
    if ready and not states_default and not set(default) <= set(ready):
        attributes["media-default"] = ready[0]


def sizes_named(attributes: Attributes) -> list[dict[str, Any]]:
    """Return the `media-size-supported` that `media-supported` implies."""
    return _sizes(attributes.all("media-supported"))


def _sizes(supported: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return the `media-size` collections for media names, with one of ranges for the limits of custom sizes."""
    names = [name for name in supported if size_of(name)]
    sizes = [_dimensions(size_of(name)) for name in names if not name.startswith(_CUSTOM_LIMITS)]
    smallest, largest = (next((size_of(n) for n in names if n.startswith(start)), None) for start in _CUSTOM_LIMITS)
    if smallest and largest:
        sizes.append(_dimensions((Range(smallest.width, largest.width), Range(smallest.height, largest.height))))
    return sizes


def derive(attributes: Attributes, stated: Set[str]) -> None:
    """Add the media collections that the media names imply, where they are missing."""
    margins = {name: max(values) for name in MARGINS if (values := attributes.all(f"{name}-supported"))}
    is_borderless = any(margins.values()) and all(0 in attributes.all(f"{name}-supported") for name in MARGINS)
    catalog = _catalog(attributes.all("media-supported"), tuple(margins.items()), is_borderless)
    attributes.put(*(each for each in catalog if each.name not in attributes))

    def loaded(name: str, source: str | None) -> dict[str, Any]:
        members = {
            "media-size-name": name,
            "media-source": source,
            "media-type": attributes.first("media-type-supported"),
        }
        known = {member: value for member, value in members.items() if value and member in members_supported}
        return {"media-size": _dimensions(size_of(name)), **known, **margins}

    members_supported = attributes.all("media-col-supported")
    sources = attributes.all("media-source-supported")
    trays = iter(source for source in sources if source != "auto")
    derived = {
        "media-col-ready": [loaded(name, next(trays, None)) for name in attributes.all("media-ready") if size_of(name)],
        "media-col-default": [
            loaded(name, sources[0] if sources else None) for name in attributes.all("media-default") if size_of(name)
        ],
    }
    for name, collections in derived.items():
        if name not in attributes and (collections or (name == "media-col-ready" and "media-ready" in attributes)):
            attributes[name] = collections or None


@lru_cache(maxsize=64)
def _catalog(names: tuple[str, ...], margins: tuple[tuple[str, int], ...], is_borderless: bool) -> list[Attribute]:
    """Return `media-size-supported` and `media-col-database` for these media.

    These are most of a printer's attributes by size, so queues that have the same media share them.
    """
    sizes = _sizes(names)
    database = [{"media-size": size, **dict(margins)} for size in sizes]
    if is_borderless:
        database += [{"media-size": size, **dict.fromkeys(MARGINS, 0)} for size in sizes]
    return [Attribute("media-size-supported", sizes), Attribute("media-col-database", database)] if sizes else []


def _collections(attributes: Attributes, name: str) -> list[Attributes]:
    """Return the values of an attribute that are collections."""
    return [each for each in attributes.all(name) if isinstance(each, Attributes)]


def _dimensions(size: Any) -> dict[str, Any]:
    """Return a width and a height as a `media-size` collection."""
    return {"x-dimension": size[0], "y-dimension": size[1]}
