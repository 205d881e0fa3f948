"""Turns a job's IPP options and an owner's settings into a PPD's choices.

The job comes before the owner, and the owner before the PPD's defaults. A choice that already gives what the job
asks for is kept, so `print-color-mode=monochrome` does not undo the owner's `ColorModel=KGray`.
"""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from ippserve.ipp import Attributes, Resolution, media, registry
from ippserve.ipp.media import Size
from ippserve.ipp.ppd_choices import MARGINS, MEDIA_MEMBERS
from ippserve.transform.drivers.installed.constraints import Configuration, holds
from ippserve.transform.drivers.installed.mapping import NO_FINISHING, Feature, features, hundredths, medium_of
from ippserve.transform.drivers.installed.ppd import PPD, Constraint, Option, PPDError, terms_of
from ippserve.transform.geometry import in_inches

_MOST_LISTED = 20


class Selection(NamedTuple):
    choices: dict[str, str]
    warnings: list[str]
    """A sentence for each thing that the job or the owner asked for and does not get."""


def select(ppd: PPD, settings: Mapping[str, str], job_options: Attributes) -> Selection:
    """Return the choices for a job, with the defaults, and what had to give way to the PPD's constraints."""
    selector = _Selector(Configuration(ppd, settings), settings)
    selector.choose_size(job_options)
    selector.choose_features(job_options)
    selector.resolve_conflicts()
    return Selection(selector.choices, selector.warnings)


def choices_for(ppd: PPD, settings: Mapping[str, str], job_options: Attributes) -> dict[str, str]:
    """Return the choices of `select`."""
    return select(ppd, settings, job_options).choices


def applied_by_driver(ppd: PPD) -> set[str]:
    """Return the names of the job options that become choices of this PPD."""
    names = {each.attribute for each in features(ppd)} - set(MEDIA_MEMBERS)
    return names | {"media", "media-col"} | ({"finishings-col"} if "finishings" in names else set())


def owner_options(ppd: PPD) -> list[Option]:
    """Return the options that have a choice which no job can ask for: the installed ones, and the vendor's own."""
    reachable = {(each.keyword, choices[0]) for each in features(ppd) for choices in each.values.values()}
    return [
        option
        for keyword, option in ppd.options.items()
        if keyword not in ("PageSize", "PageRegion", "Collate")  # The converter collates, as the job asks.
        and len(option.choices) > 1
        and any((keyword, name) not in reachable for name in option.choices)
    ]


def check_settings(ppd: PPD, settings: Mapping[str, str]) -> dict[str, str]:
    """Return the settings as the PPD spells them. Raise `PPDError` if it lacks one, or forbids them together."""
    checked = dict(spelled(ppd, keyword, choice) for keyword, choice in settings.items())
    hardware = {key: choice for key, choice in ppd.defaults().items() if ppd.options[key].is_installable}
    for constraint in ppd.constraints if checked else ():
        is_of_hardware = all(ppd.options[keyword].is_installable for keyword, _ in constraint.terms)
        if not is_of_hardware and holds(constraint.terms, hardware | checked):
            raise PPDError(f"the driver does not allow {_describe(constraint, hardware | checked)}")
    return checked


def spelled(ppd: PPD, keyword: str, name: str) -> tuple[str, str]:
    """Return one setting as the PPD spells it. Raise `PPDError` if it has no such option or choice."""
    option = ppd.option("PageSize" if keyword.lower() == "pageregion" else keyword)
    if not option:
        close = get_close_matches(keyword, ppd.options, n=1)
        hint = f'; did you mean "{close[0]}"?' if close else ""
        raise PPDError(f'the driver has no option "{keyword}"{hint}')
    choice = option.find(name)
    if choice:
        return option.keyword, choice.name
    page = ppd.page_size(name) if option.keyword == "PageSize" else None
    if page and _custom_choice(ppd, Size(hundredths(page.width), hundredths(page.height))):
        return option.keyword, f"Custom.{page.width:g}x{page.height:g}"
    if name.startswith("Custom.") and option.custom_code is not None and len(option.parameters) == 1:
        _check_custom_value(option, name.removeprefix("Custom."))
        return option.keyword, name
    names = list(option.choices)
    listed = ", ".join(names[:_MOST_LISTED]) + (" and more" if len(names) > _MOST_LISTED else "")
    raise PPDError(f'the option {option.keyword} has no choice "{name}"; its choices are {listed}')


