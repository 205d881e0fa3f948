"""The built-in personas, as kept in `parsed.json`, against their YAML."""

import random
import runpy

import pytest

from ippserve.config import load_persona, persona
from ippserve.config.persona import BUILT_IN, PARSED, already_parsed
from ippserve.config.persona_yaml import parse
from ippserve.config.source import read_text
from tests.support.requirements import CHECKOUT


def test_the_table_is_what_the_script_makes():
    script = runpy.run_path(str(CHECKOUT / "scripts/generate_personas.py"))
    is_current = PARSED.read_text() == script["table"]()
    assert is_current, "run scripts/generate_personas.py"


@pytest.mark.parametrize("path", sorted(BUILT_IN.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_entry_says_what_its_yaml_does(path):
    kept, parsed = (read(path, read_text(path)) for read in (already_parsed, parse))

    assert kept._replace(problems=[], extends_at="") == parsed._replace(extends_at="")
    assert [(repr(it), it.encode()) for it in kept.attributes] == [(repr(it), it.encode()) for it in parsed.attributes]


def test_an_edit_to_a_built_in_persona_shows_at_once(tmp_path, monkeypatch):
    for name in "office.yaml", "none.yaml":
        (tmp_path / name).write_text(read_text(BUILT_IN / name))
    monkeypatch.setattr(persona, "BUILT_IN", tmp_path)
    text = read_text(path := tmp_path / "office.yaml")
    assert already_parsed(path, text)

    for speed in [*random.Random(1).choices(range(10, 100), k=5), 30]:
        path.write_text(text.replace("pages-per-minute: 30", f"pages-per-minute: {speed}"))
        assert load_persona("office").attributes["pages-per-minute"] == speed
