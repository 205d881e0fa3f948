"""What a worker can be asked to do. A task imports only the libraries that its document needs."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ippserve import formats
from ippserve.ipp import decode
from ippserve.transform.inspect import raster, stl, three_mf
from ippserve.transform.inspect.unwrapping import unwrapped
from ippserve.transform.sources import open_source
from ippserve.transform.sources.text import pagination

_PIECE = 1 << 16

Progress = Callable[[Any], None]
"""A task's first argument. It calls it after each page, which restarts the time limit."""


def count_pages(progress: Progress, path: str, format: str, password: str | None, charset: str | None) -> int:
    """Return the number of pages of a document."""
    with unwrapped(Path(path), format) as document:
        return _count_pages(progress, document.path, format, password, charset)


def _count_pages(progress: Progress, path: Path, format: str, password: str | None, charset: str | None) -> int:
    pages: Iterable[object]
    if format == formats.POSTSCRIPT:
        from ippserve.transform.sources import postscript

        return postscript.count_pages(path, lambda: progress(0))
    if format in (formats.PDF, formats.PCLM):
        from ippserve.transform.inspect import pdf

        return pdf.count_pages(path, password)
    if format == formats.TEXT:
        pages = pagination.pages(path, charset)
    elif format in (formats.PWG_RASTER, formats.APPLE_RASTER):
        pages = raster.pages(path, format)
    else:
        from ippserve.transform.inspect import image

        return image.count_pages(path, format, lambda: progress(0))
    count = 0
    for count, _ in enumerate(pages, 1):
        progress(count)
    return count


def convert(
    progress: Progress, source: str, format: str, destination: str, output_format: str, attributes: str, **more: Any
) -> dict[str, Any]:
    """Convert a document, and return the fields of its `Conversion`.

    `attributes` is an IPP message in hexadecimal, with a group for the options and one for the device.
    """
    from ippserve.transform import converter

    message = bytes.fromhex(attributes)
    options, device = decode(message, len(message)).groups
    paths = Path(source), format, Path(destination), output_format
    return asdict(converter.convert(*paths, options, device, progress=progress, **more))


def unwrap(progress: Progress, path: str, format: str, destination: str, keep_pjl: bool) -> list[str] | None:
    """Write a document without what surrounds it, and return the warnings. None says that nothing was written."""
    with unwrapped(Path(path), format) as document:
        if document.path == Path(path) or (keep_pjl and document.has_pjl):
            return None
        shutil.copyfile(document.path, destination)
        return list(document.warnings)


def draw_page(progress: Progress, path: str, destination: str, **more: Any) -> None:
    """Write one page of a document as a PNG."""
    from ippserve.transform import preview

    preview.draw_page(Path(path), Path(destination), tick=lambda: progress(0), **more)


def read_text(progress: Progress, path: str, format: str, password: str | None, charset: str | None) -> None:
    """Read the text of each page of a document.

    The text goes back as progress, each piece with the index of its page, since a reply has to be short.
    """
    with (
        unwrapped(Path(path), format) as document,
        open_source(document.path, format, lambda: progress([]), password, charset) as source,
    ):
        for index in range(len(source.pages)):
            words = source.text(index)
            for start in range(0, len(words) or 1, _PIECE):
                progress([index, words[start : start + _PIECE]])


def measure_model(progress: Progress, path: str, format: str) -> tuple[int, int, int]:
    """Return the size of a 3D model.

    It reports no progress, so the whole of a model has the time limit of one page.
    """
    measure = three_mf.measure if format == formats.THREE_MF else stl.measure
    return measure(Path(path)).size()


TASKS: dict[str, Callable[..., Any]] = {
    task.__name__: task for task in (count_pages, convert, unwrap, draw_page, read_text, measure_model)
}
