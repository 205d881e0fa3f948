"""The keys of a rule: the faults, the keys that each fault takes, and how each key's value is read.

A value may come as text, as it does from a scenario or the command line, or as the Python or JSON value itself.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from ippserve.config.problems import misspelt_attribute, quoted, suggest
from ippserve.ipp import Op, Status
from ippserve.ipp.attributes import KEYWORD
from ippserve.ipp.registry import MAX_INTEGER

# Each fault, with the keys that are its own.
PROTOCOL_FAULTS = {
    "status": ("status", "message", "headers"),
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
    "fault": _one_of([*PROTOCOL_FAULTS, *CERTIFICATE_FAULTS, *DEVICE_FAULTS]),
    "recover": _one_of([*DEVICE_FAULTS, "all"]),
    "step": _one_of(STEPS),
    # What happens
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
    "job": _number(1, MAX_INTEGER),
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
