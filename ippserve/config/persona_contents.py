"""What one persona's file says, and the built-in ones ready read, so that a start need not load YAML.

`scripts/generate_personas.py` writes `personas/parsed.json`. An entry is found by the digest of its persona's text, so
a file that has been edited since is simply parsed.
"""

import json
from binascii import a2b_base64, b2a_base64
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.config.problems import Problem
from ippserve.ipp import Attribute, Group, GroupTag, Message, decode, encode

BUILT_IN = Path(__file__).with_name("personas")
PARSED = BUILT_IN / "parsed.json"


class Contents(NamedTuple):
    """What one persona's file says, before it is merged with the one that it extends."""

    problems: Sequence[Problem]
    description: str = ""
    extends: str | None = None
    extends_at: str = ""
    attributes: Sequence[Attribute] = ()
    quirks: frozenset[str] | None = None


def digest(text: str) -> str:
    """Return the key of a persona's text in `parsed.json`."""
    return sha256(text.encode()).hexdigest()


def as_entry(contents: Contents) -> dict[str, Any]:
    """Return a persona as an entry of `parsed.json`.

    The attributes are in their wire encoding, so no value loses its syntax.
    """
    octets = encode(Message(0, [Group(GroupTag.PRINTER, contents.attributes)]))
    return {
        "description": contents.description,
        "extends": contents.extends,
        "quirks": None if contents.quirks is None else sorted(contents.quirks),
        "attributes": b2a_base64(octets, newline=False).decode(),
    }


def already_parsed(path: Path, text: str) -> Contents | None:
    """Return a built-in persona from `parsed.json`, or None if this text is not there."""
    if path.parent != BUILT_IN:
        return None
    entry = json.loads(PARSED.read_bytes()).get(digest(text))
    if not entry:
        return None
    attributes = list(decode(a2b_base64(entry["attributes"])).group(GroupTag.PRINTER).attributes())
    quirks = None if entry["quirks"] is None else frozenset(entry["quirks"])
    return Contents((), entry["description"], entry["extends"], str(path), attributes, quirks)
