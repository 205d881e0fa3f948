"""Reads and writes replay files, which hold a real printer's replies. `docs/reference/replay.md` has the format."""

import base64
import json
import re
from pathlib import Path
from typing import Any

from ippserve.config.problems import ConfigError, Problem, Report, quoted, suggest
from ippserve.config.settings import ReplayFile, SavedReply
from ippserve.config.source import read_text
from ippserve.ipp import Op

FORMAT = "ippserve-replay"
VERSION = 1
MAX_FILE_SIZE = 16 << 20
"""The most that `read_text` reads."""
SAVED_HEADERS = ("content-type", "www-authenticate", "retry-after")
_ENDINGS = ("whole", "cut", "closed", "silent")
_KEYS = ("operation", "request-id", "ending", "http-status", "headers", "body", "status", "request", "document-size")


def first_line(printer_uri: str) -> str:
    """Return the line with which a replay file begins."""
    return json.dumps({"format": FORMAT, "version": VERSION, "printer-uri": printer_uri})


def reply_line(reply: SavedReply, notes: dict[str, Any]) -> str:
    """Return the line for one exchange. `notes` are for a person to read, and are not replayed."""
    line = {"operation": Op.describe(reply.operation), "request-id": reply.request_id, "ending": reply.ending, **notes}
    if reply.ending in ("whole", "cut"):
        body = base64.b64encode(reply.body).decode()
        line |= {"http-status": reply.http_status, "headers": reply.headers, "body": body}
    return json.dumps(line)


def read_replay_file(path: Path) -> ReplayFile:
    """Read a replay file. Raises `ConfigError`, which names each bad line."""
    lines = [(number, line) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    number, line = lines[0] if lines else (1, "{}")
    try:
        printer_uri = _read_first_line(line)
    except ValueError as error:
        raise ConfigError([Problem(f"{path}:{number}", str(error))]) from None
    report, replies = Report(), []
    for number, line in lines[1:]:
        try:
            replies.append(_read_reply(_json_object(line)))
        except ValueError as error:
            report.error(f"{path}:{number}", str(error))
    report.finish()
    return ReplayFile(printer_uri, replies)


def _json_object(line: str) -> dict[str, Any]:
    """Parse a line as a JSON object. Raises `ValueError`."""
    try:
        value = json.loads(line.strip())
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg}: column {error.colno}" if isinstance(error, json.JSONDecodeError) else "too large"
        raise ValueError(f"not JSON ({cause}); each line of a replay file is one whole object") from None
    if not isinstance(value, dict):
        raise ValueError("not a JSON object; each line of a replay file is one whole object")
    return value


def _read_first_line(line: str) -> str:
    """Check the format and the version, and return the printer's URI. Raises `ValueError`."""
    keys = _json_object(line)
    if keys.get("format") != FORMAT:
        kind = "a recording of --record, and not a replay file" if "violations" in keys else "not a replay file"
        raise ValueError(f'{kind}; "ippservectl record" makes one')
    version = keys.get("version")
    if version not in (VERSION, str(VERSION)):
        advice = "upgrade ippserve" if isinstance(version, int) and version > VERSION else f'write "version": {VERSION}'
        raise ValueError(f"replay file version {quoted(str(version))} is not known, only {VERSION}; {advice}")
    uri = keys.get("printer-uri")
    if not (isinstance(uri, str) and re.fullmatch(r"ipps?://[!-.0-~]+/[!-~]*", uri)):
        raise ValueError('"printer-uri" must be the URI of the printer, such as ipp://printer.example/ipp/print')
    return uri


def _read_reply(keys: dict[str, Any]) -> SavedReply:
    """Return the reply that a line holds. Raises `ValueError`."""
    for key in keys:
        if key not in _KEYS:
            raise ValueError(f"unknown key {quoted(key)}; {suggest(key, _KEYS)}")
    ending = _value(keys, "ending", str)
    if ending not in _ENDINGS:
        raise ValueError(f'"ending" cannot be {quoted(ending)}; {suggest(ending, _ENDINGS)}')
    reply = SavedReply(_operation(_value(keys, "operation", str)), _value(keys, "request-id", int), ending)
    if ending in ("closed", "silent"):
        return reply
    reply.http_status, reply.headers = _value(keys, "http-status", int), _value(keys, "headers", dict)
    if not 200 <= reply.http_status <= 999:
        raise ValueError(f'"http-status" is {reply.http_status}; write a number from 200 to 999')
    for name, text in reply.headers.items():
        if name not in SAVED_HEADERS:
            raise ValueError(f'"headers" cannot have {quoted(name)}; {suggest(name, SAVED_HEADERS)}')
        if not (isinstance(text, str) and text.isascii() and text.isprintable()):
            raise ValueError(f"the header {name} is not one line of ASCII")
    body = _value(keys, "body", str)
    try:
        reply.body = base64.b64decode(body, validate=True)
    except ValueError:
        raise ValueError('"body" is not base64; the line has been changed or cut short') from None
    return reply


def _value(keys: dict[str, Any], key: str, kind: type) -> Any:
    """Return the value of a key that must be there, with this type. Raises `ValueError`."""
    if type(keys.get(key)) is not kind:
        noun = {str: "a string", int: "a whole number", dict: "an object"}[kind]
        raise ValueError(f'"{key}" must be {noun}' if key in keys else f'"{key}" is missing')
    return keys[key]


def _operation(name: str) -> int:
    """Parse an operation from its name or its hexadecimal code. Raises `ValueError`."""
    if re.fullmatch(r"0x[0-9a-fA-F]{1,4}", name):
        return int(name, 16)
    try:
        return Op.parse(name)
    except ValueError:
        advice = suggest(name, list(map(str, Op)), "write its name, or its code as in 0x4001")
        raise ValueError(f"unknown operation {quoted(name)}; {advice}") from None
