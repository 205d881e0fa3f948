"""Opens pictures, and checks that they are whole."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from random import Random

from PIL import Image, ImageChops, TiffImagePlugin, UnidentifiedImageError

from ippserve import formats
from ippserve.transform.errors import DocumentError
from ippserve.transform.inspect import tiff
from ippserve.transform.inspect.detection import examine

NAMES = {
    formats.JPEG: "JPEG",
    formats.PNG: "PNG",
    formats.TIFF: "TIFF",
    formats.HEIC: "HEIF",
    formats.HEIF: "HEIF",
    formats.WEBP: "WEBP",
    formats.GIF: "GIF",
    formats.BMP: "BMP",
}
"""Pillow's name for each format."""
DAMAGE = (OSError, EOFError, SyntaxError, LookupError, TypeError, ValueError, RuntimeError)
"""What Pillow and its plugins raise for a file that they cannot decode."""

_END_OF_JPEG = b"\xff\xd9"
_END_OF_PNG = b"\0\0\0\0IEND\xaeB`\x82"
_NOISE = Random(0).randbytes(4096).replace(b"\xff", b"\x7f")
_NOISE_WITH_RESTARTS = _NOISE + b"".join(bytes([0xFF, 0xD0 + number]) + _NOISE for number in range(8))
_START_OF_FRAME = re.compile(rb"\xff[\xc0-\xc2\xc9\xca]\0.\x08.{4}([\x01-\x04])", re.DOTALL)
_START_OF_SCAN = re.compile(rb"\xff\xda\0.([\x01-\x04])", re.DOTALL)
_LAST_BLOCKS = 2 * 16 * 16
"""How many pixels may be missing before the end marker of a JPEG. Some writers do not flush their last bits."""

# The worker's memory limit is the guard, and it is the one that a user can change.
Image.MAX_IMAGE_PIXELS = None


def count_pages(path: Path, format: str, tick: Callable[[], None] = lambda: None) -> int:
    """Return the pages of a picture, having decoded them. Only a TIFF has several."""
    with _reporting_damage(path, format), open_image(path, format) as image:
        if isinstance(image, TiffImagePlugin.TiffImageFile):
            return tiff.count_pages(image, path.stat().st_size, tick)
        if format == formats.JPEG:
            _check_jpeg(path.read_bytes())
        elif format == formats.PNG:
            _check_png(path.read_bytes())
        else:
            image.load()
        return 1


def frames(path: Path, format: str) -> list[int]:
    """Return the frame of each page. A TIFF is not decoded for this, since only one of its pages may be wanted."""
    with _reporting_damage(path, format), open_image(path, format) as image:
        if isinstance(image, TiffImagePlugin.TiffImageFile):
            return tiff.frames(image, path.stat().st_size)
    return list(range(count_pages(path, format)))


def open_image(path: Path, format: str) -> Image.Image:
    """Open a picture without decoding it. A JPEG is given its end marker, which Pillow cannot do without."""
    if NAMES[format] == "HEIF":
        import pi_heif  # type: ignore[import-untyped]

        pi_heif.register_heif_opener(thumbnails=False, depth_images=False, aux_images=False)
    if format == formats.JPEG:
        return Image.open(BytesIO(whole_jpeg(path)), formats=["JPEG"])
    return Image.open(path, formats=[NAMES[format]])


def whole_jpeg(path: Path) -> bytes:
    """Return a JPEG with an end marker."""
    data = path.read_bytes()
    return data if data.endswith(_END_OF_JPEG) else data + _END_OF_JPEG


def _check_jpeg(data: bytes) -> None:
    """Raise `EOFError` if rows are missing. libjpeg would paint those grey, and Pillow does not pass on its warning.

    A decoder stops reading when it has every row, so noise after the data changes only a picture that lacks some.
    """
    is_ended = data.endswith(_END_OF_JPEG)
    data = data.removesuffix(_END_OF_JPEG).rstrip(b"\xff")

    def decoded(filler: bytes) -> tuple[Image.Image, float]:
        image = Image.open(BytesIO(data + filler + _END_OF_JPEG), formats=["JPEG"])
        width = image.width
        image.draft(None, (1, 1) if is_ended else None)
        return image.convert("RGB"), (width / image.width) ** 2

    plain, pixels_in_one = decoded(b"")
    noisy, _ = decoded(_NOISE_WITH_RESTARTS)
    left, top, right, bottom = ImageChops.difference(plain, noisy).getbbox() or (0, 0, 0, 0)
    changed = (right - left) * (bottom - top) * pixels_in_one
    if changed > (_LAST_BLOCKS if is_ended else 0) or not (is_ended or _has_every_scan(data)):
        raise EOFError("it is truncated")


def _has_every_scan(data: bytes) -> bool:
    """Return whether the scans of a JPEG give the last bit of all 64 coefficients of each component (T.81, B.2.3)."""
    frames = list(_START_OF_FRAME.finditer(data))
    if not frames:
        return False
    complete = set()
    for scan in _START_OF_SCAN.finditer(data, frames[-1].end()):
        count = scan[1][0]
        header = data[scan.end() : scan.end() + 2 * count + 3]
        if len(header) == 2 * count + 3 and header[-1] & 0x0F == 0:
            first, last = header[-3:-1]
            complete |= {(component, each) for component in header[:-3:2] for each in range(first, last + 1)}
    return len(complete) >= 64 * frames[-1][1][0]


def _check_png(data: bytes) -> None:
    """Raise an error if a checksum is wrong or rows are missing. The closing chunk itself may be missing."""
    image = Image.open(BytesIO(data), formats=["PNG"])
    if _END_OF_PNG in data:
        image.verify()
    else:
        image.load()


@contextmanager
def _reporting_damage(path: Path, format: str) -> Iterator[None]:
    """Turn what Pillow raises in the block into a `DocumentError` that names the format."""
    name = format.partition("/")[2].upper()
    with warnings.catch_warnings():
        if format == formats.TIFF:
            # Pillow only warns of a directory that is cut short, and goes on with what there is.
            warnings.filterwarnings("error", "Truncated File Read|(Possibly c|C)orrupt EXIF")
        try:
            yield
        except UserWarning as error:
            raise DocumentError(f"The {name} image is truncated in the directory of a page.") from error
        except UnidentifiedImageError as error:
            found = examine(path)
            cause = "it is damaged, or of a rare kind" if found.format() == format else f"it is {found.description()}"
            raise DocumentError(f"The document is not a readable {name} image: {cause}.") from error
        except FileNotFoundError:
            raise
        except DAMAGE as error:
            raise DocumentError(f"The {name} image is damaged: {error}") from error
