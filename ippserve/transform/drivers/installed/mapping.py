"""Works out which choices of a PPD stand for which IPP values. Names are those that CUPS gives, where it has one."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ippserve.ipp import Resolution, media, ppd_choices, registry
from ippserve.ipp.media import Size
from ippserve.transform.drivers.installed.ppd import OFF, PPD, Choice, Option, PageSize, terms_of
from ippserve.transform.options import DRAFT_QUALITY, HIGH_QUALITY, NORMAL_QUALITY

NO_FINISHING = 3

# In these tables, the first pattern that matches the whole name of a choice counts, in any case.
_SOURCES = {
    "auto.*|default": "auto",
    "cassette": "main",
    "phototray": "photo",
    "cdtray": "disc",
    "multipurpose.*|mp|mptray": "by-pass-tray",
    "largecapacity": "large-capacity",
    "lower.*": "bottom",
    "middle.*": "middle",
    "upper.*": "top",
    "side.*": "side",
    "roll": "main-roll",
    **{str(number): f"tray-{number + 1}" for number in range(10)},
}
_TYPES = {
    "auto.*|any|default": "auto",
    "card.*": "cardstock",
    "env.*": "envelope",
    "gloss.*": "photographic-glossy",
    "highgloss": "photographic-high-gloss",
    "matte": "photographic-matte",
    "plain.*": "stationery",
    "coated.*": "stationery-coated",
    "inkjet": "stationery-inkjet",
    "letterhead": "stationery-letterhead",
    "preprint.*": "stationery-preprinted",
    "recycled": "stationery-recycled",
    "transparen.*": "transparency",
}
_SIDES = {
    "none|false|off|simplex": "one-sided",
    "duplexnotumble|longedge|top|true|on": "two-sided-long-edge",
    "duplextumble|shortedge|bottom": "two-sided-short-edge",
}
_STAPLES = {
    "singleportrait|upperleft|1stapleleft|1left": "staple-top-left",
    "upperright|1stapleright": "staple-top-right",
    "singlelandscape|lowerleft": "staple-bottom-left",
    "lowerright": "staple-bottom-right",
    "duallandscape|leftw|2staplesleft|2left": "staple-dual-left",
    "rightw|2staplesright": "staple-dual-right",
    "upperw|2staplestop|2top": "staple-dual-top",
    "lowerw": "staple-dual-bottom",
    "centerw": "saddle-stitch",
}
_PUNCHES = {
    f"{place}(jp|us|n?eu)?{holes}|{holes}holepunch{edge}": f"punch-{count}-{edge}"
    for place, edge in (("left", "left"), ("right", "right"), ("upper", "top"))
    for holes, count in ((2, "dual"), (3, "triple"), (4, "quad"))
}
_FOLDS = {
    "zfold": "fold-z",
    "saddle": "fold-half",
    "doublegate": "fold-double-gate",
    "leftgate": "fold-left-gate",
    "rightgate": "fold-right-gate",
    "letter": "fold-letter",
    "xfold": "fold-poster",
}
_FINISHERS = {
    **dict.fromkeys(("StapleLocation", "RIStaple", "KCStaple", "HPStaplerOptions"), _STAPLES),
    **dict.fromkeys(("RIPunch", "HPPunchingOptions"), _PUNCHES),
    "FoldType": _FOLDS,
}
_DUPLEX_OPTIONS = ("Duplex", "JCLDuplex", "EFDuplex", "EFDuplexing", "ARDuplex", "KD03Duplex")
_QUALITY_OPTIONS = ("cupsPrintQuality", "OutputMode", "PrintoutMode", "StpQuality", "Quality", "PrintQuality")
_RESOLUTION_OPTIONS = ("Resolution", "JCLResolution", "SetResolution", "CNRes_PGP", "LXResolution")
_GREY = r".*(gr[ae]y|mono).*|black(white)?|cmbw|bw"
_GREY_SWITCH = "true|yes|on|1|blackinkonly|highquality"
# Each option that may select grey, with the choices that do.
_COLOR_OPTIONS = {
    **dict.fromkeys(("ColorModel", "ColorMode", "HPColorMode", "BRMonoColor", "Ink", "ARCMode", "SelectColor"), _GREY),
    **dict.fromkeys(("HPColorAsGray", "HPPJLColorAsGray", "CNIJSGrayScale"), _GREY_SWITCH),
    **dict.fromkeys(("OutputMode", "PrintoutMode"), _GREY),
}
_HW_RESOLUTION = re.compile(r"/HWResolution\s*\[\s*([1-9][0-9]{1,4})\s+([1-9][0-9]{1,4})\s*\]")
_DPI = re.compile(r"([1-9][0-9]{1,4})(?:x([1-9][0-9]{1,4}))?\s*dpi", re.IGNORECASE)
_BORDERLESS = re.compile(r"\.(fb|fullbleed|borderless)$", re.IGNORECASE)


class Feature(NamedTuple):
    """A PPD option, seen as an IPP attribute. One option may serve two attributes, and one attribute two options."""

    attribute: str
    keyword: str
    values: dict[Any, list[str]]
    """Each IPP value with the choices that give it, the best first."""

    def value_of(self, choice: str | None) -> Any:
        """Return the IPP value of a choice, or None if it has none."""
        return next((value for value, choices in self.values.items() if choice in choices), None)


class Medium(NamedTuple):
    """A `PageSize` choice in IPP's terms."""

    name: str
    size: Size
    margins: tuple[int, ...]
    """As `ppd_choices.MARGINS`, in hundredths of a millimetre."""


