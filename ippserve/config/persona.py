"""Personas: YAML files that each describe a kind of printer."""

import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ippserve.config.encoding import read_text
from ippserve.config.persona_contents import BUILT_IN, Contents, already_parsed
from ippserve.config.problems import ConfigError, Problem, Report, quoted, suggest
from ippserve.config.settings import Persona
from ippserve.config.source import Argument
from ippserve.ipp import Attributes, Tag

DEFAULT_PERSONA = "office"


def load_persona(name_or_path: str | os.PathLike[str]) -> Persona:
    """A built-in persona by its name, or the one in a file. Raises `ConfigError`."""
    name = os.fspath(name_or_path)
    try:
        return read_persona(find_persona(name, [Path(name)]))
    except ValueError as error:
        raise ConfigError([Problem(Argument.PLACE, str(error))]) from None


def find_persona(name: str, places: Sequence[Path]) -> Path:
    """The built-in persona `name`, or else the first of `places` that is a file. Raises `ValueError`."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.yaml"))}
    if found := built_in.get(name.lower()) or next(filter(os.path.isfile, places), None):
        return found
    advice = suggest(name, built_in, f"use the path of a YAML file, or one of {', '.join(built_in)}")
    raise ValueError(f"there is no persona {quoted(name)}; {advice}")


def read_persona(path: Path, extended_by: tuple[Path, ...] = ()) -> Persona:
    """The persona in a file, over the one that it extends. Raises `ConfigError`."""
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
def _parse(path: Path, text: str) -> Contents:
    """Cached by the text, so that many queues cost one parse and a file that has changed is never stale."""
    if contents := already_parsed(path, text):
        return contents
    from ippserve.config.persona_yaml import parse

    return parse(path, text)
