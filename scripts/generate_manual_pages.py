"""Writes the manual pages in man/. Run it with `make man`.

A command's page comes from the tables of its `--help`. The page of the configuration files comes from the reference,
which a test compares with the table of directives.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

from ippserve.cli import ctl, proxy, server, transform
from ippserve.config.flags import FLAGS
from ippserve.fax import mailto

CHECKOUT = Path(__file__).resolve().parents[1]
_CONFIGURATION = "ippserve.conf.5"
_ESCAPES = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", '"': r"\(dq", "^": r"\(ha", "~": r"\(ti"}


def pages() -> dict[str, str]:
    """Return the text of each page by the name of its file."""
    parsers = ctl._parser()[0], proxy._parser(), transform._parser(), mailto._parser()
    bodies = {"ippserve.1": _server_page(), _CONFIGURATION: _configuration_page()}
    bodies |= {f"{parser.prog}.1": _command_page(parser) for parser in parsers}
    texts = {}
    for file, body in bodies.items():
        name, section = file.rsplit(".", 1)
        others = [other.rsplit(".", 1) for other in sorted(bodies) if other != file]
        lines = [
            r".\" Written by scripts/generate_manual_pages.py. Do not edit.",
            f'.TH {_escaped(name.upper())} {section} "" ippserve',
            ".nh",
            ".ad l",
            *body,
            ".SH SEE ALSO",
            ", ".join(f"{_bold(other)}({number})" for other, number in others),
            ".PP",
            "The guides and the reference are in the docs folder of the source.",
        ]
        texts[file] = "\n".join(lines) + "\n"
    return texts


def _escaped(text: str) -> str:
    """Return text as roff that shows it unchanged, even at the start of a line."""
    text = "".join(_ESCAPES.get(each, each if each.isascii() else rf"\[u{ord(each):04X}]") for each in text)
    return rf"\&{text}" if text.startswith(".") else text


def _bold(text: str) -> str:
    return rf"\fB{_escaped(text)}\fR"


def _italic(text: str) -> str:
    return rf"\fI{_escaped(text)}\fR"


def _name_section(name: str, description: str) -> list[str]:
    """Return the NAME section, which `whatis` reads, from the first sentence of a description."""
    summary = description.split(". ")[0].removesuffix(".")
    return [".SH NAME", rf"{_escaped(name)} \- {_escaped(summary[0].lower() + summary[1:])}"]


def _server_page() -> Iterator[str]:
    """Yield the lines of the page of `ippserve`."""
    yield from _name_section("ippserve", "An IPP print server and virtual printer")
    yield ".SH SYNOPSIS"
    for usage in server.USAGES:
        yield from (f"{_bold('ippserve')} {_escaped(usage)}", ".br")
    yield ".SH OPTIONS"
    for scope, title in server.FLAG_GROUPS:
        yield f".SS {_escaped(title)}"
        for name, flag in FLAGS.items():
            if flag.directive.scope is scope:
                yield from (".TP", f"{_bold(name)} {_italic(flag.takes)}" if flag.takes else _bold(name))
                yield _escaped(flag.help)


def _command_page(parser: argparse.ArgumentParser) -> Iterator[str]:
    """Yield the lines of the page of a command that argparse parses, with all its subcommands."""
    yield from _name_section(parser.prog, parser.description or "")
    yield from (".SH SYNOPSIS", _synopsis(parser), ".SH DESCRIPTION")
    yield from _paragraphs(parser.description, parser.epilog)
    yield ".SH OPTIONS"
    yield from _arguments(parser)
    commands = list(_subcommands(parser))
    if commands:
        yield ".SH COMMANDS"
    for command in commands:
        yield from (f".SS {_escaped(command.prog)}", _synopsis(command), ".PP")
        yield from _paragraphs(command.description, command.epilog)
        yield from _arguments(command, with_help=False)


def _paragraphs(*texts: str | None) -> Iterator[str]:
    """Yield the texts that are given, each as a paragraph."""
    yield "\n.PP\n".join(_escaped(" ".join(text.split())) for text in texts if text)


def _subcommands(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """Yield the parser of every command below this one, in the order of their names."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for _, command in sorted(action.choices.items()):
                yield command
                yield from _subcommands(command)


