"""Which directories of a TIFF are its pages, and whether they are whole. A fax is a TIFF after RFC 2301."""

import math
from collections.abc import Callable, Iterator
from io import BytesIO
from typing import IO, Any

from PIL import Image, ImageChops, ImageSequence, TiffImagePlugin
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import TiffImageFile

from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError

_MAX_PAGES = 10_000
_MAX_EDGE, _MAX_PIXELS = 1 << 17, 1 << 30
_MAX_STRETCH = 16
"""Of a pixel's one edge over the other. A fax has about 2."""
_OCTETS_A_TICK = 1 << 20
_PER_INCH = {2: 1, 3: 2.54}
"""For each ResolutionUnit that is one."""
_IS_PREVIEW = 1
"""A bit of NewSubfileType."""

_T4, _T6 = 3, 4
"""Values of Compression: MH or MR, and MMR."""
_WHITE_IS_ZERO = 0
_LOWEST_BIT_FIRST = 2
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_EOL = "000000000001"
"""No other codes have so many zeros, even side by side. T.4 has it before each line, and T.6 twice at the end."""
_TOLERANCE = 0.1
"""The share of a fax's page that may have been lost on the line."""

# Grey with an associated or an unnamed extra sample, which older releases of Pillow can decode but do not list.
for _order in (TiffImagePlugin.II, TiffImagePlugin.MM):
    TiffImagePlugin.OPEN_INFO.setdefault((_order, 1, (1,), 1, (8, 8), (1,)), ("La", "La"))
    TiffImagePlugin.OPEN_INFO.setdefault((_order, 1, (1,), 1, (8, 8), (0,)), ("LA", "LA"))


def frames(image: TiffImageFile, size: int) -> list[int]:
    """Return the frames that are pages, in the order of PageNumber if that gives one. It reads no pixels."""
    numbers: dict[int, Any] = {}
    seen = set()
    for frame, _ in enumerate(ImageSequence.Iterator(image)):
        tags = image.tag_v2
        _check_directory(image, frame + 1, size)
        seen.add(tags.offset)
        if tags.next in seen:
            raise DocumentError(f"The TIFF image is damaged: its pages run in a loop after page {frame + 1}.")
        if not tags.get(Tag.NewSubfileType, 0) & _IS_PREVIEW or not frame:
            number = tags.get(Tag.PageNumber)
            numbers[frame] = number[0] if isinstance(number, tuple) else number
    # Files that were joined repeat their numbers.
    is_numbered = len({each for each in numbers.values() if isinstance(each, int)}) == len(numbers)
    return sorted(numbers, key=numbers.__getitem__) if is_numbered else list(numbers)


def count_pages(image: TiffImageFile, size: int, tick: Callable[[], None]) -> int:
    """Decode each page of a TIFF, and return how many there are.

    `tick` is called by the octets read and not by the page, so that a small file cannot take long by having many pages.
    """
    pages, octets, ticks = frames(image, size), 0, 0
    for number, frame in enumerate(pages, 1):
        image.seek(frame)
        octets += sum(length for _, length in _pieces(image))
        try:
            is_legible = _is_legible(image)
        except (OSError, ValueError):
            is_legible = False
        if not is_legible:
            raise DocumentError(f"Page {number} of the TIFF image is damaged: its data cannot be decoded.")
        ticks_due = min(octets, size) // _OCTETS_A_TICK
        if ticks < ticks_due:
            ticks = ticks_due
            tick()
    return len(pages)


def resolution(image: TiffImageFile) -> tuple[float, float, bool]:
    """Return the current page's resolution across and down, and whether it is by the inch or only a proportion."""
    tags = image.tag_v2
    x = float(tags.get(Tag.XResolution, 0))
    y = float(tags.get(Tag.YResolution, x))
    if not (math.isfinite(x + y) and x > 0 and y > 0):
        return 1, 1, False
    factor = _PER_INCH.get(tags.get(Tag.ResolutionUnit, 2))
    return x * (factor or 1), y * (factor or 1), factor is not None


