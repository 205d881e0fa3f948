"""Sources whose pages are pixels: pictures and the two rasters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, ImageOps, TiffImagePlugin

from ippserve import formats
from ippserve.transform import raster
from ippserve.transform.errors import DocumentError
from ippserve.transform.geometry import Box, Shape
from ippserve.transform.inspect import image, tiff
from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.sources import Page, Window

_TURNS = {1: Image.Transpose.ROTATE_90, 2: Image.Transpose.ROTATE_180, 3: Image.Transpose.ROTATE_270}
_SLACK = 2
"""A page that is within so many pixels of its place is copied, since resampling would blur it."""
_WHITE_IS_ZERO, _SIGNED = 0, 2
"""Values of a TIFF's PhotometricInterpretation and SampleFormat."""
_SCREEN_DPI = 96
_SHORTEST_GUESS, _LONGEST_GUESS = 0.25, 11
"""Inches, for a picture that does not state its size."""


class _Pictures(ABC):
    """A source whose pages are pictures. A subclass says how to get each."""

    pages: Sequence[Page]
    warnings: Sequence[str] = ()
    is_locked = False

    @abstractmethod
    def picture(self, index: int, longest: int | None = None) -> Image.Image:
        """Return a page upright, opaque, and in grey or RGB.

        No more than `longest` pixels are needed along either edge.
        """

    @abstractmethod
    def close(self) -> None: ...

    def draw(self, index: int, pixels: NDArray[np.uint8], window: Window, *, smooth: bool) -> None:
        """Paint a page on white pixels, resampling it unless it already has the window's size."""
        picture = self.picture(index, max(window.width, window.height))
        if pixels.ndim == 2 and picture.mode != "L":
            picture = picture.convert("L")
        if window.turns:
            picture = picture.transpose(_TURNS[window.turns])
        is_to_scale = abs(picture.width - window.width) <= _SLACK and abs(picture.height - window.height) <= _SLACK
        width, height = picture.size if is_to_scale else (window.width, window.height)
        left, top = max(0, window.left), max(0, window.top)
        right, bottom = min(pixels.shape[1], window.left + width), min(pixels.shape[0], window.top + height)
        if left >= right or top >= bottom:
            return
        part = left - window.left, top - window.top, right - window.left, bottom - window.top
        if is_to_scale:
            picture = picture.crop(part)
        else:
            x0, x1 = (each * picture.width / width for each in part[::2])
            y0, y1 = (each * picture.height / height for each in part[1::2])
            # Smoothing a fax would only give its letters a fringe of dots.
            is_line_art = not smooth and width >= picture.width and picture.getcolors(2) is not None
            is_multiple = not smooth and width % picture.width == 0 and height % picture.height == 0
            method = Image.Resampling.NEAREST if is_line_art or is_multiple else Image.Resampling.BICUBIC
            picture = picture.resize((right - left, bottom - top), method, (x0, y0, x1, y1))
        values = np.asarray(picture)
        pixels[top:bottom, left:right] = values[..., None] if values.ndim < pixels.ndim else values

    def embed(self, index: int, file: PdfFile) -> int:
        """Add a page to a PDF as an image, and return its number."""
        picture = self.picture(index)
        if picture.mode == "L" and not any(picture.histogram()[1:255]):
            picture = picture.convert("1", dither=Image.Dither.NONE)
        return file.add_compressed(_entries(picture), picture.tobytes())

    def text(self, index: int) -> str:
        """Return no text, since a picture has none."""
        return ""

    def text_turns(self, index: int, box: Box) -> int | None:
        """Return None, since a picture has no text."""
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class ImageSource(_Pictures):
    """The pages of a JPEG, PNG, TIFF or other picture file."""

    def __init__(self, path: Path, format: str) -> None:
        self._frames = image.frames(path, format)
        self._path = path
        self._format = format
        self._image = image.open_image(path, format)
        self.pages = [self._page(frame) for frame in self._frames]
        # The further frames of a TIFF are pages, and those of a JPEG are previews.
        if format not in (formats.TIFF, formats.JPEG) and getattr(self._image, "is_animated", False):
            self.warnings = ["The file holds several pictures or an animation, and only one picture was printed."]

    def picture(self, index: int, longest: int | None = None) -> Image.Image:
        """Decode a page, and return it upright and opaque."""
        try:
            if self._format == formats.TIFF:
                self._image.seek(self._frames[index])
                return _flattened(self._image)
            with image.open_image(self._path, self._format) as picture:
                if longest:
                    picture.draft(None, (longest, longest))
                return _flattened(picture)
        except image.DAMAGE as error:
            raise DocumentError(f"Page {index + 1} of the image is damaged: {error}") from error

    def embed(self, index: int, file: PdfFile) -> int:
        """Add a page to a PDF as an image. A JPEG is copied as it is where it can be."""
        if self._format != formats.JPEG:
            return super().embed(index, file)
        picture: Image.Image = self._image
        if picture.mode in ("L", "RGB") and _orientation(picture) == 1 and not picture.info.get("icc_profile"):
            data = image.whole_jpeg(self._path)
        else:
            picture, encoded = self.picture(index), BytesIO()
            picture.save(encoded, "JPEG", quality=95, subsampling=0)
            data = encoded.getvalue()
        return file.add_stream(_entries(picture) + "/Filter/DCTDecode", data)

    def close(self) -> None:
        self._image.close()

    def _page(self, frame: int) -> Page:
        """Return the size of a frame: the one that it states, or else a guess from its pixels."""
        picture = self._image
        if isinstance(picture, TiffImagePlugin.TiffImageFile):
            picture.seek(frame)
            # Pillow's size of a TIFF already allows for its orientation, and its resolution does not.
            width, height = picture.tag_v2[TiffImagePlugin.IMAGEWIDTH], picture.tag_v2[TiffImagePlugin.IMAGELENGTH]
            x, y, is_by_inch = tiff.resolution(picture)
        else:
            width, height = picture.size
            x, y = (float(each) for each in picture.info.get("dpi") or (1, 1))
            is_by_inch = "dpi" in picture.info
        if not (math.isfinite(x + y) and x > 0 and y > 0):
            x = y = 1
        # Cameras and screens state 72 or 96 whatever the size.
        is_guess = not is_by_inch or max(x, y) <= _SCREEN_DPI + 1
        if is_guess:
            longest = max(width, height * x / y)
            dpi = longest / min(max(longest / _SCREEN_DPI, _SHORTEST_GUESS), _LONGEST_GUESS)
            x, y = dpi, dpi * y / x
        shape = Shape(width * 72 / x, height * 72 / y).turned(_orientation(picture) > 4)
        pixels = (height, width) if _orientation(picture) > 4 else (width, height)
        return Page(shape, is_photo=is_guess or self._format != formats.TIFF, pixels=pixels)


