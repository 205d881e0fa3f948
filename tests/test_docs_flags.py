"""The docs and the parsers have the same flags. tests/config/test_reference.py compares those of the server."""

import re
import shlex

import pytest

from ippserve.cli import ctl, proxy, transform
from ippserve.config.flags import FLAGS
from ippserve.fax import mailto
from tests.support.docs import DOCS, PAGES, examples, links, prose, sections

FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|-\w)(?![\w-])")
EVERYWHERE = {"-h", "--help", "--version"}
CLIENT = sections(DOCS / "reference/client.md")


def flags_of(parser):
    return {flag for action in parser._actions for flag in action.option_strings} - EVERYWHERE


def commands_in(parsers, prefix):
    for name, parser in parsers.items():
        if subcommands := parser.get_default("commands"):
            yield from commands_in(subcommands, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", flags_of(parser)


CTL = dict(commands_in(ctl._parser()[1], "ippservectl"))
COMMANDS = CTL | {
    "ippserve": set(FLAGS) - EVERYWHERE,
    "ippserve-mailto": flags_of(mailto._parser()),
    "ippserve-proxy": flags_of(proxy._parser()),
    "ippserve-transform": flags_of(transform._parser()),
}
ROWS = {
    f"ippservectl {name}": flags
    for name, flags in re.findall(r"(?m)^\| `([a-z]+(?: [a-z]+)?)[^`]*` \|[^|]*\|([^|]*)\|$", CLIENT["ippservectl"])
}


def flags_in(text):
    """Those that are written as code."""
    return set(FLAG.findall(" ".join(re.findall(r"(?s)```.*?```|`[^`]+`", text)))) - EVERYWHERE


def flags_in_tables(text):
    return flags_in(" ".join(re.findall(r"(?m)^\| `-.*?(?<!\\)\|", text)))


def section_at(link):
    page, _, anchor = link.partition("#")
    return sections(DOCS / "reference" / page)[anchor]


@pytest.mark.parametrize(
    ("command", "link"),
    [
        ("ippserve-mailto", "fax.md#mail"),
        ("ippserve-proxy", "proxies.md#ippserve-proxy"),
        ("ippserve-transform", "transforms.md#the-command"),
    ],
)
def test_a_program(command, link):
    assert flags_in_tables(section_at(link)) == COMMANDS[command]


def test_every_command_of_ippservectl_has_a_row():
    assert ROWS.keys() == CTL.keys()


@pytest.mark.parametrize("command", CTL)
def test_a_command_of_ippservectl(command):
    """Its row lists its flags, or links to the sections that do."""
    shared, row = flags_in_tables(CLIENT["reaching-the-printer"]), ROWS[command]
    assert flags_in(row) <= flags_in_tables(CLIENT["ippservectl"])
    elsewhere = "".join(map(section_at, links(row)))
    assert CTL[command] - shared <= flags_in(row + elsewhere)
    assert flags_in(row) | flags_in_tables(elsewhere) <= CTL[command]
    without_a_printer = ("discover", "drivers", "ldap schema", "ldap find", "service install", "service remove")
    assert shared <= CTL[command] or command.removeprefix("ippservectl ") in without_a_printer


def test_no_page_names_a_flag_that_is_gone():
    mentioned = {flag for page in PAGES for flag in re.findall(r"`(--[a-z-]+)", prose(page))}
    assert mentioned - EVERYWHERE - set().union(*COMMANDS.values()) == set()


def test_no_example_has_a_flag_that_its_command_lacks():
    scripts = "".join(script for page in PAGES for script in examples(page, "sh")).replace("\\\n", "")
    for command, flags in COMMANDS.items():
        for arguments in re.findall(rf"(?m)(?:^|[|&(/=]\S*|^ +) ?{command} ([^|&#)\n]*)", scripts):
            assert set(filter(FLAG.fullmatch, shlex.split(arguments))) <= flags | EVERYWHERE, f"{command} {arguments}"


def test_a_flag_cannot_be_abbreviated(capsys):
    with pytest.raises(SystemExit):
        ctl.main(["ldap", "schema", "--form", "ldif"])
    assert "unrecognized arguments: --form" in capsys.readouterr().err
