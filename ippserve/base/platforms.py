"""Which operating systems the server runs on."""

import sys
from importlib import import_module

NEEDS_UNIX = "needs Linux or macOS; on Windows, run it in WSL or a container"


def is_unix() -> bool:
    """Return whether the system has the users, groups and file locks that the server relies on."""
    try:
        import_module("grp")
    except ImportError:
        return False
    return not sys.platform.startswith("win")
