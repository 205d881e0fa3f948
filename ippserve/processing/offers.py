"""Works out what a queue with a device advertises, which is only what the device or the converter will do."""

from collections.abc import Iterable, Sequence

from ippserve import formats
from ippserve.config import load_persona
from ippserve.ipp import Attribute, Attributes, OutOfBand, Range, registry
from ippserve.model.output_devices import printing_attributes
from ippserve.processing.plan import TargetDevice
from ippserve.transform import OPTIONS
from ippserve.transform.drivers import driver_for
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
# Clients need the attributes that start like this, so the office persona's stand in where an old device has none.
_NEEDED_BY_CLIENTS = ("media-", "pwg-raster-", "printer-resolution-", "print-color-mode-", "print-quality-")
_PIN = ("job-password-",)
_LARGEST_SHIFT = 10000  # 100 mm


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
    if target.conversion(formats.PDF):
        _add_production_options(offer)
    if "overrides" not in OPTIONS:
        offer.update({"overrides-supported": OutOfBand.DELETE_ATTRIBUTE, "ipp-features-supported": "ipp-everywhere"})
    return offer


def for_reporting_device(target: TargetDevice) -> Attributes:
    """Return the attributes that a device has reported, together with what the converter adds."""
    offer = printing_attributes(target.attributes)
    offer["document-format-supported"] = _supported_formats(target)
    offer["document-format-default"] = formats.UNKNOWN
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    if target.conversion(formats.PDF):
        missing = tuple(start for start in _NEEDED_BY_CLIENTS if not any(name.startswith(start) for name in offer))
        offer.put(*_office_attributes((*_BY_THE_CONVERTER, *missing)))
        offer["job-sheets-supported"] = list(dict.fromkeys(["none", "standard", *offer.all("job-sheets-supported")]))
        _add_production_options(offer)
    return offer


def for_unknown_device() -> Attributes:
    """Return the attributes of an ordinary printer, which a queue has until its device has said what it can do."""
    offer = printing_attributes(load_persona("office").attributes)
    for name in "printer-make-and-model", "mopria-certified", "ipp-features-supported":
        offer.pop(name, None)
    offer["document-format-supported"] = [formats.UNKNOWN, *formats.RECOGNIZABLE]
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    return offer


def for_any_device() -> Attributes:
    """Return the attributes for what the server does itself, whatever the device."""
    return Attributes(_office_attributes(_PIN))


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


def _office_attributes(prefixes: tuple[str, ...]) -> Iterable[Attribute]:
    """Return the attributes of the office persona whose names start with any of these prefixes."""
    return (each for each in load_persona("office").attributes.attributes() if each.name.startswith(prefixes))


def _supported_formats(target: TargetDevice) -> Sequence[str]:
    """Return the formats that the device takes, and those that can be converted for it."""
    taken = (*formats.RECOGNIZABLE, formats.RAW) if target.formats is None else target.formats
    sources = (*formats.READABLE, *(transform.source for transform in target.transforms))
    return list(dict.fromkeys([formats.UNKNOWN, *taken, *filter(target.conversion, sources)]))
