"""A worker's process: `python -m ippserve.transform.workers.child MEMORY-LIMIT SCRATCH-FOLDER`.

Each line of its input is a request in JSON, `{"task": NAME, "arguments": {...}}`. It answers with any number of
`{"progress": ...}` lines, each of which restarts the time limit, and then with `{"result": ...}` or
`{"error": MESSAGE, "reason": KEYWORD}`. `"spent": true` in the last asks to be replaced. Pickle would let a document
that took this process over take the server too.
"""

import json
import os
import pkgutil
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from ippserve.base.safe_text import one_line
from ippserve.transform.errors import FORMAT_ERROR, UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.workers.tasks import TASKS, Progress

_MAX_MESSAGE = 240


def main(memory: int, scratch: str) -> None:
    """Answer the server's requests, one at a time, until it closes the pipe."""
    # A library that prints must not write into the replies.
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    os.umask(0o077)
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, scratch), daemon=True).start()
    _limit(memory)

    def send(reply: dict[str, Any]) -> None:
        replies.write(json.dumps(reply) + "\n")

    while True:
        request = json.loads(requests.get())
        with _temporary_files_in(scratch):
            reply = _answer(request, lambda report: send({"progress": report}), memory)
        send(reply)


@contextmanager
def _temporary_files_in(scratch: str) -> Iterator[None]:
    """Keep a task's temporary files in one folder, which the server removes if it has to kill this process."""
    with suppress(OSError):  # `tempfile` then looks for another place.
        os.mkdir(scratch, 0o700)
        tempfile.tempdir = scratch
    try:
        yield
    finally:
        tempfile.tempdir = None
        shutil.rmtree(scratch, ignore_errors=True)


def _listen(requests: SimpleQueue[bytes], scratch: str) -> None:
    """Queue the server's requests, and end the process when the server does.

    The input ends however the server dies, and a thread sees that even in the middle of a task.
    """
    try:
        for line in os.fdopen(0, "rb"):
            requests.put(line)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _limit(memory: int) -> None:
    """Limit this process's memory, and turn off core files."""
    with suppress(ImportError, ValueError, OSError):  # The system has no such limits, or has set a lower one.
        import resource

        # A core file would hold someone's document.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if memory:
            # RLIMIT_AS would also count libraries, and address space that is only reserved.
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


def _answer(request: dict[str, Any], progress: Progress, memory: int) -> dict[str, Any]:
    """Run the task that a request names, and return the reply with its result or its error."""
    task = TASKS.get(request["task"]) or pkgutil.resolve_name(request["task"])
    try:
        return {"result": task(progress, **request["arguments"])}
    except DocumentError as error:
        return _failure(error.message, error.reason)
    except MemoryError:
        pass  # The reply needs memory too, which is free once the traceback has gone.
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            return _failure(f"The document could not be read or written: {error.strerror}.", UNPRINTABLE_ERROR)
        # Parsers fail on damaged input with exceptions of every kind.
        return _failure(f"The document is damaged: {str(error) or type(error).__name__}", FORMAT_ERROR)
    limit = f"the limit of {memory / (1 << 20):,.0f} MiB (TransformMemory)" if memory else "there is"
    return _failure(f"The document needs more memory than {limit}.", UNPRINTABLE_ERROR) | {"spent": True}


def _failure(message: str, reason: str) -> dict[str, Any]:
    """Return the reply for a task that failed.

    A message may quote the document, so it is cut to one short line.
    """
    return {"error": one_line(message[:_MAX_MESSAGE]), "reason": reason}


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
