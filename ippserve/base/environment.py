"""Reads the environment variables that every program of the package uses, and builds a child's environment."""

import os
import sys
from pathlib import Path

from ippserve.base.admin_token import TOKEN_VARIABLE


def state_home() -> Path:
    """Return ippserve's folder for the user's state. A relative XDG_STATE_HOME is ignored, as its standard says."""
    named = os.environ.get("XDG_STATE_HOME", "")
    return Path(named if os.path.isabs(named) else os.path.expanduser("~/.local/state"), "ippserve")


def for_python_child() -> dict[str, str]:
    """Return an environment in which `python -P -m` finds the same modules as this process does."""
    inherited = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
    return {**inherited, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
