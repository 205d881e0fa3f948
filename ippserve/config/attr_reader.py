"""Reads `Attr SYNTAX NAME VALUES` and `Define` lines, in the notation of ipptoolfile(5)."""

import getpass
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from ippserve.config.problems import Report, closest, quoted, suggest
from ippserve.config.source import VARIABLE, Source
from ippserve.config.special_attributes import FOR_LDAP
from ippserve.ipp import Attribute, Attributes, Localized, Range, Resolution, Tag, registry
from ippserve.ipp.decoder import MAX_DEPTH
from ippserve.ipp.repair import repaired
from ippserve.ipp.text import parse_value
from ippserve.ipp.values import LOCALIZED_TAGS, OUT_OF_BAND, STRING_TAGS, pack, to_octets, to_text, unpack_or_keep

AttrTemplate = Attribute | Callable[[str, int], Attribute]
"""An attribute, or a function that builds it once the server's name and port are known."""
_Value = str | bytes | list[AttrTemplate]
"""Text that is yet to be parsed, the octets of the wire, or the members of a collection."""

_DEFAULT = 0x11  # reserved by RFC 8010 section 3.5.2, yet ipptoolfile(5) has it
_SYNTAXES: dict[str, int] = {
    **{tag.label: tag for tag in Tag if tag not in (Tag.END_COLLECTION, Tag.MEMBER_ATTR_NAME)},
    "begCollection": Tag.COLLECTION,
    "default": _DEFAULT,
    "language": Tag.NATURAL_LANGUAGE,
    "mimetype": Tag.MIME_MEDIA_TYPE,
    "nameWithoutLanguage": Tag.NAME,
    "textWithoutLanguage": Tag.TEXT,
}
_TAGS = {label.lower(): tag for label, tag in _SYNTAXES.items()}
_TAGS |= {f"{tag:#x}": tag for tag in range(0x10, 0x100) if tag not in (Tag.END_COLLECTION, Tag.MEMBER_ATTR_NAME)}
_PROSE = {Tag.TEXT, Tag.NAME, *LOCALIZED_TAGS}
_STRINGS = {*STRING_TAGS, *LOCALIZED_TAGS, Tag.OCTET_STRING}
ESCAPES = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))

# These stand for the server until it listens. No file and no environment variable decodes to a high surrogate.
_LATE = "\ud800"
_MAX_VARIABLE = 1 << 16
_SERVER = {"servername": f"{_LATE}name", "serverport": f"{_LATE}port"}
OWN_AUTHORITY = ":".join(_SERVER.values())
"""What `$SERVERNAME:$SERVERPORT` stands for in a value."""
_BUILT_IN: dict[str, Callable[[], str]] = {
    "date-current": lambda: datetime.now(UTC).isoformat(timespec="seconds").replace("+00:00", "Z"),
    "date-start": lambda: _BUILT_IN["date-current"](),
    "user": getpass.getuser,
}

ATTRIBUTE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._:-]*")
_CONDITION = r"(?i:-if-(?:not-)?defined)"
_KEYWORD = rf"(?i:attr{_CONDITION}?|member)\s"
_DIRECTIVE = rf"(?:ATTR{_CONDITION}?|DEFINE(?:-DEFAULT)?)\s"
_BARE = r"(?:\$\{[\w-]+\}|\\.|[^\s,{}\\])++"
_NEXT_WORD = rf"[^\S\n]++(?!#|ATTR{_CONDITION}?\s|MEMBER\s|Member\s)"
_WORD = re.compile(_BARE)
_WORDS = re.compile(rf"{_BARE}(?:{_NEXT_WORD}{_BARE})*+")
_SENTENCE = re.compile(rf"{_BARE}(?:,|{_BARE}|{_NEXT_WORD}{_BARE})*+")
# Quotes may span lines, but one that runs into the next attribute was left open.
_INSIDE = rf"(?:\\.|\n(?!\s*{_KEYWORD})|[^\\\n])*?"
_QUOTED = re.compile(rf""""{_INSIDE}"|'{_INSIDE}'|“{_INSIDE}”""", re.DOTALL)
_QUOTE = re.compile("[\"'“]")
_HEX = re.compile(r"<[0-9A-Fa-f\s]*>(?![^\s,}])")
_SYNTAX_CHANGE = re.compile(r"(?:\s+|#.*)*+\([\w-]+\)(?![^\s,}])")
_LANGUAGE = re.compile(r'\[[\w-]*\][ \t]*(?=")')
_SHORT_FORM = re.compile(r"\{\s*[\w.-]+=")
_SHORT_PIECE = re.compile(rf"(?<=[=,])(?:{_QUOTED.pattern})|(?<=\s)#.*|\\.|\n(?!\s*{_KEYWORD})|[^\n]")
_COMMA = re.compile(r"(?:\s+|#.*)*+,")
_VALUE_BELOW = re.compile(rf"""(?:\s+|#.*)*+(?:(?<=[ \t])|(?=["']))(?!{_KEYWORD}|\}}|\Z)""")
_NO_VALUE = re.compile(rf"{_KEYWORD}(?=\s*\w+\s)|\}}|\Z")
_OPEN, _CLOSE = re.compile(r"\{"), re.compile(r"\}")
_MEMBER, _ATTR = re.compile(r"(?i)member(?=\s)"), re.compile(rf"(?i)attr{_CONDITION}?(?=\s)")
_DEFINE = re.compile(r"(?i)define(?:-default)?(?=\s)")
_VARIABLE_NAME = re.compile(r"[\w-]+")
_BEFORE_DIRECTIVE = re.compile(rf"(?:{_QUOTED.pattern}|{_BARE})(?=[^\S\n]+{_DIRECTIVE})")
_WORD_BELOW = re.compile(rf"(?:\s+|#.*)*+(?<=[ \t])(?!{_KEYWORD}|\}}|\Z)")

