"""Reads the value of each kind of directive and flag. A reader raises `ValueError` with the cause and what to do."""

import ipaddress
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from uuid import UUID

from ippserve.base.admin_token import checked_token
from ippserve.base.hosts import Hosts, parse_hosts
from ippserve.config.attr_reader import read_members, resolve
from ippserve.config.persona import find_persona, read_persona
from ippserve.config.problems import quoted, suggest
from ippserve.config.replay_file import read_replay_file
from ippserve.config.settings import (
    DEFAULT_PORT,
    Address,
    InitialState,
    LdapAddress,
    OffRamp,
    Persona,
    Profile,
    ReplayFile,
    Transform,
)
from ippserve.config.source import Source
from ippserve.formats import BUILT_IN_DRIVERS
from ippserve.ipp import PrinterState, registry

STATE_REASON_BITS = (
    "other",
    "cover-open",
    "input-tray-missing",
    "marker-supply-empty",
    "marker-supply-low",
    "marker-waste-almost-full",
    "marker-waste-full",
    "media-empty",
    "media-jam",
    "media-low",
    "media-needed",
    "moving-to-paused",
    "paused",
    "printer-restarted",
    "printer-shutdown",
    "spool-area-full",
    "toner-empty",
    "toner-low",
    "identify-printer-requested",
    "deleting",
    "hold-new-jobs",
)
_BOOLEANS = {"yes": True, "on": True, "true": True, "1": True, "no": False, "off": False, "false": False, "0": False}
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
_HOST_NAME = re.compile(r"(?![0-9.]+$)[\w-]{1,63}(?:\.[\w-]{1,63})*\.?")
_OWN_PROGRAMS = {
    "ipptransform": "ippserve.cli.transform",
    "ippserve-transform": "ippserve.cli.transform",
    "ippserve-mailto": "ippserve.cli.mailto",
}
_MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+(?:;.*)?")
_NUMBER = r"[0-9]{1,18}(?:\.[0-9]{1,9})?"
_DN_TYPE = r"(?:[A-Za-z][A-Za-z0-9-]*+|[0-9]++(?:\.[0-9]++)++)"
_DN_VALUE = (
    r'(?:#(?:[0-9A-Fa-f]{2})++ *+|(?!#)(?:\\[0-9A-Fa-f]{2}|\\[ "#+,;<=>\\]|[^"+,;<>\\\x00-\x1f\ud800-\udfff])++)'
)
# Spaces around the separators are from RFC 2253 section 4. People write them, and servers take them.
_DN_PAIR = rf" *+{_DN_TYPE} *+= *+{_DN_VALUE}"
_DN = rf"{_DN_PAIR}(?:[,+]{_DN_PAIR})*+"


class ListenAddress(NamedTuple):
    """An address of `Listen` or `--listen`, whose port may be left to the default."""

    host: str
    port: int | None


def text(source: Source) -> str:
    """Read the rest of the line as text."""
    return source.text()


def description(source: Source) -> str:
    """Read text for an attribute that is text(127) or name(127). Longer text is cut, with a warning."""
    whole = source.text()
    value = whole.encode(errors="replace")[:127].decode(errors="ignore")
    if value != whole:
        source.warn(f"IPP allows 127 bytes of UTF-8 here, so this becomes {quoted(value)}; shorten it")
    return value


def matching(pattern: str, example: str) -> Callable[[Source], str]:
    """Return a reader for text that must match a pattern."""

    def read(source: Source) -> str:
        value = source.text()
        if not re.fullmatch(pattern, value):
            raise ValueError(f"{quoted(value)} is not valid; write it as in {example}")
        return value

    return read


def choice(*choices: str) -> Callable[[Source], str]:
    """Return a reader for one of some words, in any letter case. The reader returns the word in lower case."""

    def read(source: Source) -> str:
        word = source.text()
        if word.lower() not in map(str.lower, choices):
            raise ValueError(f"unknown value {quoted(word)}; {suggest(word, choices)}")
        return word.lower()

    return read


def subtypes(source: Source) -> list[str]:
    """Read DNS-SD subtypes that are separated by commas."""
    names = [each.strip() for each in source.text().split(",")]
    for name in names:
        # A subtype is one DNS label: RFC 6763 section 7.1.
        if not re.fullmatch(r"[\w-]{1,63}", name, re.ASCII):
            raise ValueError(f"{quoted(name)} is not a DNS-SD subtype; write them as in _print,_universal")
    return list(dict.fromkeys(names))