class RasterSource(_Pictures):
    """The pages of a PWG Raster or Apple Raster file."""

    def __init__(self, path: Path, format: str, tick: Callable[[], None]) -> None:
        self._path = path
        self._format = format
        self._rest: Iterator[Any] = iter(())
        self._next = math.inf
        pages = []
        for page in raster.read_pages(path, format):
            pages.append(Page(Shape.of(page.setup.size), setup=page.setup, pixels=page.setup.pixels))
            tick()
        self.pages = pages

    def picture(self, index: int, longest: int | None = None) -> Image.Image:
        """Decode a page.

        A raster can only be read from its start, so it is quickest to ask for the pages in order.
        """
        if index < self._next:
            self._rest, self._next = iter(raster.read_pages(self._path, self._format)), 0
        while self._next <= index:
            page = next(self._rest)
            self._next += 1
        return Image.fromarray(page.pixels())

    def close(self) -> None:
        self._rest, self._next = iter(()), math.inf


def _entries(picture: Image.Image) -> str:
    """Return the entries of the PDF image dictionary for a picture."""
    space, bits = "RGB" if picture.mode == "RGB" else "Gray", 1 if picture.mode == "1" else 8
    size = f"/Width {picture.width}/Height {picture.height}"
    return f"/Subtype/Image{size}/ColorSpace/Device{space}/BitsPerComponent {bits}"


def _orientation(picture: Image.Image) -> int:
    """Return a picture's EXIF orientation, which is 1 if it is upright."""
    value = picture.getexif().get(ExifTags.Base.Orientation)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def _flattened(picture: Image.Image) -> Image.Image:
    """Return a picture upright, on white paper, and in 8-bit grey or sRGB."""
    picture.load()
    profile = picture.info.get("icc_profile")
    tags = picture.tag_v2 if isinstance(picture, TiffImagePlugin.TiffImageFile) else {}
    if _orientation(picture) != 1:
        picture = ImageOps.exif_transpose(picture)
    if picture.mode.startswith(("I", "F")):
        return _in_eight_bits(picture, tags)
    if picture.mode == "La":
        picture = picture.convert("LA")
    alpha = None
    mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    if picture.has_transparency_data:
        picture = picture.convert("RGBA")
        alpha = picture.getchannel("A")
    picture = _in_srgb(picture, profile) if profile and mode == "RGB" else picture
    if picture.mode != mode:
        picture = picture.convert(mode)
    return Image.composite(picture, Image.new(mode, picture.size, "white"), alpha) if alpha else picture


def _in_eight_bits(picture: Image.Image, tags: Mapping[int, Any]) -> Image.Image:
    """Scale a grey picture of more than 8 bits, which Pillow would clip. `tags` are those of a TIFF."""
    values = np.asarray(picture)
    bits = tags.get(TiffImagePlugin.BITSPERSAMPLE, (16,))[0]
    if picture.mode == "F":
        # White is 1 by convention, but Pillow writes it as 255, and measurements may have any range.
        finite = np.nan_to_num(values, posinf=0, neginf=0)
        brightest = float(finite.max())
        grey = (finite * (255 / (1 if brightest < 2 else max(brightest, 255)))).clip(0, 255).astype(np.uint8)
    elif tags.get(TiffImagePlugin.SAMPLEFORMAT, (1,))[0] == _SIGNED:
        grey = _signed_in_eight_bits(values, bits)
    else:
        grey = (values >> (bits - 8)).astype(np.uint8)
    if tags.get(TiffImagePlugin.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO:
        grey = 255 - grey
    if "transparency" in picture.info:
        grey[values == picture.info["transparency"]] = 255
    return Image.fromarray(grey)


def _signed_in_eight_bits(values: NDArray[Any], bits: int) -> NDArray[np.uint8]:
    """Scale signed samples. Writers seldom use all of their range, so the least range that holds them is taken."""
    if values.min() < 0:
        return np.asarray((values >> (bits - 8)) + 128, np.uint8)
    used = next(each for each in (8, 16, 32) if int(values.max()) < 1 << each)
    return np.asarray(values >> max(0, min(used, bits - 1) - 8), np.uint8)


def _in_srgb(picture: Image.Image, profile: bytes) -> Image.Image:
    """Convert a picture from its ICC profile to sRGB."""
    picture = picture if picture.mode in ("CMYK", "RGB") else picture.convert("RGB")
    try:
        srgb = ImageCms.createProfile("sRGB")
        return ImageCms.profileToProfile(picture, BytesIO(profile), srgb, outputMode="RGB") or picture
    except ImageCms.PyCMSError:
        return picture  # Viewers show a picture whose profile is broken, so its owner expects it to print.
