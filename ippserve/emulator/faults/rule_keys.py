"""The keys of a rule: the faults, the keys that each fault takes, and how each key's value is read.

A value may come as text, as it does from a scenario or the command line, or as the Python or JSON value itself.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from ippserve.config.problems import closest, misspelt_attribute, quoted, suggest
from ippserve.emulator.faults.attribute_values import attribute_name, attribute_values
from ippserve.emulator.faults.stubs import read_body, read_groups
from ippserve.ipp import Op, Status, registry
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.registry import MAX_INTEGER

# Each fault, with the keys that are its own.
PROTOCOL_FAULTS = {
    "status": ("status", "message", "headers"),
    "reply": ("status", "message", "printer", "job", "unsupported", "body"),
    "delay": ("seconds",),
    "slow-reply": ("seconds",),
    "hang": (),
    "reset": ("after-bytes",),
    "no-reply": (),
    "truncated-reply": ("after-bytes",),
    "malformed-reply": ("kind",),
    "wrong-request-id": (),
    "password-required": ("user", "password"),
    "tls-required": (),
}
CERTIFICATE_FAULTS = ("expired-certificate", "wrong-host-certificate")
DEVICE_FAULTS = {
    "media-jam": (),
    "door-open": (),
    "media-empty": ("tray",),
    "toner-low": ("supply", "level"),
    "toner-empty": ("supply",),
    "toner-drain": ("supply", "per-page"),
    "offline": (),
    "stall": (),
}
CHANGES = {
    "update": ("update", "remove"),
    "report": ("report",),
    "power-off": ("seconds",),
    "load-any-media": (),
}
RECOVERIES = (*DEVICE_FAULTS, "power-off", "all")
STEPS = (
    "next",
    "page",
    "pending",
    "pending-held",
    "processing",
    "processing-stopped",
    "canceled",
    "aborted",
    "completed",
)
MALFORMATIONS = ("bad-length", "no-end-tag", "html", "empty")
HTTP_STATUSES = range(200, 600)

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_FRAMING_HEADERS = ("content-length", "transfer-encoding")
_A_YEAR = 365 * 86400

Reader = Callable[[Any], Any]
"""Checks and converts a key's value. Its `ValueError` holds the rest of a sentence that starts with the key."""


def _text(value: Any) -> str:
    """Read a string or a number as text that is not empty."""
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise ValueError("takes one word or text")
    return str(value)


def _keyword(value: Any) -> str:
    """Read an IPP keyword."""
    text = _text(value)
    if not KEYWORD.fullmatch(text) or len(text) > 255:
        raise ValueError(f"is {quoted(text)}, which is not a keyword such as document-format-error")
    return text


def _one_of(choices: Collection[str]) -> Reader:
    """Return a reader for one of the given words."""

    def read(value: Any) -> str:
        word = _text(value).strip().lower().replace("_", "-")
        if word not in choices:
            raise ValueError(f"cannot be {quoted(str(value))}; {suggest(word, choices)}")
        return word

    return read


def _several(read: Reader) -> Reader:
    """Return a reader for a list, or for text with commas between its values."""

    def read_each(value: Any) -> list[Any]:
        values = [each.strip() for each in value.split(",")] if isinstance(value, str) else value
        if not (isinstance(values, list | tuple) and values):
            raise ValueError("takes one word or text, or a list of them that is not empty")
        return [read(each) for each in values]

    return read_each


def _reason(value: Any) -> str:
    """Read a keyword of `printer-state-reasons`."""
    text = _text(value)
    if not KEYWORD.fullmatch(text) or len(text) > 255 or text in ("none", "all"):
        raise ValueError(f"cannot be {quoted(text)}; write a state reason, such as stapler-empty-warning")
    return text


def is_plainly_a_reason(word: str) -> bool:
    """Return whether a word is a registered state reason, or has the suffix of one."""
    return word.endswith(("-error", "-warning", "-report")) or word in registry.keywords("printer-state-reasons")


def _recovery(value: Any) -> str:
    """Read what to recover from: a fault, `all`, or a state reason."""
    try:
        return str(_one_of(RECOVERIES)(value))
    except ValueError:
        word = _text(value)
        is_other_fault = word in (*PROTOCOL_FAULTS, *CERTIFICATE_FAULTS, *CHANGES, "waive")
        if not is_plainly_a_reason(word) and (is_other_fault or closest(word, RECOVERIES, 0.88)):
            raise
        return _reason(word)


def _clause(value: Any) -> str:
    """Read the clause of a violation."""
    text = " ".join(_text(value).split())
    if not re.fullmatch(r"[A-Za-z]+ [0-9][0-9A-Za-z. -]*", text):
        raise ValueError(f'cannot be {quoted(text)}; write a clause as a violation has it, such as "RFC 8011 4.1.5"')
    return text


def _number(least: float, most: float, *, whole: bool = True) -> Reader:
    """Return a reader for a number from `least` to `most`."""

    def read(value: Any) -> float:
        number = math.nan
        with suppress(ValueError):
            number = float(_text(value))
        if not least <= number <= most or (whole and not number.is_integer()):
            raise ValueError(f"is {quoted(str(value))}; write a {'whole ' * whole}number from {least} to {most}")
        return int(number) if number.is_integer() else number

    return read


