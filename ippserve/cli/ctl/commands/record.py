"""`record`: stand between a client and a real printer, and save the printer's replies for a queue to replay."""

import os
import signal
import socket
import tempfile
from argparse import ArgumentTypeError, Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, connect
from ippserve.cli.ctl.output import complain, explain, say
from ippserve.client.endpoint import Endpoint, userinfo
from ippserve.ipp import IPPError

if TYPE_CHECKING:
    from ippserve.emulator.replay.relay import Relay

_CLIENT_TIMEOUT = 300
_MAX_CLIENTS = 100


def register(commands: Commands) -> None:
    """Add the `record` command."""
    parser = add_command(commands, "record", "pass requests on to a printer, and save its replies for replay")
    parser.set_defaults(run=run)
    parser.add_argument("uri", metavar="PRINTER-URI", help="the real printer")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("printer.replay"),
        metavar="FILE",
        help="the replay file to write (default: %(default)s)",
    )
    parser.add_argument(
        "--listen",
        type=_address,
        default=("127.0.0.1", 0),
        metavar="[ADDRESS:]PORT",
        help="where clients connect (default: a free port of 127.0.0.1)",
    )
    parser.add_argument("--anonymize", action="store_true", help="remove serial numbers, names and addresses")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    add_connection_options(parser)


def _address(text: str) -> tuple[str, int]:
    """Parse an argument as a port, with or without a host before it."""
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) <= 0xFFFF):
        raise ArgumentTypeError(f"{text!r} is not a port, or an address and a port such as 127.0.0.1:8632")
    return host.strip("[]") or "127.0.0.1", int(port)


def run(arguments: Namespace) -> None:
    """Record until interrupted."""
    import trio

    from ippserve import transport
    from ippserve.emulator.clones.read_printer import ask_printer
    from ippserve.emulator.replay.redaction import Redactor
    from ippserve.emulator.replay.relay import Relay

    printer = Endpoint.parse(arguments.uri)
    if any(userinfo(arguments.uri)):
        complain("the user and the password in the URI are not passed on; give them to the client")
    redactor = Redactor(printer.uri, anonymize=arguments.anonymize)
    if arguments.anonymize:
        try:
            with connect(arguments.uri, arguments) as client:
                redactor.learn_printer(ask_printer(client).attributes)
        except (IPPError, OSError, ValueError) as error:
            complain(f"{explain(error)}; its serial number and names are known only once a reply has shown them")
    with ExitStack() as resources:
        try:
            listeners = [resources.enter_context(each) for each in transport.open_listeners([arguments.listen])]
        except transport.ListenError as error:
            raise ValueError(str(error)) from None
        file = resources.enter_context(_create(arguments.output, replace=arguments.force))
        keys = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="ippserve-record-")))
        relay = Relay(
            printer, redactor, file, complain, timeout=arguments.timeout, ca=arguments.ca, insecure=arguments.insecure
        )
        trio.run(_serve, relay, listeners, arguments.listen[0], printer.target, keys)
    complain(f"saved {relay.count} {'exchange' if relay.count == 1 else 'exchanges'} in {arguments.output}")


def _create(path: Path, *, replace: bool) -> TextIO:
    """Create a file that only its owner can read. Raises `ValueError` if it exists and may not be replaced."""

    def open_privately(name: str, flags: int) -> int:
        return os.open(name, flags, 0o600)

    try:
        return open(path, "w" if replace else "x", encoding="utf-8", opener=open_privately)
    except FileExistsError:
        raise ValueError(f"{path} exists; name another file with --output, or replace it with --force") from None


async def _serve(relay: "Relay", listeners: list[socket.socket], host: str, path: str, keys: Path) -> None:
    """Print the URI for clients, and serve them until a signal comes."""
    import trio

    from ippserve import transport
    from ippserve.client.trust import temporary_pins
    from ippserve.transport.http_messages import Authority

    host = socket.gethostname() if host in ("*", "0.0.0.0", "::") else host
    port = listeners[0].getsockname()[1]
    names, tls = transport.ServerNames([host]), transport.Tls("ifrequested", None, keys, [host])

    async def answer(request: transport.Request) -> transport.Response:
        return await names.refusal(request) or await relay.answer(request)

    serve = partial(transport.serve, listeners, answer, max_clients=_MAX_CLIENTS, timeout=_CLIENT_TIMEOUT, tls=tls)
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals, temporary_pins(port):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(serve)
            say(f"ipp://{Authority(host, port)}{path}")
            complain("recording what clients send to that URI; press Ctrl-C to stop")
            await anext(signals)
            nursery.cancel_scope.cancel()
