"""The code that a PPD gives for a job's choices: PostScript features, and the job control around a document."""

import re
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from ippserve.base.safe_text import one_line
from ippserve.transform.drivers.installed.ppd import PPD, Option, Parameter, decode_hex, numbers

_UEL = "\x1b%-12345X"
_CUSTOM = "Custom."
_TEXT_TYPES = ("string", "password", "passcode")
_MAX_NAME = 64
_MAX_DISPLAY = 32
"""Some printers fail on a longer message for their panel."""


class Feature(NamedTuple):
    """The code of one choice, with the keywords that name it in a `%%BeginFeature` comment."""

    keyword: str
    choice: str
    code: str

    def __str__(self) -> str:
        """Return the feature as PostScript, which an error does not stop."""
        code = self.code if self.code.endswith("\n") or not self.code else self.code + "\n"
        return f"[{{\n%%BeginFeature: *{self.keyword} {self.choice}\n{code}%%EndFeature\n}} stopped cleartomark\n"


def features(ppd: PPD, choices: Mapping[str, str], *sections: str) -> list[Feature]:
    """Return the code of the choices, section after section, and by order dependency within each."""
    choices = _with_one_size_option(ppd, choices)
    found = []
    for section in sections:
        for option, name in _in_order(ppd.chosen(choices, section)):
            choice = option.find(name)
            if choice:
                found.append(Feature(option.keyword, choice.name, choice.code))
            elif name.startswith(_CUSTOM) and option.custom_code is not None:
                code = _custom_code(option, name.removeprefix(_CUSTOM))
                found.append(Feature(f"Custom{option.keyword}", "True", code))
    return found


def _in_order(chosen: list[tuple[Option, str]]) -> list[tuple[Option, str]]:
    """Return options by order dependency, with ties broken as CUPS breaks them.

    Two options of equal order may set the same parameter, as Gutenprint's resolution and quality do. CUPS starts from
    the alphabetical order and exchanges pairs, which no stable sort reproduces.
    """
    chosen = sorted(chosen, key=lambda each: each[0].keyword)
    for first, second in combinations(range(len(chosen)), 2):
        if chosen[first][0].order > chosen[second][0].order:
            chosen[first], chosen[second] = chosen[second], chosen[first]
    return chosen


def _with_one_size_option(ppd: PPD, choices: Mapping[str, str]) -> dict[str, str]:
    """Return the choices with the size under `PageRegion` if `PageSize` would undo the choice of a tray."""
    choices = {keyword: name for keyword, name in choices.items() if keyword != "PageRegion"}
    region = ppd.option("PageRegion")
    if not region or not region.find(choices.get("PageSize", "")):
        return choices
    slot, slots = choices.get("InputSlot", ""), ppd.option("InputSlot")
    tray = slots.find(slot) if slots else None
    manual = choices.get("ManualFeed", "").lower()
    leaves_tray_open = (not manual and not tray) or (manual == "false" and not (tray and tray.code))
    required = ppd.value("RequiresPageRegion", option=slot) or ppd.value("RequiresPageRegion", option="All")
    if not leaves_tray_open and required.lower() == "true":
        choices["PageRegion"] = choices.pop("PageSize")
    return choices


def _custom_code(option: Option, value: str) -> str:
    """Return the code of a custom choice, with its parameters."""
    code = option.custom_code or ""
    if option.keyword == "PageSize":
        return "".join(f"{each:g}\n" for each in _size_parameters(option, value)) + code
    given = [_parameter(each, value if index == 0 else "") for index, each in enumerate(option.parameters)]
    if option.section == "JCLSetup":
        by_order = {str(each.order): _pjl_text(text) for each, text in zip(option.parameters, given, strict=True)}
        return re.sub(r"\\([0-9]+)", lambda found: by_order.get(found[1], ""), code)
    operands = (
        postscript_string(text) if each.type in _TEXT_TYPES else text
        for each, text in zip(option.parameters, given, strict=True)
    )
    return "".join(f"{each}\n" for each in operands) + code


def _size_parameters(option: Option, value: str) -> list[float]:
    """Return the five operands of `CustomPageSize` for a size such as `144x288`."""
    width, height = numbers(value)[:2]
    listed = {each.name: each for each in option.parameters}
    # Orientation 1 feeds the top of the page first, where the printer can.
    orientation = listed.get("Orientation")
    turn = max(orientation.minimum, min(1, orientation.maximum)) if orientation else 1
    operands = [0.0] * 5
    for name, usual_order, number in ("Width", 1, width), ("Height", 2, height), ("Orientation", 5, turn):
        order = listed[name].order if name in listed and 1 <= listed[name].order <= 5 else usual_order
        operands[order - 1] = number
    return operands


def _parameter(parameter: Parameter, value: str) -> str:
    """Return a custom value within the limits of its parameter."""
    if parameter.type in _TEXT_TYPES:
        return value[: int(parameter.maximum)]
    number = max(parameter.minimum, min(next(iter(numbers(value)), parameter.minimum), parameter.maximum))
    return str(int(number)) if parameter.type == "int" else f"{number:g}"


def postscript_string(text: str) -> str:
    """Return text as a PostScript string on one line of ASCII, in which nothing can end the string."""
    octets = text.encode(errors="replace")
    plain = (chr(each) if 32 <= each < 127 and each not in b"()\\" else f"\\{each:03o}" for each in octets)
    return f"({''.join(plain)})"


def job_control(ppd: PPD, choices: Mapping[str, str], language: str, title: str, user: str) -> tuple[str, str]:
    """Return what goes before and after a document in `PS` or `PDF`. Both are empty if the PPD has no job control."""
    begin, enter = decode_hex(ppd.value("JCLBegin")), decode_hex(ppd.value(f"JCLTo{language}Interpreter"))
    if not begin or not enter:
        return "", ""
    end = decode_hex(ppd.value("JCLEnd"))
    if begin.startswith(_UEL + "@"):
        own = (each for each in begin.removeprefix(_UEL).splitlines() if not each.startswith("@PJL JOB"))
        lines = [f"{_UEL}@PJL", *own, *_job_names(ppd, title, user)]
        begin = "".join(f"{each}\n" for each in lines)
    if end.startswith(_UEL + "@"):
        end = f'{_UEL}@PJL\n@PJL RDYMSG DISPLAY = ""\n{end.removeprefix(_UEL)}'
    return begin + "".join(each.code for each in features(ppd, choices, "JCLSetup")) + enter, end


def _job_names(ppd: PPD, title: str, user: str) -> list[str]:
    """Return the PJL that names a job and its user."""
    title, user = _pjl_text(title)[:_MAX_NAME], _pjl_text(user)[:_MAX_NAME]
    job = f'@PJL JOB NAME = "{title}"'
    if ppd.value("cupsPJLDisplay", "job") == "job":
        job += ' DISPLAY = "{}"'.format(f"{user} {title}"[:_MAX_DISPLAY])
    return [job, f'@PJL SET USERNAME = "{user}"']


def _pjl_text(text: str) -> str:
    """Return text as printable ASCII without double quotes, which is what a string of PJL may hold."""
    return one_line(text).replace('"', "'").encode("ascii", "replace").decode()
