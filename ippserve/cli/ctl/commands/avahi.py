"""`avahi`: write the files from which Avahi announces the queues of a server that exits when it is idle."""

import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from urllib.parse import urlsplit

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, admin_token, connect
from ippserve.cli.ctl.output import say
from ippserve.ipp import Op


def register(commands: Commands) -> None:
    """Add the `avahi` command."""
    parser = add_command(commands, "avahi", "write an Avahi service file for each queue of a server")
    parser.set_defaults(run=run)
    parser.add_argument("uri", metavar="URI", help="the server on this machine, such as ipp://localhost:8631")
    parser.add_argument(
        "--into", type=Path, required=True, metavar="DIRECTORY", help="where to write, such as /etc/avahi/services"
    )
    parser.add_argument("--port", type=_port, help="the port to announce (default: that of the URI)")
    parser.add_argument(
        "--subtypes", type=_subtypes, default="_print,_universal", metavar="SUBTYPE,...", help="(default: %(default)s)"
    )
    add_connection_options(parser)


def run(arguments: Namespace) -> None:
    """Write an Avahi service file for each of the server's queues, and remove those of queues that are gone."""
    from ippserve.discovery import avahi

    server = urlsplit(arguments.uri)
    if not server.hostname:
        raise ValueError(f"{arguments.uri!r} is not the URI of a server; write one such as ipp://localhost:8631")
    origin = f"{server.scheme}://{server.netloc}"
    port = arguments.port or server.port or 631
    with connect(f"{origin}/ipp/system", arguments, token=admin_token()) as system:
        wanted = {"system-uri": f"{origin}/ipp/system", "requested-attributes": ["printer-xri-supported"]}
        listed = system.request(Op.GET_PRINTERS, wanted)
    offers = {}
    for group in listed.groups:
        xris = group.all("printer-xri-supported")
        if xris:
            path = urlsplit(xris[0]["xri-uri"]).path
            with connect(origin + path, arguments, token=admin_token()) as queue:
                offers[path] = avahi.reported_services(queue.attributes(), origin + path, port, arguments.subtypes)
    written, removed = avahi.save(offers, port, arguments.into)
    for verb, files in (("Wrote", written), ("Removed", removed)):
        for file in files:
            say(f"{verb} {file}")
    if not written:
        say("The server has no queues.")


def _port(text: str) -> int:
    """Parse an argument as a TCP port."""
    if not (text.isdecimal() and 0 < int(text) < 1 << 16):
        raise ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def _subtypes(text: str) -> list[str]:
    """Parse an argument as a list of DNS-SD subtypes."""
    if not re.fullmatch(r"_[\w-]{1,62}(,_[\w-]{1,62})*", text, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not a list of subtypes such as _print,_universal")
    return text.split(",")
