"""What every program of the package takes from its environment, and passes on in it."""

import os
import sys
from pathlib import Path


def state_home() -> Path:
    """Our folder for the user's state. The XDG Base Directory Specification says to ignore a relative path."""
    named = os.environ.get("XDG_STATE_HOME", "")
    return Path(named if os.path.isabs(named) else os.path.expanduser("~/.local/state"), "ippserve")


def for_python_child() -> dict[str, str]:
    """With it, `python -P -m` finds the modules that this process does."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
