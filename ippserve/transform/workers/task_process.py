"""The process that runs one task, confined to that task's files.

It reads one line of JSON from the task's socket: `{"task": NAME, "arguments": {...}, "reads": [PATH], "writes": [PATH],
"scratch": PATH}`. It answers with any number of `{"progress": ...}` lines, each of which restarts the time limit, and
then with `{"result": ...}` or `{"error": MESSAGE, "reason": KEYWORD}`. In that last line, `"modules"` lists what it had
to import, and `"spent": true` asks for a new worker. Pickle would let a document that took this process over take the
server too.
"""

import json
import os
import pkgutil
import socket
import sys
import tempfile
from contextlib import suppress
from typing import Any

from ippserve import formats
from ippserve.base.confinement import paths
from ippserve.base.confinement.process import Confinement
from ippserve.base.safe_text import one_line
from ippserve.transform.errors import FORMAT_ERROR, UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.sources import font_folders
from ippserve.transform.workers.tasks import TASKS, Progress

_MAX_MESSAGE = 240
_FOLDER_LISTS = ("LD_LIBRARY_PATH", "GS_LIB", "GS_FONTPATH")


def shared_paths() -> list[str]:
    """Return what every task may read."""
    ghostscript = formats.GHOSTSCRIPT.path()
    named = [each for name in _FOLDER_LISTS for each in os.environ.get(name, "").split(":") if os.path.isabs(each)]
    fonts = [*map(str, font_folders()), os.path.expanduser("~/.fonts")]
    return list(dict.fromkeys([*paths.system(), *(paths.program(ghostscript) if ghostscript else []), *named, *fonts]))


def run(descriptor: int, confinement: Confinement | None, memory: int) -> None:
    """Read a request from a task's socket, and answer it."""
    with socket.socket(fileno=descriptor) as channel, channel.makefile("rb") as lines:
        channel.setblocking(True)
        loaded = len(sys.modules)

        def send(reply: dict[str, Any]) -> None:
            channel.sendall(json.dumps(reply).encode() + b"\n")

        reply = _answer(json.loads(lines.readline()), confinement, lambda report: send({"progress": report}), memory)
        send(reply | {"modules": list(sys.modules)[loaded:]})


def _enter(request: dict[str, Any], confinement: Confinement | None) -> None:
    """Create the task's scratch folder and its output, and give up all other files."""
    scratch = tempfile.tempdir = os.environ["TMPDIR"] = request["scratch"]
    writable = list(request["writes"])
    with suppress(OSError):  # Most tasks need no temporary file, and one that does will say so.
        os.mkdir(scratch, 0o700)
        writable.append(scratch)
    if confinement:
        for path in request["writes"]:
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))
        # A rule for a folder would allow all that is in it.
        confinement.enforce([each for each in request["reads"] if not os.path.isdir(each)], writable)


def _answer(
    request: dict[str, Any], confinement: Confinement | None, progress: Progress, memory: int
) -> dict[str, Any]:
    """Run the task that a request names, and return the reply with its result or its error."""
    task = TASKS.get(request["task"]) or pkgutil.resolve_name(request["task"])
    try:
        _enter(request, confinement)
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
