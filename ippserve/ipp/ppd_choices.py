"""The options and choices of a PPD, and the IPP attributes and values that they stand for, in both directions.

The names are those that CUPS gives an IPP Everywhere printer, so that scripts written for one keep working.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from ippserve.ipp import media, registry
from ippserve.ipp.attributes import Attributes
from ippserve.ipp.media import Size
from ippserve.ipp.values import Range, Resolution

MEDIA_MEMBERS = ("media-source", "media-type")
"""The attributes of `OPTIONS` that a job gives as members of `media-col`."""
MARGINS = ("media-left-margin", "media-bottom-margin", "media-right-margin", "media-top-margin")
"""In the order in which a PPD lists them."""
UNKNOWN_SIZE = "Default"
"""The only `PageSize` of a printer that names no size, since a PPD must have one. It asks for nothing."""

_LONGEST_CHOICE = 36
"""A PPD allows 40 characters, and a number may have to be added."""
_NO_FINISHING = 3


@dataclass(frozen=True)
class Option:
    """A PPD option other than `PageSize`."""

    keyword: str
    text: str
    attribute: str
    named: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """Each choice with the values that it may mean, the best first. If empty, a choice is named after its value."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """What other PPDs call a choice, in lower case, with its name here."""

    def choices(self, printer: Attributes) -> dict[str, Any]:
        """Return the choices that a printer has, each with its IPP value."""
        if self.attribute in MEDIA_MEMBERS and self.attribute not in printer.all("media-col-supported"):
            return {}
        supported = printer.all(f"{self.attribute}-supported")
        if self.attribute == "finishings":
            supported = (_NO_FINISHING, *supported)
        if self.attribute == "printer-resolution":
            return {_resolution_choice(each): each for each in supported if isinstance(each, Resolution)}
        if not self.named:
            keywords = [each for each in dict.fromkeys(supported) if isinstance(each, str)]
            return dict(zip(_distinct(map(_camel_case, keywords)), keywords, strict=True))
        choices = {}
        for choice, values in self.named.items():
            usable = [value for value in values if value in supported]
            if usable:
                choices[choice] = usable[0]
        return choices

    def value_of(self, choice: str, printer: Attributes) -> Any:
        """Return the IPP value that a choice means, whether or not the printer supports it. None if it means none."""
        choices = self.choices(printer)
        if choice in choices.values():
            return choice
        wanted = self.aliases.get(choice.lower(), choice).lower()
        usual = [(name, values[0]) for name, values in self.named.items()]
        for name, value in (*choices.items(), *usual):
            if name.lower() == wanted:
                return value
        if self.attribute == "printer-resolution":
            match = re.fullmatch(r"([0-9]{1,5})(?:x([0-9]{1,5}))?(?:dpi)?", wanted)
            return Resolution(int(match[1]), int(match[2] or match[1])) if match else None
        return None if self.named else _keyword(choice)

    def default(self, printer: Attributes) -> str | None:
        """Return the choice that a job gets when it asks for none. None if the printer does not say."""
        defaults = printer.all(f"{self.attribute}-default")
        if self.attribute in MEDIA_MEMBERS:
            defaults = (*_collection(printer.first("media-col-default")).all(self.attribute), "auto")
        elif self.attribute == "finishings":
            defaults = (*(each for each in defaults if each != _NO_FINISHING), _NO_FINISHING)
        elif self.attribute == "finishing-template":
            defaults = (*_collection(printer.first("finishings-col-default")).all(self.attribute), "none")
        elif self.attribute == "print-color-mode" and defaults == ("auto",):
            defaults = ("color", "monochrome", "bi-level")
        choices = self.choices(printer)
        for default in defaults:
            for choice, value in choices.items():
                if default in self.named.get(choice, (value,)):
                    return choice
        return None


def _finishing(keyword: str, text: str, named: Mapping[str, str], off: str = "None") -> Option:
    numbers = {label: number for number, label in registry.enum_names("finishings").items()}
    choices = {off: "none", **named}
    return Option(keyword, text, "finishings", {choice: (numbers[label],) for choice, label in choices.items()})


def _places(choice: str, finishing: str, places: tuple[str, ...]) -> dict[str, str]:
    """A PPD names a corner or an edge by the orientation in which it is the top left corner or the left edge."""
    orientations = ("Portrait", "Landscape", "RevPortrait", "RevLandscape")
    return {choice + each: f"{finishing}-{place}" for each, place in zip(orientations, places, strict=True)}


def _camel_case(keyword: str) -> str:
    """Return `FaceDown` for `face-down`. The result has only ASCII letters and digits."""
    letters = unicodedata.normalize("NFKD", keyword).encode("ascii", "ignore").decode()
    words = re.findall("[A-Za-z0-9]+", letters)
    return "".join(word[0].upper() + word[1:] for word in words)[:_LONGEST_CHOICE] or "Choice"


def _keyword(choice: str) -> str | None:
    """Return `face-down` for `FaceDown`, and `tray-1` for `Tray1`."""
    if not re.fullmatch("[A-Za-z0-9][A-Za-z0-9._-]{0,99}", choice):
        return None
    return re.sub("(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])", "-", choice).lower()


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the names that repeat. CUPS ignores case, and keeps `Custom` for a value that the user types."""
    taken, distinct = {"custom"}, []
    for name in names:
        candidate, number = name, 1
        while candidate.lower() in taken:
            number += 1
            candidate = f"{name}_{number}"
        taken.add(candidate.lower())
        distinct.append(candidate)
    return distinct


