"""JPEG, PNG and TIFF."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image, TiffImagePlugin, UnidentifiedImageError

from ippserve.transform import formats, tiff
from ippserve.transform.errors import DocumentError

NAMES = {formats.JPEG: "JPEG", formats.PNG: "PNG", formats.TIFF: "TIFF"}

# The worker's memory limit is the guard, and it is the one that a user can change.
Image.MAX_IMAGE_PIXELS = None


def count_pages(path: Path, format: str, tick: Callable[[], None] = lambda: None) -> int:
    """Only a TIFF has several: the further frames of a JPEG or a PNG are previews or animation."""
    with _opened(path, format) as image:
        if isinstance(image, TiffImagePlugin.TiffImageFile):
            return tiff.count_pages(image, path.stat().st_size, tick)
        if format == formats.PNG:
            image.verify()
        else:
            image.draft(None, (1, 1))
            image.load()
        return 1


def frames(path: Path, format: str) -> list[int]:
    """The frame of each page. A TIFF is not decoded for this, since only one of its pages may be wanted."""
    with _opened(path, format) as image:
        if isinstance(image, TiffImagePlugin.TiffImageFile):
            return tiff.frames(image, path.stat().st_size)
    return list(range(count_pages(path, format)))


@contextmanager
def _opened(path: Path, format: str) -> Iterator[Image.Image]:
    name = NAMES[format]
    with path.open("rb") as file, warnings.catch_warnings():
        if format == formats.TIFF:
            # Pillow only warns of a directory that is cut short, and goes on with what there is.
            warnings.filterwarnings("error", "Truncated File Read|(Possibly c|C)orrupt EXIF")
        try:
            yield Image.open(file, formats=[name])
        except UserWarning as error:
            raise DocumentError(f"The {name} image is truncated in the directory of a page.") from error
        except UnidentifiedImageError as error:
            raise DocumentError(f"The document is not a readable {name} image.") from error
        except (OSError, EOFError, SyntaxError, LookupError, TypeError, ValueError) as error:
            raise DocumentError(f"The {name} image is damaged: {error}") from error