def boolean(source: Source) -> bool:
    """Read Yes or No, or one of their synonyms."""
    word = source.text()
    if word.lower() not in _BOOLEANS:
        raise ValueError(f"{quoted(word)} is neither on nor off; write Yes or No")
    return _BOOLEANS[word.lower()]


def count(source: Source) -> int:
    """Read a whole number."""
    return integer(source.text())


def integer(word: str, most: int = registry.MAX_INTEGER) -> int:
    """Parse a whole number from 0 to `most`."""
    if not re.fullmatch(r"\+?[0-9]{1,18}", word) or int(word) > most:
        raise ValueError(f"{quoted(word)} is not valid; write a whole number from 0 to {most}, in digits alone")
    return int(word)


def size(source: Source) -> int:
    """Read a number of bytes, which may have the unit k, m or g."""
    word = source.text()
    match = re.fullmatch(rf"({_NUMBER})\s*(?:([kmg])(?:i?b)?|b)?", word.lower())
    if not match or ("." in match[1] and not match[2]):
        raise ValueError(f"{quoted(word)} is not a size; write bytes, or a number with k, m or g, as in 100m")
    return round(float(match[1]) * (1 << 10 * " kmg".index(match[2] or " ")))


def seconds(source: Source) -> float:
    """Read a time in seconds, which may have the unit s, m, h or d."""
    word = source.text()
    match = re.fullmatch(rf"({_NUMBER})\s*([smhd]?)", word.lower())
    if not match:
        raise ValueError(f"{quoted(word)} is not a time; write seconds, or a number with m, h or d, as in 90 or 2h")
    return float(match[1]) * _SECONDS[match[2]]


def uuid(source: Source) -> str:
    """Read a UUID and return it as a URN."""
    word = source.text()
    try:
        return UUID(word.lower()).urn
    except ValueError:
        raise ValueError(f"{quoted(word)} is not a UUID; uuidgen makes one") from None


def media_types(source: Source) -> list[str]:
    """Read MIME media types that are separated by commas."""
    types = [each.strip() for each in source.text().split(",")]
    for each in types:
        if not _MEDIA_TYPE.fullmatch(each):
            raise ValueError(f"{quoted(each)} is not a MIME media type; write one such as application/pdf")
    return [each if ";" in each else each.lower() for each in types]


def output_format(source: Source) -> str:
    """Read the MIME media type that a device takes. Of several, the first is used, with a warning."""
    first, *others = media_types(source)
    if others:
        source.warn(f"a queue has one output format, so {first} is used; remove the others")
    return first


def driver(source: Source) -> str:
    """Read the name of a driver, or the path of a PPD, which is made absolute. An installed one is looked up later."""
    name = source.text()
    if name.lower() in BUILT_IN_DRIVERS:
        return name.lower()
    if name.startswith(("/", "./", "../", "~")) or any(map(os.path.isfile, source.places(name, data=True))):
        return str(source.find(name, data=True))
    if not re.search(r"(?i)[:/]|\.ppd(\.gz)?$", name):
        otherwise = f"use one of {', '.join(BUILT_IN_DRIVERS)}, a name from `ippservectl drivers`, or a PPD's path"
        raise ValueError(f"unknown value {quoted(name)}; {suggest(name, BUILT_IN_DRIVERS, otherwise)}")
    return name


def driver_option(source: Source) -> tuple[str, str]:
    """Read the `NAME=CHOICE` of one of a driver's options."""
    match = re.fullmatch(r"\*?([^\s=]+)\s*=\s*([^\s=]+)", source.text())
    if not match:
        raise ValueError("it takes one option and its choice, as in: TonerSave=True")
    return match[1], match[2]


def group(source: Source) -> str:
    """Read the name of a Unix group."""
    return _group(source, source.text())


def groups(source: Source) -> list[str]:
    """Read the names of several Unix groups."""
    return [_group(source, name) for name in source.words()]


def _group(source: Source, name: str) -> str:
    """Return a group's name, with `@system` standing for the server's own group. Warn if there is no such group."""
    import grp  # Windows lacks it, and `ippservectl` imports this module.

    try:
        return (grp.getgrgid(os.getgid()) if name.lower() == "@system" else grp.getgrnam(name)).gr_name
    except KeyError:
        source.warn(f'there is no group {quoted(name)}, so nobody is in it; create it, or write "@system"')
        return name


