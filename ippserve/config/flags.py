"""The flags of the `ippserve` command. Each flag is read and checked as a directive is."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ippserve.config import readers as read
from ippserve.config.directives import QUEUE, SYSTEM, Directive, Scope
from ippserve.config.problems import Report, quoted, suggest
from ippserve.config.source import Argument, Source
from ippserve.ipp import Attribute, Tag


class Flag(NamedTuple):
    """A command-line flag, with its help."""

    directive: Directive
    takes: str
    """What the help calls its value. Empty if it has none."""
    help: str


def _flag(
    usage: str, scope: Scope, reader: Callable[[Source], Any], field: str | None, help: str, **marks: Any
) -> tuple[str, Flag]:
    """Return a flag's name and its row, from a usage such as `-p PORT`."""
    name, _, takes = usage.partition(" ")
    return name, Flag(Directive(name, scope, reader, field, **marks), takes, help)


def _constant(value: object) -> Callable[[Source], object]:
    """Return a reader that always gives one value, for a flag that takes none."""
    return lambda source: value


def _printer_name(source: Source) -> Attribute:
    """Read the printer's name as `printer-name`."""
    # RFC 8011 section 5.4.4.
    if not 0 < len(source.text().encode(errors="replace")) <= 127:
        raise ValueError("the printer's name is empty or too long; give it 1 to 127 bytes")
    return Attribute("printer-name", source.text(), Tag.NAME)


def _location(source: Source) -> Attribute:
    """Read `-l` as `printer-location`."""
    return Attribute("printer-location", source.text())


def _formats(source: Source) -> Attribute:
    """Read `-f` as `document-format-supported`."""
    return Attribute("document-format-supported", read.media_types(source))


def _two_sided(source: Source) -> Attribute:
    """Return the `sides-supported` that `-2` stands for."""
    return Attribute("sides-supported", ["one-sided", "two-sided-long-edge", "two-sided-short-edge"])


def _speeds(source: Source) -> list[Attribute]:
    """Read `-s` as `pages-per-minute` and, if it is given, `pages-per-minute-color`."""
    speeds = [read.integer(word.strip()) for word in source.text().split(",", 1)]
    return list(map(Attribute, ("pages-per-minute", "pages-per-minute-color"), speeds))


_ON, _OFF = _constant(True), _constant(False)

