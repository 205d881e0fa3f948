"""`ippserve-proxy`: fetches a queue's jobs and prints them on a device."""

import argparse
import hashlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

import trio

from ippserve import __version__
from ippserve.base.environment import state_home
from ippserve.base.platforms import NEEDS_UNIX, is_unix
from ippserve.cli.ctl.output import printable, say
from ippserve.cli.logs import TimedFormatter
from ippserve.client import trust
from ippserve.client.endpoint import Endpoint
from ippserve.devices.schemes import STANDALONE_SCHEMES

if is_unix():
    from ippserve.proxy import LocalQueue, Login, Proxy, Refused
    from ippserve.store import StoreError

log = logging.getLogger("ippserve.proxy")


class _Parser(argparse.ArgumentParser):
    """A parser that exits with the status 1 for a mistake, as `ippproxy` does."""

    def error(self, message: str) -> NoReturn:
        """Show the usage and the mistake, and exit."""
        self.exit(1, f"{self.format_usage()}{self.prog}: {message}\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the proxy until a signal comes, and return the exit status."""
    arguments = _parse(argv)
    if not is_unix():
        print(f"ippserve-proxy: the proxy {NEEDS_UNIX}", file=sys.stderr)
        return 1
    _start_logging(arguments.verbose)
    password = arguments.password or os.environ.get("IPPSERVE_PASSWORD")
    # The converter's processes inherit the environment.
    os.environ.pop("IPPSERVE_PASSWORD", None)
    login = Login(arguments.uri, arguments.user, password, arguments.ca, arguments.insecure)
    try:
        with ExitStack() as resources:
            directory = arguments.state or _state_directory(arguments.uri, arguments.device)
            local = LocalQueue(directory, arguments.device, arguments.format, arguments.name, resources)
            log.info("keeping the journal in %s", directory)
            proxy = Proxy(local, login)
            if arguments.deregister:
                trio.run(proxy.deregister)
            else:
                trio.run(_run_until_signal, proxy, local)
    except (Refused, StoreError, ValueError) as error:
        print(f"ippserve-proxy: {printable(str(error))}", file=sys.stderr)
        return 1
    return 0


async def _run_until_signal(proxy: "Proxy", local: "LocalQueue") -> None:
    """Run the proxy until SIGTERM or SIGINT has stopped it, or the server refuses it."""

    async def stop_on_signals() -> None:
        async for number in signals:
            proxy.stop()
            log.info("stopping on %s", signal.Signals(number).name)

    def announce_queue(uri: str) -> None:
        say(f"{local.name} ({local.uuid}) prints the jobs of {uri}")

    refusal = None
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(stop_on_signals)
            try:
                await proxy.run(announce_queue)
            except Refused as error:
                refusal = error
            nursery.cancel_scope.cancel()
    if refusal:
        raise refusal


def _parser() -> _Parser:
    """Return the parser of the command line."""
    parser = _Parser(
        prog="ippserve-proxy", description="Fetch a queue's jobs, and print them on a device.", allow_abbrev=False
    )
    add = parser.add_argument
    add("uri", metavar="URI", help="a queue, such as ipps://host/ipp/print/lab, or the server's /ipp/system")
    *schemes, last_scheme = STANDALONE_SCHEMES
    add("-d", dest="device", metavar="DEVICE-URI", help=f"the printer: {', '.join(schemes)} or {last_scheme}")
    add(
        "-m",
        dest="format",
        metavar="TYPE",
        type=_media_type,
        help="the format to send (default on port 9100: application/vnd.hp-pcl)",
    )
    add("-p", dest="password", help="the user's password; IPPSERVE_PASSWORD keeps it off the command line")
    add("-u", dest="user", help="the queue's ProxyUser, or a member of its AuthProxyGroup (default: your login name)")
    add("-v", dest="verbose", action="count", default=0, help="log each job; twice, each event")
    add("--name", help="what users call the device when they release a job (default: its address)")
    add("--state", metavar="DIRECTORY", type=Path, help="where to keep the device's UUID and the current job")
    add("--deregister", action="store_true", help="take the device off the queue, and exit")
    add("--version", action="version", version=__version__)
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--ca", metavar="FILE", help="trust only the certificates in this file for the server")
    either.add_argument("--insecure", action="store_true", help="accept any certificate from the server")
    return parser


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse and check the command line, and exit if it has a mistake."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    arguments.device = arguments.device or os.environ.get("DEVICE_URI")
    if not arguments.device:
        parser.error("name the printer with -d, as in -d socket://printer.example.com")
    if ":" in (arguments.user or ""):
        parser.error("a user's name cannot have a colon")
    try:
        if arguments.ca:
            trust.verifying_context(arguments.ca)
    except OSError:
        parser.error(f"cannot read {arguments.ca}")
    except ValueError as error:
        parser.error(str(error))
    return arguments


def _media_type(text: str) -> str:
    """Parse an argument as a media type."""
    if not all(text.partition("/")):
        raise argparse.ArgumentTypeError(f"{text!r} is not a media type such as image/pwg-raster")
    return text.lower()


def _state_directory(uri: str, device_uri: str) -> Path:
    """Return the default state directory for a queue and a device.

    It depends only on their addresses, because a new password or option must not make this another device.
    """
    device = urlsplit(device_uri)
    key = f"{Endpoint.parse(uri).uri} {device.scheme}://{device.netloc.rpartition('@')[2]}{device.path}"
    return state_home() / "proxies" / hashlib.sha256(os.fsencode(key)).hexdigest()[:16]


def _start_logging(verbosity: int) -> None:
    """Send the log to standard error, with more detail for each `-v`."""
    handler = logging.StreamHandler()
    handler.setFormatter(TimedFormatter())
    logging.getLogger().addHandler(handler)
    logging.getLogger("ippserve").setLevel((logging.WARNING, logging.INFO, logging.DEBUG)[min(verbosity, 2)])


if __name__ == "__main__":
    sys.exit(main())
