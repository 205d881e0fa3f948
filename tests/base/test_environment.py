from pathlib import Path

import pytest

from ippserve.base.environment import state_home


@pytest.mark.parametrize(("named", "parent"), [("/s", "/s"), ("", "/h/.local/state"), ("s", "/h/.local/state")])
def test_only_an_absolute_state_home_counts(monkeypatch, named, parent):
    monkeypatch.setenv("HOME", "/h")
    monkeypatch.setenv("XDG_STATE_HOME", named)
    assert state_home() == Path(parent, "ippserve")
