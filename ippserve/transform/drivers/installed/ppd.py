"""Reads a PPD file, as liberally as libcups does.

Values and code are kept as Latin-1, so `.encode("latin-1")` gives back the file's bytes. Only the texts for people
are decoded by the file's `LanguageEncoding`.
"""

import math
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_SIZE = 64 * 1024 * 1024
"""The most bytes of a PPD, once unpacked."""
OFF = ("none", "off", "false")
"""The choices, in lower case, that turn an option off."""

_STATEMENT = re.compile(
    r"^\*([^%\s:][^\s:]*)(?:[ \t]+([^\n:/]*)(?:/([^\n:]*))?)?:[ \t]*(?:\"([^\"]*)\"|([^\n]*))", re.MULTILINE
)
_HEX = re.compile(r"<([0-9A-Fa-f][0-9A-Fa-f\s]*)>")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TERM = re.compile(r"\*([^\s*]+)(?:\s+([^\s*]\S*))?")
_ENCODINGS = {
    "isolatin1": "latin-1",
    "isolatin2": "iso8859-2",
    "isolatin5": "iso8859-9",
    "jis83-rksj": "cp932",
    "macstandard": "mac-roman",
    "windowsansi": "cp1252",
}
_SECTIONS = ("ExitServer", "Prolog", "DocumentSetup", "PageSetup", "JCLSetup")
_LONGEST_SIDE = 100_000
"""In points. It keeps a length within an IPP integer."""


class PPDError(ValueError):
    """A file is no usable PPD, or a setting does not fit its PPD."""


class Statement(NamedTuple):
    """One entry of the file: `*keyword option/text: value`."""

    keyword: str
    option: str
    text: str
    value: str


class Choice(NamedTuple):
    name: str
    text: str
    code: str
    """PostScript, or for an option of the section `JCLSetup`, job control with its hex strings decoded."""


class Parameter(NamedTuple):
    """One value that the code of a custom choice takes."""

    name: str
    text: str
    order: int
    type: str
    minimum: float
    maximum: float


@dataclass
class Option:
    keyword: str
    text: str
    ui: str = "PickOne"
    """`PickOne`, `PickMany` or `Boolean`."""
    group: str = "General"
    group_text: str = "General"
    section: str = "AnySetup"
    """Where the code goes: `AnySetup`, `ExitServer`, `Prolog`, `DocumentSetup`, `PageSetup` or `JCLSetup`."""
    order: float = 0.0
    default: str = ""
    """One of the choices. It is empty if the file names none of them, and the printer's own setting then holds."""
    choices: dict[str, Choice] = field(default_factory=dict)
    custom_code: str | None = None
    """The code of `*CustomKEYWORD True`, if the option takes custom values."""
    parameters: list[Parameter] = field(default_factory=list)
    """What `custom_code` takes, in order."""

    @property
    def is_installable(self) -> bool:
        """Whether the option says what hardware the printer has."""
        return self.group.lower().startswith("installableoptions")

    def find(self, name: str) -> Choice | None:
        """Return a choice by its name, in any case."""
        if name in self.choices:
            return self.choices[name]
        return next((each for each in self.choices.values() if each.name.lower() == name.lower()), None)


class PageSize(NamedTuple):
    """A size and the corners of its printable area, in points from the bottom left corner."""

    name: str
    width: float
    height: float
    left: float
    bottom: float
    right: float
    top: float


class CustomSize(NamedTuple):
    """The limits of custom page sizes, in points."""

    smallest: tuple[float, float]
    largest: tuple[float, float]
    margins: tuple[float, ...]
    """Left, bottom, right and top."""


class Constraint(NamedTuple):
    """Choices that cannot be used together."""

    terms: tuple[tuple[str, str], ...]
    """Options with their choices. An empty choice stands for every one that does not turn the option off."""
    resolver: str = ""
    """The name of a `cupsUIResolver`."""


