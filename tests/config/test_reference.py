"""docs/reference/configuration.md says what the tables do."""

import re
from pathlib import Path

import pytest

from ippserve.config import load_persona
from ippserve.config.directives import DIRECTIVES, QUEUE, SYSTEM
from ippserve.config.flags import FLAGS
from ippserve.config.persona_yaml import KEYS
from ippserve.config.readers import STATE_REASON_BITS

PAGE = (Path(__file__).parents[2] / "docs/reference/configuration.md").read_text()


def section(title):
    return re.search(rf"(?ms)^#+ {re.escape(title)}\n(.*?)(?=^##|\Z)", PAGE)[1]


def table(title):
    """The rows of a section's table, less its head, each as the code in each cell."""
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in section(title).splitlines() if line.startswith("|")]
    return [[re.findall(r"`([^`]+)`", cell) for cell in row] for row in rows[2:]]


@pytest.mark.parametrize(
    ("titles", "scope"), [(["system.conf", "Access", "The System Service"], SYSTEM), (["A queue's file"], QUEUE)]
)
def test_directives(titles, scope):
    documented = {row[0][0].split()[0]: row[0][0].endswith("...") for title in titles for row in table(title)}

    assert documented == {row.name: row.adds for row in DIRECTIVES if scope in row.scope}


@pytest.mark.parametrize(("title", "scope"), [("The server", SYSTEM), ("The single queue", QUEUE)])
def test_flags(title, scope):
    flags = [(row, takes) for row, takes, _ in FLAGS.values() if row.scope is scope]

    assert {row[0][0] for row in table(title)} == {f"{row.name} {takes}".strip() for row, takes in flags}


def test_the_defaults_change_nothing(conf):
    def defaults(title):
        return "\n".join(f"{row[0][0].split()[0]} {row[1][0]}" for row in table(title) if row[1])

    queue, system = (
        defaults("A queue's file") + "\nSocketListen 9100",
        defaults("system.conf") + "\n" + defaults("Access"),
    )
    spelled_out, warnings = conf.load(queue, system)
    empty, _ = conf.load("SocketListen 9100")

    spelled_out.queues[0].attributes = empty.queues[0].attributes
    assert (spelled_out, warnings) == (empty, [])


def test_reason_bits_and_persona_keys():
    assert (
        tuple(re.findall(r"`([a-z-]+)`", section("InitialState").split("bit 0:")[1].split(".")[0])) == STATE_REASON_BITS
    )
    assert tuple(row[0][0] for row in table("Personas")) == KEYS


def test_the_examples_load(conf):
    attr, persona = (re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1] for language in ("conf", "yaml"))

    assert conf.attributes(attr)["printer-more-info"] == "http://print.example:631/about"
    assert load_persona(conf.write("mine.yaml", persona)).attributes["finishings-supported"] == [3, 4]
