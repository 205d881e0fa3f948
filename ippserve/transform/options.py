"""Lists the Job Template attributes that the converter applies, and which of their values ask for nothing."""

from collections.abc import Collection

from ippserve.ipp import Attribute, Attributes

DRAFT_QUALITY, NORMAL_QUALITY, HIGH_QUALITY = 3, 4, 5
"""The values of `print-quality`."""
BOOKLETS = ("booklet", "signature")
"""The values of `imposition-template` that the converter lays out."""
SHIFTS = tuple(f"{axis}{side}-image-shift" for axis in "xy" for side in ("", "-side1", "-side2"))
SHEET_OPTIONS = ("job-error-sheet", "job-sheet-message", "job-sheets", "job-sheets-col", "separator-sheets")
"""These are about sheets that are added to the document."""
SHEET_MEMBERS = {
    "job-error-sheet": ("job-error-sheet-type", "job-error-sheet-when", "media", "media-col"),
    "job-sheets-col": ("job-sheets", "media", "media-col"),
    "separator-sheets": ("separator-sheets-type", "media", "media-col"),
}
NEUTRAL: dict[str, object] = {
    "image-orientation": 3,
    "imposition-template": "none",
    "job-error-sheet": {"job-error-sheet-type": "none"},
    "job-sheets": "none",
    "job-sheets-col": {"job-sheets": "none"},
    "page-delivery": "system-specified",
    "separator-sheets": {"separator-sheets-type": "none"},
    "x-image-position": "none",
    "y-image-position": "none",
    **dict.fromkeys(SHIFTS, 0),
}
"""The value that turns each of these options off."""
LAYOUT_OPTIONS = frozenset(
    {*NEUTRAL, *SHEET_OPTIONS}
    | {"force-front-side", "number-up", "orientation-requested", "overrides", "page-ranges", "print-scaling"}
)
"""These are done once the pages are laid out, so a device must not apply them again."""
OPTIONS = LAYOUT_OPTIONS | {
    "copies",
    "media",
    "media-col",
    "multiple-document-handling",
    "presentation-direction-number-up",
    "print-color-mode",
    "print-quality",
    "printer-resolution",
    "sides",
}
"""The Job Template attributes that the converter applies."""
BANNER_BEFORE = ("standard", "job-start-sheet", "job-both-sheet", "job-both-sheets")
BANNER_AFTER = ("job-end-sheet", "job-both-sheet", "job-both-sheets")
OVERRIDABLE = ("media", "media-col", "orientation-requested", "sides")
KEYWORDS = {
    "imposition-template": ("none", *BOOKLETS),
    "job-error-sheet-type": ("none", "standard"),
    "job-error-sheet-when": ("always", "on-error"),
    "job-sheets": ("none", *BANNER_BEFORE, "job-end-sheet"),
    "page-delivery": (
        "system-specified",
        *(f"{order}-order-face-{face}" for face in ("down", "up") for order in ("same", "reverse")),
    ),
    "separator-sheets-type": ("none", "slip-sheets", "start-sheet", "end-sheet", "both-sheets"),
    "x-image-position": ("none", "center", "left", "right"),
    "y-image-position": ("none", "bottom", "center", "top"),
}
"""The values that the converter knows, for options and members that may have others."""

_MEMBERS = {**SHEET_MEMBERS, "overrides": ("pages", "document-numbers", *OVERRIDABLE)}
_FINISHINGS = ("finishings", "finishings-col")
# A device applies these to each copy, and takes a file in which the converter has made several for a single one.
_FOR_EACH_COPY = (
    "cover-back",
    "cover-front",
    *_FINISHINGS,
    "force-front-side",
    "imposition-template",
    "insert-sheet",
    "job-pages-per-set",
    "pages-per-subset",
    "separator-sheets",
)
# What a device does when it is sent no options, besides `auto`, `none` and the values in `NEUTRAL`.
_USUAL: dict[str, tuple[object, ...]] = {
    "cover-back": ({"cover-type": "no-cover"},),
    "cover-front": ({"cover-type": "no-cover"},),
    "finishings": (3,),
    "finishings-col": ({"finishing-template": "none"},),
    "image-orientation": (7,),
    "job-accounting-sheets": ({"job-accounting-sheets-type": "none"},),
    "job-sheet-message": ("",),
    "multiple-document-handling": ("separate-documents-collated-copies", "separate-documents-uncollated-copies"),
    "number-up": (1,),
    "orientation-requested": (3, 7),
    "output-bin": ("face-down", "face-up"),
    "page-delivery": ("same-order-face-down",),
    "print-color-mode": ("color",),
    "print-quality": (4,),
    "sides": ("one-sided",),
}


def can_apply(option: Attribute) -> bool:
    """Return whether the converter knows an option, its value and all its members."""
    if option.name not in _MEMBERS:
        return option.name in OPTIONS and _has_known_value(option)
    if option.name == "separator-sheets" and not all("separator-sheets-type" in each for each in option.values):
        return False
    members = [member for collection in option.values for member in collection.attributes()]
    return all(each.name in _MEMBERS[option.name] and _has_known_value(each) for each in members)