_PERIOD = re.compile(r"P(?:[0-9]{1,12}[YMWDHS])*(?:T(?:[0-9]{1,12}[HMS])*)?")
_DAY = 24 * 60 * 60
# The lengths of a year and a month are those that libcups takes.
_SECONDS_IN = {"Y": 365 * _DAY, "M": 30 * _DAY, "W": 7 * _DAY, "D": _DAY, "H": 3600, "S": 1}
_UNPADDED_TIME = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)T(\d\d?):(\d\d?):(\d\d?)(?:Z|([-+])(\d{3,4}))?")
_DEFAULT_PORTS = {"ipp": 631, "ipps": 631, "http": 80, "https": 443, "lpd": 515, "socket": 9100}


class Transcript(Source):
    """A source that `ipptool --ippserver` wrote. That is a printer's own text, so a `$` in it names no variable."""


def syntax_tag(label: str) -> int:
    """Return the tag of a syntax, by any of its names and in any letter case."""
    if label.lower() not in _TAGS:
        advice = suggest(label, _SYNTAXES, "the syntax, such as keyword, integer or text, goes before the name")
        raise ValueError(f"unknown syntax {quoted(label)}; {advice}")
    return _TAGS[label.lower()]


def resolve(template: AttrTemplate, server_name: str, server_port: int) -> Attribute:
    """Return the attribute that a template gives for a server's name and port."""
    return template if isinstance(template, Attribute) else template(server_name, server_port)


def name_of(template: AttrTemplate) -> str:
    """Return the name of a template's attribute."""
    return resolve(template, "localhost", 1).name


def read_attr(source: Source) -> AttrTemplate:
    """Read what follows the word `Attr`, and return it as a template."""
    template = _read_attribute(source, None, 0)
    if source.skip() and not (source.peek(_ATTR) or source.peek(_DEFINE)):
        raise ValueError(f"{quoted(source.line())} is left over; put commas between values, and quotes around spaces")
    resolve(template, "localhost", 1).encode()  # a value that is too long for the wire shows here, with its line
    return template


def read_conditional_attr(source: Source, *, if_defined: bool) -> list[AttrTemplate]:
    """Read `VARIABLE SYNTAX NAME VALUES`. Return the attribute if the condition holds, and otherwise nothing."""
    name = source.word().lower()
    if not _VARIABLE_NAME.fullmatch(name) or (name in _TAGS and not _is_syntax_next(source)):
        raise ValueError('write the name of a variable, without "$", before the syntax')
    if _is_defined(source, name) == if_defined:
        return [read_attr(source)]
    # The values of a line that does not count may well use the variable that is not set.
    report, source.report = source.report, Report()
    try:
        read_attr(source)
    finally:
        source.report = report
    return []


