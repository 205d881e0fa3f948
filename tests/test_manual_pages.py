"""The manual pages are current, complete and valid roff."""

import subprocess
import tomllib

import pytest

from ippserve.config.directives import DIRECTIVES
from scripts.generate_manual_pages import CHECKOUT, pages
from tests.support.requirements import require

FILES = {path.name: path for path in sorted(CHECKOUT.glob("man/man?/*"))}


def formatted(file):
    command = [require("groff"), "-man", "-ww", "-Tascii", "-P-cbou", FILES[file]]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_the_pages_are_current():
    assert {name: path.read_text() for name, path in FILES.items()} == pages(), "run `make man`"


def test_every_command_has_a_page():
    commands = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["scripts"]
    assert {f"{name}.1" for name in commands} <= set(FILES)


@pytest.mark.parametrize("file", FILES)
def test_groff_gives_no_warning(file):
    assert formatted(file).stderr == ""


def test_every_directive_has_an_entry():
    first_words = {line.split()[0] for line in formatted("ippserve.conf.5").stdout.splitlines() if line.strip()}
    assert {each.name for each in DIRECTIVES} <= first_words


def test_a_command_of_a_command_is_described():
    assert "ippservectl ldap publish [OPTIONS]" in formatted("ippservectl.1").stdout
