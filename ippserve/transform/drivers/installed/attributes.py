"""Derives a queue's printer attributes from a PPD and its owner's settings."""

import re
from collections.abc import Iterator, Mapping
from itertools import permutations, product
from typing import Any

from ippserve.ipp import Attributes, Range, Resolution, registry
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.ppd_choices import MARGINS, MEDIA_MEMBERS
from ippserve.ipp.values import clipped
from ippserve.transform.drivers.installed.constraints import Configuration
from ippserve.transform.drivers.installed.mapping import (
    NO_FINISHING,
    Feature,
    Medium,
    hundredths,
    medium_of,
    resolution_in,
)
from ippserve.transform.drivers.installed.ppd import PPD, PPDError, numbers
from ippserve.transform.options import NORMAL_QUALITY

_USUAL_RESOLUTION = Resolution(300, 300)
_FINEST_RASTER = 720
"""In dots per inch. A phone would send a page that is larger for no gain."""
_GIVE_WAY = ("finishings", "output-bin", "sides", "print-quality", "printer-resolution", "print-color-mode")
"""The attributes that a resolver may change. Of two in conflict, the earlier gives way, and the media never does."""


def printer_attributes(ppd: PPD, settings: Mapping[str, str]) -> Attributes:
    """Return what the PPD says of its printer. Raise `PPDError` if it has no page size, and so cannot print."""
    configuration = Configuration(ppd, settings)
    attributes = Attributes(_identity(ppd))
    is_face_up = ppd.value("DefaultOutputOrder").lower() == "reverse"
    without_option = {
        "sides": "one-sided",
        "print-quality": NORMAL_QUALITY,
        "printer-resolution": _fixed_resolution(configuration),
        "output-bin": "face-up" if is_face_up else "face-down",
    }
    for name, fallback in without_option.items():
        attributes[f"{name}-default"], attributes[f"{name}-supported"] = _offer(configuration, name, fallback)
    attributes.update(_media(configuration))
    attributes.update(_color(configuration))
    attributes.update(_finishings(configuration))
    attributes.update(_rasters(attributes))
    attributes.update(_constraints(configuration))
    return attributes


def _identity(ppd: PPD) -> dict[str, Any]:
    """Return the make and model, the device ID and the speed."""
    facts: dict[str, Any] = {}
    model = ppd.text("NickName") or ppd.text("ModelName")
    if model:
        facts["printer-make-and-model"] = clipped(model, 127)
    fields = DeviceID.parse(ppd.text("1284DeviceID")).fields
    device_id = "".join(f"{key}:{value};" for key, value in fields.items() if re.fullmatch("[-A-Z ]+", key))
    if device_id and len(device_id.encode()) <= 1023:
        facts["printer-device-id"] = device_id
    # IPP/2.0 requires a number. Where the PPD has none, 0 promises nothing.
    speed = next((int(each) for each in numbers(ppd.value("Throughput")) if 0 < each < 10_000), 0)
    facts["pages-per-minute"] = speed
    if ppd.flag("ColorDevice"):
        facts["pages-per-minute-color"] = speed
    return facts


def _offer(configuration: Configuration, attribute: str, fallback: Any) -> tuple[Any, list[Any]]:
    """Return an attribute's default and its supported values. `fallback` is for a PPD that gives no choice."""
    for feature in configuration.features_of(attribute):
        default = feature.value_of(configuration.choices.get(feature.keyword))
        values = sorted(feature.values) if attribute in ("print-quality", "sides") else list(feature.values)
        if default is None and fallback == "auto":
            return fallback, list(dict.fromkeys([fallback, *values]))
        return default or (fallback if fallback in values else values[0]), values
    return fallback, [fallback]


