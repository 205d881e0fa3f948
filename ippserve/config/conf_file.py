"""Reads a `.conf` file into entries by the table of directives, and turns entries into the fields of the settings."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.config.directives import DIRECTIVES, QUEUE, SYSTEM, Directive, Scope
from ippserve.config.problems import ConfigError, Report, quoted, suggest
from ippserve.config.source import Source, read_text
from ippserve.ipp import registry

_BY_NAME = {
    scope: {name.lower(): row for row in DIRECTIVES if scope in row.scope for name in (row.name, row.old_name) if name}
    for scope in (SYSTEM, QUEUE)
}
_NAME = re.compile(r"[^\s=:]+|\S")
_SEPARATOR = re.compile(r"[=:]|[^\S\n]+=(?=\s)")
_REST_OF_DIRECTIVE = re.compile(r"""(?i).*(?:(?:\s+|#.*)*+(?:member\s|[{},"']).*)*+""")


class Entry(NamedTuple):
    """A directive or a flag that has been read."""

    directive: Directive
    value: Any
    where: str


def read_file(
    path: Path, scope: Scope, report: Report, bin_directory: Path | None = None, data_directory: Path | None = None
) -> list[Entry]:
    """Return the entries of a file. Those that are wrong are left out and reported."""
    try:
        source = Source(read_text(path), path, report, bin_directory, data_directory)
    except ConfigError as error:
        report.add(*error.problems)
        return []
    entries = []
    while source.skip(lines=True):
        name = source.take(_NAME) or ""
        directive = _BY_NAME[scope].get(name.lower())
        if not directive:
            report.error(source.where, _unknown_directive_message(name, scope))
        elif separator := source.take(_SEPARATOR):
            report.error(source.where, f'{directive.name} takes its value after a space; remove "{separator.strip()}"')
        elif entry := read_entry(directive, source):
            entries += _as_plain_entries(entry)
            continue
        # The other lines of a broken collection would each be one more mistake.
        source.take(_REST_OF_DIRECTIVE)
    _warn_of_repeats(entries, report)
    return entries


def _as_plain_entries(entry: Entry) -> list[Entry]:
    """Turn a conditional attribute into an `Attr` entry, or into none, so that it is checked like any other."""
    if not entry.directive.name.startswith("Attr-If-"):
        return [entry]
    return [Entry(_BY_NAME[QUEUE]["attr"], template, entry.where) for template in entry.value]


def read_entry(directive: Directive, source: Source) -> Entry | None:
    """Read a directive's value. If it is wrong, report that and return None."""
    where = source.where
    try:
        return Entry(directive, directive.read(source), where)
    except ValueError as error:
        source.report.error(source.where, f"{directive.name}: {error}")
    except ConfigError as error:
        source.report.add(*error.problems)
    return None


def _unknown_directive_message(name: str, scope: Scope) -> str:
    """Return the error message for a word that is not a directive in this scope."""
    if name.lower() in _BY_NAME[~scope]:
        other = "system.conf" if scope is QUEUE else "a queue's file, print/NAME.conf"
        attribute = f"printer-{name.lower().replace('geol', 'geo-l')}"
        instead = f', or set {attribute} with "Attr"' if scope is QUEUE and registry.syntax(attribute) else ""
        return f"{_BY_NAME[~scope][name.lower()].name} cannot stand here; move it to {other}{instead}"
    if name.lower() == "member" or name[0] in "{}":
        return f'{quoted(name)} stands outside any collection; check the braces of the "Attr" above it'
    syntax = registry.syntax(name)
    if syntax:
        return f'{name} is an attribute, not a directive; write "Attr {syntax.tags[0]} {name} VALUE" in a queue\'s file'
    known = [row.name for row in _BY_NAME[scope].values()]
    return f"unknown directive {quoted(name)}; {suggest(name, known, 'remove it, or make it a comment with #')}"


def _warn_of_repeats(entries: list[Entry], report: Report) -> None:
    """Warn about each directive that replaces an earlier line."""
    seen: dict[str, str] = {}
    for directive, _, where in entries:
        if directive.field and not directive.adds:
            if directive.name in seen:
                report.warn(where, f"{directive.name} replaces the one at {seen[directive.name]}; remove one of them")
            seen[directive.name] = where


def to_fields(entries: Iterable[Entry]) -> dict[str, Any]:
    """Return the value of each field that the entries set."""
    fields: dict[str, Any] = {}
    for directive, value, _ in entries:
        if directive.field and directive.served_by:
            fields.setdefault(directive.field, {}).setdefault(directive.name, []).extend(value)
        elif directive.field and directive.adds:
            fields.setdefault(directive.field, []).extend(value if isinstance(value, list) else [value])
        elif directive.field:
            fields[directive.field] = value
    return fields


def last(entries: Iterable[Entry], *names: str) -> Entry | None:
    """Return the last entry for any of these directives or flags, which is the one that counts, or None."""
    return next((entry for entry in reversed(list(entries)) if entry.directive.name in names), None)
