"""Reads the objects of a PDF as leniently as viewers do, and copies them into another PDF."""

import math
from io import BytesIO
from typing import Any

from pypdf.generic import (
    ArrayObject,
    ByteStringObject,
    DictionaryObject,
    IndirectObject,
    NameObject,
    NullObject,
    StreamObject,
    create_string_object,
)

from ippserve.transform.pdf_file import PdfFile

Rectangle = tuple[float, float, float, float]
"""Left, bottom, right and top."""


def entry(dictionary: Any, key: Any, default: Any = None) -> Any:
    """Return a dictionary's value, following a reference. Anything that is not a dictionary has no entries."""
    if not (isinstance(dictionary, DictionaryObject) and isinstance(key, str) and key in dictionary):
        return default
    value: Any = dictionary[key]
    return default if value is None or isinstance(value, NullObject) else value


def items(array: Any) -> list[Any]:
    """Return an array's items, following references. Anything that is not an array has none."""
    return [each.get_object() for each in array] if isinstance(array, ArrayObject) else []


def number(value: Any, default: float = 0) -> float:
    """Return the value if it is a number, and otherwise the default."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else default


def floats(array: Any) -> list[float]:
    """Return an array of numbers, or an empty list if it holds anything else."""
    values = items(array)
    return [number(each) for each in values] if all(isinstance(each, int | float) for each in values) else []


def rectangle(dictionary: Any, key: str) -> Rectangle | None:
    """Return a rectangle that has an area. The PDF may give any two opposite corners."""
    values = items(entry(dictionary, key))[:4]
    if len(values) < 4 or not all(isinstance(each, int | float) for each in values):
        return None
    (left, right), (bottom, top) = sorted(map(float, values[::2])), sorted(map(float, values[1::2]))
    return (left, bottom, right, top) if left < right and bottom < top else None


def text_of(value: Any) -> str:
    """Return the characters of a text string, a text stream or a name (ISO 32000-2 section 7.9.2)."""
    if isinstance(value, NameObject):
        return str(value)[1:]
    if isinstance(value, StreamObject):
        value = create_string_object(value.get_data())
    if not isinstance(value, str | ByteStringObject):
        return f"{value:.15g}" if isinstance(value, int | float) else ""
    octets: bytes = getattr(value, "original_bytes", b"")
    for mark, charset in ((b"\xef\xbb\xbf", "utf-8-sig"), (b"\xfe\xff", "utf-16")):
        if octets.startswith(mark):
            return octets.decode(charset, "replace")
    return str(value) if isinstance(value, str) else octets.decode("latin-1")


def raw_data(stream: StreamObject) -> bytes:
    """Return a stream's data decrypted but still encoded. In pypdf it is the subclass that decodes."""
    return StreamObject.get_data(stream)


class Copier:
    """Copies objects into a file, each once however often it is referred to."""

    def __init__(self, file: PdfFile) -> None:
        self.file = file
        self._numbers: dict[tuple[int, int], int] = {}
        self._waiting: list[tuple[IndirectObject, int]] = []

    def written(self, value: Any) -> str:
        """Return a value in the syntax of PDF. `flush` copies the objects that it refers to."""
        if isinstance(value, IndirectObject):
            key = value.idnum, value.generation
            if key not in self._numbers:
                self._numbers[key] = self.file.reserve()
                self._waiting.append((value, self._numbers[key]))
            return f"{self._numbers[key]} 0 R"
        if isinstance(value, DictionaryObject):
            return f"<<{self.entries(value, *value)}>>"
        if isinstance(value, ArrayObject):
            return "[" + " ".join(map(self.written, value)) + "]"
        written = BytesIO()
        value.write_to_stream(written)
        return written.getvalue().decode("latin-1")

    def entries(self, dictionary: DictionaryObject, *keys: str) -> str:
        """Return those of the named entries that the dictionary has, in the syntax of PDF."""
        wanted = set(keys)
        return "".join(f"{self.written(key)} {self.written(each)}" for key, each in dictionary.items() if key in wanted)

    def flush(self) -> None:
        """Copy the objects that have been referred to since the last call."""
        while self._waiting:
            reference, number = self._waiting.pop()
            self.copy(reference.get_object(), number)

    def copy(self, value: Any, number: int) -> None:
        """Write a value as the object with that number."""
        if isinstance(value, StreamObject):
            entries = self.entries(value, *(key for key in value if key != "/Length"))
            self.file.add_stream(entries, raw_data(value), number)
        else:
            # A reference to a page would bring along the pages that were not selected.
            is_page = entry(value, "/Type") in ("/Page", "/Pages", "/Catalog")
            self.file.add("null" if value is None or is_page else self.written(value), number)
