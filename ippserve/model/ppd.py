"""Writes a PPD that describes a queue, for the programs that learn a printer's options in no other way."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from ippserve import __version__
from ippserve.ipp import Attributes, Resolution, ppd_choices, registry
from ippserve.ipp.media import Size, name_of, size_of
from ippserve.ipp.ppd_choices import Option, PageSize
from ippserve.model import media

_FITS_A4_AND_LETTER = Size(21000, 27940)
# For each format that a queue may take, the filter line with which CUPS would send it.
_FILTERS = {
    "application/pdf": "application/vnd.cups-pdf application/pdf 10 -",
    "application/postscript": "application/vnd.cups-postscript application/postscript 50 -",
    "image/jpeg": "image/jpeg image/jpeg 0 -",
    "image/png": "image/png image/png 0 -",
    "image/pwg-raster": "image/pwg-raster image/pwg-raster 100 -",
    "image/urf": "image/urf image/urf 100 -",
}
# The PostScript of the choices that a PostScript printer or CUPS's raster filters act on.
_PAGE_DEVICE = {
    ("Duplex", "None"): "/Duplex false",
    ("Duplex", "DuplexNoTumble"): "/Duplex true/Tumble false",
    ("Duplex", "DuplexTumble"): "/Duplex true/Tumble true",
    ("ColorModel", "FastGray"): "/cupsColorSpace 3/cupsBitsPerColor 1",
    ("ColorModel", "Gray"): "/cupsColorSpace 18/cupsBitsPerColor 8",
    ("ColorModel", "RGB"): "/cupsColorSpace 19/cupsBitsPerColor 8",
}
# Programs read the printer's colors and resolution from these, so they are listed even with one choice.
_ALWAYS_LISTED = ("ColorModel", "Resolution")
# `cupstestppd` insists on these spellings.
_MANUFACTURERS = {"hewlett-packard": "HP", "hewlett": "HP", "oki": "Oki", "okidata": "Oki"}


def make_ppd(printer: Attributes) -> bytes:
    """Return the PPD for a printer's attributes."""
    lines = [*_header(printer), *_page_sizes(printer), *_custom_size(printer)]
    for option in ppd_choices.OPTIONS:
        lines += _option(option, printer)
    return "".join(f"{line}\n" for line in lines).encode("latin-1")


def _header(printer: Attributes) -> Iterator[str]:
    """Yield the lines that name the printer and its filters."""
    nickname = _text(str(printer.first("printer-make-and-model", "")), 120) or "Unknown"
    letters = unicodedata.normalize("NFKD", nickname).encode("ascii", "ignore").decode()
    model = " ".join(re.findall("[A-Za-z0-9./+-]+", letters))[:120] or "Unknown"
    make = model.split()[0]
    is_color = printer.first("color-supported") is True
    yield '*PPD-Adobe: "4.3"'
    yield '*FormatVersion: "4.3"'
    yield '*FileVersion: "{}"'.format(".".join(re.findall("[0-9]+", __version__)[:2]))
    yield "*LanguageVersion: English"
    yield "*LanguageEncoding: ISOLatin1"
    yield '*PSVersion: "(3010.000) 0"'
    yield '*LanguageLevel: "3"'
    yield '*PCFileName: "IPPSERVE.PPD"'
    yield f'*Manufacturer: "{_MANUFACTURERS.get(make.lower(), make)}"'
    yield f'*ModelName: "{model}"'
    yield f'*Product: "({model})"'
    yield f'*ShortNickName: "{model[:31].strip()}"'
    yield f'*NickName: "{nickname}"'
    yield f"*ColorDevice: {is_color}"
    yield f"*DefaultColorSpace: {'RGB' if is_color else 'Gray'}"
    yield "*cupsVersion: 2.4"
    yield "*cupsSNMPSupplies: False"
    formats = printer.all("document-format-supported")
    yield from (f'*cupsFilter2: "{line}"' for format, line in _FILTERS.items() if format in formats)
    if "application/pdf" not in formats:
        yield "*cupsManualCopies: True"


def _page_sizes(printer: Attributes) -> Iterator[str]:
    """Yield the lines for the page sizes and their printable areas."""
    sizes = ppd_choices.page_sizes(printer) or _fallback_size(printer)
    wanted = size_of(str(printer.first("media-default", "")))
    collection = printer.first("media-col-default")
    if isinstance(collection, Attributes):
        wanted = media.size_in(collection) or wanted
    matching = (choice for choice, each in sizes.items() if wanted and each.size.is_close(wanted))
    default = next(matching, next(iter(sizes)))
    for keyword in "PageSize", "PageRegion":
        codes = {choice: f"/PageSize[{_points(*each.size)}]" for choice, each in sizes.items()}
        choices = [(choice, choice.replace(".Borderless", " Borderless"), code) for choice, code in codes.items()]
        yield from _user_interface(keyword, "Media Size", default, choices)
    yield f"*DefaultImageableArea: {default}"
    for choice, each in sizes.items():
        left, bottom, right, top = _fitting_margins(each.margins or (0, 0, 0, 0), each.size)
        yield f'*ImageableArea {choice}: "{_points(left, bottom, each.size.width - right, each.size.height - top)}"'
    yield f"*DefaultPaperDimension: {default}"
    for choice, each in sizes.items():
        yield f'*PaperDimension {choice}: "{_points(*each.size)}"'