def _visible(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    return [action for action in parser._actions if action.help != argparse.SUPPRESS]


def _value(action: argparse.Action) -> str:
    """Return how the value of an argument is written. argparse's own form changes with the version of Python."""
    name = _italic(str(action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()))
    forms = {0: "", "?": f"[{name}]", "*": f"[{name} ...]", "+": f"{name} ...", argparse.PARSER: f"{name} ..."}
    return forms.get(action.nargs or 0, name) if action.nargs is not None else name


def _term(action: argparse.Action) -> str:
    """Return an argument's flags and its value."""
    return f"{', '.join(map(_bold, action.option_strings))} {_value(action)}".strip()


def _synopsis(parser: argparse.ArgumentParser) -> str:
    """Return a command's name with its positional arguments and the options that it requires."""
    actions = _visible(parser)
    required = [_term(action) for action in actions if action.option_strings and action.required]
    positional = [_term(action) for action in actions if not action.option_strings]
    return " ".join([_bold(parser.prog), f"[{_italic('OPTIONS')}]", *required, *positional])


def _arguments(parser: argparse.ArgumentParser, *, with_help: bool = True) -> Iterator[str]:
    """Yield an entry for each option, and for each positional argument that has a help text."""
    for action in sorted(_visible(parser), key=lambda each: bool(each.option_strings)):
        if (action.option_strings or action.help) and (with_help or action.dest != "help"):
            text = (action.help or "") % {**vars(action), "prog": parser.prog}
            yield from (".TP", _term(action), _escaped(text) or r"\&")


def _configuration_page() -> Iterator[str]:
    """Yield the lines of the page of the configuration files."""
    reference = (CHECKOUT / "docs/reference/configuration.md").read_text(encoding="utf-8")
    yield from _name_section("ippserve.conf", "The files that configure ippserve: system.conf and print/NAME.conf")
    part = reference[reference.index("## The directory") : reference.index("## Personas")]
    for index, text in enumerate(re.split(r"(?m)^```.*\n", part)):
        if index % 2:
            yield from (".PP", ".EX", *map(_escaped, text.splitlines()), ".EE")
        else:
            for block in filter(str.strip, text.split("\n\n")):
                yield from _markdown_block(block.strip())


def _markdown_block(block: str) -> Iterator[str]:
    """Yield a heading, a table, a list or a paragraph of Markdown as roff."""
    if block.startswith("#"):
        marks, _, title = block.partition(" ")
        yield f".SH {_escaped(title.upper())}" if marks == "##" else f".SS {_escaped(title)}"
    elif block.startswith("|"):
        heads, _, *rows = ([cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in block.splitlines())
        for row in rows:
            cells = dict(zip(heads[1:], row[1:], strict=True))
            default = cells.pop("Default", "")
            yield from (".TP", _inline(row[0]), _inline(" ".join(cells.values())))
            if default:
                yield f"Default: {_inline(default)}."
    elif block.startswith("- "):
        for item in re.split(r"(?m)^- ", block)[1:]:
            yield from (r".IP \(bu 2", _inline(item))
    else:
        yield from (".PP", _inline(block))


def _inline(markdown: str) -> str:
    """Return Markdown as one line of roff, with code in bold and a link as its text."""
    text = re.sub(r"\[([^][]+)\]\([^)]+\)", r"\1", " ".join(markdown.split())).replace(r"\|", "|")
    return "".join(_bold(part) if index % 2 else _escaped(part) for index, part in enumerate(text.split("`")))


def main() -> None:
    """Write every page."""
    for file, text in pages().items():
        path = CHECKOUT / "man" / f"man{file[-1]}" / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="ascii")


if __name__ == "__main__":
    main()
