"""`ippservectl`: the client and admin tool."""

import argparse
import importlib
import io
import os
import pkgutil
import signal
import sys
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from ippserve import __version__
from ippserve.cli.ctl import commands
from ippserve.cli.ctl.output import complain, explain
from ippserve.ipp import IPPError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 1 for a failure. A mistake in the arguments exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    try:
        return int(arguments.run(arguments) or 0)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has closed the pipe. Python would report an error when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (IPPError, OSError, ValueError) as error:
        complain(explain(error))
        return 1


class _Parser(argparse.ArgumentParser):
    """A parser that refuses abbreviated flags, so that a new flag never breaks a script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)


def _parser() -> tuple[argparse.ArgumentParser, Mapping[str, argparse.ArgumentParser]]:
    """Return the parser of the whole command line, and the parser of each command by its name."""
    parser: argparse.ArgumentParser = _Parser(
        prog="ippservectl", description="Print to, inspect and control any IPP printer."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    return parser, subparsers.choices


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the command line, allowing options between the positional arguments of a printer command."""
    parser, choices = _parser()
    # Options may stand between file names, which argparse allows only in a parser with no commands of its own.
    for depth, word in enumerate(argv, 1):
        command = choices.get(word)
        if not command:
            break
        if command.get_default("printer_command"):
            return command.parse_intermixed_args(argv[depth:])
        if command.get_default("repeated_flag"):
            return _parse_repeated(command, argv[depth:])
        choices = command.get_default("commands") or {}
    return parser.parse_args(argv)


def _parse_repeated(command: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    """Parse the arguments of a command whose `repeated_flag` may be given thousands of times.

    argparse takes a time that grows with the square of the number of flags, so it is not shown these.
    """
    flag = command.get_default("repeated_flag")
    values, others, words = [], [], deque(argv)
    while words and words[0] != "--":
        word = words.popleft()
        if word.startswith(f"{flag}="):
            values.append(word.partition("=")[2])
        elif word == flag and words and not words[0].startswith("-"):
            values.append(words.popleft())
        else:
            others.append(word)
    arguments = command.parse_intermixed_args([*others, *words])
    setattr(arguments, flag.removeprefix("--").replace("-", "_"), values)
    return arguments
