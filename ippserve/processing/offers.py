"""Works out what a queue with a device advertises, which is only what the device or the converter will do."""

from collections.abc import Iterable, Sequence
from functools import cache

from ippserve import formats
from ippserve.config import load_persona
from ippserve.config.paper import system_paper
from ippserve.devices.device import short_line
from ippserve.ipp import Attribute, Attributes, OutOfBand, Range, registry
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.values import clipped
from ippserve.model.output_devices import printing_attributes
from ippserve.processing.plan import PRINTER_DATA, TargetDevice
from ippserve.transform import OPTIONS
from ippserve.transform.drivers import driver_for
from ippserve.transform.drivers.matching import urf_attributes
from ippserve.transform.options import KEYWORDS, NEUTRAL, SHEET_MEMBERS, SHIFTS

_SEPARATE_DOCUMENTS = ["separate-documents-collated-copies", "separate-documents-uncollated-copies"]
# The attributes that start like this describe what the converter does, whatever the device says of itself.
_BY_THE_CONVERTER = (
    "copies-",
    "number-up-",
    "orientation-requested-",
    "page-ranges-",
    "print-scaling-",
    "document-password-",
)
# Clients need the attributes that start like this, so those of `least_printer` stand in where an old device has none.
_NEEDED_BY_CLIENTS = ("media-", "pwg-raster-", "printer-resolution-", "print-color-mode-", "print-quality-")
_PIN = ("job-password-",)
_LARGEST_SHIFT = 10000  # 100 mm
# What the office persona says of itself that need not be true of a real printer.
_INVENTED = ("marker-", "mopria-", "pages-per-minute", "printer-firmware-")
_ALL_SIDES = ["one-sided", "two-sided-long-edge", "two-sided-short-edge"]
# What a raw device reports that its queue repeats, whatever the driver.
_FACTS = ("printer-device-id", "printer-make-and-model", "printer-location", "pages-per-minute", "media-ready")
_UNKNOWN_MODEL = "Unknown"


@cache
def least_printer() -> Attributes:
    """Return the persona of a real printer of which nothing is known. The result is shared, and must not be changed."""
    office = load_persona("office").attributes
    least = Attributes(each for each in office.attributes() if not each.name.startswith(_INVENTED))
    paper = system_paper()
    least.update(
        {
            "printer-make-and-model": _UNKNOWN_MODEL,
            "printer-kind": "document",
            "color-supported": False,
            "sides-supported": "one-sided",
            "media-default": paper,
            "media-ready": paper,
            "media-source-supported": "auto",
            "media-type-supported": "auto",
        }
    )
    return least


def for_raw_device(target: TargetDevice, reported: Attributes, *, has_persona: bool) -> Attributes:
    """Return the attributes to lay over the persona for a raw device: its driver's, and then what it has reported.

    `has_persona` says that the owner has chosen a persona, whose word is taken for the formats and the supplies.
    """
    offer = for_silent_device(target)
    # IPP Everywhere requires `printer-supply`, so an installed driver's queue keeps one of unknown type and level.
    if not has_persona and not target.installed:
        for name in [name for name in offer if name.startswith("marker-")]:
            del offer[name]
    if not has_persona and target.formats is None:
        converted = {transform.source for transform in target.transforms}
        taken = _supported_formats(target)
        offer["document-format-supported"] = [
            each for each in taken if each in converted or each not in formats.RASTERS
        ]
    if not has_persona and formats.PWG_RASTER not in offer.all("document-format-supported"):
        features = least_printer().all("ipp-features-supported")
        offer["ipp-features-supported"] = [each for each in features if each != "ipp-everywhere"]
    reported = _with_implied_facts(reported)
    # What the driver cannot do is in the offer already, and stays so whatever the printer can do.
    offer.put(*(each for each in reported.named(("color-supported", "sides-supported")) if each.name not in offer))
    if target.installed:
        _limit_to_hardware(offer, reported)
    offer.put(*reported.named(_FACTS))
    if "media-ready" in reported:
        offer.pop("media-col-ready", None)
    if target.driver_format in formats.LABEL_LANGUAGES:
        offer.update(driver_for(target.driver_format).model_attributes(reported.first("printer-make-and-model", "")))
    if target.driver_format in (formats.PWG_RASTER, formats.APPLE_RASTER):
        of_rasters = ("urf-", "pwg-raster-", "printer-resolution-")
        offer.put(*(each for each in reported.attributes() if each.name.startswith(of_rasters)))
    if target.installed:
        offer.put(*reported.named(["media-col-ready"]))
    elif target.driver_format and driver_for(target.driver_format).supports_media_selection:
        offer.put(*reported.named(["media-col-ready"]))
        offer["media-source-supported"] = list(dict.fromkeys(["auto", *reported.all("media-source-supported")]))
    return offer


