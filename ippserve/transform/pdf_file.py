"""Writes a PDF an object at a time, keeping only where each one is (ISO 32000-1 section 7.5)."""

import zlib
from array import array
from collections.abc import Callable
from typing import IO

from ippserve.transform.geometry import Shape


class PdfFile:
    """A PDF that is being written. Objects are added one by one, and `finish` completes the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets = array("Q")
        self._pages = array("Q")
        self._tree = self.reserve()
        self.catalog: dict[str, str] = {}
        """More entries for the document's catalog."""
        self.before_finish: list[Callable[[], None]] = []
        """Functions that add the objects which depend on every page, such as a font with only the glyphs in use."""
        self._position = file.write(b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n")

    def reserve(self) -> int:
        """Return a number for an object that will be added later."""
        self._offsets.append(0)
        return len(self._offsets)

    def add(self, body: str, number: int | None = None) -> int:
        """Write an object, under a reserved number if one is given, and return its number."""
        return self._write(number, body.encode("latin-1"))

    def add_stream(self, entries: str, data: bytes, number: int | None = None) -> int:
        """Write a stream whose data is already encoded as `entries` say, and return its number."""
        head = f"<<{entries}/Length {len(data)}>>\nstream\n".encode("latin-1")
        return self._write(number, head, data, b"\nendstream")

    def add_compressed(self, entries: str, data: bytes) -> int:
        """Compress data, write it as a stream, and return its number."""
        return self.add_stream(entries + "/Filter/FlateDecode", zlib.compress(data, 3))

    def add_contents(self, shape: Shape, resources: str, contents: str) -> str:
        """Write a content stream, and return the entries of a page, which `add_page` may be given many times."""
        stream = self.add_compressed("", contents.encode("latin-1"))
        return f"/MediaBox[0 0 {numbers(*shape)}]/Resources<<{resources}>>/Contents {stream} 0 R"

    def add_page(self, entries: str) -> None:
        """Add a page with these entries at the end of the document."""
        self._pages.append(self.add(f"<</Type/Page/Parent {self._tree} 0 R{entries}>>"))

    def finish(self) -> None:
        """Write the page tree, the catalog, the cross-reference table and the trailer."""
        for add_objects in self.before_finish:
            add_objects()
        kids = "\n".join(f"{each} 0 R" for each in self._pages)
        self.add(f"<</Type/Pages/Count {len(self._pages)}/Kids[{kids}]>>", self._tree)
        more = "".join(f"{key} {value}" for key, value in self.catalog.items())
        root = self.add(f"<</Type/Catalog/Pages {self._tree} 0 R{more}>>")
        size = len(self._offsets) + 1
        self._file.write(b"xref\n0 %d\n0000000000 65535 f \n" % size)
        self._file.writelines(b"%010d 00000 n \n" % each for each in self._offsets)
        self._file.write(b"trailer\n<</Size %d/Root %d 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (size, root, self._position))
        self._file.flush()

    def _write(self, number: int | None, *parts: bytes) -> int:
        """Write an object from its parts, record its offset, and return its number."""
        number = number or self.reserve()
        self._offsets[number - 1] = self._position
        for part in (b"%d 0 obj\n" % number, *parts, b"\nendobj\n"):
            self._position += self._file.write(part)
        return number


def numbers(*values: float) -> str:
    """Return numbers as PDF and PostScript write them: separated by spaces, and with no exponent."""
    return " ".join(f"{value:.7f}".rstrip("0").rstrip(".") for value in values)