class PPD:
    """A parsed PPD."""

    def __init__(self, statements: Iterable[Statement]) -> None:
        self.statements = list(statements)
        self._by_keyword: dict[str, list[Statement]] = {}
        for each in self.statements:
            self._by_keyword.setdefault(each.keyword.lower(), []).append(each)
        self._encoding = _ENCODINGS.get(self.value("LanguageEncoding", "ISOLatin1").lower(), "utf-8")
        self.options: dict[str, Option] = {}
        """By keyword, in the file's order."""
        self._read_options()
        self._lower_case = {keyword.lower(): option for keyword, option in self.options.items()}
        self._read_order()
        self.sizes = self._read_sizes()
        """By `PageSize` choice."""
        self.custom_size = self._read_custom_size()
        self.constraints = self._read_constraints()

    @classmethod
    def parse(cls, data: bytes) -> "PPD":
        """Parse a PPD, which may be compressed with gzip. Raise `PPDError` if it is none."""
        text = unpack(data).removeprefix(b"\xef\xbb\xbf").decode("latin-1").lstrip()
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if not text.startswith("*") or not re.search(r"^\*PPD-Adobe\s*:", text[:4096], re.MULTILINE):
            raise PPDError('it is not a PPD: it does not begin with "*PPD-Adobe"')
        return cls(
            Statement(keyword, option.strip(), label, quoted or bare.strip())
            for keyword, option, label, quoted, bare in _STATEMENT.findall(text)
        )

    def all(self, keyword: str) -> list[Statement]:
        """Return every statement with a keyword, in any case."""
        return self._by_keyword.get(keyword.lower(), [])

    def values(self, keyword: str) -> list[str]:
        """Return the value of every statement with a keyword."""
        return [each.value for each in self.all(keyword)]

    def value(self, keyword: str, default: str = "", option: str | None = None) -> str:
        """Return the value of the first statement with a keyword and, if one is given, an option."""
        for each in self.all(keyword):
            if option is None or each.option.lower() == option.lower():
                return each.value
        return default

    def flag(self, keyword: str) -> bool:
        """Return whether a keyword's value is `True`."""
        return self.value(keyword).strip().lower() == "true"

    def text(self, keyword: str) -> str:
        """Return a keyword's value as one line of text for people."""
        return self.decode(self.value(keyword))

    def decode(self, text: str) -> str:
        """Return a translation string as one line of printable text."""
        text = decode_hex(text)
        if not text.isascii():
            data = text.encode("latin-1")
            try:
                text = data.decode()  # Many files say ISOLatin1 and hold UTF-8.
            except UnicodeDecodeError:
                text = data.decode(self._encoding, errors="replace")
        if not text.isprintable():
            text = "".join(each if each.isprintable() else " " for each in text)
        return text.strip()

    def option(self, keyword: str) -> Option | None:
        """Return an option by its keyword, in any case."""
        return self.options.get(keyword) or self._lower_case.get(keyword.lower())

    def defaults(self) -> dict[str, str]:
        """Return the default choices. `PageRegion` is left out, since it only repeats `PageSize`."""
        return {key: each.default for key, each in self.options.items() if each.default and key != "PageRegion"}

    def page_size(self, choice: str) -> PageSize | None:
        """Return the size for a `PageSize` choice, which may be `Custom.WxH` in points."""
        if choice in self.sizes:
            return self.sizes[choice]
        sides = numbers(choice.removeprefix("Custom.")) if choice.startswith("Custom.") else []
        if len(sides) != 2 or not self.custom_size:
            return None
        width, height = sides
        left, bottom, right, top = self.custom_size.margins
        return PageSize(choice, width, height, left, bottom, width - right, height - top)

    def chosen(self, choices: Mapping[str, str], *sections: str) -> list[tuple[Option, str]]:
        """Return the options of some sections, or of all, with their choices, in the order in which code is sent."""
        options = [each for each in self.options.values() if not sections or each.section in sections]
        options.sort(key=lambda each: each.order)
        return [(each, choices[each.keyword]) for each in options if each.keyword in choices]

    def _read_options(self) -> None:
        """Read the options with their groups, choices and defaults."""
        group = ("General", "General")
        for keyword, name, text, value in self.statements:
            if keyword in ("OpenUI", "JCLOpenUI"):
                name = name.lstrip("*")
                option = self.options.setdefault(name, Option(name, self.decode(text) or name))
                option.ui = value if value in ("PickMany", "Boolean") else "PickOne"
                option.group, option.group_text = group
                if keyword == "JCLOpenUI":
                    option.section = "JCLSetup"
            elif keyword == "OpenGroup":
                name, _, text = value.partition("/")
                group = (name.strip(), self.decode(text or name))
            elif keyword == "CloseGroup":
                group = ("General", "General")
        for keyword in "PageSize", "PageRegion":  # Old files list these without `OpenUI`.
            self.options.setdefault(keyword, Option(keyword, "Media Size"))
        for keyword, option in list(self.options.items()):
            self._read_choices(option)
            if not option.choices and option.custom_code is None:
                del self.options[keyword]

    def _read_choices(self, option: Option) -> None:
        for keyword, name, text, code in self.all(option.keyword):
            if keyword == option.keyword and name and name not in option.choices:
                option.choices[name] = Choice(name, self.decode(text) or name, code)
        for value in self.values(f"Default{option.keyword}"):
            default = option.find(value.strip()) or option.find(value.partition("/")[0].strip())
            if default:
                option.default = default.name
        for each in self.all(f"Custom{option.keyword}"):
            if each.option.lower() == "true" and each.keyword not in self.options:
                option.custom_code = each.value
        for each in self.all(f"ParamCustom{option.keyword}"):
            words, figures = each.value.split(), numbers(each.value)
            if len(words) == 4 and len(figures) == 3:
                text = self.decode(each.text) or each.option
                option.parameters.append(Parameter(each.option, text, int(figures[0]), words[1], *figures[1:]))
        option.parameters.sort(key=lambda each: each.order)

    def _read_order(self) -> None:
        """Read where and in which order each option's code is sent."""
        for value in self.values("OrderDependency"):
            words = value.split()
            option = self.option(words[2].lstrip("*")) if len(words) > 2 else None
            if option:
                option.order = next(iter(numbers(words[0])), option.order)
                option.section = words[1] if words[1] in _SECTIONS else "AnySetup"
        for option in self.options.values():
            if option.section == "JCLSetup":
                option.choices = {
                    key: each._replace(code=decode_hex(each.code)) for key, each in option.choices.items()
                }
                option.custom_code = option.custom_code and decode_hex(option.custom_code)

    def _read_sizes(self) -> dict[str, PageSize]:
        """Return the `PageSize` choices that have dimensions. Without a usable printable area, it is the whole page."""
        dimensions = {each.option.lower(): each.value for each in self.all("PaperDimension")}
        areas = {each.option.lower(): each.value for each in self.all("ImageableArea")}
        sizes = {}
        for name in self.options["PageSize"].choices if "PageSize" in self.options else ():
            sides = numbers(dimensions.get(name.lower(), ""))[:2]
            if len(sides) < 2 or not all(1 <= each <= _LONGEST_SIDE for each in sides):
                continue
            area = numbers(areas.get(name.lower(), ""))[:4]
            if len(area) < 4 or area[0] >= min(area[2], sides[0]) or area[1] >= min(area[3], sides[1]):
                area = [0, 0, *sides]
            sizes[name] = PageSize(name, *sides, *(max(-_LONGEST_SIDE, min(each, _LONGEST_SIDE)) for each in area))
        return sizes

    def _read_custom_size(self) -> CustomSize | None:
        option = self.options.get("PageSize")
        if not option or option.custom_code is None:
            return None
        limits = {each.name: (each.minimum, each.maximum) for each in option.parameters}
        if "Width" not in limits or "Height" not in limits:
            return None
        least_width, most_width, least_height, most_height = (
            max(1, min(each, _LONGEST_SIDE)) for each in (*limits["Width"], *limits["Height"])
        )
        if least_width > most_width or least_height > most_height:
            return None
        margins = [max(0, min(each, _LONGEST_SIDE)) for each in numbers(self.value("HWMargins"))]
        return CustomSize((least_width, least_height), (most_width, most_height), (*margins, 0, 0, 0, 0)[:4])

    def _read_constraints(self) -> list[Constraint]:
        """Return each constraint once. One that names an unknown option or choice is dropped, as CUPS drops it."""
        found: dict[frozenset[tuple[str, str]], Constraint] = {}
        known: dict[tuple[str, str], tuple[str, str] | None] = {}
        for each in (*self.all("cupsUIConstraints"), *self.all("UIConstraints"), *self.all("NonUIConstraints")):
            terms = []
            for written in _TERM.findall(each.value):
                if written not in known:
                    known[written] = self._term(*written)
                term = known[written]
                if not term:
                    break
                terms.append(term)
            else:
                if len({keyword for keyword, _ in terms}) > 1:
                    found.setdefault(frozenset(terms), Constraint(tuple(terms), each.option))
        return list(found.values())

    def _term(self, keyword: str, name: str) -> tuple[str, str] | None:
        """Return one side of a constraint, spelled as the option spells it."""
        option = self.option("PageSize" if keyword.lower() == "pageregion" else keyword)
        if not option and keyword.startswith("Custom") and name.lower() in ("true", ""):
            option = self.option(keyword.removeprefix("Custom"))
            return (option.keyword, "Custom") if option else None
        if not option:
            return None
        choice = option.find(name)
        if choice or not name:
            return option.keyword, choice.name if choice else ""
        return (option.keyword, "Custom") if name == "Custom" and option.custom_code is not None else None


