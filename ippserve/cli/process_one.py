"""Does the duties of process 1, which the server is in a container that has no init.

Process 1 inherits every orphan, and must collect its exit status or it stays a zombie. Waiting for any child would also
take the statuses of the server's own commands and workers. So the process forks: the child is the server, and the
parent only collects orphans and passes signals on.
"""

import os
import signal

_FORWARDED = frozenset({signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT})
_AWAITED = _FORWARDED | {signal.SIGCHLD}


def fork_if_process_one() -> None:
    """Return in a process that is not process 1. Call it before any thread or child is started."""
    if os.getpid() != 1:
        return
    # With SIG_IGN, which can be inherited, the kernel would discard the server's exit status.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _AWAITED)
    server = os.fork()
    if server:
        os._exit(_wait_for_server(server))
    # In its own session, the server gets a terminal's Ctrl-C once, from process 1.
    os.setsid()
    for name in ("LISTEN_PID", "WATCHDOG_PID"):
        if os.environ.get(name) == "1":
            os.environ[name] = str(os.getpid())
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _wait_for_server(server: int) -> int:
    """Collect children and forward signals until the server ends. Return its exit status as a shell would."""
    while True:
        number = signal.sigwait(_AWAITED)
        if number in _FORWARDED:
            os.kill(server, number)
            continue
        # One SIGCHLD may stand for several children.
        while True:
            child, status = os.waitpid(-1, os.WNOHANG)
            if child == server:
                code = os.waitstatus_to_exitcode(status)
                return code if code >= 0 else 128 - code
            if not child:
                break