def _has_known_value(option: Attribute) -> bool:
    """Return whether an option has only keywords that the converter knows."""
    return option.name not in KEYWORDS or all(value in KEYWORDS[option.name] for value in option.values)


def is_usual(option: Attribute) -> bool:
    """Return whether a device that is sent no options does what this one asks."""
    if option.name in SHEET_MEMBERS:
        collection = option.values[0]
        return isinstance(collection, Attributes) and collection.first(SHEET_MEMBERS[option.name][0]) == "none"
    usual = ("auto", "none", NEUTRAL.get(option.name), *_USUAL.get(option.name, ()))
    return all(value in usual for value in option.values)


def wants_grey(options: Attributes) -> bool:
    """Return whether `print-color-mode` asks for output without colour."""
    return bool(options.first("print-color-mode", "").endswith(("monochrome", "bi-level")))


def is_booklet(options: Attributes) -> bool:
    """Return whether the options ask for a booklet that the converter can lay out."""
    return options.first("imposition-template") in BOOKLETS


def is_reverse_order(options: Attributes) -> bool:
    """Return whether `page-delivery` asks for the last sheet first."""
    return str(options.first("page-delivery", "")).startswith("reverse-order")


def job_sheets_of(options: Attributes) -> str:
    """Return the value of `job-sheets`, which `job-sheets-col` overrides."""
    collection = options.first("job-sheets-col")
    return str(collection.first("job-sheets", "standard") if collection else options.first("job-sheets", "none"))


def adds_sheets(options: Attributes) -> bool:
    """Return whether the options ask for a job sheet, a separator or an error sheet."""
    others = options.named(["job-error-sheet", "separator-sheets"])
    return job_sheets_of(options) != "none" or not all(map(is_usual, others))


def without_conflicting_defaults(defaults: Attributes, chosen: Attributes) -> Attributes:
    """Return a queue's defaults without those that would defeat the options that a job has chosen."""
    dropped = {each.name for each in defaults.named(NEUTRAL) if is_usual(each) and each.name != "job-sheets"}
    if "job-sheets" in chosen:
        dropped.add("job-sheets-col")
    if is_booklet(chosen if "imposition-template" in chosen else defaults) and defaults.first("sides") == "one-sided":
        dropped.add("sides")
    return Attributes(each for each in defaults.attributes() if each.name not in dropped)


def options_to_switch_off(names: Collection[str], device: Attributes) -> Attributes:
    """Return the options that keep a device's own defaults from repeating what the converter has applied."""
    if "job-sheets" in names or "job-sheets-col" in names:
        names = {*names, "job-sheets"}
    off = Attributes()
    for name in NEUTRAL:
        default = device.attribute(f"{name}-default")
        if name in names and default and device.first(default.name) and not is_usual(default.renamed(name)):
            off[name] = NEUTRAL[name]
    if "job-sheets" in off:
        off.pop("job-sheets-col", None)  # A job may have only one of the two (PWG 5100.7).
    return off


def with_share_of_sheets(options: Attributes, *, is_first: bool, is_last: bool) -> Attributes:
    """Return the options for one of several files that a job is sent as, so that each added sheet prints once."""
    if is_first and is_last:
        return options
    shared = Attributes(options)
    sheets = job_sheets_of(options)
    if is_first and sheets not in ("none", "job-end-sheet"):
        sheets = "job-start-sheet"
    else:
        sheets = "job-end-sheet" if is_last and sheets in BANNER_AFTER else "none"
    shared.pop("job-sheets", None)
    if sheets == "none":
        shared.pop("job-sheets-col", None)
        shared.pop("job-sheet-message", None)
    elif "job-sheets-col" in options:
        shared["job-sheets-col"] = _with_member(options.first("job-sheets-col"), "job-sheets", sheets)
    else:
        shared["job-sheets"] = sheets
    if not is_last:
        shared.pop("job-error-sheet", None)
    separators = options.first("separator-sheets")
    if not is_first and separators and separators.first("separator-sheets-type") == "slip-sheets":
        shared["separator-sheets"] = _with_member(separators, "separator-sheets-type", "start-sheet")
    return shared


def _with_member(collection: Attributes, name: str, value: str) -> Attributes:
    """Return a copy of a collection with one member set."""
    changed = Attributes(collection)
    changed[name] = value
    return changed


def finishes_each_copy(for_device: Attributes, device: Attributes) -> bool:
    """Return whether a device will staple, fold or cover what it is sent, by these options or by its defaults."""
    in_effect = Attributes(for_device.named(_FOR_EACH_COPY))
    for name in _FINISHINGS:
        if device.first(f"{name}-default") and for_device.keys().isdisjoint(_FINISHINGS):
            in_effect.put(*(each.renamed(name) for each in device.named([f"{name}-default"])))
    return not all(map(is_usual, in_effect.attributes()))
