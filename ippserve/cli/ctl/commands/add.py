"""`add`: ask a printer what it is, and make a queue for it."""

import os
import shlex
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from ippserve import formats
from ippserve.cli.ctl import new_queue
from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, admin_token, connect
from ippserve.cli.ctl.commands import discover
from ippserve.cli.ctl.output import say, say_table
from ippserve.ipp import IPPError, Op
from ippserve.ipp.uris import DEFAULT_PORTS, RAW_PORTS, names_loopback

if TYPE_CHECKING:
    from ippserve.devices.probing import ProbeResult

_OTHER_DRIVERS_SHOWN = 3


def register(commands: Commands) -> None:
    """Add the `add` command."""
    parser = add_command(commands, "add", "make a queue for a real printer")
    parser.set_defaults(run=partial(run, parser), printer_command=True)
    parser.add_argument(
        "printer",
        nargs="?",
        metavar="HOST-OR-URI",
        help="the printer (default on a terminal: pick from a list)",
    )
    parser.add_argument("server_uri", nargs="?", metavar="SERVER", help="the same as --server")
    parser.add_argument("--into", type=Path, metavar="DIRECTORY", help="the directory for ippserve -C")
    parser.add_argument("--server", metavar="URI", help="a running server, such as ipp://localhost:8631")
    parser.add_argument("--name", help="the name of the queue (default: from the printer's model)")
    parser.add_argument("--driver", metavar="NAME", help="a name that `drivers` lists (default: the best that fits)")
    parser.add_argument("--serve", action="store_true", help="with --into, then start the server for the whole network")
    add_connection_options(parser, peer="the server")


def run(parser: ArgumentParser, arguments: Namespace) -> None:
    """Probe the printer, say what that showed, and make its queue."""
    from ippserve.transform.drivers.matching import driver_names

    drivers = driver_names()
    origin = _check_arguments(parser, arguments, drivers)
    result = _probe(arguments)
    say(f"Printer: {result.public_uri}")
    for sentence in result.learned:
        say(f"  {sentence}")
    if result.not_learned:
        say("Not known:")
    for sentence in result.not_learned:
        say(f"  {sentence}")

    driver = _choose_driver(result, arguments.driver, drivers)
    name = arguments.name or result.suggested_name
    if origin:
        _add_to_server(origin, name, result, driver, arguments)
    else:
        _add_to_directory(name, new_queue.queue_text(result, driver, drivers), result, arguments)


def _check_arguments(parser: ArgumentParser, arguments: Namespace, drivers: list[str]) -> str | None:
    """Refuse mistakes before the printer is asked. Return the server's URI without a path, or None for `--into`."""
    server = arguments.server or arguments.server_uri
    if sum(bool(each) for each in (arguments.into, arguments.server, arguments.server_uri)) != 1:
        parser.error("say where the queue goes: either --into DIRECTORY, or a running server's URI")
    if arguments.serve and server:
        parser.error("--serve needs --into")
    if arguments.printer is None and not _is_on_terminal():
        parser.error("give the printer's address or URI; ippservectl discover lists them")
    if arguments.driver is not None and arguments.driver not in drivers:
        _check_installed(parser, arguments.driver, drivers, is_for_server=bool(server))
    if arguments.name is not None:
        new_queue.check_name(arguments.name)
    if not server:
        return None
    parts = urlsplit(server)
    if parts.scheme not in DEFAULT_PORTS or not parts.hostname or parts.port in RAW_PORTS:
        parser.error("the printer comes first, and then the server, with a URI such as ipp://localhost:8631")
    return f"{parts.scheme}://{parts.netloc}"


def _check_installed(parser: ArgumentParser, name: str, built_in: list[str], *, is_for_server: bool) -> None:
    """Refuse a name that is not that of an installed driver. A server may have drivers that this machine lacks."""
    from ippserve.transform.drivers.installed import sources

    if is_for_server and sources.is_well_formed(name) and any(each in name for each in ":/."):
        return
    try:
        sources.read_ppd(name)
    except sources.UnknownDriver as error:
        parser.error(f"{error} The built-in drivers are {', '.join(built_in)}")


