"""A package's public names, each loaded when it is first used."""

from collections.abc import Callable, Mapping
from importlib import import_module


def on_first_use(package: str, homes: Mapping[str, str]) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__` (PEP 562). `homes` has the module of each name, below `ippserve`.

    Hide them from type checkers, which would take any misspelt name for one of these.
    """

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"ippserve.{homes[name]}"), name)

    return load, lambda: sorted({*vars(import_module(package)), *homes})