def _limit_to_hardware(offer: Attributes, reported: Attributes) -> None:
    """Take two sides and colour out of an installed driver's offer, if the printer has said that it lacks them."""
    if reported.all("sides-supported") == ("one-sided",):
        offer.update({"sides-supported": "one-sided", "sides-default": "one-sided"})
        offer.pop("urf-supported", None)
    if reported.first("color-supported") is False:
        offer.update({"color-supported": False, "print-color-mode-default": "monochrome"})
        offer.pop("urf-supported", None)


def has_own_media(target: TargetDevice) -> bool:
    """Return whether the device's driver is for one kind of printer, whose media take the place of a persona's."""
    format = target.formats[0] if target.formats else None
    driver = driver_for(format) if format in formats.WRITABLE else None
    return bool(target.installed or (driver and (driver.prints_labels or driver.prints_receipts)))


def assumed_for_installed_driver(target: TargetDevice) -> Attributes:
    """Return the formats that a job may have, with the printer languages that nobody has ruled out."""
    return Attributes({"document-format-supported": list(dict.fromkeys([*_supported_formats(target), *PRINTER_DATA]))})


def _with_implied_facts(reported: Attributes) -> Attributes:
    """Return what a raw device has reported, with what only its device ID says."""
    facts = urf_attributes(reported)
    device_id = DeviceID.parse(str(reported.first("printer-device-id") or ""))
    if device_id.model:
        has_make = device_id.model.lower().startswith(device_id.make.lower())
        model = device_id.model if has_make else f"{device_id.make} {device_id.model}"
        facts["printer-make-and-model"] = short_line(clipped(model, 127))
    facts.update(reported)
    return facts


def assumed_for_raw_device(target: TargetDevice, reported: Attributes) -> Attributes:
    """Return what a job may ask of a raw device without its being advertised.

    A printer that lacks colour or a duplexer ignores the request, so it is passed on unless the printer has said no.
    """
    offer = for_silent_device(target)
    # A driver's limits count only once there is a driver: the printer may be about to name its language.
    said = {*(() if target.formats is None else offer), *_with_implied_facts(reported)}
    assumed = Attributes(each for each in assumed_for_unknown_device().attributes() if each.name not in said)
    if target.formats is None:
        assumed.put(*offer.named(["document-format-supported"]))
    if target.driver_format in formats.LABEL_LANGUAGES:
        assumed.update(driver_for(target.driver_format).assumed_attributes())
    return assumed


def assumed_for_unknown_device() -> Attributes:
    """Return what a job may ask of a printer that has not said what it can do."""
    return Attributes({"color-supported": True, "sides-supported": _ALL_SIDES})


def for_silent_device(target: TargetDevice) -> Attributes:
    """Return the attributes to lay over the persona, for a device that reports nothing and supports few options."""
    format = target.formats[0] if target.formats else formats.PDF
    driver = driver_for(format) if format in formats.WRITABLE else None
    offer = Attributes(
        {
            "document-format-supported": _supported_formats(target),
            "identify-actions-supported": "display",
            "job-account-id-supported": False,
            "job-accounting-user-id-supported": False,
            "job-sheets-supported": ["none", "standard"],
            "media-source-supported": "auto",
            "media-type-supported": "auto",
            "multiple-document-handling-supported": _SEPARATE_DOCUMENTS,
            "print-content-optimize-supported": "auto",
            "print-rendering-intent-supported": "auto",
            "marker-names": "Supply",
            "marker-types": "unknown",
            "marker-levels": -2,  # unknown (RFC 3805)
            **dict.fromkeys(("marker-colors", "marker-low-levels", "marker-high-levels"), OutOfBand.DELETE_ATTRIBUTE),
        }
    )
    driver_sets_sides = driver is not None and driver.supports_sides
    if not driver_sets_sides and not target.device.supports("sides", format):
        offer["sides-supported"] = "one-sided"
    if driver:
        offer.update(driver.printer_attributes())
    if target.installed:
        offer.update(target.installed.attributes)
        offer["document-format-supported"] = _supported_formats(target)
    if target.conversion(formats.PDF):
        _add_production_options(offer)
    if "overrides" not in OPTIONS:
        offer.update({"overrides-supported": OutOfBand.DELETE_ATTRIBUTE, "ipp-features-supported": "ipp-everywhere"})
    return offer


