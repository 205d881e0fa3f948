"""PostScript as a source. Ghostscript runs the program once and writes a PDF, whose pages are then drawn."""

import ctypes
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from ippserve import formats
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError, process_ended
from ippserve.transform.geometry import Shape
from ippserve.transform.sources import Source
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE

MOST_UNDECLARED_PAGES = 10_000
"""A program that prints this many pages beyond those that its comments mark is taken to be in a loop."""

_INPUT, _OUTPUT = "document.ps", "document.pdf"
_BLOCK = 1 << 18
_LONGEST_LINE = 1024
_MOST_FONTS_NAMED = 5
_PR_SET_PDEATHSIG = 1
_INHERITED = ("PATH", "LD_LIBRARY_PATH", "GS_LIB", "GS_FONTPATH", "PAPERSIZE")
"""`GS_OPTIONS` is not among them, since it could turn -dSAFER off."""

_BEFORE_THE_PROGRAM = re.compile(rb"(?:\x04|\x01M)*")
_QUOTED = re.compile(rb"\x01(.)", re.DOTALL)
_EPS = re.compile(rb"%!PS-Adobe-[0-9.]+ EPSF|\xc5\xd0\xd3\xc6")

_PAGE_PROMPT = ">>showpage, press <return> to continue<<"
_REQUEST = re.compile(r"ippserve (Duplex|Tumble|NumCopies) (true|false|[0-9]{1,9})")
_ERROR = re.compile(r"ippserve error (\S{1,40}) (.{0,60})")
_SUBSTITUTION = re.compile(r"Substituting font (\S{1,60}) for (.{1,60})\.")

_FLAGS = (
    "-dSAFER",
    "-dBATCH",
    # Without -dNOPAUSE, Ghostscript prompts after each page however the program prints it, and goes on at once.
    "-dEPSCrop",
    "-sDEVICE=pdfwrite",
    "-dAutoRotatePages=/None",
    "-dAutoFilterColorImages=false",
    "-dAutoFilterGrayImages=false",
    "-dColorImageFilter=/FlateEncode",
    "-dGrayImageFilter=/FlateEncode",
    f"-sOutputFile={_OUTPUT}",
    f"--permit-file-read={_INPUT}",
)
# The PDF device forgets requests for sides and copies, so they are printed as they are made. The document runs in
# `stopped` because a driver's own error handler would print a page and hide the command. A document has the
# interpreter to itself, so its requests to outlast the job, as for a font, are granted and do nothing.
_PROGRAM = r"""
<< /NeverEmbed [] >> setdistillerparams
userdict /ippserve-say { (\nippserve ) print exch =only ( ) print =only (\n) print flush } bind put
userdict /setpagedevice {
  dup type /dicttype eq {
    [/Duplex /Tumble /NumCopies] { 2 copy known { 2 copy get //ippserve-say exec } { pop } ifelse } forall
  } if
  setpagedevice
} bind put
statusdict /setduplexmode { /Duplex exch //ippserve-say exec } bind put
serverdict /exitserver { pop } bind put
userdict /startjob { pop pop true } bind put
statusdict /settumble { /Tumble exch //ippserve-say exec } bind put
<< /EndPage { exch pop 2 ne dup #copies 1 ne and { /NumCopies #copies //ippserve-say exec } if } bind >> setpagedevice
% A document that calls stop by itself names no error.
$error /errorname /interrupt put $error /command /stop put
{
  { (document.ps) run } stopped {
    (\nippserve error ) print //$error /errorname get =only ( ) print //$error /command get =only (\n) print flush
  } if
} bind exec
"""


@dataclass
class _Transcript:
    """What Ghostscript has said while it ran a document."""

    sides: list[str] = field(default_factory=list)
    """For each page, the sides that the document had asked for by then, or an empty string."""
    requests: dict[str, str] = field(default_factory=dict)
    copies: int = 1
    substitutes: dict[str, str] = field(default_factory=dict)
    error: tuple[str, str] | None = None
    """The name of the error, and the offending command."""

    def read(self, line: str) -> None:
        """Take note of one line of Ghostscript's output."""
        request, error, substitution = _REQUEST.fullmatch(line), _ERROR.match(line), _SUBSTITUTION.fullmatch(line)
        if line.endswith(_PAGE_PROMPT):
            self.sides.append(self._current_sides())
            copies = self.requests.get("NumCopies", "")
            self.copies = max(self.copies, int(copies) if copies.isdecimal() else 1)
        elif request:
            self.requests[request[1]] = request[2]
        elif error:
            self.error = error[1], error[2].strip("-")
        elif substitution and len(self.substitutes) < _MOST_FONTS_NAMED:
            self.substitutes[substitution[2]] = substitution[1]

    def warnings(self) -> list[str]:
        """Return what was substituted or not applied."""
        warnings = [
            f"The PostScript does not include the font {font}, so {substitute} was used."
            for font, substitute in self.substitutes.items()
        ]
        if self.copies > 1:
            warnings.append(f"The PostScript asks for {self.copies} copies, which was not applied.")
        return warnings

    def _current_sides(self) -> str:
        if "Duplex" not in self.requests:
            return ""
        if self.requests["Duplex"] != "true":
            return ONE_SIDED
        return SHORT_EDGE if self.requests.get("Tumble") == "true" else LONG_EDGE