def _code(value: Any, codes: type[Op] | type[Status]) -> int:
    """Read an operation or status code from its name or its number."""
    text = str(int(value)) if isinstance(value, codes) else _text(value).strip()
    with suppress(ValueError):
        return codes.parse(text.replace("_", "-"))
    with suppress(ValueError):
        number = int(text, 0)
        if 0 <= number <= 0xFFFF:
            return number
    names = [str(each) for each in codes]
    ending = next((f'did you mean "{name}"?' for name in names if name.lower().endswith(f"-{text.lower()}")), None)
    raise ValueError(f"cannot be {quoted(text)}; {ending or suggest(text, names, 'write its name or its number')}")


def _status(value: Any) -> int | str:
    """Read a status. An HTTP status is returned as a number, and an IPP status as text."""
    code = _code(value, Status)
    if str(value).isdecimal() and code not in HTTP_STATUSES and code not in set(Status):
        raise ValueError(f"cannot be {value}; an HTTP status is from 200 to 599, and one of IPP is written as 0x0480")
    return code if code in HTTP_STATUSES and not str(value).lower().startswith("0x") else Status.describe(code)


def _operations(value: Any) -> list[str]:
    """Read one or more operations, and return their names."""
    if isinstance(value, str):
        values = value.split(",")
    elif isinstance(value, list | tuple):
        values = list(value)
    else:
        values = [value]
    if not values:
        raise ValueError("is an empty list; leave it out to match every operation")
    return [Op.describe(_code(each, Op)) for each in values]


def _page(value: Any) -> Any:
    """Read a page number, or "any"."""
    return value if value == "any" else _number(1, MAX_INTEGER)(value)


def _job(value: Any) -> Any:
    """Read the id of a job to step, or the job groups of a reply."""
    return read_groups(value) if isinstance(value, Mapping | list | tuple) else _number(1, MAX_INTEGER)(value)


def _mapping(value: Any, example: str) -> Mapping[Any, Any]:
    """Return the value if it is a mapping that is not empty."""
    if not (isinstance(value, Mapping) and value):
        raise ValueError(f"takes names with their values, such as {example}")
    return value


def _patterns(value: Any, prefix: str = "") -> dict[str, str]:
    """Read attribute names with their patterns. A collection's members become dotted names."""
    patterns: dict[str, str] = {}
    for name, pattern in _mapping(value, "{sides: two-sided-long-edge}").items():
        meant = None if prefix else misspelt_attribute(str(name).partition(".")[0])
        if meant:
            raise ValueError(f'has {quoted(str(name))}; did you mean "{meant}"?')
        if isinstance(pattern, Mapping) and prefix.count(".") < 8:
            patterns |= _patterns(pattern, f"{prefix}{name}.")
        elif isinstance(pattern, str | int):
            patterns[f"{prefix}{name}"] = str(pattern).lower() if isinstance(pattern, bool) else str(pattern)
        else:
            raise ValueError(f"needs one value for {quoted(str(name))}; a set matches if any of its values does")
    return patterns


def _headers(value: Any) -> dict[str, str]:
    """Read HTTP headers, refusing those that frame the body."""
    headers = {str(name): _text(text) for name, text in _mapping(value, "{Retry-After: 5}").items()}
    for name, text in headers.items():
        if not (_HEADER_NAME.fullmatch(name) and text.isascii() and text.isprintable()):
            raise ValueError(f"has {quoted(f'{name}: {text}')}, which is not a header; write one line of ASCII")
        if name.lower() in _FRAMING_HEADERS:
            raise ValueError(f"cannot set {name}; for a reply that is cut short, use the fault truncated-reply")
    return headers


READERS: dict[str, Reader] = {
    "fault": _one_of([*PROTOCOL_FAULTS, *CERTIFICATE_FAULTS, *CHANGES, "waive", *DEVICE_FAULTS]),
    "recover": _recovery,
    "step": _one_of(STEPS),
    # What happens
    "update": attribute_values,
    "remove": _several(attribute_name),
    "report": _several(_reason),
    "waive": _several(_clause),
    "status": _status,
    "message": _text,
    "headers": _headers,
    "seconds": _number(0, _A_YEAR, whole=False),
    "after-bytes": _number(0, 1 << 40),
    "kind": _one_of(MALFORMATIONS),
    "user": _text,
    "password": _text,
    "tray": _text,
    "supply": _text,
    "level": _number(1, 100),
    "per-page": _number(0.001, 100, whole=False),
    "recover-after": _number(0, _A_YEAR, whole=False),
    "job": _job,
    "printer": read_groups,
    "unsupported": read_groups,
    "body": read_body,
    "reason": _keyword,
    # When
    "queue": _text,
    "operation": _operations,
    "attributes": _patterns,
    "page": _page,
    "after": _number(0, MAX_INTEGER),
    "every": _number(1, MAX_INTEGER),
    "probability": _number(0, 1, whole=False),
    "seed": _number(0, 1 << 53),
    "times": _number(1, MAX_INTEGER),
}
