"""Checks the options that an owner sets on a driver, and gives the built-in label drivers theirs."""

from collections.abc import Collection, Mapping, Sequence

from ippserve import formats
from ippserve.config.problems import quoted, suggest
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model.output_devices import DriverOption
from ippserve.transform.drivers import driver_for
from ippserve.transform.drivers.thermal import ThermalDriver, head_attributes
from ippserve.transform.page_setup import INCH

DRIVER_OPTIONS = "ippserve-driver-options"
"""The attribute that has the options that were set over IPP, each as `NAME=CHOICE`."""

_MOST_LISTED = 20
_GROUP = "Printer"
_RESOLUTIONS = (180, 203, 300, 600)
_TRACKINGS = {"gap": "web", "mark": "mark", "continuous": "continuous"}
"""The value of `media-tracking` for each choice."""


class DriverError(ValueError):
    """A queue's driver cannot be used. `option` names the option at fault, and is empty if the driver itself is."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def options_in(attributes: Attributes) -> dict[str, str]:
    """Return the choice for each option in `DRIVER_OPTIONS`."""
    return {name: choice for name, _, choice in (str(each).partition("=") for each in attributes.all(DRIVER_OPTIONS))}


def merged_options(earlier: Mapping[str, str], later: Mapping[str, str]) -> dict[str, str]:
    """Return later choices over earlier ones, whatever the case of the names. An empty choice takes one back."""
    replaced = {name.lower() for name in later}
    kept = {name: choice for name, choice in earlier.items() if name.lower() not in replaced}
    return kept | {name: choice for name, choice in later.items() if choice}


def as_attribute(options: Mapping[str, str]) -> Attribute:
    """Return `DRIVER_OPTIONS` with these choices, or with `delete-attribute` if there are none."""
    if not options:
        return Attribute(DRIVER_OPTIONS, None, Tag.DELETE_ATTRIBUTE)
    return Attribute(DRIVER_OPTIONS, [f"{name}={choice}" for name, choice in options.items()], Tag.TEXT)


def checked_choices(offered: Sequence[DriverOption], asked: Mapping[str, str]) -> dict[str, str]:
    """Return the owner's choices as the driver spells them. Raises `DriverError`."""
    by_name = {each.name.lower(): each for each in offered}
    settings = {}
    for name, choice in asked.items():
        option = by_name.get(name.lower())
        if option is None:
            advice = _advice(name, [each.name for each in offered]) if offered else "it has none"
            raise DriverError(f"the driver has no option {quoted(name)}; {advice}", name)
        spelled = [each for each in option.choices if each.lower() == choice.lower()]
        if not spelled:
            raise DriverError(f"{option.name} has no choice {quoted(choice)}; {_advice(choice, option.choices)}", name)
        settings[option.name] = choice if choice in spelled else spelled[0]
    return settings


def _advice(word: str, known: Collection[str]) -> str:
    """Return the nearest known word, or else the first of them."""
    listed = ", ".join(list(known)[:_MOST_LISTED])
    more = f" and {len(known) - _MOST_LISTED} more" if len(known) > _MOST_LISTED else ""
    return suggest(word, known, f"use one of {listed}{more}")


def built_in_options(name: str | None, asked: Mapping[str, str]) -> tuple[DriverOption, ...]:
    """Return the options of a built-in driver, with the owner's choices. Raises `DriverError`.

    An option that has no choice is left to the printer.
    """
    format = formats.BUILT_IN_DRIVERS.get(name or "")
    driver = driver_for(format) if format else None
    offered = _label_options(driver) if isinstance(driver, ThermalDriver) else []
    settings = checked_choices(offered, asked)
    return tuple(each._replace(choice=settings.get(each.name, "")) for each in offered)


def _label_options(driver: ThermalDriver) -> list[DriverOption]:
    """Return the options that a label or receipt language has commands for."""
    speeds = range(driver.speeds.lower, driver.speeds.upper + 1) if driver.speeds else ()
    trackings = [name for name, keyword in _TRACKINGS.items() if keyword in driver.trackings]
    rows = {
        ("Resolution", "Print head"): {f"{dpi}dpi": f"{dpi} dpi" for dpi in _RESOLUTIONS},
        ("Darkness", "Darkness"): {str(each): f"{each}%" for each in range(101) if driver.darkest},
        ("Speed", "Speed"): {str(each): f"{each} inches a second" for each in speeds},
        ("Tracking", "Between labels"): {each: each.capitalize() for each in trackings},
        ("Mode", "After printing"): {each: each.capitalize() for each in driver.modes},
    }
    return [DriverOption(name, text, _GROUP, choices, "", True) for (name, text), choices in rows.items() if choices]


def built_in_attributes(options: Sequence[DriverOption]) -> Attributes:
    """Return the printer attributes that stand for the choices of `built_in_options`."""
    chosen = {each.name: each.choice for each in options if each.choice}
    attributes = Attributes()
    if "Resolution" in chosen:
        attributes.update(head_attributes(int(chosen["Resolution"].removesuffix("dpi"))))
    if "Darkness" in chosen:
        attributes["printer-darkness-configured"] = int(chosen["Darkness"])
    if "Speed" in chosen:
        attributes["print-speed-default"] = int(chosen["Speed"]) * INCH
    if "Tracking" in chosen:
        attributes["media-tracking-supported"] = _TRACKINGS[chosen["Tracking"]]
    if "Mode" in chosen:
        attributes["label-mode-configured"] = chosen["Mode"]
    return attributes
