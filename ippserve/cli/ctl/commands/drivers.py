"""`drivers`: search the built-in and the installed drivers, or find those that fit a printer."""

from argparse import Namespace
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import Commands, add_command
from ippserve.cli.ctl.output import complain, say, say_json, say_table
from ippserve.ipp import Attributes

if TYPE_CHECKING:
    from ippserve.transform.drivers.installed.catalogue import Catalogue

_PACKAGES = "printer-driver-all, foomatic-db-compressed-ppds and openprinting-ppds"


def register(commands: Commands) -> None:
    """Add the `drivers` command."""
    parser = add_command(commands, "drivers", "list the drivers on this machine, or those that fit a printer")
    parser.set_defaults(run=run, repeated_flag="--device-id")
    parser.add_argument("words", nargs="*", metavar="WORDS", help="words that a driver's name or model must have")
    parser.add_argument(
        "--device-id",
        action="append",
        default=[],
        metavar="ID",
        help="list the drivers for the printer with this IEEE 1284 device ID, best first; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="write JSON")


def run(arguments: Namespace) -> None:
    """List the drivers. It is no error if there are none."""
    from ippserve.transform.drivers.installed import catalogue

    installed, words = catalogue.load(), " ".join(arguments.words)
    if arguments.device_id:
        _list_matches(installed, arguments.device_id, words, as_json=arguments.json)
    else:
        _list_search(installed, words, as_json=arguments.json)


def _list_search(installed: "Catalogue", words: str, *, as_json: bool) -> None:
    """List the drivers that have these words, and say which of them lack a program."""
    from ippserve.transform.drivers.installed import choosing

    found = choosing.search(words, installed)
    if as_json:
        say_json([{"name": name, "description": text, "missing": missing} for name, text, missing in found])
    elif found:
        notes = (f" (needs {', '.join(each.missing)})" if each.missing else "" for each in found)
        for each, note in zip(found, notes, strict=True):
            say(f"{each.name} {each.description}{note}")
    if not found:
        advice = choosing.advice(Attributes({"printer-make-and-model": words}))
        complain(f"no driver has these words. {advice or f'The packages {_PACKAGES} have most drivers.'}")


def _list_matches(installed: "Catalogue", device_ids: list[str], words: str, *, as_json: bool) -> None:
    """List the drivers for each device ID. If there are words, only the drivers that have them are listed."""
    from ippserve.transform.drivers.installed import choosing

    wanted = {each.name for each in choosing.search(words, installed)} if words else None
    answers = []
    for device_id in device_ids:
        printer = Attributes({"printer-device-id": device_id})
        suggestions = choosing.suggest(printer, installed)
        shown = [each for each in suggestions if wanted is None or each.name in wanted]
        answers.append({"device_id": device_id, "drivers": [each._asdict() for each in shown]})
        if shown and not as_json:
            say(device_id)
            say_table([("", each.match, each.name, each.description) for each in shown])
        if not suggestions:
            advice = choosing.advice(printer) or "A device ID looks like MFG:Brother;MDL:HL-2270DW;CMD:PJL,PCL;"
            complain(f"no driver fits {device_id!r}. {advice}")
        elif not shown:
            complain(f"no driver that fits {device_id!r} has these words.")
    if as_json:
        say_json(answers)