def _resolution_choice(resolution: Resolution) -> str:
    scale = 2.54 if resolution.units == 4 else 1
    return str(Resolution(round(resolution.x * scale), round(resolution.y * scale)))


def _collection(value: object) -> Attributes:
    return value if isinstance(value, Attributes) else Attributes()


_CORNERS = ("top-left", "top-right", "bottom-right", "bottom-left")
_EDGES = ("left", "top", "right", "bottom")
_FOLDS = (
    "accordion",
    "double-gate",
    "gate",
    "half",
    "half-z",
    "left-gate",
    "letter",
    "parallel",
    "right-gate",
)

OPTIONS = (
    Option("InputSlot", "Media Source", "media-source"),
    Option("MediaType", "Media Type", "media-type"),
    Option("cupsPrintQuality", "Print Quality", "print-quality", {"Draft": (3,), "Normal": (4,), "High": (5,)}),
    Option("Resolution", "Resolution", "printer-resolution"),
    Option(
        "ColorModel",
        "Color Mode",
        "print-color-mode",
        {
            "FastGray": ("bi-level", "process-bi-level"),
            "Gray": ("monochrome", "process-monochrome", "auto-monochrome"),
            "RGB": ("color",),
        },
        dict.fromkeys(("grayscale", "devicegray", "kgray", "mono", "monochrome"), "Gray")
        | dict.fromkeys(("color", "cmyk", "cmy", "devicergb"), "RGB"),
    ),
    Option(
        "Duplex",
        "2-Sided Printing",
        "sides",
        {"None": ("one-sided",), "DuplexNoTumble": ("two-sided-long-edge",), "DuplexTumble": ("two-sided-short-edge",)},
        {"false": "None", "off": "None", "true": "DuplexNoTumble", "on": "DuplexNoTumble"},
    ),
    Option("OutputBin", "Output Bin", "output-bin"),
    _finishing(
        "StapleLocation",
        "Staple",
        {
            "Auto": "staple",
            "SaddleStitch": "saddle-stitch",
            **_places("Single", "staple", _CORNERS),
            "EdgeStitchAuto": "edge-stitch",
            **_places("EdgeStitch", "edge-stitch", _EDGES),
            **_places("Dual", "staple-dual", _EDGES),
            **_places("Triple", "staple-triple", _EDGES),
            "BindAuto": "bind",
            **_places("Bind", "bind", _EDGES),
        },
    ),
    _finishing(
        "FoldType",
        "Fold",
        {
            "Auto": "fold",
            **{_camel_case(each): f"fold-{each}" for each in _FOLDS},
            "XFold": "fold-poster",
            "ZFold": "fold-z",
            "EngineeringZ": "fold-engineering-z",
        },
    ),
    _finishing(
        "PunchMedia",
        "Punch",
        {
            "Auto": "punch",
            **_places("Single", "punch", _CORNERS),
            **_places("Dual", "punch-dual", _EDGES),
            **_places("Triple", "punch-triple", _EDGES),
            **_places("Quad", "punch-quad", _EDGES),
            **_places("Multiple", "punch-multiple", _EDGES),
        },
    ),
    _finishing("Booklet", "Booklet", {"True": "booklet-maker"}, off="False"),
    _finishing(
        "CutMedia",
        "Cut",
        {
            "Auto": "trim",
            "EndOfPage": "trim-after-pages",
            "EndOfDoc": "trim-after-documents",
            "EndOfSet": "trim-after-copies",
            "EndOfJob": "trim-after-job",
        },
    ),
    Option("cupsFinishingTemplate", "Finishing Template", "finishing-template"),
)