def private_attributes(source: Source) -> tuple[str, ...]:
    """Read the list of attributes that a privacy directive hides."""
    names = tuple(name for word in source.words() for name in word.lower().split(",") if name)
    for name in names:
        if name in ("all", "none") and len(names) > 1:
            raise ValueError(f'"{name}" cannot be part of a list; write it alone')
    return names


def registered_names(source: Source) -> list[str]:
    """Read names of attributes, each of which must be registered."""
    names = _listed(source)
    for name in names:
        if not registry.syntax(name):
            advice = suggest(name, registry.names(), "name one such as printer-state")
            raise ValueError(f"{quoted(name)} is not a registered attribute; {advice}")
    return names


def directory(source: Source) -> Path:
    """Read a directory to look for files in. One that is missing only gives a warning."""
    places = source.places(source.text())
    found = next(filter(os.path.isdir, places), None)
    if not found:
        source.warn(f"there is no directory {places[0]}, so nothing will be found there")
    return found or places[0]


def directories(source: Source) -> list[Path]:
    """Read several directories, each of which must exist."""
    return [source.find(name, directory=True) for name in source.words()]


def own_directory(source: Source) -> Path | None:
    """Read a directory that the server creates if it is missing. The empty string means none, as in ippserver(8)."""
    name = source.text()
    if not name:
        return None
    places = source.places(name)
    path = next(filter(os.path.isdir, places), places[0])
    existing = next(filter(os.path.exists, [path, *path.parents]))
    if not os.path.isdir(existing):
        raise ValueError(f"{existing} is a file; name a directory")
    return path


def own_file(source: Source) -> Path:
    """Read the path of a file that the server creates if it is missing."""
    return _own_file(source, source.text())


def log_file(source: Source) -> Path | None:
    """Read the path of the log, or return None for `stderr`."""
    name = source.text()
    return None if name.lower() == "stderr" else _own_file(source, name, ', or write "stderr"')


def _own_file(source: Source, name: str, alternative: str = "") -> Path:
    """Return the first place for `name` at which a file exists or can be created."""
    places = source.places(name)
    for path in [*filter(os.path.exists, places), *places]:
        if os.path.isdir(path.parent) and not os.path.isdir(path):
            return path
    raise ValueError(f"{places[0]} cannot be a file; name one in a directory that exists{alternative}")


def file(source: Source) -> Path:
    """Read the path of a file that must exist."""
    return source.find(source.text())


def token_file(source: Source) -> str:
    """Read the path of a file, and return the bearer token that it holds."""
    path = file(source)
    try:
        return checked_token(path.read_text("ascii", "replace"))
    except OSError as error:
        raise ValueError(
            f"{quoted(str(path))} cannot be read: {error.strerror}; let the server's user read it"
        ) from None


def replay_file(source: Source) -> ReplayFile:
    """Read the path of a replay file, and load it."""
    return read_replay_file(file(source))


def persona(source: Source) -> Persona:
    """Read the name or the path of a persona, and load it."""
    name = source.text()
    return read_persona(find_persona(name, source.places(name, data=True)))


def command(source: Source) -> tuple[str, ...]:
    """Read a program and its arguments, which are quoted as for a shell."""
    line = source.line()
    if any(map(os.path.isfile, _program_places(source, line))):
        return (_program(source, line),)
    try:
        words = shlex.split(line)
    except ValueError as error:
        raise ValueError(f"{str(error).lower()}; quote the arguments as for a shell") from None
    if not words:
        raise ValueError("the command is empty; name a program")
    is_installed = shutil.which(words[0]) or any(map(os.path.isfile, _program_places(source, words[0])))
    if words[0] in _OWN_PROGRAMS and not is_installed:
        return (sys.executable, "-m", _OWN_PROGRAMS[words[0]], *words[1:])
    return (_program(source, words[0]), *words[1:])


def _program_places(source: Source, name: str) -> list[Path]:
    """Return the paths at which a program is looked for before `PATH`."""
    return source.places(name) + ([source.bin_directory / name] if source.bin_directory else [])


