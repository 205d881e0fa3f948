"""What a queue with a device advertises: only what the device or the converter will do."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ippserve import formats
from ippserve.config import load_persona
from ippserve.ipp import Attribute, Attributes, OutOfBand, Range, registry
from ippserve.model.output_devices import printing_attributes
from ippserve.transform import OPTIONS
from ippserve.transform.options import KEYWORDS, NEUTRAL, SHEET_MEMBERS, SHIFTS

if TYPE_CHECKING:
    from ippserve.processing.plan import TargetDevice

CARRY_SIDES = (formats.PWG_RASTER, formats.APPLE_RASTER, formats.PCL, formats.POSTSCRIPT)
"""The formats in which the converter can ask for both sides."""

_DEVICE_LANGUAGES = (formats.POSTSCRIPT, formats.PCL, formats.PCL_XL)
_SEPARATE_DOCUMENTS = ["separate-documents-collated-copies", "separate-documents-uncollated-copies"]
# What the converter does for any device, whatever that says of itself.
_BY_THE_CONVERTER = (
    "copies-",
    "number-up-",
    "orientation-requested-",
    "page-ranges-",
    "print-scaling-",
    "document-password-",
)
# What clients need to be told, and what will do where an old device does not say.
_WHERE_UNSAID = ("media-", "pwg-raster-", "printer-resolution-", "print-color-mode-", "print-quality-")
_PIN = ("job-password-",)
_LARGEST_SHIFT = 10000  # 100 mm


def for_silent_device(target: "TargetDevice") -> Attributes:
    """The layer over the persona, for a device that can say nothing and be told little."""
    takes = target.formats or [formats.PDF]
    offer = Attributes(
        {
            "document-format-supported": _formats(target),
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
    if takes[0] not in CARRY_SIDES and not target.device.supports("sides", takes[0]):
        offer["sides-supported"] = "one-sided"
    if takes[0] == formats.PCL:
        # What a PCL 5 printer cannot reach: a quarter of an inch at the sides, and a sixth at the ends.
        margins = {"left": 635, "right": 635, "top": 423, "bottom": 423}
        offer.update({f"media-{edge}-margin-supported": margin for edge, margin in margins.items()})
        offer["color-supported"] = False
    if target.conversion(formats.PDF):
        _add_production_options(offer)
    if "overrides" not in OPTIONS:
        offer.update({"overrides-supported": OutOfBand.DELETE_ATTRIBUTE, "ipp-features-supported": "ipp-everywhere"})
    return offer


def for_reporting_device(target: "TargetDevice") -> Attributes:
    """What the device has said, and what the converter adds to it."""
    offer = printing_attributes(target.attributes)
    offer["document-format-supported"], offer["document-format-default"] = _formats(target), formats.UNKNOWN
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    if target.conversion(formats.PDF):
        unsaid = tuple(start for start in _WHERE_UNSAID if not any(name.startswith(start) for name in offer))
        offer.put(*_of_office((*_BY_THE_CONVERTER, *unsaid)))
        offer.update(
            {"job-sheets-supported": list(dict.fromkeys(["none", "standard", *offer.all("job-sheets-supported")]))}
        )
        _add_production_options(offer)
    return offer


def for_unknown_device() -> Attributes:
    """Until a device has said what it can do, its queue takes what an ordinary printer would."""
    offer = printing_attributes(load_persona("office").attributes)
    for name in "printer-make-and-model", "mopria-certified", "ipp-features-supported":
        offer.pop(name, None)
    offer["document-format-supported"] = [formats.UNKNOWN, *formats.READABLE, *_DEVICE_LANGUAGES]
    offer["multiple-document-handling-supported"] = _SEPARATE_DOCUMENTS
    return offer


def for_any_device() -> Attributes:
    """What the server does itself, in front of whatever device."""
    return Attributes(_of_office(_PIN))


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


def _of_office(starts: tuple[str, ...]) -> Iterable[Attribute]:
    return (each for each in load_persona("office").attributes.attributes() if each.name.startswith(starts))


def _formats(target: "TargetDevice") -> Sequence[str]:
    taken = (*formats.READABLE, *_DEVICE_LANGUAGES, formats.RAW) if target.formats is None else target.formats
    sources = (*formats.READABLE, *(transform.source for transform in target.transforms))
    return list(dict.fromkeys([formats.UNKNOWN, *taken, *filter(target.conversion, sources)]))