def _probe(arguments: Namespace) -> "ProbeResult":
    """Probe the printer that was named, or one that the user picks. Raises `ValueError`."""
    import trio

    from ippserve.devices.device import DeviceError
    from ippserve.devices.printer_address import PrinterAddress
    from ippserve.devices.probing import ProbeResult, probe, probe_found

    try:
        if arguments.printer is not None:
            return trio.run(probe, arguments.printer)
        printers, _ = discover.search()
        if not printers:
            raise ValueError(" ".join(discover.NOTHING_FOUND))
        numbered = {str(number): each for number, each in enumerate(printers, 1)}
        say_table([(number, *discover.row_of(each)) for number, each in numbered.items()])
        number = _ask("The printer's number, or nothing to stop: ", list(numbered))
        if not number:
            raise ValueError("no printer was chosen")
        return trio.run(probe_found, numbered[number])
    except DeviceError as error:
        if "://" not in (arguments.printer or ""):
            raise ValueError(str(error)) from None
        address = PrinterAddress.parse(arguments.printer)
        if not (arguments.driver and address.scheme):
            raise ValueError(f"{error} To add it all the same, give its whole URI and --driver.") from None
        return ProbeResult(address.uri(), not_learned=(str(error),))


def _choose_driver(result: "ProbeResult", wanted: str | None, drivers: list[str]) -> str | None:
    """Return the driver to name for the queue, and say why. None leaves the choice to the queue."""
    choice = result.driver
    if wanted:
        say(f"Driver: {wanted}, as you asked.")
        language = formats.BUILT_IN_DRIVERS.get(wanted)
        if result.speaks_ipp and language and language not in result.ipp_formats:
            say("  The printer does not list that language, and may refuse it.")
        return wanted
    if choice.name:
        say(f"Driver: {choice.name}. {choice.reason}")
        for other in result.suggestions[1 : 1 + _OTHER_DRIVERS_SHOWN]:
            say(f"  Or --driver {shlex.quote(other.name)}")
        # An IPP printer's queue picks a format for each job, from all that the printer takes.
        return None if result.ipp_formats else choice.name
    say(f"Driver: none. {choice.reason}")
    question = f"The printer's self-test page lists its languages. Type one of {', '.join(drivers)}, or nothing: "
    answer = _ask(question, drivers) if _is_on_terminal() else None
    if not answer:
        say(f"  Phones cannot print to the queue until it has one. --driver takes {', '.join(drivers)}.")
        say("  It also takes the installed drivers, which ippservectl drivers WORDS searches.")
    return answer


def _add_to_directory(name: str, text: str, result: "ProbeResult", arguments: Namespace) -> None:
    """Write the queue's file, and then start the server or say how to."""
    is_secret = result.public_uri != result.uri
    path = new_queue.save_queue(text, arguments.into, name, is_secret=is_secret)
    say(f"Wrote {path}" + (", which only its owner can read, because it holds a password" if is_secret else ""))
    flags = ["-C", str(arguments.into), "-d", str(arguments.into / "spool"), "--listen", "*"]
    if arguments.serve:
        say(f"Starting the server. Next time, run: ippserve {shlex.join(flags)}")
    else:
        say(f"Next, reload your server, or start one: ippserve {shlex.join(flags)}")
    _say_how_to_print(f"ipp://localhost:8631/ipp/print/{quote(name)}")
    if arguments.serve:
        os.execv(sys.executable, [sys.executable, "-m", "ippserve", *flags])


def _add_to_server(origin: str, name: str, result: "ProbeResult", driver: str | None, arguments: Namespace) -> None:
    """Make the queue on a running server, and let it take and print jobs."""
    with connect(f"{origin}/ipp/system", arguments, token=admin_token()) as system:
        path = new_queue.create_queue(system, name, result.uri, driver)
    with connect(origin + path, arguments, token=admin_token()) as queue:
        try:
            queue.request(Op.ENABLE_PRINTER)
            queue.resume()
        except (IPPError, OSError) as error:
            raise ValueError(f"{queue.uri} was made, but could not be enabled and resumed: {error}") from None
    say(f"Made {queue.uri}")
    if not names_loopback(urlsplit(origin).hostname or ""):
        say("The printer was asked from this machine. Whether the server can reach it was not checked.")
    _say_how_to_print(queue.uri)


def _say_how_to_print(uri: str) -> None:
    say(f"To try it: echo Hello | ippservectl print {shlex.quote(uri)} - --wait")


def _is_on_terminal() -> bool:
    """Return whether someone is there to see a question and to answer it."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _ask(question: str, answers: list[str]) -> str | None:
    """Ask until one of the answers is typed, and return it. Return None for an empty line or the end of the input."""
    while True:
        try:
            answer = input(question).strip().lower()
        except EOFError:
            return None
        if not answer or answer in answers:
            return answer or None
