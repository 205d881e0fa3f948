"""Handles SIGHUP and `ippserve --reload`: reopens the log, and reads the certificate and the configuration again."""

import logging
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields

import trio

from ippserve.cli.logs import LogError, log_to
from ippserve.cli.reload_socket import FAILED, RELOADED, socket_path
from ippserve.config import ConfigError, Configuration
from ippserve.config.directives import DIRECTIVES, SYSTEM
from ippserve.config.settings import Settings
from ippserve.server import Server
from ippserve.store import StoreError
from ippserve.transport import TlsError

log = logging.getLogger(__name__)

_RELOADED = frozenset({"queues", "default_queue", "log_file", "log_level"})


class Reloader:
    """Reloads a running server on SIGHUP, and warns of the changes that need a restart."""

    def __init__(self, settings: Settings, load: Callable[[], Configuration]) -> None:
        """Record the settings at the start. They must be as `load` gave them, and not yet adjusted to the machine."""
        self._load = load
        self._one_at_a_time = trio.Lock()
        self._at_start = {each.name: getattr(settings, each.name) for each in fields(settings)}
        # While the server starts or stops, the signal must not kill it. Children would inherit SIG_IGN.
        signal.signal(signal.SIGHUP, lambda number, frame: None)

    async def run(self, server: Server, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Reload the server at each SIGHUP or request, until cancelled."""
        with trio.open_signal_receiver(signal.SIGHUP) as signals:
            async with trio.open_nursery() as nursery:
                await nursery.start(self._answer_requests, server)
                task_status.started()
                async for _ in signals:
                    await self._try_reload(server)

    async def _answer_requests(self, server: Server, task_status: trio.TaskStatus[None]) -> None:
        """Reload for each connection to the socket of `ippserve --reload`, and answer with the result."""
        path = socket_path(os.getpid())
        if not path:
            task_status.started()
            return

        async def answer(stream: trio.SocketStream) -> None:
            result = RELOADED if await self._try_reload(server) else FAILED
            with suppress(trio.BrokenResourceError):
                await stream.send_all(result)

        with trio.socket.socket(trio.socket.AF_UNIX) as listener:
            try:
                await listener.bind(path)
                os.chmod(path, 0o600)
                listener.listen()
            except OSError as error:
                log.warning("cannot listen at %s, so only SIGHUP reloads: %s", path, error.strerror or error)
                task_status.started()
                return
            task_status.started()
            try:
                await trio.serve_listeners(answer, [trio.SocketListener(listener)])
            finally:
                with suppress(OSError):
                    os.unlink(path)

    async def _try_reload(self, server: Server) -> bool:
        """Reload once any earlier reload has ended, and return whether every part succeeded."""
        async with self._one_at_a_time:
            try:
                return await self._reload(server)
            except Exception:
                log.exception("the reload failed")
                return False

    async def _reload(self, server: Server) -> bool:
        """Reopen the log, and reload the certificate and the configuration. Return whether all of that succeeded.

        A part that fails stays as it was.
        """
        has_certificate = True
        _reopen_log(server.settings, server.settings)
        try:
            await server.tls.reload()
        except TlsError as error:
            log.error("%s; the certificate from before stays in use", error)
            has_certificate = False
        try:
            settings, warnings = await trio.to_thread.run_sync(self._load)
            summary = await server.reload(settings)
        except (ConfigError, StoreError, ValueError, OSError) as error:
            for problem in error.problems if isinstance(error, ConfigError) else [error]:
                log.error("%s", problem)
            log.error("not reloaded: the settings from before stay in use")
            return False
        has_log = _reopen_log(server.settings, settings)
        for warning in warnings:
            log.warning("%s", warning)
        for name, before in self._at_start.items():
            if name not in _RELOADED and getattr(settings, name) != before:
                log.warning("the change of %s needs a restart", _directive_name(name))
        log.info("reloaded: %s", summary)
        return has_certificate and has_log


def _reopen_log(live: Settings, wanted: Settings) -> bool:
    """Reopen the log with the file and level in `wanted`, and return whether that succeeded. If so, `live` has them."""
    try:
        log_to(wanted.log_file, wanted.log_level)
    except LogError as error:
        log.error("%s; the log stays where it was", error)
        return False
    live.log_file, live.log_level = wanted.log_file, wanted.log_level
    return True


def _directive_name(field: str) -> str:
    """Return what the configuration file calls a field of the settings."""
    if field == "system_attributes":
        return "the system's description (Name, Info, Location and the like)"
    if field == "ldap":
        return "the LDAP directives"
    names = [each.name for each in DIRECTIVES if SYSTEM in each.scope and each.field == field]
    return " or ".join(names) or field.title().replace("_", "")