def count_pages(path: Path, tick: Callable[[], None]) -> int:
    """Return the number of pages that a program prints. Raises `DocumentError`."""
    with TemporaryDirectory() as folder:
        return len(_interpret(path, Path(folder), None, tick).sides)


@contextmanager
def open_postscript(path: Path, usual_size: Shape | None, tick: Callable[[], None]) -> Iterator[Source]:
    """Open PostScript as a source of pages, which have `usual_size` unless they ask for another.

    An EPS has the size of its bounding box. Raises `DocumentError`.
    """
    from ippserve.transform.inspect import pdf
    from ippserve.transform.sources.pdf.document import PdfSource

    with TemporaryDirectory() as name:
        folder = Path(name)
        transcript = _interpret(path, folder, usual_size, tick)
        with (folder / _INPUT).open("rb") as file:
            is_eps = bool(_EPS.match(file.read(64)))
        with (
            pdf.opened(folder / _OUTPUT, None) as reader,
            closing(PdfSource(reader, folder / _OUTPUT, warnings=transcript.warnings())) as source,
        ):
            sides = dict(enumerate(transcript.sides))
            source.pages = [
                page._replace(sides=sides.get(index, ""), asks_for_media=not is_eps)
                for index, page in enumerate(source.pages)
            ]
            yield source


def _interpret(path: Path, folder: Path, usual_size: Shape | None, tick: Callable[[], None]) -> _Transcript:
    """Run a program to its end, leaving its pages as a PDF in the folder. `tick` is called after each page."""
    most_pages = MOST_UNDECLARED_PAGES + _copy_program(path, folder / _INPUT)
    size = (
        [f"-dDEVICEWIDTHPOINTS={usual_size[0]:.2f}", f"-dDEVICEHEIGHTPOINTS={usual_size[1]:.2f}"] if usual_size else []
    )
    transcript = _Transcript()
    with _start_ghostscript([*_FLAGS, *size, "-c", _PROGRAM], folder) as process:
        assert process.stdout
        try:
            while line := process.stdout.readline(_LONGEST_LINE):
                pages = len(transcript.sides)
                transcript.read(line.decode("latin-1").strip())
                if len(transcript.sides) > most_pages:
                    message = f"The PostScript was stopped after {most_pages:,} pages, since it seems never to end."
                    raise DocumentError(message, UNPRINTABLE_ERROR)
                if len(transcript.sides) > pages:
                    tick()
            process.wait()
        finally:
            process.kill()
    _check_outcome(transcript, process.returncode)
    return transcript


def _start_ghostscript(arguments: list[str], folder: Path) -> "subprocess.Popen[bytes]":
    """Start Ghostscript in a folder that has its input, its output and its temporary files.

    It inherits this process's limit on memory, and on Linux it is killed when this process ends.
    """
    program = formats.GHOSTSCRIPT.path()
    if not program:
        raise DocumentError(formats.advice_to_read(formats.POSTSCRIPT).strip(), "unsupported-document-format")
    parent = os.getpid()
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

    def end_with_parent() -> None:
        if prctl:
            prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    # -dSAFER still lets a document read and write in TMPDIR.
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ} | {"TMPDIR": str(folder)}
    return subprocess.Popen(
        [os.path.abspath(program), *arguments],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=end_with_parent,
    )


def _check_outcome(transcript: _Transcript, status: int) -> None:
    """Raise `DocumentError`, or `MemoryError`, unless the program ran to its end and printed something."""
    if transcript.error:
        name, command = transcript.error
        if name == "VMerror":
            raise MemoryError
        page = len(transcript.sides) + 1
        raise DocumentError(f"The PostScript has an error on page {page}: {name}, in the command {command}.")
    if status:
        raise process_ended(status)
    if not transcript.sides:
        raise DocumentError("The PostScript prints no page.")


def _copy_program(source: Path, destination: Path) -> int:
    """Copy a program without the controls of a serial line, and return how many pages its comments mark."""
    pages = 0
    with source.open("rb") as original, destination.open("wb") as copy:
        block = original.read(_BLOCK)
        controls = _BEFORE_THE_PROGRAM.match(block)
        assert controls
        block = block[controls.end() :]
        while block:
            if b"\x01M" in controls[0]:
                # In the tagged binary protocol, Ctrl-A quotes a control character, and a bare Ctrl-D ends a job.
                block += original.read(1) if block.endswith(b"\x01") else b""
                block = block.replace(formats.UNIVERSAL_EXIT, b"").replace(b"\x04", b"\n")
                block = _QUOTED.sub(lambda match: b"" if match[1] == b"M" else bytes([match[1][0] ^ 0x40]), block)
            pages += block.count(b"%%Page:")
            copy.write(block)
            block = original.read(_BLOCK)
    return pages