def read_define(source: Source, *, replace: bool = True) -> None:
    """Read `Define NAME VALUE` and set the variable. Without `replace`, a variable that is set stays as it is."""
    name = source.word().lower()
    if not source.skip():
        source.take(_VALUE_BELOW)
    value = _expand(source, source.word() if source.peek(_BEFORE_DIRECTIVE) else source.text())
    # A variable that is defined by itself can multiply with every line.
    if len(value) > _MAX_VARIABLE:
        raise ValueError(f"the value is longer than the limit of {_MAX_VARIABLE:,} characters; shorten it")
    if replace or name not in source.variables:
        source.variables[name] = value
        if name == "uri":
            source.variables.update(_parts_of_uri(value))


def _is_defined(source: Source, name: str) -> bool:
    return name in source.variables or name in _SERVER or name in _BUILT_IN


def _is_syntax_next(source: Source) -> bool:
    """Return whether the next word is the name of a syntax."""
    source.skip()
    return (source.peek(_WORD) or "").lower() in _TAGS


def _parts_of_uri(uri: str) -> dict[str, str]:
    """Return the variables that libcups sets along with `uri`. There are none if it is not a URI."""
    try:
        parts = urlsplit(uri)
        port = parts.port or _DEFAULT_PORTS.get(parts.scheme, 0)
    except ValueError:
        return {}
    if not parts.hostname:
        return {}
    return {
        "scheme": parts.scheme,
        "uriuser": parts.username or "",
        "hostname": parts.hostname,
        "port": str(port),
        "resource": (parts.path or "/") + (f"?{parts.query}" if parts.query else ""),
    }


def read_members(source: Source, name: str) -> AttrTemplate:
    """Read one collection in braces, in either the long or the short form."""
    template = _make_template(name, None, [(Tag.COLLECTION, _read_collection(source, name, 0))])
    flaw = syntax_error_in(template)
    if flaw:
        raise ValueError(flaw)
    return template


def syntax_error_in(template: AttrTemplate) -> str | None:
    """Return an error message if an attribute has octets that do not fit its syntax, or else None.

    Only a verbatim queue may state such octets.
    """
    attribute = resolve(template, "localhost", 1)
    if repaired(Attributes([attribute])).attribute(attribute.name) == attribute:
        return None
    return f"{attribute.name} has octets that its syntax cannot have; write the value plainly"


def registry_warning_for(template: AttrTemplate) -> str | None:
    """Return a warning if an attribute's name looks misspelt or its syntax is not the registered one, or else None.

    Real printers depart from the registry, and a queue may copy one, so these are not errors.
    """
    attribute = resolve(template, "localhost", 1)
    name, tag = attribute.name, attribute.tag
    syntax = registry.syntax(name)
    if not syntax:
        match = closest(name, [*registry.names(), *FOR_LDAP], 0.93)
        return f'{name} is not a known attribute; did you mean "{match}"?' if match and name not in FOR_LDAP else None
    if tag < Tag.INTEGER or tag in syntax.tags or (tag in _STRINGS and _STRINGS.intersection(syntax.tags)):
        return None
    registered = " or ".join(each.label for each in syntax.tags if each not in OUT_OF_BAND)
    return f"{name} is registered as {registered}, not {Tag.describe(tag)}; change it, or clients may ignore it"


def _read_attribute(source: Source, parent: str | None, depth: int) -> AttrTemplate:
    """Read `SYNTAX NAME VALUES`, of an attribute or of a member of the collection `parent`."""
    label = source.take(_WORD) if source.skip() or source.take(_WORD_BELOW) else None
    if label is None:
        raise ValueError("the syntax is missing; write a syntax, a name and values, as in: keyword sides one-sided")
    tag, name = syntax_tag(label), _read_name(source, label, parent)
    if tag >= Tag.INTEGER and tag != Tag.COLLECTION and not source.skip() and not source.take(_VALUE_BELOW):
        raise ValueError(f'{name} has no value; write one after the name, in quotes if it begins with "#"')
    values: list[tuple[int, _Value]] = []
    while not values or source.take(_COMMA):
        tag = _next_syntax(source, tag) if values else tag
        value = (
            _read_collection(source, name, depth) if tag == Tag.COLLECTION else _read_value(source, name, tag, parent)
        )
        values.append((tag, value))
    try:
        return _make_template(name, parent, values)
    except ValueError as error:
        # The cursor is past the values, so the other members can still be checked.
        source.report.error(source.where, str(error).replace("\n", " "))
        return Attribute(name, None)


