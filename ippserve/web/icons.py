"""Draws a queue's icon in each size that clients ask for (PWG 5100.13 section 6.5.32)."""

import logging
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PIL.Image import Image

log = logging.getLogger(__name__)

# A printer on a canvas of 1024: boxes with the radius of their corners and their colour.
_DRAWING = (
    ((272, 112, 752, 400), 24, "#dbe4ee"),
    ((96, 336, 928, 752), 88, "#2f5d8a"),
    ((208, 580, 816, 628), 24, "#16324f"),
    ((272, 604, 752, 912), 24, "#f3f6fa"),
    ((344, 692, 680, 720), 14, "#8fa6bd"),
    ((344, 780, 580, 808), 14, "#8fa6bd"),
    ((780, 420, 844, 484), 32, "#6fdc8c"),
)


def render_icon(source: Path | None, size: int) -> bytes:
    """Return a square PNG of the icon in `source`, or of the built-in one. This blocks."""
    return _render(source, _version_of(source) if source else None, size)


def _version_of(file: Path) -> tuple[int, ...] | None:
    """Return a value that changes whenever the file is replaced or changed."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


@lru_cache(maxsize=64)
def _render(source: Path | None, version: object, size: int) -> bytes:
    """Scale an icon to a size. `version` serves only as part of the cache's key."""
    from PIL import Image, ImageOps

    image = _draw_default_icon()
    if source:
        try:
            with Image.open(source, formats=["PNG", "JPEG"]) as opened:
                if opened.size == (size, size) and opened.format == "PNG":
                    return source.read_bytes()
                image = opened.convert("RGBA")
        except (OSError, Image.DecompressionBombError) as error:
            log.warning("cannot read the icon %s: %s", source, error)
    output = BytesIO()
    ImageOps.pad(image, (size, size), Image.Resampling.LANCZOS).save(output, "PNG")
    return output.getvalue()


def _draw_default_icon() -> "Image":
    """Draw the built-in picture of a printer."""
    from PIL import Image, ImageDraw

    image = Image.new("RGBA", (1024, 1024))
    for box, radius, color in _DRAWING:
        ImageDraw.Draw(image).rounded_rectangle(box, radius, color)
    return image