def _check_custom_value(option: Option, value: str) -> None:
    """Raise `PPDError` unless a value suits the option's parameter. Text must be safe in a filter's command line."""
    kind, least, most = option.parameters[0][3:]
    if kind in ("string", "password", "passcode"):
        pattern, what = ("[0-9]*", "digits") if kind == "passcode" else ("[A-Za-z0-9._@-]*", "letters, digits or ._@-")
        if not re.fullmatch(pattern, value) or not least <= len(value) <= most:
            raise PPDError(f"a custom value of {option.keyword} has {least:g} to {most:g} {what}")
        return
    pattern, what = ("-?[0-9]+", "whole number") if kind == "int" else (r"-?[0-9]+(\.[0-9]+)?", "number")
    if not re.fullmatch(pattern, value) or not least <= float(value) <= most:
        raise PPDError(f"a custom value of {option.keyword} is a {what} from {least:g} to {most:g}")


class _Selector:
    """Builds up the choices for one job."""

    def __init__(self, configuration: Configuration, settings: Mapping[str, str]) -> None:
        self.configuration = configuration
        self.ppd = configuration.ppd
        self.settings = settings
        self.choices = dict(configuration.choices)
        self.warnings: list[str] = []
        self.acceptable: dict[str, list[str]] = {}
        """For each option that the job decides, the choices that give what it asked for."""

    def choose_size(self, job: Attributes) -> None:
        """Choose the `PageSize`. It is a borderless one if the job asks for no margins and there is one."""
        collection = job.first("media-col") or Attributes()
        default = self.ppd.page_size(self.choices.get("PageSize", ""))
        asked = _asked_size(job)
        margins = [collection.first(name) for name in MARGINS if name in collection]
        size = asked or (medium_of(self.ppd, default).size if default and margins else None)
        if not size:
            return
        names = self._sizes_close_to(size)
        if not names:
            custom = _custom_choice(self.ppd, size)
            names = [custom] if custom else self._sizes_close_to(Size(size.height, size.width))
        if not names:
            self.warnings.append(f"The driver has no size {media.name_of(size)}, so its default was used.")
            return
        if len(names) > 1 and (margins or self.choices.get("PageSize") not in names):
            wants_borders = not margins or any(margins)
            has_borders = {name: any(medium_of(self.ppd, self.ppd.sizes[name]).margins) for name in names}
            names = [name for name in names if has_borders[name] == wants_borders] or names
        self.acceptable["PageSize"] = names
        if self.choices.get("PageSize") not in names:
            self.choices["PageSize"] = names[0]

    def _sizes_close_to(self, size: Size) -> list[str]:
        """Return the choices for the fixed size that is nearest, if it is near enough."""
        close = [
            (abs(known.width - size.width) + abs(known.height - size.height), choices)
            for feature in self.configuration.features_of("media")
            for name, choices in feature.values.items()
            for known in [media.size_of(name)]
            if known and known.is_close(size)
        ]
        return min(close)[1] if close else []

    def choose_features(self, job: Attributes) -> None:
        """Choose everything but the size. An option that serves two attributes gets a choice that suits both."""
        unasked = []
        for feature in self.configuration.features:
            asked = _asked_values(feature, job)
            if not asked:
                unasked.append(feature)
                continue
            if len(asked) > 1:
                self._warn_of(feature.attribute, asked[1:], "together with the job's other finishings")
            choices = feature.values.get(asked[0], [])
            shared = [each for each in choices if each in self.acceptable.get(feature.keyword, choices)]
            if shared:
                self.acceptable[feature.keyword] = shared
            else:
                self._warn_of(feature.attribute, asked[:1], "with the job's other options" if choices else "")
        for feature in unasked:
            if feature.attribute != "media" and feature.keyword in self.acceptable:
                same = feature.values.get(feature.value_of(self.choices.get(feature.keyword)), [])
                self.acceptable[feature.keyword] = sorted(self.acceptable[feature.keyword], key=lambda n: n not in same)
        for keyword, names in self.acceptable.items():
            if self.choices.get(keyword) not in names:
                self.choices[keyword] = names[0]
        offered = {value for each in self.configuration.features_of("finishings") for value in each.values}
        self._warn_of("finishings", [each for each in _finishings(job) if each not in {NO_FINISHING, *offered}], "")

    def _warn_of(self, attribute: str, values: list[Any], when: str) -> None:
        for value in values:
            label = registry.enum_names(attribute).get(value, value) if isinstance(value, int) else value
            self.warnings.append(f"The driver cannot apply {attribute}={label} {when}".strip() + ".")

    def resolve_conflicts(self) -> None:
        """Change choices until no constraint is broken. One that the defaults alone break is the PPD's mistake."""
        defaults = self.ppd.defaults()
        changed = [keyword for keyword, choice in self.choices.items() if choice != defaults.get(keyword)]
        for keyword in changed:
            for constraint in list(self.configuration.broken(self.choices, keyword)):
                if holds(constraint.terms, self.choices) and not holds(constraint.terms, defaults):
                    self._resolve(constraint)

    def _resolve(self, constraint: Constraint) -> None:
        """Make the least change that ends a conflict and begins no other."""
        conflict = _describe(constraint, self.choices)
        for keyword, choice in self._changes(constraint):
            trial = self.choices | {keyword: choice}
            broken = self.configuration.broken(trial, keyword)
            if all(each != constraint and holds(each.terms, self.choices) for each in broken):
                was_chosen = keyword in self.acceptable or keyword in self.settings
                if was_chosen and choice not in self.acceptable.get(keyword, ()):
                    self.warnings.append(f"The driver does not allow {conflict}, so {keyword}={choice} was used.")
                self.choices = trial
                return
        self.warnings.append(f"The driver does not allow {conflict}, and has no other choice that fits.")

    def _changes(self, constraint: Constraint) -> Iterator[tuple[str, str]]:
        """Yield the changes to try: to a choice that suits the job too, then to what was least asked for."""
        keywords = [keyword for keyword, _ in constraint.terms]
        for keyword in keywords:
            yield from ((keyword, name) for name in self.acceptable.get(keyword, ()))
        advice = terms_of(self.ppd.value("cupsUIResolver", option=constraint.resolver)) if constraint.resolver else []
        advised = [keyword for keyword, _ in advice]
        of_media = {each.keyword for each in self.configuration.features if each.attribute in MEDIA_MEMBERS}
        keywords.sort(key=lambda it: (it in self.acceptable, it in self.settings, it not in advised, it in of_media))
        for keyword in keywords:
            if keyword != "PageSize":
                available = self.configuration.available(keyword)
                first = [*(name for key, name in advice if key == keyword), self.ppd.options[keyword].default]
                yield from ((keyword, name) for name in (*first, *available) if name in available)


