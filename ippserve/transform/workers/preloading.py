"""Chooses the modules that a worker imports before it forks, so that a task's process finds them loaded."""

import re
from collections.abc import Mapping
from typing import Any

from ippserve import formats

_PACKAGE = "ippserve.transform."
_TO_COUNT = {
    formats.PDF: ["inspect.pdf"],
    formats.PCLM: ["inspect.pdf"],
    formats.POSTSCRIPT: ["sources.postscript"],
    formats.TEXT: [],
    formats.PWG_RASTER: [],
    formats.APPLE_RASTER: [],
}
_TO_OPEN = {
    formats.PDF: ["sources.pdf.document"],
    formats.PCLM: ["sources.pclm"],
    formats.POSTSCRIPT: ["sources.postscript", "sources.pdf.document"],
    formats.TEXT: ["sources.text.typeset"],
}
_HARMLESS = re.compile(
    r"ippserve\.transform(\.[a-z][a-z0-9_]*)+|PIL\.[A-Z]\w+|encodings\.\w+|numpy(\.ma)?"
    r"|(pypdf|bidi|charset_normalizer|pi_heif)(\._?[a-z]\w*)*"
)
_MOST_REPORTED = 200


def expected(task: str, arguments: Mapping[str, Any]) -> list[str]:
    """Return the large modules that a task is sure to need."""
    if ":" in task:
        return [task.partition(":")[0]]
    format, output = arguments.get("format", ""), arguments.get("output_format")
    names = []
    if task == "count_pages":
        names += _TO_COUNT.get(format, ["inspect.image"])
    elif task in ("convert", "draw_page", "read_text"):
        names += _TO_OPEN.get(format, ["sources.pictures"])
        names += {"convert": ["converter"], "draw_page": ["preview"]}.get(task, [])
        if task == "draw_page" or output not in (None, formats.PDF, format):
            names.append("raster.rendering")
            if format in (formats.PDF, formats.POSTSCRIPT, formats.TEXT):
                names.append("sources.pdf.pdfium")
    return [_PACKAGE + name for name in names]


def harmless(reported: object) -> list[str]:
    """Return those of the modules that a task says it imported which are the converter's own or its libraries'.

    The task has read a document, and so may name anything.
    """
    names = reported if isinstance(reported, list) else []
    return [name for name in names if isinstance(name, str) and _HARMLESS.fullmatch(name)][:_MOST_REPORTED]