# Page sizes

# Adobe's names, by the first two parts of the PWG's. The first pattern that matches counts.
_SIZE_NAMES = {
    "na_ledger": "Tabloid",
    "na_invoice": "Statement",
    "na_foolscap": "FanFoldGermanLegal",
    "na_fanfold-eur": "FanFoldGerman",
    "na_b-plus": "SuperB",
    "iso_dl": "EnvDL",
    "iso_c6c5": "EnvC65",
    "iso_c7c6": "EnvC76",
    "jpn_hagaki": "Postcard",
    "jpn_oufuku": "DoublePostcardRotated",
    "om_folio-sp": "FolioSP",
    "na_(letter|legal|executive|oficio|quarto|super-a|letter-extra|letter-plus|legal-extra)": "{title}",
    "na_(a2|monarch|personal)": "Env{title}",
    "na_number-([0-9]+)": "Env{title}",
    "na_([c-f])": "Ansi{title}",
    "na_arch-([a-e])": "ARCH{title}",
    "iso_(a[0-9]+(?:x[0-9]|-extra|-tab)?)": "{title}",
    "iso_(b[0-9]+(?:-extra)?)": "ISO{title}",
    "iso_(c[0-9]+)": "Env{title}",
    "iso_(s?ra[0-9])": "{upper}",
    "jis_(b[0-9]+)": "{title}",
    "jpn_(chou[34]0?|kaku[0-9]|you[46])": "Env{title}",
    "om_(folio)": "{title}",
    "om_(invite|italian)": "Env{title}",
    "prc_([0-9])": "EnvPRC{title}",
    "prc_(16k|32k)": "PRC{upper}",
    "roc_(8k|16k)": "roc{lower}",
}
_HUNDREDTHS_OF_MM = {"pt": 2540 / 72, "in": 2540, "ft": 30480, "mm": 100, "cm": 1000, "m": 100_000}
_LENGTH = r"([0-9]{1,6}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
_DIMENSIONS = re.compile(rf"(custom\.)?{_LENGTH}x{_LENGTH}(pt|in|ft|mm|cm|m)?")
_IN_POINTS = re.compile(rf"w{_LENGTH}h{_LENGTH}")
_LIMITS = ("custom_min_", "custom_max_", "roll_min_", "roll_max_")


class PageSize(NamedTuple):
    media: str
    """The PWG's name for it."""
    size: Size
    margins: tuple[int, ...] | None
    """As `MARGINS`, in hundredths of a millimetre. None leaves them to the printer."""
    is_borderless: bool = False
    """Whether the choice asks for no margins."""


def size_choice(name: str) -> str:
    """Return the `PageSize` for a PWG name: `A4` for `iso_a4_210x297mm`, or else its dimensions, such as `4x6`."""
    start, _, dimensions = name.rpartition("_")
    for pattern, template in _SIZE_NAMES.items():
        if match := re.fullmatch(pattern, start):
            part = match[match.lastindex or 0]
            return template.format(title=_camel_case(part), upper=part.upper(), lower=part)
    return dimensions.removesuffix("in")[:24]