def _program(source: Source, name: str) -> str:
    """Return the absolute path of a program, with a warning if it is missing or not executable."""
    files = [str(place) for place in _program_places(source, name) if os.path.isfile(place)]
    found = next((each for each in files if os.access(each, os.X_OK)), None) or shutil.which(name)
    if found:
        return os.path.abspath(found)
    if files:
        source.warn(f"{files[0]} is not executable, so its jobs will fail; run chmod +x on it")
        return os.path.abspath(files[0])
    source.warn(f"the command {quoted(name)} is not installed, so its jobs will fail; install it, or give its path")
    return name


def transform(source: Source) -> Transform:
    """Read `SOURCE-TYPE OUTPUT-TYPE COMMAND`."""
    takes, gives = source.word(), source.word()
    if not (_MEDIA_TYPE.fullmatch(takes) and _MEDIA_TYPE.fullmatch(gives) and source.skip()):
        raise ValueError("it takes two MIME media types and a command, as in: application/pdf image/urf convert.sh")
    return Transform(takes.lower(), gives.lower(), command(source))


def off_ramp(source: Source) -> OffRamp:
    """Read the `SCHEME COMMAND` of a fax off-ramp."""
    scheme = source.word().lower().removesuffix(":")
    if not (re.fullmatch(r"[a-z][a-z0-9+.-]*", scheme) and source.skip()):
        raise ValueError("it takes a URI scheme and a command, as in: tel send-fax.sh")
    return OffRamp(scheme, command(source))


def strings(source: Source) -> tuple[str, Path]:
    """Read the `LANGUAGE FILE` of a message catalog."""
    language = source.word()
    if not re.fullmatch(r"[A-Za-z]{2,8}(?:[-_][A-Za-z0-9]{1,8})*", language) or not source.skip():
        raise ValueError("it takes a language and a file, as in: fr fr.strings")
    return language.lower().replace("_", "-"), source.find(source.text(), data=True)


def profile(source: Source) -> Profile:
    """Read the `NAME FILE { MEMBERS }` of an ICC profile."""
    name, file_name = source.word(), source.word()
    if not file_name or file_name.startswith("{"):
        raise ValueError("it takes a name, a file and members, as in: photo photo.icc { Member enum print-quality 5 }")
    path = source.find(file_name, data=True)
    # The members are Job Template attributes, which have no use for the server's name.
    members = resolve(read_members(source, "printer-icc-profiles"), "localhost", DEFAULT_PORT)
    return Profile(name, path, members.values[0])


def initial_state(source: Source) -> InitialState:
    """Read the `ACCEPTING STATE REASON-BITS` of `InitialState`."""
    words = source.words()
    if len(words) != 3 or not all(re.fullmatch(r"[0-9]{1,10}|0[xX][0-9A-Fa-f]{1,8}", word) for word in words):
        raise ValueError("it takes three integers, ACCEPTING STATE REASON-BITS, as in: 1 3 0")
    accepting, state, bits = (int(word, 16 if "x" in word.lower() else 10) for word in words)
    if accepting > 1:
        raise ValueError(f"ACCEPTING is {accepting}; write 1 to accept jobs or 0 to refuse them")
    if state not in list(PrinterState):
        raise ValueError(f"STATE is {state}; write 3 for idle or 5 for stopped")
    if bits >> len(STATE_REASON_BITS):
        raise ValueError(f"REASON-BITS has bit {bits.bit_length() - 1}; the last is {len(STATE_REASON_BITS) - 1}")
    reasons = tuple(reason for bit, reason in enumerate(STATE_REASON_BITS) if bits >> bit & 1)
    return InitialState(bool(accepting), state == PrinterState.STOPPED, reasons)