def _asked_size(job: Attributes) -> Size | None:
    collection = job.first("media-col") or Attributes()
    dimensions = collection.first("media-size") or Attributes()
    width, height = dimensions.first("x-dimension"), dimensions.first("y-dimension")
    if isinstance(width, int) and isinstance(height, int):
        return Size(width, height)
    return media.size_of(str(collection.first("media-size-name") or job.first("media", "")))


def _custom_choice(ppd: PPD, size: Size) -> str | None:
    """Return the `PageSize` for a custom size, or None if it is outside the PPD's limits."""
    if not ppd.custom_size:
        return None
    limits = zip(size, ppd.custom_size.smallest, ppd.custom_size.largest, strict=True)
    width, height = (min(max(length * 72 / 2540, least), most) for length, least, most in limits)
    is_within = size.is_close(Size(hundredths(width), hundredths(height)))
    return f"Custom.{round(width, 2):g}x{round(height, 2):g}" if is_within else None


def _finishings(job: Attributes) -> list[int]:
    numbers = {label: number for number, label in registry.enum_names("finishings").items()}
    templates = (each.first("finishing-template") for each in job.all("finishings-col"))
    return list(dict.fromkeys([*job.all("finishings"), *(numbers[each] for each in templates if each in numbers)]))


def _asked_values(feature: Feature, job: Attributes) -> list[Any]:
    """Return the values that a job asks of a feature. There are none if it leaves the choice to the queue."""
    name = feature.attribute
    if name == "finishings":
        asked = _finishings(job)
        own = [each for each in asked if each in feature.values and each != NO_FINISHING]
        return own or ([NO_FINISHING] if asked and NO_FINISHING in feature.values else [])
    value = job.first(name)
    if name in MEDIA_MEMBERS:
        value = (job.first("media-col") or Attributes()).first(name, value)
    if name == "print-color-mode" and value not in (None, "auto", "color"):
        value = "monochrome"
    if isinstance(value, Resolution):
        value = in_inches(value)
    return [] if name == "media" or value is None or (value == "auto" and value not in feature.values) else [value]


def _describe(constraint: Constraint, choices: Mapping[str, str]) -> str:
    return " with ".join(f"{keyword}={choices[keyword]}" for keyword, _ in constraint.terms)
