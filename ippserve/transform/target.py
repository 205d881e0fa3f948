"""The resolution and the kind of pixel to make for a device."""

from collections.abc import Sequence
from typing import NamedTuple

from ippserve import formats
from ippserve.ipp import Attributes, Resolution
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.geometry import in_inches
from ippserve.transform.sources import Page

ONE_BIT_TYPES = ("black_1", "sgray_1")
_EIGHT_BIT_GREYS = ("sgray_8", "black_8")
GREY_TYPES = (*_EIGHT_BIT_GREYS, *ONE_BIT_TYPES)

_COLOR_TYPES = ("srgb_8", "srgb_16", "adobe-rgb_8", "adobe-rgb_16", "cmyk_8")
_DRAFT, _NORMAL, _HIGH = 3, 4, 5
_URF_TYPES = {
    "W8": "sgray_8",
    "W8-16": "sgray_8",
    "SRGB24": "srgb_8",
    "SRGB24-48": "srgb_8",
    "ADOBERGB24": "adobe-rgb_8",
    "ADOBERGB24-48": "adobe-rgb_8",
    "ADOBERGB48": "adobe-rgb_16",
}
_URF_BACKS = {"DM1": "normal", "DM2": "flipped", "DM3": "rotated", "DM4": "manual-tumble"}
_PCL_RESOLUTIONS = [Resolution(dots, dots) for dots in (75, 100, 150, 200, 300, 600)]
_USUAL_RESOLUTIONS = [Resolution(300, 300), Resolution(600, 600)]


class Abilities(NamedTuple):
    """What a device takes in one format. Where it has not said, a list is empty."""

    resolutions: Sequence[Resolution]
    types: Sequence[str]
    sheet_back: str


class Target(NamedTuple):
    resolution: Resolution
    type: str
    is_grey: bool
    """There is to be no colour, even if the type could hold it."""
    sheet_back: str
    quality: int


def abilities_of(device: Attributes, format: str) -> Abilities:
    resolutions = [in_inches(each) for each in device.all("pwg-raster-document-resolution-supported")]
    types = device.all("pwg-raster-document-type-supported")
    back = device.first("pwg-raster-document-sheet-back")
    back = back if back in _URF_BACKS.values() else "normal"
    if format == formats.PWG_RASTER:
        return Abilities(resolutions, types, back)
    if format == formats.PCL:
        known = [each for each in resolutions if each in _PCL_RESOLUTIONS]
        return Abilities(known or _USUAL_RESOLUTIONS, ["black_1"], "normal")
    if format != formats.APPLE_RASTER:
        has_color = not types or any(not each.startswith(("black", "sgray")) for each in types)
        return Abilities(resolutions, ["black_1", "sgray_8", *(["srgb_8"] if has_color else [])], "normal")
    urf = device.all("urf-supported")
    dots = [int(part) for each in urf if each.startswith("RS") for part in each[2:].split("-") if part.isdecimal()]
    return Abilities(
        [Resolution(each, each) for each in dots] or [each for each in resolutions if each.x == each.y],
        [_URF_TYPES[each] for each in urf if each in _URF_TYPES]
        or [each for each in types if each in _URF_TYPES.values()]
        or ["sgray_8", "srgb_8"],
        next((_URF_BACKS[each] for each in urf if each in _URF_BACKS), back),
    )


def choose(options: Attributes, device: Attributes, format: str, pages: Sequence[Page]) -> Target:
    """A raster keeps its own resolution and type where the options and the device allow."""
    abilities = abilities_of(device, format)
    setups = [page.setup for page in pages if page.setup]
    quality = options.first("print-quality") or (setups[0].quality if setups else None) or _NORMAL
    resolution = _resolution(options, quality, abilities.resolutions, setups[0].resolution if setups else None)
    if format == formats.APPLE_RASTER:
        resolution = Resolution(resolution.x, resolution.x)
    mode = options.first("print-color-mode", "auto")
    is_grey = wants_grey(options)
    prefers_one_bit = "bi-level" in mode or (quality == _DRAFT and format == formats.PWG_RASTER)
    greys = (*ONE_BIT_TYPES, *_EIGHT_BIT_GREYS) if prefers_one_bit else GREY_TYPES
    order = [*greys, *_COLOR_TYPES] if is_grey else [*_COLOR_TYPES, *greys]
    own = {each.type for each in setups}
    if len(own) == 1 and "bi-level" not in mode and own <= set(GREY_TYPES if is_grey else order):
        order = [*own, *(greys if own <= set(GREY_TYPES) else ()), *order]
    kind = next((each for each in order if not abilities.types or each in abilities.types), None)
    if not kind:
        message = f"The device takes none of the raster types {', '.join(sorted(set(order)))}."
        raise DocumentError(message, UNPRINTABLE_ERROR)
    return Target(resolution, kind, is_grey or kind in GREY_TYPES, abilities.sheet_back, quality)


def wants_grey(options: Attributes) -> bool:
    return bool(options.first("print-color-mode", "").endswith(("monochrome", "bi-level")))


def _resolution(
    options: Attributes, quality: int, supported: Sequence[Resolution], own: Resolution | None
) -> Resolution:
    supported = [each for each in supported if min(each.x, each.y) > 0]
    if asked := options.first("printer-resolution"):
        wanted = in_inches(asked)
        if min(wanted.x, wanted.y) <= 0:
            raise DocumentError(f"{asked} is not a resolution.", UNPRINTABLE_ERROR)
        return min(supported, key=lambda each: abs(each.x - wanted.x) + abs(each.y - wanted.y), default=wanted)
    if own and (not supported or own in supported):
        return own
    ranked = sorted(supported or _USUAL_RESOLUTIONS, key=lambda each: each.x * each.y)
    if quality in (_DRAFT, _HIGH):
        return ranked[0 if quality == _DRAFT else -1]
    return next((each for each in ranked if min(each.x, each.y) >= 300), ranked[-1])