def is_host(name: str) -> bool:
    """Return whether text is a valid host name or IP address."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return len(name) < 254 and bool(_HOST_NAME.fullmatch(name))
    return True


def _host(word: str) -> str:
    """Return a host without its brackets, or raise `ValueError` if it is not one."""
    name = word.removeprefix("[").removesuffix("]")
    if not is_host(name):
        raise ValueError(f"{quoted(word)} is not a host; write a name or an address alone, as in print.example.com")
    return name


def host(source: Source) -> str:
    """Read a host name or an IP address."""
    return _host(source.text())


def _listed(source: Source) -> list[str]:
    """Read words that are separated by spaces or commas."""
    return [each for word in source.words() for each in word.split(",") if each] or [""]


def aliases(source: Source) -> list[str]:
    """Read host names, among which `*` stands for any."""
    return [word if word == "*" else _host(word).lower() for word in _listed(source)]


def networks(source: Source) -> list[str]:
    """Read host names, addresses and networks."""
    return [_network(word) if "/" in word else _host(word).lower() for word in _listed(source)]


def allowed_clients(source: Source) -> list[Hosts]:
    """Read the hosts of `Allow`, which may follow `from` as in cupsd.conf."""
    words = _listed(source)
    if len(words) > 1 and words[0].lower() == "from":
        words = words[1:]
    hosts: list[Hosts] = []
    for word in words:
        try:
            hosts += parse_hosts(word)
        except ValueError:
            cause = f"{quoted(word)} is not an address or a network"
            if word.lower() != "from" and re.fullmatch(r"[\w.*-]*[A-Za-z][\w.*-]*", word):
                cause += ", and host names are not looked up"
            raise ValueError(f"{cause}; write one as in 192.168.1.0/24, or @LOCAL, @IF(NAME) or all") from None
    return hosts


def _network(word: str) -> str:
    """Return a network in its normal form, or raise `ValueError`."""
    try:
        return str(ipaddress.ip_network(word, strict=False))
    except ValueError:
        raise ValueError(f"{quoted(word)} is not a network; write one as in 192.168.1.0/24, or a host alone") from None


def port(source: Source) -> int:
    """Read a port number."""
    return integer(source.text(), 65535)


def listen_addresses(source: Source) -> list[ListenAddress]:
    """Read addresses to listen on, each of which is a host, a port, or both."""
    return [_listen_address(word) for word in _listed(source)]


def socket_addresses(source: Source) -> list[Address]:
    """Read `[ADDRESS:]PORT ...`."""
    return [_socket_address(word) for word in _listed(source)]


def _socket_address(word: str) -> Address:
    """Parse one `[ADDRESS:]PORT`."""
    if word.isdecimal():
        return Address("", integer(word, 65535))
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([^:/]*)", word)
    name = (match[1] or match[2]) if match else ""
    if not match or not (name == "*" or is_host(name)):
        raise ValueError(f"{quoted(word)} is not [ADDRESS:]PORT; write it as in 9100, *:9100 or [::1]:9100")
    return Address(name, integer(match[3], 65535))


def _listen_address(word: str) -> ListenAddress:
    """Parse one `HOST`, `PORT` or `HOST:PORT`."""
    if word.isdecimal():
        return ListenAddress("localhost", integer(word, 65535))
    if is_host(word):
        return ListenAddress(word, None)
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::([^:/]*))?", word)
    name = (match[1] or match[2]) if match else ""
    if not match or not (name == "*" or is_host(name)):
        raise ValueError(f"{quoted(word)} is not an address; write one as in localhost:8631, *:631 or [::1]:8631")
    return ListenAddress(name, None if match[3] is None else integer(match[3], 65535))


def ldap_uri(source: Source) -> LdapAddress:
    """Read the URI of an LDAP directory."""
    return ldap_address(source.text())


def ldap_address(uri: str) -> LdapAddress:
    """Parse `ldap://HOST[:PORT]` or `ldaps://HOST[:PORT]`. Raises `ValueError`."""
    match = re.fullmatch(r"(?i)ldap(s?)://(?:\[(.+)\]|([^:/]+))(?::([0-9]+))?/?", uri)
    name = (match[2] or match[3]) if match else ""
    if not match or not is_host(name):
        # The message does not show the URI, since it may hold a password.
        raise ValueError("write the directory's URI as ldap://HOST[:PORT] or ldaps://HOST[:PORT], with nothing else")
    secure = bool(match[1])
    default_port = 636 if secure else 389
    return LdapAddress(name, integer(match[4], 65535) if match[4] else default_port, secure)


def distinguished_name(source: Source) -> str:
    """Read a distinguished name. Backslashes are kept as they are, since they are LDAP's own (RFC 4514)."""
    name = source.line()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1]
    return checked_dn(name)


def checked_dn(text: str) -> str:
    """Return the text, if it is a DN with at least one part. Raises `ValueError`."""
    if not re.fullmatch(_DN, text):
        raise ValueError(
            f'"{text}" is not a distinguished name; write one such as ou=printers,dc=example,dc=com, '
            'with a backslash before any of , + " \\ < > ; inside a value'
        )
    return text
