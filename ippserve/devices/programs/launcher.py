"""Prepares its own process as CUPS prepares a filter's, and then becomes the filter. It is run as a script.

The server has threads, so it cannot safely do this between fork and exec. This imports little, to start quickly.

    launcher.py CONFINED MEMORY BACK-CHANNEL SIDE-CHANNEL PATH ARGV0 ARGUMENTS...
"""

import fcntl
import os
import resource
import signal
import sys

_BACK_CHANNEL, _SIDE_CHANNEL = 3, 4


def main() -> None:
    """Move the channels to their descriptors, set the limits, and execute the program."""
    is_confined, memory, back_channel, side_channel = map(int, sys.argv[1:5])
    path, *arguments = sys.argv[5:]
    # Either channel may have the number that the other is to get.
    copies = [fcntl.fcntl(each, fcntl.F_DUPFD_CLOEXEC, _SIDE_CHANNEL + 1) for each in (back_channel, side_channel)]
    for each in {back_channel, side_channel}:
        os.close(each)
    os.dup2(copies[0], _BACK_CHANNEL)
    os.dup2(copies[1], _SIDE_CHANNEL)

    # Python ignores these signals and may set this variable, and the program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    os.environ.pop("LC_CTYPE", None)

    os.umask(0o077)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if memory:
        try:  # noqa: SIM105 (contextlib takes time to import)
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
        except (ValueError, OSError):
            pass  # The system has no such limit, or a lower one.
    try:
        if is_confined:
            _confine(path)
        os.execv(path, arguments)
    except OSError as error:
        sys.exit(f"ERROR: Cannot run {path}: {error.strerror}.")


def _confine(path: str) -> None:
    """Leave this process with the system's programs, the driver, its standard input and its scratch folder."""
    sys.path.append(os.path.abspath(os.path.join(__file__, "../../../..")))
    from ippserve.base.confinement import paths
    from ippserve.base.confinement.process import Confinement

    sys.path.pop()
    # Some filters open their input again by a name.
    Confinement(paths.system()).enforce([*paths.driver(path), "/proc/self/fd/0"], [os.environ["TMPDIR"]])


if __name__ == "__main__":
    main()
