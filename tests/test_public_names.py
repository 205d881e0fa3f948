"""The Python names that are promised. `python -m tests.test_public_names` prints them as public_names.txt has them."""

import importlib
import inspect
import re
from enum import Enum
from pathlib import Path

from tests.support.docs import PAGES

PACKAGES = ("ippserve.client", "ippserve.fax", "ippserve.ipp", "ippserve.testing")
# Callers get these, and never make them.
RESULTS = ("AsyncEvents", "Document", "Event", "Events", "Fax", "Job", "Page", "Request", "Syntax", "Violation")


def parameters(function):
    """Their names, in order. Those after `*` are keywords."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty, default=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def members(kind):
    """Those of our own classes, with what their methods assign to `self`."""
    found = set()
    for base in kind.__mro__:
        if base.__module__.startswith("ippserve"):
            found |= {*vars(base), *inspect.get_annotations(base)}
            found |= set(re.findall(r"self\.(\w+)(?=(?:: [^=\n]+|(?:, self\.\w+)*) = )", inspect.getsource(base)))
    return sorted(name for name in found if not name.startswith("_"))


def names_in(path, it):
    if inspect.ismodule(it):
        for name in it.__all__:
            yield from names_in(f"{path}.{name}", getattr(it, name))
    elif not inspect.isclass(it):
        yield path + parameters(it) if callable(it) else path
    elif issubclass(it, Enum):
        yield from (f"{path}.{name}" for name in it.__members__)
    else:
        is_plain_error = issubclass(it, Exception) and not inspect.isfunction(it.__init__)
        yield path if is_plain_error or it.__name__ in RESULTS else path + parameters(it)
        for name in members(it):
            yield from names_in(f"{path}.{name}", getattr(it, name, None))


def public_names():
    return [name for package in PACKAGES for name in names_in(package, importlib.import_module(package))]


def test_the_names_are_those_that_were_promised():
    """A line that is gone breaks someone's program. A new one is a new promise: add it to the file.

    A function may gain arguments at the end. Its earlier line then stays, beside the new one.
    """
    current = set(public_names())
    promised = set(Path(__file__).with_name("public_names.txt").read_text().splitlines())

    assert current - promised == set()
    for line in promised - current:
        assert any(each.startswith(line.removesuffix(")") + ", ") for each in current), line


def test_each_is_in_the_docs():
    code = " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", "".join(page.read_text() for page in PAGES)))
    exported = {name for package in PACKAGES for name in importlib.import_module(package).__all__}
    members = {name.partition("(")[0].rpartition(".")[2] for name in public_names()}
    exported |= {name for name in members if not name.isupper()}  # Those of the enums are IANA's.
    assert exported - set(re.findall(r"\w+", code)) == set()


if __name__ == "__main__":
    print(*public_names(), sep="\n")
