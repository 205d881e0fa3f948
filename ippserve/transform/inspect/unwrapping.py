"""Takes a document out of what surrounds it: a PJL job, or the junk that is often before and after a PDF."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, NamedTuple

from ippserve import formats
from ippserve.transform.errors import DocumentError
from ippserve.transform.inspect.detection import examine

_BLOCK = 1 << 18
_OVERLAP = 2048
"""The longest match that a search is sure to find."""

_UNIVERSAL_EXIT = re.compile(re.escape(formats.UNIVERSAL_EXIT))
_NOT_PADDING = re.compile(rb"[^\0\x04\x1a\t\n\f\r ]")
_PJL_OPTION = re.compile(
    rb"@PJL[ \t]+SET[ \t]+((?:COPIES|QTY)[ \t]*=[ \t]*(?!0*1\b)\d{1,9}|(?:DUPLEX|HOLD)[ \t]*=[ \t]*(?:ON|STORE|PROOF))",
    re.IGNORECASE,
)

_BARE_HEADER = re.compile(rb"%PDF-")
_END_MARKER = re.compile(rb"%%EOF")
_NEXT_PDF = re.compile(rb"%%EOF[\0\s]{0,64}%PDF-")
_OBJECT = re.compile(rb"(?<![0-9])[0-9]{1,10}\s{1,4}[0-9]{1,5}\s{1,4}obj\b")
_START_XREF = re.compile(rb"startxref\s{1,8}([0-9]{1,20})\s")
_TABLE = re.compile(rb"(?<!start)xref\s")
_TRAILER = re.compile(rb"trailer\s*<<.{0,2000}>>", re.DOTALL)
_XREF_STREAM = re.compile(rb"/Type\s*/XRef\b")
_ROOT = re.compile(rb"/Root\b")
_END_OF_OBJECT = re.compile(rb"endobj")

_MORE_DOCUMENTS = "The file holds several documents, one after another, and only the first was printed."


class Unwrapped(NamedTuple):
    """A document without what surrounded it, and warnings of what was lost with that."""

    path: Path
    """The original itself, if there was nothing to take off."""
    has_pjl: bool = False
    warnings: Sequence[str] = ()


class _Span(NamedTuple):
    start: int
    end: int


@contextmanager
def unwrapped(path: Path, format: str) -> Iterator[Unwrapped]:
    """Yield the document alone, as a temporary copy if need be. Raises `DocumentError` for a PDF that is cut short."""
    if path.is_fifo():  # It can be read only once.
        yield Unwrapped(path)
        return
    with path.open("rb") as file:
        whole = _Span(0, file.seek(0, 2))
        has_pjl = _after_pjl(file, 0) > 0
        sections, warnings = _sections_of_job(file, whole) if has_pjl else ([whole], [])
        if len(sections) > 1 and format != formats.TEXT:
            sections = sections[:1]
            warnings.append(_MORE_DOCUMENTS)
        parts: Sequence[_Span | bytes] = sections
        if format in (formats.PDF, formats.PCLM):
            parts = _parts_of_pdf(file, sections[0], warnings)
        if list(parts) == [whole]:
            yield Unwrapped(path)
            return
        with NamedTemporaryFile() as copy:
            for part in parts:
                copy.writelines([part] if isinstance(part, bytes) else _blocks(file, part))
            copy.flush()
            yield Unwrapped(Path(copy.name), has_pjl, warnings)


def looks_wrapped(path: Path, format: str) -> bool:
    """Return whether a file starts or ends with something that is not of its document. It reads only the ends."""
    with path.open("rb") as file:
        head = file.read(formats.HEAD_SIZE)
        file.seek(max(0, file.seek(0, 2) - formats.HEAD_SIZE))
        tail = file.read()
    if format in (formats.PDF, formats.PCLM):
        return not (head.startswith(b"%PDF-") and tail.rstrip(b"\0\t\n\f\r ").endswith(b"%%EOF"))
    return formats.pjl_length(head) > 0


# PJL


def _sections_of_job(file: IO[bytes], whole: _Span) -> tuple[list[_Span], list[str]]:
    """Return the data between the blocks of PJL, and warnings of the settings that are lost with those."""
    sections: list[_Span] = []
    options: set[bytes] = set()
    position = 0
    while position < whole.end:
        start = _after_pjl(file, position)
        if not sections:
            for _, setting in _matches(file, _PJL_OPTION, _Span(position, start)):
                options.add(re.sub(rb"\s", b"", setting[1]).upper())
        end = _first(file, _UNIVERSAL_EXIT, _Span(start, whole.end), whole.end)
        if _holds_data(file, _Span(start, end)):
            sections.append(_Span(start, end))
        position = end
    named = ", ".join(sorted(each.decode() for each in options))
    warnings = [f"The PJL around the document asks for {named}, which was not applied."] if options else []
    return sections or [_Span(0, 0)], warnings


def _holds_data(file: IO[bytes], span: _Span) -> bool:
    """Return whether a section is more than padding, a PCL reset, or a last command with no line end."""
    start = _read(file, span.start, span.end - span.start, _OVERLAP)
    if start.strip() == b"\x1bE" or (start.startswith(b"@PJL") and b"\n" not in start):
        return False
    return _first(file, _NOT_PADDING, span, -1) >= 0


def _after_pjl(file: IO[bytes], position: int) -> int:
    """Return where the PJL that starts at `position` ends."""
    so_far = b""
    while True:
        block = so_far + _read(file, position, _BLOCK)
        length = formats.pjl_length(block)
        if length <= len(so_far):
            return position
        position += length - len(so_far)
        if formats.entered_language(block[:length]):
            return position
        so_far = b"@PJL\n"


# PDF


def _parts_of_pdf(file: IO[bytes], span: _Span, warnings: list[str]) -> list[_Span | bytes]:
    """Return what to copy for a PDF that starts with its header and ends with its end marker."""
    start = span.start
    if _read(file, start, 5) != b"%PDF-":
        start = _first(file, formats.PDF_HEADER, span, -1)
    if start < 0:
        start = _first(file, _BARE_HEADER, span, -1)
    if start < 0:
        raise DocumentError(f"The document is not a PDF: it is {examine(Path(file.name)).description()}.")
    end = _first(file, _NEXT_PDF, _Span(start, span.end), -1)
    if end >= 0:
        warnings.append(_MORE_DOCUMENTS)
    body, ending = _with_its_end(file, _Span(start, span.end if end < 0 else end + len(b"%%EOF")))
    parts: list[_Span | bytes] = [body]
    if start > span.start and _counts_from(file, body, span.start):
        # Its offsets include the junk, so as many blanks go after the header.
        header = _Span(start, start + len(b"%PDF-1.7"))
        parts = [header, b"\n" * (start - span.start), _Span(header.end, body.end)]
    return [*parts, ending] if ending else parts


def _with_its_end(file: IO[bytes], span: _Span) -> tuple[_Span, bytes]:
    """Return a PDF without what follows it, and the lines that its end lacks.

    pypdf makes what it can of a truncated file, which may be an earlier revision or only the first pages. So the
    last object must be followed by a cross-reference section that is whole.
    """
    marker = _last(file, _END_MARKER, span)
    after = _Span(span.start if marker < 0 else marker + len(b"%%EOF"), span.end)
    last_object = _last(file, _OBJECT, after)
    if marker >= 0 and last_object < 0:
        has_junk = _first(file, _NOT_PADDING, after, -1) >= 0 or after.end - after.start > formats.HEAD_SIZE // 8
        return (_Span(span.start, after.start), b"\n") if has_junk else (span, b"")
    rest = _Span(max(last_object, span.start), span.end)
    for position, match in _matches(file, _START_XREF, rest):
        return _Span(span.start, position + len(match[0])), b"\n%%EOF\n"
    table = _first(file, _TABLE, rest, -1)
    if table >= 0 and _first(file, _TRAILER, _Span(table, span.end), -1) >= 0:
        if _first(file, _ROOT, _Span(table, span.end), -1) < 0:
            table = _first(file, _TABLE, span, table)  # A linearized PDF is read from its first table.
        return span, b"\nstartxref\n%d\n%%%%EOF\n" % (table - span.start)
    end = _last(file, _END_OF_OBJECT, rest)
    if end >= 0 and _first(file, _XREF_STREAM, rest, -1) >= 0:
        return _Span(span.start, end + len(b"endobj")), b"\nstartxref\n%d\n%%%%EOF\n" % (last_object - span.start)
    raise DocumentError("The PDF is truncated: it ends before its cross-reference table does.")


def _counts_from(file: IO[bytes], pdf: _Span, origin: int) -> bool:
    """Return whether the offset of a PDF's cross-reference section is right if it is counted from `origin`."""
    position = _last(file, _START_XREF, pdf)
    match = _START_XREF.match(_read(file, max(0, position), 64))
    if not match or origin + int(match[1]) >= pdf.end:
        return False
    return _is_section(file, origin + int(match[1])) and not _is_section(file, pdf.start + int(match[1]))