def _fixed_resolution(configuration: Configuration) -> Resolution:
    """Return the resolution that holds when no option of that name chooses one."""
    ppd = configuration.ppd
    resolution = resolution_in(ppd.value("DefaultResolution"))
    for option, name in ppd.chosen(configuration.choices):
        if name in option.choices and "/HWResolution" in option.choices[name].code:
            resolution = resolution_in(option.choices[name].code) or resolution
    return resolution or _USUAL_RESOLUTION


def _media(configuration: Configuration) -> dict[str, Any]:
    """Return the sizes with their margins, the trays and the media types."""
    ppd = configuration.ppd
    page = ppd.page_size(configuration.choices.get("PageSize", ""))
    if not page:
        raise PPDError("it has no page size with dimensions")
    default = medium_of(ppd, page)
    # One entry for each size with borders, and one for each without. They are those that a job would get.
    kinds = {(default.name, any(default.margins)): default}
    sizes = {default.name: default.size}
    for feature in configuration.features_of("media"):
        for medium in (medium_of(ppd, ppd.sizes[name]) for names in feature.values.values() for name in names):
            kinds.setdefault((medium.name, any(medium.margins)), medium)
            sizes[medium.name] = medium.size
    names = list(sizes)
    dimensions = [_dimensions(*each) for each in sizes.values()]
    database = [_collection(each) for each in kinds.values()]
    if ppd.custom_size:
        least, most = ([hundredths(side) for side in size] for size in ppd.custom_size[:2])
        for limit, (width, height) in ("min", least), ("max", most):
            names.append(f"custom_{limit}_{width / 100:.10g}x{height / 100:.10g}mm")
        dimensions.append(_dimensions(*map(Range, least, most)))
        margins = map(hundredths, ppd.custom_size.margins)
        database.append({"media-size": dimensions[-1], **dict(zip(MARGINS, margins, strict=True))})
    loaded = {**_collection(default), "media-size-name": default.name}
    facts: dict[str, Any] = {f"{name}-supported": sorted({each[name] for each in database}) for name in MARGINS}
    for name in MEDIA_MEMBERS:
        loaded[name], facts[f"{name}-supported"] = _offer(configuration, name, "auto")
    return facts | {
        "media-supported": names,
        "media-size-supported": dimensions,
        "media-col-supported": ["media-size", "media-size-name", *MEDIA_MEMBERS, *MARGINS],
        "media-col-database": database,
        "media-default": default.name,
        "media-col-default": loaded,
        "media-ready": default.name,
        "media-col-ready": loaded,
    }


def _dimensions(width: int | Range, height: int | Range) -> dict[str, Any]:
    return {"x-dimension": width, "y-dimension": height}


def _collection(medium: Medium) -> dict[str, Any]:
    return {"media-size": _dimensions(*medium.size), **dict(zip(MARGINS, medium.margins, strict=True))}


def _color(configuration: Configuration) -> dict[str, Any]:
    """Return the colour modes. Where the PPD has no choice for grey, the converter removes the colour."""
    usual = "color" if configuration.ppd.flag("ColorDevice") else "monochrome"
    default, modes = _offer(configuration, "print-color-mode", usual)
    has_color = "color" in modes
    return {
        "color-supported": has_color,
        "print-color-mode-default": default,
        "print-color-mode-supported": ["auto", *(["color"] if has_color else []), "monochrome"],
    }


def _finishings(configuration: Configuration) -> dict[str, Any]:
    features = configuration.features_of("finishings")
    supported = sorted({NO_FINISHING, *(value for each in features for value in each.values)})
    chosen = {each.value_of(configuration.choices.get(each.keyword)) for each in features}
    default = sorted(chosen - {None, NO_FINISHING}) or [NO_FINISHING]
    labels = registry.enum_names("finishings")
    database = [{"finishing-template": labels[each]} for each in supported]
    return {
        "finishings-default": default,
        "finishings-supported": supported,
        "finishings-ready": supported,
        "finishing-template-supported": [labels[each] for each in supported],
        "finishings-col-default": [{"finishing-template": labels[each]} for each in default],
        "finishings-col-database": database,
        "finishings-col-ready": database,
    }


