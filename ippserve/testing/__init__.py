"""A real printer inside a test, for those who write IPP clients.

    with VirtualPrinter() as printer:
        my_client.print(printer.uri, "report.pdf")
        assert printer.wait_for_job().documents[0].page_count == 4

Under pytest the fixture `ipp_printer` gives one.
"""

from typing import TYPE_CHECKING

from ippserve.exports import on_first_use

if TYPE_CHECKING:
    from ippserve.operations.violations import Violation
    from ippserve.testing.snapshots import Document, Job, Page, Request
    from ippserve.testing.virtual_printer import VirtualPrinter
    from ippserve.transform.errors import DocumentError

__all__ = ["Document", "DocumentError", "Job", "Page", "Request", "Violation", "VirtualPrinter"]

# pytest imports this package on every run, for the plugin, so nothing loads until it is named.
_HOMES = {
    "Document": "testing.snapshots",
    "DocumentError": "transform.errors",
    "Job": "testing.snapshots",
    "Page": "testing.snapshots",
    "Request": "testing.snapshots",
    "Violation": "operations.violations",
    "VirtualPrinter": "testing.virtual_printer",
}

if not TYPE_CHECKING:
    _load, __dir__ = on_first_use(__name__, _HOMES)

    def __getattr__(name):
        if name in _HOMES:
            from ippserve.base.platforms import NEEDS_UNIX, is_unix

            if not is_unix():
                raise ImportError(f"ippserve.testing {NEEDS_UNIX}")
        return _load(name)