def unpack(data: bytes) -> bytes:
    """Return a PPD's bytes, without gzip's compression if it has that."""
    if data.startswith(b"\x1f\x8b"):
        unpacker = zlib.decompressobj(wbits=31)
        try:
            data = unpacker.decompress(data, MAX_SIZE + 1)
        except zlib.error as error:
            raise PPDError(f"its gzip compression is damaged: {error}") from None
        if not unpacker.eof and len(data) <= MAX_SIZE:
            raise PPDError("its gzip compression is damaged: the file is cut short")
    if len(data) > MAX_SIZE:
        raise PPDError(f"it is larger than {MAX_SIZE >> 20} MiB, which no PPD is")
    return data


def decode_hex(text: str) -> str:
    """Replace hex strings, such as `<1B>`, with the characters that they stand for."""
    return _HEX.sub(_characters, text) if "<" in text else text


def _characters(match: re.Match[str]) -> str:
    digits = "".join(match[1].split())
    return bytes.fromhex(digits[: len(digits) // 2 * 2]).decode("latin-1")


def numbers(text: str) -> list[float]:
    """Return the numbers in a value."""
    return [each for each in map(float, _NUMBER.findall(text)) if math.isfinite(each)]


def terms_of(text: str) -> list[tuple[str, str]]:
    """Return the options and choices in a value such as `*Staple On *OutputBin Top`."""
    return _TERM.findall(text)
