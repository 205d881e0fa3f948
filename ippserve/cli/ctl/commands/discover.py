"""`discover`: list the printers on the network and on USB."""

from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ippserve.cli.ctl.arguments import Commands, add_command, positive
from ippserve.cli.ctl.output import complain, say, say_json, say_table

if TYPE_CHECKING:
    from ippserve.devices.search import ListedPrinter

SEARCH_SECONDS = 3
NOTHING_FOUND = (
    "No printer was found. Check that it is on, and that it is plugged into this machine or is on the same subnet.",
    "A firewall must let in UDP port 5353 and the answers from UDP port 161. A container needs the host's network.",
    "If you know its address, which is on its self-test page, run: ippservectl add ADDRESS --into DIRECTORY",
)


def register(commands: Commands) -> None:
    """Add the `discover` command."""
    parser = add_command(commands, "discover", "list the printers that DNS-SD, SNMP and USB show")
    parser.set_defaults(run=run)
    parser.add_argument(
        "--timeout",
        type=positive,
        default=SEARCH_SECONDS,
        metavar="SECONDS",
        help="how long to wait for answers (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="write JSON")


def run(arguments: Namespace) -> int:
    """List the printers. The exit status is 1 if there are none and one of the searches failed."""
    printers, has_failed = search(arguments.timeout)
    if arguments.json:
        say_json([_as_json(each) for each in printers])
    elif printers:
        say_table([("NAME", "MODEL", "ADDRESS", "FOUND BY", "URI"), *map(row_of, printers)])
    else:
        for line in NOTHING_FOUND:
            say(line)
    return int(has_failed and not printers)


def search(seconds: float = SEARCH_SECONDS) -> tuple[list["ListedPrinter"], bool]:
    """Return the printers, and whether one of the searches failed, which is also written to standard error."""
    import trio

    from ippserve.devices.search import find_printers

    failures: list[str] = []
    printers = trio.run(find_printers, seconds, failures.append)
    for failure in failures:
        complain(failure)
    return printers, bool(failures)


def row_of(printer: "ListedPrinter") -> tuple[str, ...]:
    """Return a printer's name, model, address, finders and URI, for a table."""
    address = printer.addresses[0] if printer.addresses else ""
    cells = printer.name[:63], printer.make_and_model[:63], address, printer.found_by, printer.uri
    return tuple(cell or "-" for cell in cells)


def _as_json(printer: "ListedPrinter") -> dict[str, Any]:
    """Return a printer's facts with IPP's hyphens in their names, and None for those that it did not give."""
    facts = asdict(printer) | {"found_by": printer.found_by.split(", ")}
    return {name.replace("_", "-"): None if value == "" else value for name, value in facts.items()}