_features: WeakKeyDictionary[PPD, list[Feature]] = WeakKeyDictionary()
_name_of = lru_cache(maxsize=1024)(media.name_of)


def features(ppd: PPD) -> list[Feature]:
    """Return the PPD's features. Of two that share an option, the earlier matters more."""
    if ppd not in _features:
        found = (
            _media(ppd),
            _named("media-source", _first_option(ppd, ("InputSlot", "HPPaperSource")), _SOURCES),
            _named("media-type", _first_option(ppd, ("MediaType",)), _TYPES),
            _sides(ppd),
            *_color_modes(ppd),
            _resolutions(ppd),
            _qualities(ppd),
            _named("output-bin", _first_option(ppd, ("OutputBin",)), {}),
            *_finishings(ppd),
        )
        _features[ppd] = [each for each in found if each and each.values]
    return _features[ppd]


def hundredths(points: float) -> int:
    """Return a length in points as hundredths of a millimetre."""
    return round(points * 2540 / 72)


def medium_of(ppd: PPD, page: PageSize) -> Medium:
    """Return a page size in IPP's terms. A borderless one that overlaps the paper's edges gets the paper's size."""
    plain = ppd.sizes.get(page.name.removesuffix(".Duplex"), page)
    if plain.name != page.name:
        # HP's inkjets print on both sides of the same paper only as a slightly shorter size.
        page = page._replace(width=plain.width, height=plain.height)
    paper = ppd.sizes.get(_BORDERLESS.sub("", page.name), page) if plain.name == page.name else page
    measured = Size(hundredths(paper.width), hundredths(paper.height))
    name = _name_of(measured)
    # Foomatic's A5 is 421 points wide, which only the choice's name shows to be A5.
    named = media.standard_name(paper.name) if name.startswith("custom_") else None
    standard = media.size_of(named or "")
    if named and standard and all(abs(one - other) <= 100 for one, other in zip(standard, measured, strict=True)):
        name = named
    margins = (page.left, page.bottom, page.width - page.right, page.height - page.top)
    if paper is not page and paper != page:
        margins = (0, 0, 0, 0)
    return Medium(name, media.size_of(name) or measured, tuple(max(0, hundredths(each)) for each in margins))


def resolution_in(text: str) -> Resolution | None:
    """Return the resolution that PostScript code sets, or that a name such as `600x300dpi` states."""
    match = _HW_RESOLUTION.search(text) or _DPI.match(text)
    return Resolution(int(match[1]), int(match[2] or match[1])) if match else None


def _first_option(ppd: PPD, keywords: Iterable[str]) -> Option | None:
    return next(_options(ppd, keywords), None)


def _options(ppd: PPD, keywords: Iterable[str]) -> Iterator[Option]:
    return (each for each in map(ppd.option, keywords) if each and not each.is_installable)


def _matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def _look_up(table: dict[str, str], name: str) -> str | None:
    return next((value for pattern, value in table.items() if _matches(pattern, name)), None)


def _feature(attribute: str, option: Option, value_of: Callable[[Choice], Any], best: str = "") -> Feature:
    """Group an option's choices by their IPP values. Those that match `best` come first in their group."""
    values: dict[Any, list[str]] = {}
    for choice in option.choices.values():
        value = value_of(choice)
        if value is not None:
            values.setdefault(value, []).append(choice.name)
    for choices in values.values():
        choices.sort(key=lambda name: not _matches(best, name))
    return Feature(attribute, option.keyword, values)


def _media(ppd: PPD) -> Feature:
    values: dict[Any, list[str]] = {}
    for page in ppd.sizes.values():
        values.setdefault(medium_of(ppd, page).name, []).append(page.name)
    for name, choices in values.items():
        if len(choices) > 1:
            usual = ppd_choices.size_choice(name)
            choices.sort(key=lambda choice: (choice != usual, "." in choice))
    return Feature("media", "PageSize", values)