def _read_name(source: Source, label: str, parent: str | None) -> str:
    """Read an attribute's name. In quotes or in hexadecimal it may be anything that a printer could send."""
    if not source.skip():
        source.take(_WORD_BELOW)
    octets = _read_hexadecimal(source, "a name")
    if octets is not None:
        name, is_valid = to_text(octets), bool(octets or parent is not None)
    elif source.peek(_QUOTE):
        name = _read_quoted(source, "a name")
        is_valid = bool(name or parent is not None) and _LATE not in name
    else:
        name = source.take(_WORD) or ""
        is_valid = bool(name if isinstance(source, Transcript) else ATTRIBUTE_NAME.fullmatch(name))
    if not is_valid:
        raise ValueError(f"{quoted(name)} is not an attribute's name; write one such as media-ready after {label}")
    return name


def _next_syntax(source: Source, tag: int) -> int:
    """Return the tag of the next value. A syntax in parentheses after a comma applies to the values from there on."""
    label = (source.peek(_SYNTAX_CHANGE) or "").rpartition("(")[2].removesuffix(")")
    if label.lower() not in _TAGS:
        return tag
    source.take(_SYNTAX_CHANGE)
    return syntax_tag(label)


def _read_value(source: Source, name: str, tag: int, parent: str | None) -> str | bytes:
    """Read one value that is not a collection, as text to be parsed or as octets."""
    start = source.position
    source.skip(lines=tag >= Tag.INTEGER)
    octets = _read_hexadecimal(source, name)
    if octets is not None or tag < Tag.INTEGER:
        return octets or b""
    language = source.take(_LANGUAGE) if tag in LOCALIZED_TAGS else None
    if language:
        return Localized(_read_quoted(source, f"a value of {name}"), language.strip()[1:-1])
    if source.peek(_QUOTE):
        text = _read_quoted(source, f"a value of {name}")
    else:
        syntax = registry.syntax(name, parent)
        pattern = _WORD
        if tag in _PROSE:
            pattern = _SENTENCE if syntax and not syntax.is_set else _WORDS
        word = source.take(pattern) if source.peek(_NO_VALUE) is None else None
        if not word:
            source.position = start
            raise ValueError(f"{name} lacks a value; write one, or remove the comma before it")
        text = _unescaped(source, word)
    return _as_transcribed(tag, text) if isinstance(source, Transcript) else text


def _as_transcribed(tag: int, text: str) -> str | bytes:
    """Return a value as ipptool meant it.

    It never writes hexadecimal, and writes a range even if its ends are the wrong way round.
    """
    if tag == Tag.RANGE_OF_INTEGER:
        ends = re.fullmatch(r"(-?[0-9]{1,9})-(-?[0-9]{1,9})", text)
        if ends:
            return pack(tag, Range(int(ends[1]), int(ends[2])))
    return to_octets(text) if tag == Tag.OCTET_STRING else text


def _read_hexadecimal(source: Source, what: str) -> bytes | None:
    """Read octets written as `<0a1b>`, or return None if something else is at the cursor."""
    text = source.take(_HEX)
    if not text:
        return None
    digits = "".join(text[1:-1].split())
    if len(digits) % 2:
        raise ValueError(f"{what} has an odd number of hexadecimal digits; write two for each octet")
    return bytes.fromhex(digits)


def _read_quoted(source: Source, what: str) -> str:
    """Read a string in quotes."""
    text = source.take(_QUOTED)
    if not text:
        raise ValueError(f"{what} lacks its closing {source.peek(_QUOTE)}; add it")
    return _unescaped(source, text[1:-1])


def _unescaped(source: Source, text: str) -> str:
    """Return text with its backslash escapes and its variables replaced."""
    return _expand(source, re.sub(r"(?s)\\(.)", lambda match: ESCAPES.get(match[1], match[1]), text))


def _read_collection(source: Source, name: str, depth: int) -> str | list[AttrTemplate]:
    """Read a collection and return its members, or its text if it is in the short form."""
    if depth >= MAX_DEPTH:
        raise ValueError(f"collections are nested deeper than the limit of {MAX_DEPTH}")
    start = source.position
    source.skip(lines=True)
    if source.peek(_SHORT_FORM):
        return _read_short_form(source, name)
    opened = source.where
    if not source.take(_OPEN):
        source.position = start
        raise ValueError(f"{name} lacks a collection; write {{name=value}} or {{ Member integer name 1 }}")
    members: list[AttrTemplate] = []
    while True:
        end = source.position
        if not source.skip(lines=True) or source.peek(_ATTR):
            source.position = end
            raise ValueError(f'{name} lacks the "}}" for its "{{" on line {opened.rpartition(":")[2]}; add it')
        if source.take(_CLOSE):
            return members
        if not source.take(_MEMBER):
            raise ValueError(f'{quoted(source.word())} cannot stand inside {name}; write "Member", or close it with }}')
        members.append(_read_attribute(source, name, depth + 1))