def page_sizes(printer: Attributes) -> dict[str, PageSize]:
    """Return a printer's fixed sizes by their `PageSize` choices."""
    names: dict[Size, str] = {}
    for name in (*printer.all("media-supported"), *printer.all("media-default")):
        if isinstance(name, str) and not name.startswith(_LIMITS) and (size := media.size_of(name)):
            names.setdefault(size, name)
    entries = [(_fixed_size(each.first("media-size")), each) for each in _collections(printer, "media-col-database")]
    for size in (*map(_fixed_size, printer.all("media-size-supported")), *(size for size, _ in entries)):
        if size and not any(map(size.is_close, names)):
            names[size] = media.name_of(size)

    usual = usual_margins(printer)
    choices, sizes = [], []
    for size, name in names.items():
        if min(size) <= 0 or not media.size_of(name):
            continue
        listed = [_margins(entry, usual) for its_size, entry in entries if its_size and size.is_close(its_size)]
        widest = tuple(map(max, zip(*listed, strict=True))) if listed else usual
        choices.append(size_choice(name))
        sizes.append(PageSize(name, size, widest))
        if any(widest) and not all(map(any, listed)):
            choices.append(f"{size_choice(name)}.Borderless")
            sizes.append(PageSize(name, size, (0, 0, 0, 0), is_borderless=True))
    return dict(zip(_distinct(choices), sizes, strict=True))


def custom_size_limits(printer: Attributes) -> tuple[Size, Size] | None:
    """Return the smallest and the largest custom size, or None if the printer takes none."""
    listed = [each.first("media-size") for each in _collections(printer, "media-col-database")]
    widths: list[int] = []
    heights: list[int] = []
    for each in map(_collection, (*printer.all("media-size-supported"), *listed)):
        width, height = each.first("x-dimension"), each.first("y-dimension")
        if not _fixed_size(each) and isinstance(width, Range | int) and isinstance(height, Range | int):
            widths += width if isinstance(width, Range) else [width]
            heights += height if isinstance(height, Range) else [height]
    return (Size(min(widths), min(heights)), Size(max(widths), max(heights))) if widths else None


def usual_margins(printer: Attributes) -> tuple[int, ...]:
    """Return the margins that are safe with every size and tray, as `MARGINS`."""
    supported = (printer.all(f"{name}-supported") for name in MARGINS)
    return tuple(max((each for each in values if isinstance(each, int)), default=0) for values in supported)


def page_size_of(choice: str, printer: Attributes) -> PageSize | None:
    """Return the size that a choice means, whether or not the printer has it. None if it names no size.

    Besides the printer's own choices it takes Adobe's names, the PWG's, `4x6`, `w288h432` and `Custom.4x6in`.
    """
    own = {name.lower(): size for name, size in page_sizes(printer).items()}
    wanted = choice.lower()
    if wanted in own:
        return own[wanted]
    plain = re.sub(r"\.(borderless|fullbleed)$", "", wanted)
    name = _standard_sizes().get(plain) or media.standard_name(plain) or plain
    size = own[plain].size if plain in own else media.size_of(name) or _measured(plain)
    if not size or min(size) <= 0:
        return None
    if not media.size_of(name):
        name = next((each.media for each in own.values() if each.size.is_close(size)), media.name_of(size))
    return PageSize(name, size, None, is_borderless=plain != wanted) if media.size_of(name) else None


def _measured(choice: str) -> Size | None:
    if match := _IN_POINTS.fullmatch(choice):
        width, height, unit = match[1], match[2], "pt"
    elif match := _DIMENSIONS.fullmatch(choice):
        width, height, unit = match[2], match[3], match[4] or ("pt" if match[1] else "in")
    else:
        return None
    return Size(round(float(width) * _HUNDREDTHS_OF_MM[unit]), round(float(height) * _HUNDREDTHS_OF_MM[unit]))


@cache
def _standard_sizes() -> dict[str, str]:
    """The PWG's names by their choices in lower case."""
    return {size_choice(name).lower(): name for name in reversed(registry.keywords("media")) if media.size_of(name)}


def _collections(printer: Attributes, name: str) -> list[Attributes]:
    return [each for each in printer.all(name) if isinstance(each, Attributes)]


def _fixed_size(dimensions: object) -> Size | None:
    width, height = (_collection(dimensions).first(name) for name in ("x-dimension", "y-dimension"))
    return Size(width, height) if isinstance(width, int) and isinstance(height, int) else None


def _margins(entry: Attributes, usual: tuple[int, ...]) -> tuple[int, ...]:
    stated = (entry.first(name) for name in MARGINS)
    return tuple(own if isinstance(own, int) else other for own, other in zip(stated, usual, strict=True))
