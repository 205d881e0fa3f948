"""The pytest plugin. Every run of pytest imports it, so it loads the server only for a test that uses the fixture."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ippserve.testing.virtual_printer import VirtualPrinter

_PRINTER: "pytest.StashKey[VirtualPrinter]" = pytest.StashKey()


def pytest_configure(config: pytest.Config) -> None:
    """Register the marker `ipp_printer`."""
    config.addinivalue_line(
        "markers", "ipp_printer(persona, **options): configure the fixture, with the arguments of VirtualPrinter"
    )


@pytest.fixture
def ipp_printer(request: pytest.FixtureRequest) -> Iterator["VirtualPrinter"]:
    """Give the test its own running `ippserve.testing.VirtualPrinter`. The marker `ipp_printer` configures it."""
    from ippserve.base.platforms import NEEDS_UNIX, is_unix

    if not is_unix():
        pytest.fail(f"the fixture ipp_printer {NEEDS_UNIX}", pytrace=False)
    from ippserve.testing.virtual_printer import VirtualPrinter

    with VirtualPrinter(**_options(request)) as printer:
        request.node.stash[_PRINTER] = printer
        yield printer
        del request.node.stash[_PRINTER]


def _options(request: pytest.FixtureRequest) -> dict[str, Any]:
    """Return the arguments for the test's `VirtualPrinter`.

    A parameter overrides the test's marker, which overrides its class's, which overrides its module's.
    """
    options: dict[str, Any] = {}
    for marker in reversed(list(request.node.iter_markers("ipp_printer"))):
        if len(marker.args) > 1:
            raise TypeError("the marker ipp_printer takes a persona, and its other arguments by name")
        if marker.args:
            options["persona"] = marker.args[0]
        options.update(marker.kwargs)
    parameter = getattr(request, "param", {})
    return options | (parameter if isinstance(parameter, dict) else {"persona": parameter})


# The older form of wrapper is the one that every version of pytest loads.
@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    """Add the printer's transcript to the report of a test that failed."""
    report = (yield).get_result()
    printer = item.stash.get(_PRINTER, None)
    if report.failed and printer:
        report.sections.append((f"IPP exchange with {printer.uri}", printer.transcript()))