def _read_short_form(source: Source, name: str) -> str:
    """Read the text of a collection written as `{name=value}`, without its comments."""
    start, depth, pieces = source.position, 0, []
    while piece := source.take(_SHORT_PIECE):
        depth += (piece == "{") - (piece == "}")
        if piece == "#" or not piece.startswith("#"):
            pieces.append(piece)
        if not depth:
            return _expand(source, "".join(pieces))
    source.position = start
    raise ValueError(f'{name} lacks a closing "}}"; add it')


def _expand(source: Source, text: str) -> str:
    """Return text with its variables replaced. An unknown variable stays, with a warning."""

    def replace(match: re.Match[str]) -> str:
        if match["environment"] is not None:
            return os.environ.get(match["environment"], "")
        name = (match["braced"] or match["bare"] or "").lower()
        if not name:
            return "$"
        if name in source.variables or name in _SERVER:
            return (_SERVER | source.variables)[name]
        if name in _BUILT_IN:
            return _BUILT_IN[name]()
        advice = suggest(name, ["SERVERNAME", "SERVERPORT", *source.variables], 'write "$$" for a dollar sign')
        source.warn(f"{match[0]} is not a variable, so it stays as it is; {advice}")
        return match[0]

    return text if isinstance(source, Transcript) else VARIABLE.sub(replace, text)


def _make_template(name: str, parent: str | None, values: list[tuple[int, _Value]]) -> AttrTemplate:
    """Return the attribute with these values, or a function that builds it if they name the server or its port."""

    def build(server_name: str, server_port: int) -> Attribute:
        typed: list[tuple[int, Any]] = []
        for tag, value in values:
            if isinstance(value, list):
                typed.append((tag, Attributes(resolve(member, server_name, server_port) for member in value)))
            elif isinstance(value, bytes):
                typed.append((tag, unpack_or_keep(tag, value)))
            else:
                text = value.replace(_SERVER["servername"], server_name)
                text = text.replace(_SERVER["serverport"], str(server_port))
                text = Localized(text, value.language) if isinstance(value, Localized) else text
                typed.append(_parse(name, text, tag, parent))
        return Attribute.tagged(name, typed)

    trial = build("localhost", 1)
    late = any(_LATE in value if isinstance(value, str) else any(map(callable, value)) for _, value in values)
    return build if late else trial


def _parse(name: str, text: str, tag: int, parent: str | None) -> tuple[int, Any]:
    """Parse the text of one value, and return its tag and the value."""
    # ippserver's own sample queues declare ranges as `integer`.
    if tag == Tag.INTEGER and re.fullmatch(r"-?[0-9]+--?[0-9]+", text):
        tag = Tag.RANGE_OF_INTEGER
    if tag == Tag.DATE_TIME:
        text = _as_iso_time(name, text)
    if tag == Tag.RESOLUTION:
        match = re.fullmatch(r"(?i)([0-9]{1,9})(?:x([0-9]{1,9}))?other", text)
        if match:
            return tag, Resolution(int(match[1]), int(match[2] or match[1]), 0)
    return parse_value(name, text, tag, parent=parent)


def _as_iso_time(name: str, text: str) -> str:
    """Rewrite the other forms of dateTime that libcups reads: a period from now, and numbers without leading zeros."""
    match = _UNPADDED_TIME.fullmatch(text)
    if match:
        year, *others = match.groups()[:6]
        zone = f"{match[7]}{match[8]:0>4}" if match[7] else "Z"
        return "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}{}".format(year, *others, zone)
    if not _PERIOD.fullmatch(text):
        return text
    days, _, time = text.partition("T")
    seconds = 0
    for part, units in (days, _SECONDS_IN), (time, _SECONDS_IN | {"M": 60}):
        seconds += sum(int(count) * units[unit] for count, unit in re.findall(r"([0-9]+)([A-Z])", part))
    try:
        return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat(timespec="seconds")
    except OverflowError:
        raise ValueError(f"{name}: the period {text} ends after the year 9999; shorten it") from None