def _is_section(file: IO[bytes], position: int) -> bool:
    """Return whether a cross-reference table or an object starts at this position."""
    start = _read(file, position, 32)
    return bool(_TABLE.match(start) or _OBJECT.match(start))


# Searching a file a block at a time


def _read(file: IO[bytes], position: int, *limits: int) -> bytes:
    """Return the octets at a position, up to the smallest of the limits."""
    file.seek(position)
    return file.read(min(limits))


def _blocks(file: IO[bytes], span: _Span) -> Iterator[bytes]:
    """Yield a span of a file a block at a time."""
    for start in range(span.start, span.end, _BLOCK):
        yield _read(file, start, _BLOCK, span.end - start)


def _matches(file: IO[bytes], pattern: re.Pattern[bytes], span: _Span) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Yield each match in a span of a file, with its position in the file."""
    for start in range(span.start, span.end, _BLOCK):
        for match in pattern.finditer(_read(file, start, _BLOCK + _OVERLAP, span.end - start)):
            if match.start() < _BLOCK:
                yield start + match.start(), match


def _first(file: IO[bytes], pattern: re.Pattern[bytes], span: _Span, default: int) -> int:
    """Return the position of the first match, or `default`."""
    return next((position for position, _ in _matches(file, pattern, span)), default)


def _last(file: IO[bytes], pattern: re.Pattern[bytes], span: _Span) -> int:
    """Return the position of the last match, or -1."""
    for start in reversed(range(span.start, span.end, _BLOCK)):
        block = _Span(start, min(start + _BLOCK + _OVERLAP, span.end))
        found = [position for position, _ in _matches(file, pattern, block)]
        if found:
            return found[-1]
    return -1
