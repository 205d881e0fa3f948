"""Lets a package load each of its public names on first use."""

from collections.abc import Callable, Mapping
from importlib import import_module


def on_first_use(package: str, homes: Mapping[str, str]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return the `__getattr__` and `__dir__` (PEP 562) of a package whose names are imported on first use.

    `homes` gives the module of each name, relative to `ippserve`. Hide the two functions from type checkers, which
    would otherwise accept any misspelt name.
    """

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"ippserve.{homes[name]}"), name)

    return load, lambda: sorted({*vars(import_module(package)), *homes})
