"""The devices behind a queue, whether the server reaches them itself or through proxies (PWG 5100.18)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from ippserve.ipp import Attribute, Attributes, Range, Tag, registry
from ippserve.model import media

# What a device says of its pages and its paper. The rest of its attributes are about itself as a server.
_OF_PRINTING = (
    "color-supported",
    "device-uuid",
    "document-format-",
    "document-password-supported",
    "finishing",
    "ipp-features-supported",
    "job-constraints-supported",
    "job-error-sheet-",
    "job-resolvers-supported",
    "jpeg-",
    "landscape-orientation-",
    "materials-",
    "media-",
    "mopria-",
    "pages-per-minute",
    "pclm-",
    "pdf-",
    "printer-device-id",
    "printer-kind",
    "printer-location",
    "printer-make-and-model",
    "printer-volume-supported",
    "punching-",
    "pwg-raster-",
    "separator-sheets-",
    "stitching-",
    "urf-supported",
)
SERVER_SIDE_OPTIONS = (
    "job-hold-until",
    "job-delay-output",
    "job-priority",
    "job-retain-until",
    "job-cancel-after",
    "output-device",
    "proof-print",
)
"""The starts of the names of the Job Template attributes that the server applies itself, and never sends on."""
MEASURED = ("marker-", "printer-supply", "printer-input-tray", "printer-output-tray")
SUPPLIES = ("marker-", "printer-supply")
_DERIVED_FOR_SEVERAL = ("media-col-database", "media-col-default", "media-col-ready", "urf-supported")


class Proxies(NamedTuple):
    """Who may be a queue's proxy, and for which devices."""

    user: str | None = None
    groups: frozenset[str] = frozenset()
    max_devices: int = 0
    uuids: frozenset[str] = frozenset()
    """The only devices that may register, or empty to allow any."""
    converts_from: tuple[str, ...] = ()
    converts_to: tuple[str, ...] = ()
    """The queue takes the formats of `converts_from` for any device that takes one of these."""

    def with_conversions(self, device: Attributes) -> Attributes:
        """Return a device's attributes, with the formats added that the server converts for it."""
        taken = [str(each).lower() for each in device.all("document-format-supported")]
        missing = [each for each in self.converts_from if each not in taken]
        if not missing or set(taken).isdisjoint(self.converts_to):
            return device
        widened = Attributes(device)
        widened["document-format-supported"] = [*device.all("document-format-supported"), *missing]
        return widened


class DriverOption(NamedTuple):
    """An option of a driver that the queue's owner sets. Its texts may come from a PPD."""

    name: str
    text: str
    group: str
    choices: Mapping[str, str]
    """The text of each choice, by its name."""
    choice: str
    """The choice in use. It is empty if the printer's own setting holds."""
    is_optional: bool = False
    """Whether the option may be left without a choice."""


class Setup(NamedTuple):
    """How a queue drives its printers, in words for its owner."""

    driver: str | None = None
    """The name of the driver in use, whether the owner named it or it was chosen from what the printer says."""
    driver_reason: str = ""
    warnings: tuple[str, ...] = ()
    """What the owner still has to settle, each in whole sentences."""
    options: tuple[DriverOption, ...] = ()


@dataclass(eq=False)
class OutputDevice:
    """A device that prints a queue's jobs."""

    uuid: str
    name: str
    attributes: Attributes = field(default_factory=Attributes)
    """What the device can do, conversion included. It is empty until the device has reported."""
    add_driver: Callable[[Attributes], Attributes] | None = None
    """For a raw device, returns what the queue offers. `attributes` then holds only the printer's own words, which
    stay true when the queue gets another driver."""

    @property
    def capabilities(self) -> Attributes:
        """What the queue can do on this device."""
        return self.add_driver(self.attributes) if self.add_driver else self.attributes


def printing_attributes(attributes: Attributes) -> Attributes:
    """Return the attributes of a device that a queue in front of it takes over: those about pages and paper."""
    return Attributes(each for each in attributes.attributes() if _is_of_printing(each.name))


def _is_of_printing(name: str) -> bool:
    if name.startswith(_OF_PRINTING):
        return True
    is_template = name != registry.stem(name) and "job-template" in registry.groups(registry.stem(name))
    return is_template and not name.startswith(SERVER_SIDE_OPTIONS)


