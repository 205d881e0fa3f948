"""Converts between a `PageSetup` and the page headers of PWG Raster and Apple Raster."""

from collections.abc import Sequence
from dataclasses import replace

from ippserve.ipp import Resolution, media
from ippserve.transform.inspect.raster import AppleHeader, Found, PwgHeader
from ippserve.transform.page_setup import BACK_TRANSFORMS, COLOR_SPACES, INCH, PageSetup
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE

_MEDIA_SOURCES = (
    *("", "main", "alternate", "large-capacity", "manual", "envelope", "disc", "photo", "hagaki", "main-roll"),
    *("alternate-roll", "top", "middle", "bottom", "side", "left", "right", "center", "rear", "by-pass-tray"),
    *(f"tray-{number}" for number in range(1, 21)),
    *(f"roll-{number}" for number in range(1, 11)),
)
_APPLE_MEDIA_TYPES = (
    *("", "stationery", "transparency", "envelope", "cardstock", "labels", "stationery-letterhead", "disc"),
    *(f"photographic-{finish}" for finish in ("matte", "satin", "semi-gloss", "glossy", "high-gloss")),
    "other",
)
_APPLE_SIDES = ("", ONE_SIDED, SHORT_EDGE, LONG_EDGE)
_QUALITIES = (3, 4, 5)
_PWG_SPACES = {space.pwg_code: name for name, space in COLOR_SPACES.items()}
_APPLE_SPACES = {space.apple_code: name for name, space in COLOR_SPACES.items()}
_MAX_DPI = 9600


def pwg_header(setup: PageSetup) -> PwgHeader:
    """Return the PWG Raster header for a page."""
    name, _, depth = setup.type.partition("_")
    space = COLOR_SPACES[name]
    width, height = setup.pixels
    bits = int(depth) * space.colors
    return PwgHeader(
        media_class=b"PwgRaster",
        media_type=_c_string(setup.media_type),
        duplex=setup.sides != ONE_SIDED,
        x_resolution=setup.dpi[0],
        y_resolution=setup.dpi[1],
        media_position=_code(_MEDIA_SOURCES, setup.media_source),
        width_in_points=setup.size.width * 72 // INCH,
        height_in_points=setup.size.height * 72 // INCH,
        tumble=setup.sides == SHORT_EDGE,
        width=width,
        height=height,
        bits_per_color=int(depth),
        bits_per_pixel=bits,
        bytes_per_line=(width * bits + 7) // 8,
        color_order=0,
        color_space=space.pwg_code,
        num_colors=space.colors,
        total_page_count=setup.total_pages,
        cross_feed_transform=setup.transforms[0],
        feed_transform=setup.transforms[1],
        image_box_right=width,
        image_box_bottom=height,
        alternate_primary=0xFFFFFF,
        print_quality=_quality(setup.quality),
        page_size_name=_c_string(setup.media_name or media.name_of(setup.size)),
    )


def apple_header(setup: PageSetup) -> AppleHeader:
    """Return the Apple Raster header for a page."""
    name, _, depth = setup.type.partition("_")
    space = COLOR_SPACES[name]
    assert space.apple_code is not None
    return AppleHeader(
        bits_per_pixel=int(depth) * space.colors,
        color_space=space.apple_code,
        duplex_mode=_code(_APPLE_SIDES, setup.sides),
        print_quality=_quality(setup.quality),
        media_type=_code(_APPLE_MEDIA_TYPES, setup.media_type),
        media_position=_code(_MEDIA_SOURCES, setup.media_source),
        width=setup.pixels[0],
        height=setup.pixels[1],
        resolution=setup.dpi[0],
    )


def transforms_of(found: Found) -> tuple[int, int]:
    """Return the direction of a page's pixels across the feed and along it, each 1 or -1.

    Apple Raster does not say, and many writers of PWG Raster leave 0 for 1.
    """
    header = found.header
    if isinstance(header, AppleHeader):
        return 1, 1
    return -1 if header.cross_feed_transform == -1 else 1, -1 if header.feed_transform == -1 else 1


def setup_of(found: Found, follows_front: bool) -> PageSetup:
    """Return the setup that a page's header describes. Raise `ValueError` with what is wrong in the header."""
    header = found.header
    if isinstance(header, PwgHeader):
        if header.color_order:
            raise ValueError("its colours are in separate bands or planes")
        space = _PWG_SPACES.get(header.color_space)
        resolution = Resolution(header.x_resolution, header.y_resolution)
        sides = (SHORT_EDGE if header.tumble else LONG_EDGE) if header.duplex else ONE_SIDED
        name, media_type = _text(header.page_size_name), _text(header.media_type)
    else:
        space = _APPLE_SPACES.get(header.color_space)
        resolution = Resolution(header.resolution, header.resolution)
        sides = _keyword(_APPLE_SIDES, header.duplex_mode) or ONE_SIDED
        name, media_type = "", _keyword(_APPLE_MEDIA_TYPES, header.media_type)
    if space is None:
        raise ValueError(f"its colour space, {header.color_space}, is not grey, RGB or CMYK")
    depth, spare = divmod(header.bits_per_pixel, COLOR_SPACES[space].colors)
    if spare or depth not in (1, 8, 16):
        raise ValueError(f"it has {header.bits_per_pixel} bits to a pixel of {space}")
    if not (0 < resolution.x <= _MAX_DPI and 0 < resolution.y <= _MAX_DPI):
        raise ValueError(f"its resolution is {resolution}")

    # The bitmap is the whole sheet. Its size in pixels is finer than the one in points, which some leave out.
    measured = media.Size(-(-header.width * INCH // resolution.x), -(-header.height * INCH // resolution.y))
    name, size = _media_name_and_size(name, measured)
    setup = PageSetup(
        size=size,
        resolution=resolution,
        type=f"{space}_{depth}",
        sides=sides,
        is_back=follows_front and sides != ONE_SIDED,
        media_name=name,
        media_source=_keyword(_MEDIA_SOURCES, header.media_position),
        media_type=media_type,
        quality=_quality(header.print_quality),
        total_pages=found.declared_pages,
    )
    for (sheet_back, edge), transforms in BACK_TRANSFORMS.items():
        if edge == sides and transforms == transforms_of(found) != (1, 1):
            return replace(setup, sheet_back=sheet_back, is_back=True)
    return setup


def _media_name_and_size(name: str, measured: media.Size) -> tuple[str, media.Size]:
    """Return the media that the header names if the bitmap bears it out, and otherwise that of the bitmap's size."""
    size = media.size_of(name)
    if size and size.is_close(measured):
        return name, size
    name = media.name_of(measured)
    return name, media.size_of(name) or measured


def _quality(value: int) -> int:
    """Return a valid `print-quality` as it is, and 0 for anything else."""
    return int(value) if value in _QUALITIES else 0


def _code(keywords: Sequence[str], keyword: str) -> int:
    """Return a keyword's number in a header, or 0 if it has none."""
    return keywords.index(keyword) if keyword in keywords else 0


def _keyword(keywords: Sequence[str], code: int) -> str:
    """Return the keyword for a number in a header, or an empty string if it has none."""
    return keywords[code] if code < len(keywords) else ""


def _c_string(text: str) -> bytes:
    """Return text for a field of 64 octets, which holds US-ASCII and ends in a zero."""
    return text.encode("ascii", "replace")[:63]


def _text(field: bytes) -> str:
    """Return the text of a header's field, or an empty string if it is not printable ASCII."""
    text = field.partition(b"\0")[0].decode("latin-1")
    return text if text.isascii() and text.isprintable() else ""
