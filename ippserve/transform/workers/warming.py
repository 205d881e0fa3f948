"""Does ahead of a task what a new process would otherwise do while a job waits. None of it involves a document."""

import select
import socket
import sys
from importlib import import_module

_PDFIUM = "ippserve.transform.sources.pdf.pdfium"
_RENDERING = "ippserve.transform.raster.rendering"
_PAGE = 30 << 20
"""Enough for a page in colour at 300 dpi, and little enough that `malloc` keeps it when it is freed."""
_STEP = 1 << 20
_IDLE_SECONDS = 0.01
"""Tasks that follow one another more closely than this would gain nothing."""


def load(name: str) -> None:
    """Import a module. PDFium also looks through the system's fonts, which it does once in each process."""
    module = import_module(name)
    if name == _PDFIUM:
        module.standard_glyph("Helvetica", " ")


def touch_memory(channel: socket.socket, limit: int) -> None:
    """Have the kernel supply the memory for a page, which takes longer than drawing a simple one.

    It stops as soon as a task arrives on the channel, and does nothing in a worker that has not drawn yet.
    """
    if _RENDERING not in sys.modules or 0 < limit < 8 * _PAGE or select.select([channel], [], [], _IDLE_SECONDS)[0]:
        return
    # NumPy asks for huge pages, and leaves the memory untouched.
    page = sys.modules["numpy"].empty(_PAGE, "u1")
    for start in range(0, _PAGE, _STEP):
        if select.select([channel], [], [], 0)[0]:
            return
        page[start : start + _STEP] = 0