def _check_directory(image: TiffImageFile, number: int, size: int) -> None:
    """Raise `DocumentError` if the current page is truncated, or has an impossible size or resolution."""
    width, height = image.size
    if number > _MAX_PAGES:
        raise DocumentError(f"The TIFF image has more than {_MAX_PAGES:,} pages.", UNPRINTABLE_ERROR)
    if image.tag_v2.next >= size or any(offset + length > size for offset, length in _pieces(image)):
        raise DocumentError(f"The TIFF image is truncated in or after page {number}.")
    if not (0 < min(width, height) <= max(width, height) <= _MAX_EDGE and width * height <= _MAX_PIXELS):
        raise DocumentError(f"Page {number} of the TIFF image has an impossible size: {width:,} by {height:,} pixels.")
    x, y, _ = resolution(image)
    if max(x / y, y / x) > _MAX_STRETCH:
        raise DocumentError(f"Page {number} of the TIFF image has an impossible resolution: {x:g} by {y:g}.")


def _pieces(image: TiffImageFile) -> list[tuple[int, int]]:
    """Return the offset and the length of each strip or tile."""
    tags = image.tag_v2
    offsets = tags.get(Tag.StripOffsets) or tags.get(Tag.TileOffsets, ())
    lengths = tags.get(Tag.StripByteCounts) or tags.get(Tag.TileByteCounts, ())
    return list(zip(offsets, lengths, strict=False))


def _is_legible(image: TiffImageFile) -> bool:
    """Return whether enough of the current page can be decoded.

    libtiff makes some picture of any fax, leaving blank what it cannot read, and Pillow does not tell how much.
    """
    tags = image.tag_v2
    compression = tags.get(Tag.Compression) if Tag.StripByteCounts in tags else None
    assert image.fp
    if compression == _T4:
        lines = sum(bits.count(_EOL) for bits in _strips(image, image.fp))
        if lines + 1 < tags[Tag.ImageLength] * (1 - _TOLERANCE):
            return False
    # Pillow turns a page as it loads it, and it would then have other codes.
    stored = list(_t6_lengths(image, image.fp)) if compression == _T6 and tags.get(Tag.Orientation, 1) == 1 else []
    image.load()
    return not stored or all(
        abs(length - expected) <= len(_EOL) + is_ended * length * _TOLERANCE
        for (length, is_ended), (expected, _) in zip(stored, _coded_again(image), strict=False)
    )


def _coded_again(image: TiffImageFile) -> Iterator[tuple[int, bool]]:
    """Compress the page again as T.6, and return the lengths of its strips.

    T.6 leaves a coder no choice, so a page that was read to its end comes to the length that it had.
    """
    tags, file = image.tag_v2, BytesIO()
    as_stored = (
        ImageChops.invert(image) if tags.get(Tag.PhotometricInterpretation, 0) == _WHITE_IS_ZERO else image.copy()
    )
    rows = min(tags.get(Tag.RowsPerStrip, image.height), image.height)
    as_stored.save(file, "TIFF", compression="group4", tiffinfo={Tag.RowsPerStrip: rows})
    again = Image.open(file, formats=["TIFF"])
    assert isinstance(again, TiffImageFile)
    return _t6_lengths(again, file)


def _t6_lengths(image: TiffImageFile, file: IO[bytes]) -> Iterator[tuple[int, bool]]:
    """Yield the length in bits of each strip's lines, and whether the end mark follows them."""
    for bits in _strips(image, file):
        lines, end, _ = bits.rstrip("0").partition(_EOL * 2)
        yield len(lines), bool(end)


def _strips(image: TiffImageFile, file: IO[bytes]) -> Iterator[str]:
    """Yield each strip as a string of its bits."""
    for offset, length in _pieces(image):
        file.seek(offset)
        data = file.read(length).translate(_MIRRORED if image.tag_v2.get(Tag.FillOrder) == _LOWEST_BIT_FIRST else None)
        yield f"{int.from_bytes(data):0{8 * len(data)}b}"
