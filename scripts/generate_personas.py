"""Generate `ippserve/config/personas/parsed.json` from the personas beside it.

    python scripts/generate_personas.py

Run it after a change to a built-in persona, to their reader or to the registry.
"""

import json

from ippserve.config.persona import BUILT_IN, PARSED, digest, to_parsed_entry
from ippserve.config.persona_yaml import parse
from ippserve.config.problems import ConfigError
from ippserve.config.source import read_text


def table() -> str:
    entries = {}
    for path in sorted(BUILT_IN.glob("*.yaml")):
        contents = parse(path, text := read_text(path))
        if contents.problems:
            raise ConfigError(contents.problems)
        entries[digest(text)] = to_parsed_entry(contents)
    return json.dumps(entries, indent=1) + "\n"


if __name__ == "__main__":
    PARSED.write_text(table())
