"""The structure of a PDF."""

import mmap
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, BinaryIO

from pypdf import PdfReader
from pypdf.errors import LimitReachedError, PyPdfError
from pypdf.generic import ArrayObject, IndirectObject

from ippserve.transform.errors import PASSWORD_ERROR, UNPRINTABLE_ERROR, DocumentError

_TAIL = 1 << 20
"""How far from either end of a file its trailer is looked for."""
_ENCRYPT_KEY = re.compile(rb"/Encrypt(?=\s*<<|\s+[0-9]+\s+[0-9]+\s+R)")
DAMAGE = (PyPdfError, AttributeError, LookupError, TypeError, ValueError, RecursionError, NotImplementedError)
"""What pypdf raises for an object that it cannot read. PDFium may still draw the page."""


def count_pages(path: Path, password: str | None) -> int:
    """Return the number of pages of a PDF. Raises `DocumentError` if it is locked or damaged."""
    with without_attachment_encryption(path) as readable, opened(readable, password) as reader:
        return len(reader.pages)


@contextmanager
def opened(path: Path, password: str | None) -> Iterator[PdfReader]:
    """Open a PDF that `unwrapping` has checked for its header and its end."""
    # Given a name in place of a file, pypdf would read all of it into memory.
    with path.open("rb") as file:
        try:
            reader = PdfReader(file)
            if reader.is_encrypted:
                _unlock(reader, password)
            _check_pages(reader)
            yield reader
        except LimitReachedError as error:
            raise DocumentError(f"The PDF is past a limit: {error}", UNPRINTABLE_ERROR) from error
        except DAMAGE as error:
            raise DocumentError(f"The PDF is damaged: {error}") from error


@contextmanager
def without_attachment_encryption(path: Path) -> Iterator[Path]:
    """Yield a PDF, or a copy that is not marked as encrypted if only its attachments are (ISO 32000-1 section 7.6.5).

    Its pages need no password, but pypdf and PDFium would ask for one.
    """
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
        tail = file.read()
        file.seek(0)
        if b"/Encrypt" not in tail + file.read(_TAIL) or not _has_clear_pages(file):
            yield path
            return
    with NamedTemporaryFile() as copy:
        shutil.copyfile(path, copy.name)
        with mmap.mmap(copy.fileno(), 0) as content:
            # Another name of the same length leaves every offset right.
            for start in [each.start() for each in _ENCRYPT_KEY.finditer(content)]:
                content[start : start + len(b"/Encrypt")] = b"/Ignored"
        yield Path(copy.name)


def _has_clear_pages(file: BinaryIO) -> bool:
    """Return whether an encrypted PDF leaves its streams and strings unencrypted."""
    try:
        encryption: Any = PdfReader(file).trailer["/Encrypt"]
        methods = {
            encryption["/CF"][encryption[key]].get("/CFM", "/None")
            for key in ("/StmF", "/StrF")
            if encryption.get(key, "/Identity") != "/Identity"
        }
        return bool(encryption["/V"] >= 4 and methods <= {"/None"})
    except DAMAGE:
        return False  # Opening it says what is wrong.


def _unlock(reader: PdfReader, password: str | None) -> None:
    """Decrypt a PDF with the empty password or the one given. Raises `DocumentError` if neither fits."""
    attempts: list[str | bytes] = [""]  # It opens a PDF that only restricts what may be done with it.
    if password:
        octets = password.encode("utf-8", "surrogateescape")
        attempts += octets, octets.decode("utf-8", "replace")
    if not any(reader.decrypt(each) for each in attempts):
        raise DocumentError("The PDF's password is wrong." if password else "The PDF needs a password.", PASSWORD_ERROR)


def _check_pages(reader: PdfReader) -> None:
    """Raise `DocumentError` if a page or its contents are missing.

    pypdf passes over pages and contents that are missing, which would print a document with holes in it.
    """
    found = 0
    for found, page in enumerate(reader.pages, 1):
        contents = page.raw_get("/Contents") if "/Contents" in page else ArrayObject()
        parts: Any = contents if isinstance(contents, ArrayObject) else [contents]
        if not all(_exists(reader, part) for part in parts if isinstance(part, IndirectObject)):
            raise DocumentError(f"The PDF is damaged: the contents of page {found} are missing.")
    tree: Any = reader.root_object["/Pages"]
    declared = tree["/Count"] if "/Count" in tree else 0  # noqa: SIM401 (`get` does not follow a reference)
    if found < declared:
        raise DocumentError(f"The PDF is damaged: it has {found} of its {declared} pages.")
    if not found:
        raise DocumentError("The PDF has no pages.")


def _exists(reader: PdfReader, reference: IndirectObject) -> bool:
    """Return whether the PDF has the object that a reference names.

    The tables are asked first, since reading an object keeps it in memory.
    """
    listed = reference.idnum in reader.xref.get(reference.generation, ()) or reference.idnum in reader.xref_objStm
    return listed or reader.get_object(reference) is not None
