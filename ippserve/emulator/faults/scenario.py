"""Reads scenarios, which are YAML files of rules."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from ippserve.config.problems import ConfigError, Problem, Report, quoted
from ippserve.config.source import read_text
from ippserve.emulator.faults.rules import SCENARIO_VERSION, Rule, RuleError, normalized_key, unpack_scenario

_MAX_DEPTH = 8
_MAX_NODES = 100_000


class ScenarioRule(NamedTuple):
    """A rule, with its place in the scenario file."""

    rule: Rule
    lines: dict[str | None, str]
    """The `file:line` of each key, and under None that of the rule's start."""

    def problem(self, error: RuleError) -> Problem:
        """Return an error in this rule as a problem at the line of the key at fault."""
        return _problem(self.lines, error)


def read_scenario(path: Path) -> list[ScenarioRule]:
    """Return the rules of a scenario file. Raises `ConfigError`, which lists the mistake of each faulty rule."""
    root, report, entries = _compose(path), Report(), []
    try:
        rules, seed = unpack_scenario(_NodeReader(path).value(root))
    except RuleError as error:
        raise ConfigError([_problem(_key_lines(path, root), error)]) from None
    nodes: list[Node] = next((value.value for key, value in root.value if key.value == "rules" and rules), [])
    for position, (mapping, node) in enumerate(zip(rules, nodes, strict=True)):
        try:
            entries.append(ScenarioRule(Rule(mapping, seed + position), _key_lines(path, node)))
        except RuleError as error:
            report.add(_problem(_key_lines(path, node), error))
    report.finish()
    return entries


def _compose(path: Path) -> MappingNode:
    """Parse a file into YAML nodes, which keep their line numbers. Raises `ConfigError`."""
    # Text that is copied from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda match: " " * len(match[0]), read_text(path))
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    # PyYAML lets Python's own errors through, as for an escape that is past the end of Unicode.
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        message = f"not valid YAML: {cause}; indent with spaces, and put quotes around text that holds : # or *"
        raise ConfigError([Problem(f"{path}:{mark.line + 1 if mark else 1}", message)]) from None
    if not isinstance(root, MappingNode):
        raise ConfigError(
            [Problem(f"{path}:1", f'not a scenario; begin with "version: {SCENARIO_VERSION}" and "rules:"')]
        )
    return root


class _NodeReader:
    """Converts YAML nodes to lists, dictionaries and strings.

    Every scalar stays text. YAML would make the password `no` false, and the IPP status 0x0100 an HTTP status.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._nodes = 0

    def value(self, node: Node, depth: int = 0) -> Any:
        """Return a node's value. Raises `ConfigError` for a bad or repeated key, or past the size limits."""
        self._nodes += 1
        if depth > _MAX_DEPTH or self._nodes > _MAX_NODES:
            raise self._error_at(node, f"past the limit of {_MAX_DEPTH} levels or {_MAX_NODES:,} values; simplify it")
        if isinstance(node, SequenceNode):
            return [self.value(each, depth + 1) for each in node.value]
        if not isinstance(node, MappingNode):
            return node.value
        mapping = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                raise self._error_at(key, "a key is a list or a mapping; write a name")
            if key.value in mapping:
                raise self._error_at(
                    key, f'{quoted(key.value)} is here twice; remove one, or begin a new rule with "- "'
                )
            mapping[key.value] = self.value(value, depth + 1)
        return mapping

    def _error_at(self, node: Node, message: str) -> ConfigError:
        return ConfigError([Problem(_where(self._path, node), message)])


def _where(path: Path, node: Node) -> str:
    """Return a node's position as `file:line`."""
    return f"{path}:{node.start_mark.line + 1}"


def _key_lines(path: Path, node: Node) -> dict[str | None, str]:
    """Return the position of each key of a node, and under None that of the node itself."""
    keys = [key for key, _ in node.value] if isinstance(node, MappingNode) else []
    return {None: _where(path, node), **{normalized_key(key.value): _where(path, key) for key in keys}}


def _problem(lines: dict[str | None, str], error: RuleError) -> Problem:
    """Return an error as a problem at the line of its key, or else at the start of its rule."""
    return Problem(lines.get(error.key, lines[None]), str(error))
