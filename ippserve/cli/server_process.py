"""Runs the server as a process: sets up its log and limits, prints its queues and handles its signals."""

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
from ippserve.cli.logs import LogError, log_to
from ippserve.cli.process_one import fork_if_process_one
from ippserve.cli.reload import Reloader
from ippserve.cli.systemd import Notifier, wait_until_idle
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
    fork_if_process_one()
    try:
        log_to(settings.log_file, settings.log_level)
    except LogError as error:
        raise StartupError(str(error)) from None
    _fit_open_file_limit(settings)
    with ExitStack() as resources:
        try:
            server = Server(settings, resources, _writable_home(), take_sockets())
        except (ListenError, StoreError, TlsError, ValueError) as error:
            raise StartupError(str(error)) from None
        except OSError as error:
            raise StartupError(f"cannot use {error.filename}: {error.strerror}") from None
        _tune_garbage_collector()
        trio.run(_serve_until_signal, server, reloader)


async def _serve_until_signal(server: Server, reloader: Reloader) -> None:
    """Run the server, with its reloader and its reports to systemd, until SIGTERM or SIGINT."""
    with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
        async with trio.open_nursery() as nursery:
            await nursery.start(reloader.run, server)
            nursery.start_soon(Notifier().run, server.system)
            nursery.start_soon(server.run)
            if server.settings.idle_exit:
                nursery.start_soon(_stop_when_idle, server, nursery.cancel_scope)
            _print_queues(server)
            number = await anext(signals)
            log.info("stopping on %s", signal.Signals(number).name)
            nursery.cancel_scope.cancel()


async def _stop_when_idle(server: Server, scope: trio.CancelScope) -> None:
    """Cancel `scope` once the server has been idle for `IdleExit` and has nothing left to publish."""
    seconds = server.settings.idle_exit
    while True:
        await wait_until_idle(server.system, server.clients, seconds, keeps_jobs=server.store.spool.durable)
        if not (server.publisher and server.publisher.is_busy):
            break
        await server.publisher.settle()
    scope.cancel()
    log.info("stopping after %g s with nothing to do", seconds)


def _fit_open_file_limit(settings: Settings) -> None:
    """Raise the limit on open files to fit `MaxClients`, or lower `MaxClients` if that is not possible.

    Connections must never take the descriptors that jobs need. A client that is uploading has two.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = 2 * settings.max_clients + _SPARE_DESCRIPTORS
    if soft != resource.RLIM_INFINITY and soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (needed if hard == resource.RLIM_INFINITY else min(needed, hard), hard)
            )
        limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        if limit < needed:
            settings.max_clients = max(1, (limit - min(_SPARE_DESCRIPTORS, limit // 2)) // 2)
            log.info("only %d files may be open, so MaxClients is %d", limit, settings.max_clients)


def _tune_garbage_collector() -> None:
    """Make full garbage collections frequent and cheap, and young ones rare.

    A job and its documents refer to each other, so only a full collection frees one that has waited in a queue. By
    default thousands pile up before that, and the process keeps the memory of the largest pile. Full collections are
    cheap once the objects made at the start are left out. Young ones can wait until the current requests are over.
    """
    gc.freeze()
    gc.set_threshold(5000, 2, 0)


def _writable_home() -> Path | None:
    """Return the user's state directory, or None if it cannot be written.

    A server with no directory of its own keeps its certificate there, so that clients can go on trusting it.
    """
    directory = state_home()
    existing = next(filter(os.path.exists, [directory, *directory.parents]))
    return directory if directory.is_absolute() and os.access(existing, os.W_OK) else None


def _print_queues(server: Server) -> None:
    """Print each queue's URI, and a command to try."""
    system = server.system
    log.info("spooling to %s", server.store.spool.directory)
    if not system.printers:
        print(f"There is no queue. Add a printer at {system.origin.http('/')}")
        print(f"Try: {_ctl_command()} add --server {shlex.quote(system.origin.ipp(system.path))}", flush=True)
        return
    lines = [
        f"{printer.attributes['printer-name']}{' (default)' * (printer is system.default_printer)}: "
        f"{system.origin.ipp(printer.path)}"
        for printer in system.printers.values()
    ]
    uri = shlex.quote(system.origin.ipp("/ipp/print"))
    print(*lines, f"Try: echo Hello | {_ctl_command()} print --wait {uri} -", sep="\n", flush=True)


def _ctl_command() -> str:
    """Return the command for `ippservectl` in a form that the user's shell can find."""
    beside = Path(sys.executable).with_name("ippservectl")
    if shutil.which("ippservectl") or not beside.exists():
        return "ippservectl"
    # A service runs in the root or the home directory, and its journal is read from anywhere.
    is_nearby = beside.is_relative_to(Path.cwd()) and Path.cwd() != Path("/") and "JOURNAL_STREAM" not in os.environ
    return shlex.quote(str(beside.relative_to(Path.cwd()) if is_nearby else beside))