def _fallback_size(printer: Attributes) -> dict[str, PageSize]:
    """Return a page size for a queue with no fixed one, since a PPD needs one. It leaves the size to the printer."""
    size = _FITS_A4_AND_LETTER
    limits = ppd_choices.custom_size_limits(printer)
    if limits:
        size = Size(*(max(least, min(usual, most), 100) for usual, least, most in zip(size, *limits, strict=True)))
    return {ppd_choices.UNKNOWN_SIZE: PageSize(name_of(size), size, ppd_choices.usual_margins(printer))}


def _fitting_margins(margins: tuple[int, ...], size: Size) -> tuple[int, ...]:
    """Return the margins, without any pair that would leave no printable area.

    A printer's widest margins may leave nothing of its smallest label, and a PPD needs an area to print on.
    """
    left, bottom, right, top = (max(each, 0) for each in margins)
    if left + right >= size.width:
        left = right = 0
    if bottom + top >= size.height:
        bottom = top = 0
    return left, bottom, right, top


def _custom_size(printer: Attributes) -> Iterator[str]:
    """Yield the lines for custom page sizes, if the printer takes them."""
    limits = ppd_choices.custom_size_limits(printer)
    if not limits:
        return
    smallest, largest = limits
    yield f'*HWMargins: "{_points(*ppd_choices.usual_margins(printer))}"'
    yield f'*MaxMediaWidth: "{_points(largest.width)}"'
    yield f'*MaxMediaHeight: "{_points(largest.height)}"'
    yield '*CustomPageSize True: "pop pop pop <</PageSize[5 -2 roll]/ImagingBBox null>>setpagedevice"'
    yield f"*ParamCustomPageSize Width: 1 points {_points(smallest.width, largest.width)}"
    yield f"*ParamCustomPageSize Height: 2 points {_points(smallest.height, largest.height)}"
    yield "*ParamCustomPageSize WidthOffset: 3 points 0 0"
    yield "*ParamCustomPageSize HeightOffset: 4 points 0 0"
    yield "*ParamCustomPageSize Orientation: 5 int 0 3"


def _option(option: Option, printer: Attributes) -> Iterator[str]:
    """Yield the lines for one option, if the printer offers a choice."""
    choices = option.choices(printer)
    if option.keyword == "Resolution":  # `cupstestppd` refuses any other.
        choices = {choice: each for choice, each in choices.items() if 0 < min(each[:2]) <= max(each[:2]) < 39_000}
    if len(choices) < (1 if option.keyword in _ALWAYS_LISTED else 2):
        return
    if option.keyword == "Duplex":  # The choice `None` is required.
        choices = {"None": "one-sided", **choices}
    default = option.default(printer)
    if default not in choices:
        default = next(iter(choices))
    rows = [(choice, _label(option, choice, each), _code(option, choice, each)) for choice, each in choices.items()]
    yield from _user_interface(option.keyword, option.text, default, rows)
    if option.attribute == "finishings":
        for choice, value in list(choices.items())[1:]:
            yield f'*cupsIPPFinishings {value}/{registry.enum_names("finishings")[value]}: "*{option.keyword} {choice}"'


def _user_interface(keyword: str, text: str, default: str, choices: list[tuple[str, str, str]]) -> Iterator[str]:
    """Yield an `OpenUI` block.

    Each choice is its name, its text for people, and the entries that it gives `setpagedevice`.
    """
    yield f"*OpenUI *{keyword}/{text}: {'Boolean' if keyword == 'Booklet' else 'PickOne'}"
    yield f"*OrderDependency: 10 AnySetup *{keyword}"
    yield f"*Default{keyword}: {default}"
    for choice, label, entries in choices:
        code = f"<<{entries}>>setpagedevice" if entries else ""
        yield f'*{keyword} {choice}/{_text(label, 80) or choice}: "{code}"'
    yield f"*CloseUI: *{keyword}"


def _label(option: Option, choice: str, value: Any) -> str:
    """Return the text that people see for a choice."""
    if isinstance(value, Resolution):
        return choice
    word = value if isinstance(value, str) else registry.enum_names(option.attribute)[value]
    return word.replace("-", " ").title() if re.fullmatch("[a-z0-9-]+", word) else word


def _code(option: Option, choice: str, value: Any) -> str:
    """Return the `setpagedevice` entries for a choice."""
    if isinstance(value, Resolution):
        across, _, along = choice.removesuffix("dpi").partition("x")
        return f"/HWResolution[{across} {along or across}]"
    if option.keyword == "MediaType":
        return f"/MediaType({choice})"
    return _PAGE_DEVICE.get((option.keyword, choice), "")


def _text(text: str, longest: int) -> str:
    """Return untrusted text as one line of Latin-1, without what would end a PPD's string or begin an escape."""
    text = unicodedata.normalize("NFC", text).translate(str.maketrans('"<>:', "'()-"))
    safe = "".join(each if each.isprintable() and each <= "\xff" else " " for each in text)
    # CUPS holds it as UTF-8, in which the limit counts octets.
    return " ".join(safe.split()).encode()[:longest].decode(errors="ignore").strip()


def _points(*lengths: int) -> str:
    """Format lengths in hundredths of a millimetre as points."""
    return " ".join(f"{round(each * 72 / 2540, 2):.10g}" for each in lengths)