def _named(attribute: str, option: Option | None, standard: dict[str, str]) -> Feature | None:
    """Give each choice a keyword of its own. Of several that suit a standard one, only the most usual gets it."""
    if not option:
        return None
    claims: dict[str | None, list[str]] = {}
    for name in option.choices:
        claims.setdefault(_look_up(standard, name), []).append(name)
    keywords = {}
    for claim, names in claims.items():
        shortest = min(names, key=len)
        if option.default in names:
            keywords[option.default] = claim
        elif claim == "auto" or all(each.startswith(shortest) for each in names):
            keywords[shortest] = claim
    values: dict[Any, list[str]] = {}
    for name in option.choices:
        keyword = keywords.get(name) or _keyword(name)
        if not keywords.get(name) and keyword in keywords.values():
            keyword += "-2"
        while keyword in values:
            keyword += "-2"
        values[keyword] = [name]
    return Feature(attribute, option.keyword, values)


def _keyword(choice: str) -> str:
    """Return `face-down` for `FaceDown`, and `tray-1` for `Tray1`."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])", "-", choice[:100])
    return "-".join(re.findall("[a-z0-9]+", spaced.lower())) or "other"


def _sides(ppd: PPD) -> Feature | None:
    for option in _options(ppd, _DUPLEX_OPTIONS):
        feature = _feature("sides", option, lambda choice: _look_up(_SIDES, choice.name))
        if len(feature.values) > 1:
            return feature
    return None


def _color_modes(ppd: PPD) -> Iterator[Feature]:
    """Yield the first option of a colour printer that chooses between colour and grey."""
    for keyword, grey in _COLOR_OPTIONS.items() if ppd.flag("ColorDevice") else ():
        for option in _options(ppd, [keyword]):
            modes = {name: "monochrome" if _matches(grey, name) else "color" for name in option.choices}
            feature = _by_name("print-color-mode", option, modes, "gray(scale)?|rgb|cmyk|color|normal.*")
            if len(feature.values) > 1:
                yield feature
                return


def _by_name(attribute: str, option: Option, values: dict[str, Any], best: str = "") -> Feature:
    return _feature(attribute, option, lambda choice: values.get(choice.name), best)


def _resolutions(ppd: PPD) -> Feature | None:
    """Go by each choice's code before its name, since Gutenprint's `601x600dpi` is one of several at 600 dpi."""
    option = _first_option(ppd, _RESOLUTION_OPTIONS)
    if not option:
        return None
    values = {name: resolution_in(each.code) or resolution_in(name) for name, each in option.choices.items()}
    return _by_name("printer-resolution", option, values, r"[0-9]*0(x[0-9]+)?dpi")


def _qualities(ppd: PPD) -> Feature | None:
    for option in _options(ppd, _QUALITY_OPTIONS):
        feature = _feature("print-quality", option, _quality, r"(draft|normal?|standard|high|best)(\.?gray.*|rgb)?")
        if len(feature.values) > 1:
            return feature
    return None


def _quality(choice: Choice) -> int:
    if _matches(".*(draft|econom).*|fast", choice.name):
        return DRAFT_QUALITY
    return HIGH_QUALITY if _matches(".*(best|high|photo).*", choice.name) else NORMAL_QUALITY


def _finishings(ppd: PPD) -> Iterator[Feature]:
    """Yield a feature for each option that finishes, by `cupsIPPFinishings` or else by the vendors' keywords."""
    known = registry.enum_names("finishings")
    by_option: dict[str, dict[Any, list[str]]] = {}
    for each in ppd.all("cupsIPPFinishings"):
        number = next((number for number in known if str(number) == each.option), NO_FINISHING)
        for keyword, name in terms_of(each.value) if number != NO_FINISHING else ():
            option = ppd.option(keyword)
            choice = option.find(name) if option else None
            if option and choice:
                by_option.setdefault(option.keyword, {})[number] = [choice.name]
    numbers = {label: number for number, label in known.items()}
    for keyword, table in () if by_option else _FINISHERS.items():
        for option in _options(ppd, [keyword]):
            values = {name: numbers.get(_look_up(table, name) or "") for name in option.choices}
            by_option[option.keyword] = _by_name("finishings", option, values).values
    for keyword, finishings in by_option.items():
        off = [name for name in ppd.options[keyword].choices if name.lower() in OFF]
        if finishings:
            yield Feature("finishings", keyword, ({NO_FINISHING: off} if off else {}) | finishings)
