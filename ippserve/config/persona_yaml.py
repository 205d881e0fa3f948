"""Reads the YAML of one persona."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ippserve.config.attr_reader import ATTRIBUTE_NAME, syntax_tag
from ippserve.config.persona import PersonaFile
from ippserve.config.problems import Problem, quoted, suggest
from ippserve.ipp import Attribute, Attributes, Tag, registry
from ippserve.ipp.decoder import MAX_DEPTH
from ippserve.ipp.text import parse_value
from ippserve.ipp.values import OUT_OF_BAND

VERSION = 1
KEYS = ("version", "description", "extends", "quirks", "attributes")
QUIRKS = ("no-chunking", "one-job-at-a-time")

_MAX_NODES = 200_000
_DEEPEST = 4 * MAX_DEPTH**2
"""Deeper than the reader goes, with the most merges in each of the most collections."""
_KEY = re.compile(rf"({ATTRIBUTE_NAME.pattern})(?:\s*\(\s*(?:1setOf\s+)?([\w-]+)\s*\))?")
_YAML = "tag:yaml.org,2002:"
_PLAIN_DATA = {_YAML + kind for kind in ("str", "int", "float", "bool", "null", "timestamp", "value", "map", "seq")}


def parse(path: Path, text: str) -> PersonaFile:
    """Parse the YAML of a persona. Mistakes are returned in the result's `problems`."""
    # Text that is copied from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda match: " " * len(match[0]), text)
    try:
        # Nodes keep their lines, and their text: YAML would make the keyword `off` false and `1.1` a number.
        root = yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        message = f"not valid YAML: {cause}; indent with spaces, and put quotes around text that holds : or #"
        return PersonaFile([Problem(f"{path}:{mark.line + 1 if mark else 1}", message)])
    if not isinstance(root, MappingNode):
        return PersonaFile([Problem(f"{path}:1", f'not a persona; begin with "version: {VERSION}" and "attributes:"')])
    if _is_too_large(root):
        message = f"past the limit of {_MAX_NODES:,} values, counting each use of an alias; simplify it"
        return PersonaFile([Problem(f"{path}:1", message)])
    return _Reader(path).contents(root)


def _is_too_large(root: Node) -> bool:
    """Return whether the document has too many nodes once its aliases are expanded.

    Aliases of aliases multiply. One that only leads back to itself is left to the reader, which knows its line.
    """
    nodes = [(root, 0)]
    for node, depth in nodes:
        if isinstance(node, SequenceNode) and depth < _DEEPEST:
            nodes += ((each, depth + 1) for each in node.value)
        elif isinstance(node, MappingNode) and depth < _DEEPEST:
            nodes += ((each, depth + 1) for _, each in node.value)
        if len(nodes) > _MAX_NODES:
            return True
    return False


