"""The examples in docs/reference/client.md, each language in order against one server."""

import re
import shlex

import pytest

from ippserve.cli.ctl import main
from tests.support import samples
from tests.support.requirements import CHECKOUT


@pytest.fixture
def examples(serve, tmp_path, monkeypatch):
    (tmp_path / "report.pdf").write_bytes(samples.pdf(4))
    page = (CHECKOUT / "docs/reference/client.md").read_text().replace("localhost:8631", f"localhost:{serve().port}")
    monkeypatch.chdir(tmp_path)
    return lambda language: re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def test_python(examples, capsys):
    names = {}
    for example in examples("python"):
        exec(example, names)
    assert "completed" in capsys.readouterr().out


def test_ippservectl(examples):
    commands = "".join(examples("sh")).splitlines()
    assert commands
    for command in commands:
        assert main(shlex.split(command)[1:]) == 0, command
