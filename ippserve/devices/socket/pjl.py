"""Wraps a job in HP's Printer Job Language. It does no I/O: the device sends the result."""

import re
import unicodedata

from ippserve import formats
from ippserve.devices.device import UNCOLLATED_COPIES, PrintFile
from ippserve.formats import UNIVERSAL_EXIT

_SIDES = {
    "one-sided": ["SET DUPLEX=OFF"],
    "two-sided-long-edge": ["SET DUPLEX=ON", "SET BINDING=LONGEDGE"],
    "two-sided-short-edge": ["SET DUPLEX=ON", "SET BINDING=SHORTEDGE"],
}
_ASK_FOR_STATUS = ("USTATUS JOB=ON", "USTATUS PAGE=ON", "USTATUS DEVICE=ON", "INFO STATUS")
_BEFORE_THE_LANGUAGE = re.compile(rb"(?:[\r\n]*(?:\x1b%-12345X|@PJL(?![ \t]+ENTER\b)[^\n]*\n))*", re.IGNORECASE)
_SETS_QUANTITY = re.compile(rb"@PJL[ \t]+SET[ \t]+QTY\b", re.IGNORECASE)
_NAME_LENGTH = 80


def can_set(option: str, format: str) -> bool:
    """Return whether PJL can be trusted to apply the option to a document in this format.

    Collated copies are left to the server. `SET QTY` needs room for the whole job, a printer that lacks it prints one
    copy, and no query says beforehand whether a job will fit. `SET COPIES` repeats each page, and needs no such room.
    """
    if option == UNCOLLATED_COPIES:
        return format in formats.PJL_PRINTER_LANGUAGES
    return option == "sides"


def with_header(print_file: PrintFile, head: bytes, *, asks_for_status: bool = True) -> bytes:
    """Return the first octets of a document with the PJL that starts the job and sets its options."""
    requests = _ASK_FOR_STATUS if asks_for_status else ()
    start = UNIVERSAL_EXIT + _encode_commands("", f"JOB NAME={_quoted_job_name(print_file)}", *requests)
    settings = _encode_commands(*_settings(print_file))
    if formats.pjl_length(head):
        # Jobs may nest, but the document's own JOB resets the settings, so ours go after its last.
        head = head.lstrip(b"\0")
        match = _BEFORE_THE_LANGUAGE.match(head)
        end = match.end() if match else 0
        if print_file.document.copies > 1 and _SETS_QUANTITY.search(head, 0, end):
            # The job's copies replace the document's own, and must not be multiplied by them.
            settings += _encode_commands("SET QTY=1")
        return start + head[:end] + settings + head[end:]
    language = formats.PJL_NAMES.get(print_file.format.lower())
    return start + settings + (_encode_commands(f"ENTER LANGUAGE={language}") if language else b"") + head


def trailer(print_file: PrintFile) -> bytes:
    """Return the PJL that ends the job."""
    return UNIVERSAL_EXIT + _encode_commands("", f"EOJ NAME={_quoted_job_name(print_file)}") + UNIVERSAL_EXIT


def _settings(print_file: PrintFile) -> list[str]:
    """Return the SET commands for the file's sides and copies."""
    settings = list(_SIDES.get(print_file.options.first("sides"), ()))
    copies = print_file.options.first("copies")
    if copies:
        settings.append(f"SET COPIES={copies:d}")
    return settings


def _quoted_job_name(print_file: PrintFile) -> str:
    """Return the job's name as a PJL string. PJL has no escapes, so what it cannot hold is replaced."""
    job = print_file.document.job
    name = unicodedata.normalize("NFKD", str(job.details.first("job-name") or f"Job {job.id}"))
    plain = "".join(each for each in name if not unicodedata.combining(each)).replace('"', "'")
    # A printer repeats the name in its status, where "@" and "%" could start a message.
    return '"' + re.sub(r"[^ -~]|@(?=PJL)|%(?=%\[)", "_", plain)[:_NAME_LENGTH] + '"'


def _encode_commands(*commands: str) -> bytes:
    return "".join(f"@PJL {command}".rstrip() + "\r\n" for command in commands).encode("ascii")
