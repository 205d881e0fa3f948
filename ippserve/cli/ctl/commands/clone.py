"""`clone`: make a queue that reports the same attributes as a real printer."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, connect
from ippserve.cli.ctl.output import say
from ippserve.ipp.decoder import MAX_SIZE


def register(commands: Commands) -> None:
    """Add the `clone` command."""
    parser = add_command(commands, "clone", "copy a printer into a queue's file")
    parser.set_defaults(run=run)
    parser.add_argument(
        "source",
        metavar="URI-OR-FILE",
        help="a printer, its captured response to Get-Printer-Attributes, or the file of ipptool --ippserver; "
        "- is standard input",
    )
    parser.add_argument("--into", type=Path, required=True, metavar="DIRECTORY", help="the directory for ippserve -C")
    parser.add_argument("--name", required=True, help="the name of the queue")
    parser.add_argument("--anonymize", action="store_true", help="remove serial numbers, names and addresses")
    parser.add_argument("--force", action="store_true", help="replace a queue of that name")
    add_connection_options(parser)


def run(arguments: Namespace) -> None:
    """Read a printer's attributes from the printer or from a file, and save them as a queue's file."""
    from ippserve.emulator.clones.anonymize import anonymized
    from ippserve.emulator.clones.queue_file import save_queue
    from ippserve.emulator.clones.read_printer import ask_printer, read_original

    if "://" in arguments.source:
        with connect(arguments.source, arguments) as client:
            original = ask_printer(client)
    else:
        original = read_original(_contents(arguments.source), Path(arguments.source))
    if arguments.anonymize:
        original = anonymized(original)
    path = save_queue(original, arguments.into, arguments.name, replace=arguments.force)
    say(f"Cloned {len(original.attributes)} attributes into {path}")
    say(f"Try: ippserve -C {shlex.quote(str(arguments.into))}")


def _contents(name: str) -> bytes:
    """Return the contents of a file, or of standard input for `-`. Raises `ValueError` if they are too large."""
    with sys.stdin.buffer if name == "-" else open(name, "rb") as file:
        octets = file.read(MAX_SIZE + 1)
    if len(octets) > MAX_SIZE:
        raise ValueError(f"{name} is larger than the limit of {MAX_SIZE >> 20} MiB; is it the right file?")
    return octets
