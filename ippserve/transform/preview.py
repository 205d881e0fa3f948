"""Draws a page as a picture for a person to look at."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.inspect.unwrapping import unwrapped
from ippserve.transform.sources import Window, open_source


def draw_page(
    path: Path,
    destination: Path,
    *,
    format: str,
    number: int,
    dpi: int,
    longest: int | None,
    password: str | None,
    charset: str | None,
    tick: Callable[[], None],
) -> None:
    """Write one page, counted from 1, as a PNG at `dpi`, with at most `longest` pixels to an edge."""
    with unwrapped(path, format) as document, open_source(document.path, format, tick, password, charset) as source:
        if not 1 <= number <= len(source.pages):
            raise DocumentError(f"The document has no page {number}.", UNPRINTABLE_ERROR)
        shape = source.pages[number - 1].shape
        scale = min(dpi / 72, longest / max(shape)) if longest else dpi / 72
        width, height = (max(1, round(each * scale)) for each in shape)
        pixels = np.full((height, width, 3), 255, np.uint8)
        source.draw(number - 1, pixels, Window(0, 0, width, height, 0), smooth=True)
    Image.fromarray(pixels).save(destination, "PNG", compress_level=3)