class _Reader:
    """Turns the YAML nodes of a persona into its contents, and collects the mistakes with their lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._problems: list[Problem] = []

    def contents(self, root: MappingNode) -> PersonaFile:
        """Read the top-level keys of the persona."""
        pairs = {key.value: (key, value) for key, value in self._pairs(root)}
        version = self._text(*pairs["version"]) if "version" in pairs else None
        if version is None:
            self._error(root, f'the version is missing; add "version: {VERSION}"')
        elif version != str(VERSION):
            # The rest of a later format would only give mistakes that are none.
            later = version.isdecimal() and float(version) > VERSION
            advice = "upgrade ippserve" if later else f'write "version: {VERSION}"'
            shown = version if later else quoted(version)
            self._error(pairs["version"][0], f"persona version {shown} is not known, only {VERSION}; {advice}")
            return PersonaFile(self._problems)
        description, extends, extends_at, attributes, quirks = "", None, "", [], None
        for name, (key, value) in pairs.items():
            if name not in KEYS:
                advice = 'indent it under "attributes:"' if registry.syntax(name) else suggest(name, KEYS)
                self._error(key, f"unknown key {quoted(name)}; {advice}")
            elif name == "description":
                description = self._text(key, value).strip()
            elif name == "extends" and value.tag != _YAML + "null":
                extends, extends_at = self._text(key, value), self._where(key)
            elif name == "quirks":
                quirks = self._quirks(key, value)
            elif name == "attributes" and isinstance(value, MappingNode):
                attributes = list(self._attributes(value, None, 0))
            elif name == "attributes" and value.tag != _YAML + "null":
                self._error(key, 'attributes is not a mapping; write an indented "name: value" line for each')
        return PersonaFile(self._problems, description, extends, extends_at, attributes, quirks)

    def _quirks(self, key: Node, value: Node) -> frozenset[str]:
        """Read the list of quirks."""
        listed = [] if value.tag == _YAML + "null" else [value]
        if isinstance(value, SequenceNode):
            listed = value.value
        for node in listed:
            if not isinstance(node, ScalarNode):
                self._error(key, f"quirks takes a list of names; write it as in [{', '.join(QUIRKS)}]")
            elif node.value not in QUIRKS:
                advice = suggest(node.value, QUIRKS, f"use {' or '.join(QUIRKS)}")
                self._error(node, f"unknown quirk {quoted(node.value)}; {advice}")
        return frozenset(node.value for node in listed if isinstance(node, ScalarNode))

    def _where(self, node: Node) -> str:
        """Return the `file:line` of a node."""
        return f"{self._path}:{node.start_mark.line + 1}"

    def _error(self, node: Node, message: str) -> None:
        self._problems.append(Problem(self._where(node), message))

    def _text(self, key: Node, value: Node) -> str:
        """Return the text of a key that takes one value."""
        if isinstance(value, ScalarNode):
            return str(value.value)
        self._error(key, f"{key.value} takes one value; remove the list or the mapping")
        return ""

    def _pairs(self, mapping: MappingNode, depth: int = 0) -> list[tuple[Node, Node]]:
        """Return the keys and values of a mapping, with those that `<<` merges into it."""
        own: dict[str, tuple[Node, Node]] = {}
        merged: dict[str, tuple[Node, Node]] = {}
        for key, value in mapping.value:
            if key.tag == _YAML + "merge":
                for each in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(each, MappingNode) or depth > MAX_DEPTH:
                        self._error(key, '"<<" takes other mappings; write "<<: *anchor"')
                        break
                    merged = {pair[0].value: pair for pair in self._pairs(each, depth + 1)} | merged
            elif not isinstance(key, ScalarNode):
                self._error(key, "a key is a list or a mapping; write a name")
            elif key.value in own:
                self._error(key, f"{key.value} is also on line {own[key.value][0].start_mark.line + 1}; remove one")
            else:
                own[key.value] = key, value
        return list((merged | own).values())

    def _attributes(self, mapping: MappingNode, parent: str | None, depth: int) -> Iterator[Attribute]:
        """Yield the attributes of a mapping, or the members of the collection `parent`."""
        for key, node in self._pairs(mapping):
            at = key
            try:
                match = _KEY.fullmatch(key.value)
                if not match:
                    raise ValueError(f'{quoted(key.value)} is not an attribute; write "name" or "name (syntax)"')
                name, tag = match[1], syntax_tag(match[2]) if match[2] else None
                values = []
                for at in _listed(name, node, parent):
                    values.append(self._value(name, at, tag, parent, depth))
                attribute = Attribute.tagged(name, values)
                attribute.encode()  # a value that is too long for the wire shows here, with its line
            except ValueError as error:
                self._error(at, str(error))
            else:
                yield attribute

    def _value(self, name: str, node: Node, tag: int | None, parent: str | None, depth: int) -> tuple[int, Any]:
        """Return the tag and the value that one node gives."""
        if node.tag not in _PLAIN_DATA:
            raise ValueError(f'{name} has the YAML tag {node.tag}; remove it, and write a syntax as "{name} (text)"')
        if isinstance(node, SequenceNode):
            raise ValueError(f"{name} has a list inside a list; IPP has only flat ones")
        if isinstance(node, MappingNode):
            if depth >= MAX_DEPTH:
                raise ValueError(f"collections are nested deeper than the limit of {MAX_DEPTH}")
            members = Attributes(self._attributes(node, name, depth + 1))
            return next(Attribute(name, members, tag, parent=parent).items())
        if node.tag == _YAML + "null":
            return next(Attribute(name, None, tag if tag in OUT_OF_BAND else None).items())
        found = parse_value(name, node.value, tag, parent=parent)
        in_quotes = isinstance(node, ScalarNode) and node.style
        if in_quotes and tag is None and isinstance(found[1], int) and not registry.syntax(name, parent):
            return Tag.TEXT, node.value  # the quotes of "007" say that it is no number
        return found


def _listed(name: str, node: Node, parent: str | None) -> list[Node]:
    """Return the nodes of an attribute's values, whether there is one or a list."""
    if isinstance(node, SequenceNode):
        if not node.value:
            raise ValueError(f"{name} has an empty list; give it a value, or write null for no-value")
        return list(node.value)
    syntax = registry.syntax(name, parent)
    if isinstance(node, ScalarNode) and not node.style and "," in node.value and syntax and syntax.is_set:
        raise ValueError(f"{name} has a comma in its value; write [a, b] for a list, or quotes for one value")
    return [node]