def _rasters(attributes: Attributes) -> dict[str, Any]:
    """Return the rasters that clients may send. The converter reads them, so the backs of sheets come upright."""
    own = {min(each.x, each.y) for each in attributes.all("printer-resolution-supported")}
    usable = sorted(each for each in own if 150 <= each <= _FINEST_RASTER) or [_USUAL_RESOLUTION.x]
    # Apple Raster lists a resolution and its multiples.
    lowest = next((each for each in usable if each >= 300), usable[-1])
    urf_resolutions = "-".join(str(each) for each in usable if each % lowest == 0)
    qualities = "-".join(map(str, attributes.all("print-quality-supported")))
    has_color = attributes.first("color-supported")
    urf = ["V1.4", "CP1", "W8", f"PQ{qualities}", f"RS{urf_resolutions}"]
    if has_color:
        urf.append("SRGB24")
    if len(attributes.all("sides-supported")) > 1:
        urf.append("DM1")
    if len(attributes.all("finishings-supported")) > 1:
        urf.append("FN" + "-".join(map(str, attributes.all("finishings-supported"))))
    return {
        "pwg-raster-document-resolution-supported": [Resolution(each, each) for each in usable],
        "pwg-raster-document-sheet-back": "normal",
        "pwg-raster-document-type-supported": ["black_1", "sgray_8", *(["srgb_8"] if has_color else [])],
        "urf-supported": urf,
    }


def _constraints(configuration: Configuration) -> dict[str, Any]:
    """Return the constraints between two IPP attributes, each with its resolver."""
    forbidden: dict[tuple[str, str], set[tuple[str, str]]] = {}
    mapped = {each.keyword for each in configuration.features}
    for constraint in configuration.constraints:
        if len(constraint.terms) == 2 and all(keyword in mapped for keyword, _ in constraint.terms):
            for one, other in permutations(constraint.terms):
                pairs = product(configuration.named_by(one), configuration.named_by(other))
                forbidden.setdefault((one[0], other[0]), set()).update(pairs)
    constraints: list[dict[str, Any]] = []
    resolvers = []
    for yielding, fixed in permutations(configuration.features, 2):
        if _rank(yielding) < _rank(fixed) and (yielding.keyword, fixed.keyword) in forbidden:
            for values, others in _conflicts(yielding, fixed, forbidden[yielding.keyword, fixed.keyword]):
                default = yielding.value_of(configuration.choices.get(yielding.keyword))
                left = sorted((each for each in yielding.values if each not in values), key=lambda it: it != default)
                if yielding.attribute == "finishings":
                    left = [NO_FINISHING]
                if left:
                    name = {"resolver-name": f"{yielding.attribute}-{len(constraints) + 1}"}
                    constraints.append({**name, yielding.attribute: list(values), **_member(fixed.attribute, others)})
                    resolvers.append({**name, yielding.attribute: left})
    return {"job-constraints-supported": constraints, "job-resolvers-supported": resolvers} if constraints else {}


def _rank(feature: Feature) -> int:
    return _GIVE_WAY.index(feature.attribute) if feature.attribute in _GIVE_WAY else len(_GIVE_WAY)


def _conflicts(one: Feature, other: Feature, pairs: set[tuple[str, str]]) -> Iterator[tuple[Any, list[Any]]]:
    """Yield values of one feature, with the values of another that no choices for them can go with."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for value, choices in other.values.items():
        refused = tuple(each for each, its in one.values.items() if pairs.issuperset(product(its, choices)))
        if refused and not (one.attribute == "finishings" and NO_FINISHING in refused):
            groups.setdefault(refused, []).append(value)
    yield from groups.items()


def _member(attribute: str, values: list[Any]) -> dict[str, Any]:
    return {"media-col": [{attribute: each} for each in values]} if attribute in MEDIA_MEMBERS else {attribute: values}