def chosen_defaults(queue: Attributes, is_stated: Callable[[set[str]], bool], *, overrides_device: bool) -> Attributes:
    """Return, as job options, the defaults that a queue's owner has chosen, which a device cannot know.

    With `overrides_device`, an owner who narrows the values of an option has chosen its default too.
    """
    suffixes = ("default", "supported", "ready") if overrides_device else ("default",)
    chosen = Attributes()
    for attribute in queue.attributes():
        name = attribute.name.removesuffix("-default")
        is_option = name != attribute.name and "job-template" in registry.groups(name)
        if is_option and attribute.tag != Tag.NO_VALUE and is_stated({f"{name}-{each}" for each in suffixes}):
            chosen.put(attribute.renamed(name))
    if ("media" in chosen or "media-col" in chosen) and queue.first("media-default"):
        # A job has one or the other. The collection's tray and type count only if the owner has written them.
        if "media-col" in chosen and is_stated({"media-col-default"}):
            chosen.pop("media", None)
        else:
            chosen.pop("media-col", None)
            chosen.put(*(each.renamed("media") for each in queue.named(["media-default"])))
    is_colorless = queue.first("color-supported") is False and is_stated({"color-supported"})
    if is_colorless and chosen.first("print-color-mode", "auto") in ("auto", "color"):
        chosen["print-color-mode"] = "monochrome"
    return Attributes(each for each in chosen.attributes() if not each.name.startswith(SERVER_SIDE_OPTIONS))


def with_one_form_of_media(options: Attributes) -> Attributes:
    """Return the options with `media` folded into `media-col` if they have both, which PWG 5100.7 forbids in a job."""
    options = Attributes(options)
    if not (options.first("media") and options.first("media-col")):
        return options
    name, collection = options.first("media"), Attributes(options.first("media-col"))
    size = media.size_in({"media-size-name": name})
    if size and not media.size_in(collection):
        collection["media-size"] = {"x-dimension": size.width, "y-dimension": size.height}
    elif not size:
        # `media` may also name a tray or a type.
        member = next((each for each in ("media-source", "media-type") if name in registry.keywords(each)), None)
        if member:
            collection.setdefault(member, name)
    del options["media"]
    options["media-col"] = collection
    return options


def common_attributes(devices: Collection[OutputDevice], proxies: Proxies | None = None) -> Attributes | None:
    """Return what all the devices can do, since a job may go to any of them. It is None if none has reported."""
    if not any(device.attributes for device in devices):
        return None
    each = [printing_attributes(device.capabilities) for device in devices]
    each = [proxies.with_conversions(attributes) for attributes in each] if proxies else each
    each = [attributes for attributes in each if any(name.endswith("-supported") for name in attributes)]
    return reduce(_intersect, each) if each else None


def _intersect(one: Attributes, other: Attributes) -> Attributes:
    """Return the capabilities that two devices have in common."""
    result = Attributes()
    for attribute in one.attributes():
        name, theirs = attribute.name, other.attribute(attribute.name)
        if theirs == attribute:
            result.put(attribute)
        elif name in _DERIVED_FOR_SEVERAL or name == "device-uuid":
            continue
        elif name == "media-ready":
            result[name] = list(dict.fromkeys([*one.all(name), *other.all(name)])) or None
        elif name.endswith("-margin-supported") and theirs:
            result[name] = max(min(each.all(name), default=0) for each in (one, other))
        elif not name.endswith("-supported"):
            result.put(attribute)
        elif theirs and (shared := _shared_values(attribute, theirs.values)):
            result.put(Attribute.tagged(name, shared))
    return result


def _shared_values(attribute: Attribute, values: Sequence[object]) -> list[tuple[int, object]]:
    """Return the tags and values of an `xxx-supported` that another device's `values` also allow."""
    mine, theirs = attribute.values[0], values[0]
    if attribute.tag == Tag.BOOLEAN:
        return [(attribute.tag, bool(mine and theirs))]
    if isinstance(mine, Range) and isinstance(theirs, Range):
        overlap = Range(max(mine.lower, theirs.lower), min(mine.upper, theirs.upper))
        return [(attribute.tag, overlap)] if overlap.lower <= overlap.upper else []
    return [(tag, value) for tag, value in attribute.items() if value in values]