def for_reporting_device(target: TargetDevice) -> Attributes:
    """Return the attributes that a device has reported, together with what the converter adds."""
    if target.installed:
        offer = printing_attributes(least_printer())
        offer.update(for_raw_device(target, target.attributes, has_persona=False))
        return offer
    offer = printing_attributes(target.attributes)
    offer["document-format-supported"] = _supported_formats(target)
    offer["document-format-default"] = formats.UNKNOWN
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    if target.conversion(formats.PDF):
        missing = tuple(start for start in _NEEDED_BY_CLIENTS if not any(name.startswith(start) for name in offer))
        offer.put(*_least_attributes((*_BY_THE_CONVERTER, *missing)))
        offer["job-sheets-supported"] = list(dict.fromkeys(["none", "standard", *offer.all("job-sheets-supported")]))
        _add_production_options(offer)
    return offer


def for_unknown_device(chosen_persona: Attributes) -> Attributes:
    """Return the attributes that a queue has until its IPP device has said what it can do."""
    return _until_reported(least_printer(), ["ipp-features-supported", *chosen_persona])


def for_unregistered_device() -> Attributes:
    """Return the attributes of an ordinary printer, which a queue has until a proxy has reported its device."""
    unknown = (
        "printer-make-and-model",
        "mopria-certified",
        "ipp-features-supported",
        "pages-per-minute",
        "pages-per-minute-color",
    )
    return _until_reported(load_persona("office").attributes, unknown)


def _until_reported(persona: Attributes, left_out: Iterable[str]) -> Attributes:
    """Return what a persona says of pages and paper, for a queue that takes any format and converts it later."""
    offer = printing_attributes(persona)
    for name in left_out:
        offer.pop(name, None)
    offer["document-format-supported"] = [formats.UNKNOWN, *formats.RECOGNIZABLE]
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    return offer


def for_any_device() -> Attributes:
    """Return the attributes for what the server does itself, whatever the device."""
    return Attributes(_least_attributes(_PIN))


def _add_production_options(offer: Attributes) -> None:
    """Add booklets, image shifts, separators and the like, which the converter does, to what a device offers."""
    lists: dict[str, Sequence[object]] = {**KEYWORDS, **SHEET_MEMBERS, "image-orientation": (3, 4, 5, 6)}
    lists["presentation-direction-number-up"] = registry.keywords("presentation-direction-number-up")
    offer.setdefault("presentation-direction-number-up-default", "toright-tobottom")
    # The converter cannot turn the sheets over.
    lists["page-delivery"] = [each for each in KEYWORDS["page-delivery"] if not each.endswith("face-up")]
    for name, values in lists.items():
        offer[f"{name}-supported"] = list(dict.fromkeys([*values, *offer.all(f"{name}-supported")]))
    offer.update({f"{name}-supported": Range(-_LARGEST_SHIFT, _LARGEST_SHIFT) for name in SHIFTS})
    offer["force-front-side-supported"] = Range(1, registry.MAX_INTEGER)
    offer["job-sheet-message-supported"] = True
    for name, value in NEUTRAL.items():
        offer.setdefault(f"{name}-default", value)


def _least_attributes(prefixes: tuple[str, ...]) -> Iterable[Attribute]:
    """Return the attributes of `least_printer` whose names start with any of these prefixes."""
    return (each for each in least_printer().attributes() if each.name.startswith(prefixes))


def _supported_formats(target: TargetDevice) -> Sequence[str]:
    """Return the formats that the device takes, and those that can be converted for it."""
    taken = (*formats.RECOGNIZABLE, formats.RAW) if target.formats is None else target.formats
    sources = (*formats.readable(), *(transform.source for transform in target.transforms))
    return list(dict.fromkeys([formats.UNKNOWN, *taken, *filter(target.conversion, sources)]))