PRINTER_NAME = Directive("NAME", QUEUE, _printer_name, "attributes", adds=True)
FLAGS = dict(
    [
        _flag("--alias NAME", SYSTEM, read.aliases, "server_aliases", "Answer to this host name too, or *", adds=True),
        _flag("-C DIRECTORY", SYSTEM, read.text, None, "Read system.conf, print/*.conf and print3d/*.conf from here"),
        _flag("--check", SYSTEM, _ON, None, "Check the configuration and exit"),
        _flag("-d DIRECTORY", SYSTEM, read.own_directory, "spool_directory", "Keep jobs here, across restarts"),
        _flag("--idle-exit SECONDS", SYSTEM, read.seconds, "idle_exit", "Exit after this long with nothing to do"),
        _flag("-k", SYSTEM, _ON, "keep_files", "Keep every document"),
        _flag("--listen ADDRESS", SYSTEM, read.listen_addresses, "listen", "Listen on HOST[:PORT] or *", adds=True),
        _flag("-n HOSTNAME", SYSTEM, read.host, "server_name", "The server's name"),
        _flag("-p PORT", SYSTEM, read.port, None, "The port: 8631 by default, and 0 picks a free one"),
        _flag("--relaxed", SYSTEM, _ON, "relaxed", "Overlook harmless mistakes in requests"),
        _flag("--reload PID", SYSTEM, read.count, None, "Check, and then reload this server: for ExecReload"),
        _flag("--strict", SYSTEM, _ON, "strict", "Refuse every request that violates the standard"),
        _flag("--record FILE", SYSTEM, read.own_file, "record_file", "Write every exchange here, as JSON Lines"),
        _flag("--scenario FILE", SYSTEM, read.file, "scenario", "Cause the faults that this YAML file describes"),
        _flag("--state DIRECTORY", SYSTEM, read.own_directory, "state_directory", "Keep the server's state here"),
        _flag("-v", SYSTEM, _constant("debug"), "log_level", "Log everything"),
        _flag("-K DIRECTORY", SYSTEM, read.own_directory, "key_directory", "Keep TLS certificates and keys here"),
        _flag(
            "-r SUBTYPE,...", SYSTEM, read.subtypes, "dns_sd_subtypes", "DNS-SD subtypes, in place of _print,_universal"
        ),
        _flag("--no-dns-sd", SYSTEM, _OFF, "dns_sd", "Do not advertise with DNS-SD"),
        _flag("--no-web-forms", SYSTEM, _OFF, "web_forms", "Turn off the web forms"),
        _flag("--help", SYSTEM, _ON, None, "Show this help and exit; also -h"),
        _flag("--version", SYSTEM, _ON, None, "Show the version and exit"),
        _flag("-2", QUEUE, _two_sided, "attributes", "Print on both sides", adds=True),
        _flag("-a FILE", QUEUE, read.file, None, "Read attributes and directives from this file"),
        _flag("-c COMMAND", QUEUE, read.command, "command", "Run this for each document"),
        _flag("-D URI", QUEUE, read.text, "device_uris", "Send jobs to this device, as in socket://HOST", adds=True),
        _flag("-f TYPE,...", QUEUE, _formats, "attributes", "The document formats to accept", adds=True),
        _flag("-F TYPE", QUEUE, read.output_format, "output_format", "The format that the device takes"),
        _flag("-i FILE", QUEUE, read.file, "icon", "The printer's PNG icon"),
        _flag("-l LOCATION", QUEUE, _location, "attributes", "The printer's location", adds=True),
        _flag("-M MAKE", QUEUE, read.text, "make", "The manufacturer"),
        _flag("-m MODEL", QUEUE, read.text, "model", "The model"),
        _flag("--persona PERSONA", QUEUE, read.persona, "persona", "The kind of printer: a name or a YAML file"),
        _flag("-s PPM[,COLOR]", QUEUE, _speeds, "attributes", "Pages a minute, and in colour", adds=True),
        _flag("-P", QUEUE, _ON, "pin", "Require a PIN for each job"),
    ]
)
_SYNONYMS = {"-h": "--help"}


def split_arguments(arguments: Sequence[str], report: Report) -> Iterator[tuple[Directive, str]]:
    """Yield each flag of a command line with the text of its value, and then the printer's name."""
    rest, names = list(arguments), []
    while rest:
        argument = rest.pop(0)
        if argument == "--":
            names += rest
            break
        if not argument.startswith("-") or argument == "-":
            names.append(argument)
            continue
        for name, value in _split_flags(argument, rest):
            flag = FLAGS.get(_SYNONYMS.get(name, name))
            if not flag:
                advice = suggest(name, FLAGS, "ippserve --help lists the flags")
                report.error(Argument.PLACE, f"unknown flag {quoted(name)}; {advice}")
            elif flag.takes and value is None and not rest:
                report.error(Argument.PLACE, f"{name} lacks its value; write {name} {flag.takes}")
            elif flag.takes:
                yield flag.directive, rest.pop(0) if value is None else value
            elif value is not None:
                report.error(Argument.PLACE, f"{name} takes no value; remove {quoted('=' + value)}")
            else:
                yield flag.directive, ""
    if len(names) > 1:
        found = ", ".join(map(quoted, names))
        report.error(Argument.PLACE, f"there are several printer names, {found}; put quotes around a name with spaces")
    if names:
        yield PRINTER_NAME, names[0]


def _split_flags(argument: str, rest: list[str]) -> Iterator[tuple[str, str | None]]:
    """Yield the flags in one argument, each with its value if that is attached."""
    name, equals, value = argument.partition("=")
    if argument.startswith("--") or f"-{name}" in FLAGS:
        yield name, value if equals else None
        return
    for index, letter in enumerate(argument[1:], 2):
        flag, tail = FLAGS.get(f"-{letter}"), argument[index:]
        if flag and flag.takes and tail:
            # For ippserver, `-pd 631 spool` is two flags. Where that cannot be meant, `-p631` is as getopt has it.
            clustered = rest and not rest[0].startswith("-") and all(f"-{each}" in FLAGS for each in tail)
            if not clustered or tail.isdecimal():
                yield f"-{letter}", tail
                return
        yield f"-{letter}", None
