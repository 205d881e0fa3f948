"""Builds the arguments, the environment and the scratch folder of a CUPS filter or backend, as filter(7) has them."""

import os
import re
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path

import trio

from ippserve.model import Document, Job
from ippserve.transform.drivers.installed.chain import data_folder, program_folder, search_path

_MAX_TEXT = 255
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\"'`$\\|&;<>]|^-")
"""Drivers put the title and the user into PJL, PostScript and shell commands, and not all of them escape these."""


def cups_arguments(name: str, job: Job, copies: int, options: Mapping[str, str]) -> list[str]:
    """Return the six arguments. `name` is `argv[0]`: the queue for a filter, and the device's URI for a backend."""
    title = str(job.details.first("job-name") or "Untitled")
    return [name, str(job.id), _plain(job.user) or "anonymous", _plain(title), str(copies), encode_options(options)]


def encode_options(options: Mapping[str, str]) -> str:
    """Return options as `cupsParseOptions` reads them. No value can add an option, and a name that could is dropped."""
    words = []
    for name, value in options.items():
        if re.fullmatch(r"[!-~]+", name) and not re.search(r"[=\"'\\{}]", name):
            escaped = re.sub(r"[ \"'\\{}]", r"\\\g<0>", re.sub(r"[\x00-\x1f\x7f]", " ", value))
            words.append(f"{name}={escaped}" if escaped else f'{name}=""')
    return " ".join(words)


def cups_environment(
    document: Document, scratch: Path, *, device_uri: str, content_type: str, final_type: str, ppd: Path | None = None
) -> dict[str, str]:
    """Return the variables that `cupsd` sets. Of the server's own, only the time zone is passed on."""
    printer = document.job.printer
    variables = {
        "CHARSET": "utf-8",
        "CONTENT_TYPE": content_type,
        "CUPS_CACHEDIR": str(scratch),
        "CUPS_DATADIR": str(data_folder()),
        "CUPS_FILETYPE": "document",
        "CUPS_FONTPATH": str(data_folder() / "fonts"),
        "CUPS_MAX_MESSAGE": "2047",
        "CUPS_REQUESTROOT": str(scratch),
        # No socket is there, so a program cannot mistake a queue of this machine's cupsd for its own.
        "CUPS_SERVER": str(scratch / "cups.sock"),
        "CUPS_SERVERBIN": str(program_folder()),
        "CUPS_SERVERROOT": str(scratch) if ppd else "/etc/cups",
        "CUPS_STATEDIR": str(scratch),
        "DEVICE_URI": device_uri,
        "FINAL_CONTENT_TYPE": final_type,
        "HOME": str(scratch),
        "LANG": "en.UTF-8",
        "PATH": search_path(),
        "PPD": str(ppd.absolute()) if ppd else None,
        "PRINTER": printer.name or "print",
        "PRINTER_INFO": _plain(str(printer.attributes.first("printer-info") or "")),
        "PRINTER_LOCATION": _plain(str(printer.attributes.first("printer-location") or "")),
        "PRINTER_STATE_REASONS": ",".join(sorted(printer.conditions)) or "none",
        "RIP_MAX_CACHE": "128m",
        # libcups looks for this prefix to tell that it is in a filter.
        "SOFTWARE": "CUPS/2.4",
        "TMPDIR": str(scratch),
        "TZ": os.environ.get("TZ"),
        "USER": os.environ.get("USER") or "lp",
    }
    return {name: value for name, value in variables.items() if value is not None}


async def link_ppd(scratch: Path, queue: str, ppd: Path) -> None:
    """Put a PPD where `cupsGetPPD` looks before it asks `cupsd`. Epson's filter calls that, and ignores `PPD`."""
    folder = trio.Path(scratch / "ppd")
    await folder.mkdir()
    await (folder / f"{queue}.ppd").symlink_to(await trio.Path(ppd).absolute())


@asynccontextmanager
async def scratch_folder() -> AsyncIterator[Path]:
    """Provide an empty folder that only the server's user can enter, and remove it afterwards."""
    folder = tempfile.TemporaryDirectory(prefix="ippserve-driver-", ignore_cleanup_errors=True)
    try:
        yield Path(folder.name)
    finally:
        with trio.CancelScope(shield=True):
            await trio.to_thread.run_sync(folder.cleanup)


def _plain(text: str) -> str:
    """Return a client's text, short, and with an underscore for each character that a driver might act on."""
    return _UNSAFE.sub("_", text).encode()[:_MAX_TEXT].decode(errors="ignore")
