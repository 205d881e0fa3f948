"""`fault`: make an ippserve printer misbehave, through its route `/api/faults`."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ippserve.cli.ctl.arguments import Commands, add_printer_command, positive
from ippserve.cli.ctl.json_api import JsonApiClient
from ippserve.cli.ctl.output import complain, say, say_json, say_table
from ippserve.client import Client
from ippserve.config import ConfigError

_PATH = "/api/faults"
_COUNTS = ("id", "matched", "fired")


def register(commands: Commands) -> None:
    """Add the `fault` command."""
    summary = "list, cause or clear the faults of an ippserve printer"
    parser = add_printer_command(commands, "fault", summary, run, json=True)
    parser.epilog = "Examples of a rule: media-jam page=3; operation=Print-Job status=503 times=1; recover=all."
    parser.add_argument("words", nargs="*", metavar="[FAULT] KEY=VALUE", help="a rule to add")
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="add the rules of a scenario")
    parser.add_argument("--remove", type=positive, metavar="ID", help="remove a rule, and recover from it")
    parser.add_argument("--clear", action="store_true", help="first remove every rule, and recover from everything")


def run(_: Client, arguments: Namespace) -> int:
    """Remove and add the rules that the arguments name, and then list the server's rules."""
    try:
        rules = _rules_in(arguments.scenario) if arguments.scenario else []
    except ConfigError as error:
        for problem in error.problems:
            complain(str(problem))
        return 1
    if arguments.words:
        rules.append(_parse_rule(arguments.words, urlsplit(arguments.uri).path))

    api = JsonApiClient(arguments)
    answer = None
    if arguments.clear or arguments.remove:
        answer = api.request("DELETE", _PATH if arguments.clear else f"{_PATH}/{arguments.remove}")
    if rules:
        answer = api.request("POST", _PATH, json.dumps(rules).encode())
    listed = (answer or api.request("GET", _PATH))["rules"]
    if arguments.json:
        say_json(listed)
    elif listed:
        rows = [(*(str(rule[key]) for key in _COUNTS), _format_rule(rule)) for rule in listed]
        say_table([("ID", "MATCHED", "FIRED", "RULE"), *rows])
    else:
        say("no rules")
    return 0


def _rules_in(scenario: Path) -> list[dict[str, Any]]:
    """Return the rules of a scenario file."""
    from ippserve.emulator.faults.scenario import read_scenario

    return [entry.rule.keys for entry in read_scenario(scenario)]


def _parse_rule(words: list[str], queue: str) -> dict[str, Any]:
    """Return the rule that `[FAULT] KEY=VALUE...` stands for. It is for `queue` unless it is about a certificate."""
    rule: dict[str, Any] = {} if "=" in words[0] else {"fault": words[0]}
    for word in words[len(rule) :]:
        key, equals, value = word.partition("=")
        if not equals:
            raise ValueError(f'"{word}" has no value; write KEY=VALUE')
        outer, dot, inner = key.partition(".")
        if dot and isinstance(rule.setdefault(outer, {}), dict):
            rule[outer][inner] = value
        elif outer in rule:
            raise ValueError(f"{outer} is given twice; remove one")
        else:
            rule[key] = value
    if queue.strip("/") and not str(rule.get("fault")).endswith("certificate"):
        rule.setdefault("queue", queue)
    return rule


def _format_rule(rule: dict[str, Any]) -> str:
    """Return a rule as it would be written on the command line."""
    words: list[str] = []
    for key, value in rule.items():
        if isinstance(value, dict):
            words += (f"{key}.{name}={_format_value(each)}" for name, each in value.items())
        elif key not in _COUNTS:
            words.append(f"{key}={_format_value(value)}")
    return " ".join(words)


def _format_value(value: Any) -> str:
    """Return a key's value as text, with commas between the values of a list."""
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
