"""The server as a process: its log, its greeting and its signals."""

import gc
import logging
import os
import resource
import shlex
import shutil
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import trio

from ippserve.base.environment import state_home
from ippserve.cli.idle import wait_until_idle
from ippserve.cli.logs import LogError, log_to
from ippserve.cli.notifying import Notifier
from ippserve.cli.reloading import Reloader
from ippserve.config import Configuration
from ippserve.config.settings import Settings
from ippserve.server import Server
from ippserve.store import StoreError
from ippserve.transport import ListenError, TlsError, take_sockets

log = logging.getLogger(__name__)

_SPARE_DESCRIPTORS = 256


class StartupError(Exception):
    """The server cannot start. The text says why, and what to do."""


def run(settings: Settings, load: Callable[[], Configuration]) -> None:
    """Serve until SIGTERM or SIGINT, or until idle for long enough. SIGHUP calls `load`. Raises `StartupError`."""
    reloader = Reloader(settings, load)
    try:
        log_to(settings.log_file, settings.log_level)
    except LogError as error:
        raise StartupError(str(error)) from None
    _make_room_for_clients(settings)
    with ExitStack() as resources:
        try:
            server = Server(settings, resources, _writable_home(), take_sockets())
        except (ListenError, StoreError, TlsError, ValueError) as error:
            raise StartupError(str(error)) from None
        except OSError as error:
            raise StartupError(f"cannot use {error.filename}: {error.strerror}") from None
        _collect_garbage_sooner()
        trio.run(_serve_until_signal, server, reloader)


async def _serve_until_signal(server: Server, reloader: Reloader) -> None:
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with trio.open_nursery() as nursery:
            await nursery.start(reloader.run, server)
            nursery.start_soon(Notifier().run, server.system)
            nursery.start_soon(server.run)
            if server.settings.idle_exit:
                nursery.start_soon(_stop_when_idle, server, nursery.cancel_scope)
            _greet(server)
            log.info("stopping on %s", signal.Signals(await anext(signals)).name)
            nursery.cancel_scope.cancel()


async def _stop_when_idle(server: Server, scope: trio.CancelScope) -> None:
    seconds = server.settings.idle_exit
    while True:
        await wait_until_idle(server.system, server.clients, seconds, keeps_jobs=server.store.spool.durable)
        if not (server.publisher and server.publisher.is_busy):
            break
        await server.publisher.settle()
    scope.cancel()
    log.info("stopping after %g s with nothing to do", seconds)


def _make_room_for_clients(settings: Settings) -> None:
    """Connections must never take the descriptors that jobs need. A client that is uploading has two."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * settings.max_clients + _SPARE_DESCRIPTORS
    if soft != resource.RLIM_INFINITY and soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (needed if hard == resource.RLIM_INFINITY else min(needed, hard), hard)
            )
        if (limit := resource.getrlimit(resource.RLIMIT_NOFILE)[0]) < needed:
            settings.max_clients = max(1, (limit - min(_SPARE_DESCRIPTORS, limit // 2)) // 2)
            log.info("only %d files may be open, so MaxClients is %d", limit, settings.max_clients)


def _collect_garbage_sooner() -> None:
    """A job and its documents refer to each other, so only a full collection frees one that has waited in a queue.

    By default thousands pile up before that, and the process keeps the memory of the largest pile. Full collections
    are cheap once what start-up has made is left out of them. Young ones can wait until the requests in hand are over.
    """
    gc.freeze()
    gc.set_threshold(5000, 2, 0)


def _writable_home() -> Path | None:
    """Where a server with no directory of its own keeps its certificate, so that clients can go on trusting it."""
    directory = state_home()
    existing = next(filter(os.path.exists, [directory, *directory.parents]))
    return directory if directory.is_absolute() and os.access(existing, os.W_OK) else None


def _greet(server: Server) -> None:
    system = server.system
    log.info("spooling to %s", server.store.spool.directory)
    lines = [
        f"{printer.attributes['printer-name']}{' (default)' * (printer is system.default_printer)}: "
        f"{system.origin.ipp(printer.path)}"
        for printer in system.printers.values()
    ]
    uri = shlex.quote(system.origin.ipp("/ipp/print"))
    print(*lines, f"Try: echo Hello | {_client()} print --wait {uri} -", sep="\n", flush=True)


def _client() -> str:
    """`ippservectl` as the user's shell can find it."""
    beside = Path(sys.executable).with_name("ippservectl")
    if shutil.which("ippservectl") or not beside.exists():
        return "ippservectl"
    return shlex.quote(str(beside.relative_to(Path.cwd()) if beside.is_relative_to(Path.cwd()) else beside))
