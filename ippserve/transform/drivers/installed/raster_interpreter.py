"""Runs the PostScript of a raster driver's options, to learn what it passes to `setpagedevice`.

It knows the operators that CUPS allows in such a PPD, which are those that arrange the stack.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_TOKEN = re.compile(r"%[^\r\n]*|<<|>>|<[0-9A-Fa-f\s]*>|[\[\]{}(]|/?[^\s\[\]{}()<>/%]+")
_IN_STRING = re.compile(r"\\[0-7]{1,3}|\\.|.", re.DOTALL)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "\n": ""}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")
_RADIX_NUMBER = re.compile(r"(\d{1,2})#(\w+)")
_CONSTANTS = {"true": True, "false": False, "null": None}
_MAX_STACK = 10_000
_MARK = object()


class _Operator(str):
    """A token that is run, as opposed to a name or a string, which is pushed."""


class _Name(str):
    """A token such as `/Duplex`."""


def page_device(code: str) -> dict[str, Any]:
    """Return the parameters that the code of one option sets.

    Strings are `str`, numbers are `float`, and arrays are lists. As on a printer, an error ends the code
    and keeps what it has set until then.
    """
    parameters: dict[str, Any] = {}
    stack: list[Any] = []
    with suppress(IndexError, ValueError, TypeError):
        for token in _tokens(code):
            if isinstance(token, _Operator):
                _run(token, stack, parameters)
            else:
                stack.append(token)
            if len(stack) > _MAX_STACK:
                break
    return parameters


def _run(operator: str, stack: list[Any], parameters: dict[str, Any]) -> None:
    """Run one operator. A procedure is run where it stands, since only `stopped` can be given one."""
    match operator:
        case "[" | "<<" | "mark":
            stack.append(_MARK)
        case "]":
            stack.append(_pop_to_mark(stack))
        case ">>":
            stack.append(dict(_entries(_pop_to_mark(stack))))
        case "cleartomark":
            _pop_to_mark(stack)
        case "setpagedevice":
            parameters.update(stack.pop())
        case "pop":
            stack.pop()
        case "dup":
            stack.append(stack[-1])
        case "exch":
            stack.append(stack.pop(-2))
        case "index":
            depth = int(stack.pop())
            stack.append(stack[-1 - depth])
        case "copy":
            count = int(stack.pop())
            stack.extend(stack[len(stack) - count :])
        case "roll":
            shift, count = int(stack.pop()), int(stack.pop())
            if not 0 < count <= len(stack):
                raise IndexError("roll")
            rolled = stack[-count:]
            cut = -shift % count
            stack[-count:] = rolled[cut:] + rolled[:cut]
        case "{" | "}" | "stopped":
            pass
        case _:
            raise ValueError(operator)


def _entries(items: list[Any]) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values of a dictionary. As in CUPS, a name is no value, and whatever has no key is skipped.

    Many of HP's PPDs have `<</MediaType/cupsMediaType 5>>`, which therefore sets nothing.
    """
    remaining = iter(items)
    for key in remaining:
        if isinstance(key, _Name):
            value = next(remaining, None)
            if not isinstance(value, _Name):
                yield key, value


def _pop_to_mark(stack: list[Any]) -> list[Any]:
    """Remove the last mark, and return what was above it."""
    items = []
    while stack[-1] is not _MARK:
        items.append(stack.pop())
    stack.pop()
    return items[::-1]


def _tokens(code: str) -> Iterator[Any]:
    """Yield the values and the operators of some PostScript."""
    position = 0
    while True:
        found = _TOKEN.search(code, position)
        if not found:
            return
        token, position = found[0], found.end()
        if token == "(":
            text, position = _read_string(code, position)
            yield text
        elif not token.startswith("%"):
            yield _value(token)


def _value(token: str) -> Any:
    """Return what a token stands for."""
    if token.startswith("/"):
        return _Name(token[1:])
    if token.startswith("<") and token != "<<":
        digits = "".join(token[1:-1].split())
        return bytes.fromhex(digits + "0" * (len(digits) % 2)).decode("latin-1")
    if _NUMBER.fullmatch(token):
        return float(token)
    radix = _RADIX_NUMBER.fullmatch(token)
    if radix:
        return float(int(radix[2][:32], int(radix[1])))
    return _CONSTANTS.get(token, _Operator(token))


def _read_string(code: str, start: int) -> tuple[str, int]:
    """Return the string whose opening parenthesis ends at `start`, and the position after it."""
    text: list[str] = []
    depth = 1
    for found in _IN_STRING.finditer(code, start):
        part = found[0]
        depth += (part == "(") - (part == ")")
        if not depth:
            return "".join(text), found.end()
        if len(part) > 1:
            part = chr(int(part[1:], 8) & 255) if part[1] in "01234567" else _ESCAPES.get(part[1], part[1])
        text.append(part)
    raise ValueError("a string has no end")
