"""Finds and loads personas, the YAML files that each describe a kind of printer.

The built-in ones are also kept already parsed, so that a start need not load YAML. `scripts/generate_personas.py`
writes them to `personas/parsed.json`. An entry is found by the digest of its persona's text, so a file that has been
edited since is simply parsed.
"""

import json
import os
from binascii import a2b_base64, b2a_base64
from collections.abc import Sequence
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.config.problems import ConfigError, Problem, Report, quoted, suggest
from ippserve.config.settings import Persona
from ippserve.config.source import Argument, read_text
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, Message, Tag, decode, encode

DEFAULT_PERSONA = "office"
BUILT_IN = Path(__file__).with_name("personas")
PARSED = BUILT_IN / "parsed.json"


class PersonaFile(NamedTuple):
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


def to_parsed_entry(contents: PersonaFile) -> dict[str, Any]:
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


def already_parsed(path: Path, text: str) -> PersonaFile | None:
    """Return a built-in persona from `parsed.json`, or None if this text is not there."""
    if path.parent != BUILT_IN:
        return None
    entry = json.loads(PARSED.read_bytes()).get(digest(text))
    if not entry:
        return None
    attributes = list(decode(a2b_base64(entry["attributes"])).group(GroupTag.PRINTER).attributes())
    quirks = None if entry["quirks"] is None else frozenset(entry["quirks"])
    return PersonaFile((), entry["description"], entry["extends"], str(path), attributes, quirks)


def load_persona(name_or_path: str | os.PathLike[str]) -> Persona:
    """Load a built-in persona by its name, or the one in a file. Raises `ConfigError`."""
    name = os.fspath(name_or_path)
    try:
        return read_persona(find_persona(name, [Path(name)]))
    except ValueError as error:
        raise ConfigError([Problem(Argument.PLACE, str(error))]) from None


def find_persona(name: str, places: Sequence[Path]) -> Path:
    """Return the path of the built-in persona `name`, or else the first of `places` that is a file.

    Raises `ValueError`.
    """
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.yaml"))}
    found = built_in.get(name.lower()) or next(filter(os.path.isfile, places), None)
    if found:
        return found
    advice = suggest(name, built_in, f"use the path of a YAML file, or one of {', '.join(built_in)}")
    raise ValueError(f"there is no persona {quoted(name)}; {advice}")


def read_persona(path: Path, extended_by: tuple[Path, ...] = ()) -> Persona:
    """Read the persona in a file, and merge it over the one that it extends. Raises `ConfigError`."""
    own = _parse(path, read_text(path))
    report, inherited = Report(), Persona("", Attributes())
    report.add(*own.problems)
    if own.extends is not None:
        chain = (*extended_by, path.resolve())
        try:
            base = find_persona(own.extends, [path.parent / own.extends, Path(own.extends)])
            if base.resolve() in chain:
                raise ValueError(f"extending {quoted(own.extends)} leads back to this file; extend another persona")
            inherited = read_persona(base, chain)
        except ValueError as error:
            report.error(own.extends_at, str(error))
        except ConfigError as error:
            report.add(*error.problems)
    report.finish()
    attributes = inherited.attributes
    for attribute in own.attributes:
        if attribute.tag == Tag.DELETE_ATTRIBUTE:
            attributes.pop(attribute.name, None)
        else:
            attributes.put(attribute)
    return Persona(path.stem, attributes, own.description, inherited.quirks if own.quirks is None else own.quirks)


@lru_cache(maxsize=32)
def _parse(path: Path, text: str) -> PersonaFile:
    """Parse a persona's file.

    The result is cached by the text, so that many queues cost one parse and a changed file is never stale.
    """
    contents = already_parsed(path, text)
    if contents:
        return contents
    from ippserve.config.persona_yaml import parse  # It loads yaml, which is slow.

    return parse(path, text)
