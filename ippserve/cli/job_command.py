"""What `ippserve-transform` and `ippserve-mailto` share: messages to the server, limits and the exit status."""

import signal
import sys
from collections.abc import Callable, Mapping

from ippserve.base.platforms import NEEDS_UNIX, is_unix
from ippserve.base.safe_text import one_line
from ippserve.config.settings import Settings
from ippserve.transform import DocumentError
from ippserve.transform.workers.pool import Workers


def say(kind: str, text: str) -> None:
    """Write a message such as `ERROR: text` for the server that runs the command.

    The text is kept to one line, so that a line break from a client cannot start a message of its own.
    """
    print(f"{kind}: {one_line(text)}", file=sys.stderr, flush=True)


def workers_for(environment: Mapping[str, str]) -> Workers:
    """Return the converter's workers, with the limits that the server put in the environment. Raises `ValueError`."""
    timeout = float(environment.get("TRANSFORM_TIMEOUT") or Settings.transform_timeout)
    return Workers(timeout, int(environment.get("TRANSFORM_MEMORY") or Settings.transform_memory))


def exit_status_of(work: Callable[[], None], *failures: type[Exception], stopped: str, file: str) -> int:
    """Call `work`, report any failure to the server, and return the exit status.

    `failures` are the command's own errors. `stopped` is the message for a signal, and `file` stands for a file that an
    `OSError` does not name.
    """
    if not is_unix():
        say("ERROR", f"The converter {NEEDS_UNIX}.")
        return 1
    # Python would end at once on SIGTERM, and leave the temporary folder.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        work()
        return 0
    except DocumentError as error:
        say("STATE", f"+{error.reason}")
        say("ERROR", str(error))
    except failures as error:
        say("ERROR", str(error))
    except OSError as error:
        say("ERROR", f"{error.filename or file}: {error.strerror}.")
    except KeyboardInterrupt:
        say("ERROR", stopped)
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 1
