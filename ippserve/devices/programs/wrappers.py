"""Lets Foomatic drivers whose scripts write to fixed names in /tmp run confined, as those of foo2zjs and m2300w do."""

import re
import shutil
from contextlib import suppress
from pathlib import Path

_COMMAND_LINE = re.compile(rb'^\*FoomaticRIPCommandLine:\s*"([^"]*)"', re.MULTILINE)
_TEMPORARY_FOLDER = re.compile(rb"(?<![\w/.}])/tmp/")


def redirect_wrappers(ppd: Path, scratch: Path, search_path: str) -> str:
    """Copy each script that a PPD's command line names, with the scratch folder in place of /tmp. Blocks.

    Returns a `PATH` that finds the copies first.
    """
    found = None
    with suppress(OSError):  # The filter says what is wrong with its PPD.
        found = _COMMAND_LINE.search(ppd.read_bytes())
    if not found or not re.fullmatch(r"[\w/.-]+", str(scratch)):  # The scripts do not quote these names.
        return search_path
    folder = scratch / "bin"
    folder.mkdir()
    for name in set(re.findall(r"\w[\w.+-]*", re.sub(r"&&\r?\n", "", found[1].decode("latin-1")))):
        script = _script(shutil.which(name, path=search_path))
        if _TEMPORARY_FOLDER.search(script):
            (folder / name).write_bytes(_TEMPORARY_FOLDER.sub(bytes(scratch) + b"/", script))
            (folder / name).chmod(0o700)
    return f"{folder}:{search_path}"


def _script(path: str | None) -> bytes:
    """Return the text of a program, or nothing if it is not a script."""
    if path:
        with suppress(OSError), open(path, "rb") as file:
            if file.read(2) == b"#!":
                return b"#!" + file.read()
    return b""
