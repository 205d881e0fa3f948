"""Finds the text of a PDF that is in fonts which are not embedded and which a reader may have no glyphs for.

Most PDFs have no such font. That is seen from their resources, and then their contents are never read.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import Any

from pypdf import PdfReader
from pypdf.generic import DictionaryObject, IndirectObject, NameObject, StreamObject, read_object

from ippserve.transform.inspect.pdf import DAMAGE
from ippserve.transform.sources.pdf.fonts import PdfFont, split_codes
from ippserve.transform.sources.pdf.objects import entry, items

_NAME = rb"/[^\s()<>\[\]{}/%]*"
# Only what matters here is picked out of a content stream, which is many times as fast as pypdf's parsing of it all.
_TOKEN = re.compile(
    rb"(?P<string>\()|<<|<(?P<hex>[0-9A-Fa-f\s]*)>|%[^\r\n]*"
    rb"|(?P<font>" + _NAME + rb")\s+[-+.\d]+\s*Tf|(?P<xobject>" + _NAME + rb")\s+Do|" + _NAME + rb"|(?P<mode>\d)\s+Tr"
    rb"|(?<![A-Za-z])(?P<operator>[qQ'\"]|T[jJ]|BDC|DP|ID)(?![A-Za-z])"
)
_STRING_PART = re.compile(rb"\\([0-7]{1,3}|\r\n|.)|[()]", re.DOTALL)
_ESCAPES = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"f": b"\f", b"\n": b"", b"\r": b"", b"\r\n": b""}
_END_OF_IMAGE = re.compile(rb"\sEI(?=\s[\s -~]{0,8}\Z|\s[\s -~]{8}|\Z)")
_INVISIBLE_MODES = (b"3", b"7")
_MOST_NESTED = 28


class DoubtfulFont:
    """A font that is not embedded, and has codes for more than the characters of the standard fonts."""

    def __init__(self, font: PdfFont, doubtful_codes: frozenset[int] | None) -> None:
        self.font = font
        self.code_space = font.code_space()
        self._doubtful_codes = doubtful_codes

    def is_doubtful(self, code: bytes) -> bool:
        return self._doubtful_codes is None or code[0] in self._doubtful_codes


Usage = dict[DoubtfulFont, dict[bytes, bool]]
"""The codes that are shown in each font, and whether each is ever visible. A scan's hidden text is not."""


class FontFinder:
    """Finds the fonts of a PDF that may need substitutes, and the codes that its pages show in them."""

    def __init__(self, reader: PdfReader) -> None:
        self._reader = reader
        self._fonts: dict[object, DoubtfulFont | None] = {}
        self._has_doubtful: dict[IndirectObject, bool] = {}

    def doubtful(self, font: Any) -> DoubtfulFont | None:
        """Return the one `DoubtfulFont` for a font dictionary, or a reference to it, or None if it is not doubtful."""
        key = _identity(font)
        if key not in self._fonts:
            self._fonts[key] = None
            with suppress(*DAMAGE):
                parsed = PdfFont(font.get_object())
                codes = parsed.doubtful_codes()
                if codes is None or codes:
                    self._fonts[key] = DoubtfulFont(parsed, codes)
        return self._fonts[key]

    def add_usage(self, usage: Usage, owner: DictionaryObject, resources: Any) -> None:
        """Add the codes that a page or an appearance shows in doubtful fonts."""
        with suppress(*DAMAGE):
            if self._lists_doubtful(resources):
                self._scan(usage, owner, resources, (None, True), set(), 0)

    def _lists_doubtful(self, resources: Any) -> bool:
        if any(self.doubtful(font) for font in _values(resources, "/Font")):
            return True
        return any(self._draws_doubtful(each) for each in _drawn_by(resources))

    def _draws_doubtful(self, reference: Any) -> bool:
        if not isinstance(reference, IndirectObject):
            return False
        if reference not in self._has_doubtful:
            self._has_doubtful[reference] = False  # A form may list itself.
            if not self._is_image(reference):
                with suppress(*DAMAGE):
                    self._has_doubtful[reference] = self._lists_doubtful(entry(reference.get_object(), "/Resources"))
                self._forget(reference)
        return self._has_doubtful[reference]

    def _forget(self, stream: Any) -> None:
        """Drop a stream from pypdf's cache, which would otherwise come to hold the contents of every page."""
        reference = getattr(stream, "indirect_reference", None)
        if reference is not None:
            self._reader.resolved_objects.pop((reference.generation, reference.idnum), None)

    def _is_image(self, reference: IndirectObject) -> bool:
        """Look at the start of an object in the file, since pypdf would read and keep all of an image's data."""
        offset = self._reader.xref.get(reference.generation, {}).get(reference.idnum)
        if offset is None:
            return False
        self._reader.stream.seek(offset)
        head = self._reader.stream.read(1024).partition(b"stream")[0].partition(b"endobj")[0]
        return bool(re.search(rb"/Subtype\s*/Image\b", head))

    def _scan(
        self,
        usage: Usage,
        owner: DictionaryObject,
        resources: Any,
        state: tuple[DoubtfulFont | None, bool],
        seen: set[object],
        depth: int,
    ) -> None:
        """Record the text that a content stream shows in doubtful fonts.

        `state` is the font and whether text is visible, both of which a form XObject inherits.
        """
        font, is_visible = state
        saved = []
        shown: dict[tuple[DoubtfulFont, bool], set[bytes]] = {}
        drawn: list[tuple[Any, DoubtfulFont | None, bool]] = []
        drawn += [(each, None, True) for each in _drawn_by(resources, xobjects=False)]
        for operator, operand in _operations(content_of(owner)):
            if operator == "show" and font:
                shown.setdefault((font, is_visible), set()).add(operand)
            elif operator == "font":
                font = self.doubtful(_named(resources, "/Font", operand))
            elif operator == "mode":
                is_visible = operand not in _INVISIBLE_MODES
            elif operator == "xobject":
                drawn.append((_named(resources, "/XObject", operand), font, is_visible))
            elif operator == "q":
                saved.append((font, is_visible))
            elif operator == "Q" and saved:
                font, is_visible = saved.pop()
        for stream in _content_streams(owner):
            self._forget(stream)
        for (font, is_visible), strings in shown.items():
            codes = usage.setdefault(font, {})
            for code in {code for string in strings for code in split_codes(string, font.code_space)}:
                codes[code] = codes.get(code, False) or is_visible
        for reference, font, is_visible in drawn:
            key = reference, font, is_visible
            if isinstance(reference, IndirectObject) and key not in seen and depth < _MOST_NESTED:
                seen.add(key)
                form: Any = None if self._is_image(reference) else reference.get_object()
                if isinstance(form, StreamObject) and entry(form, "/Subtype") != "/Image":
                    self._scan(usage, form, entry(form, "/Resources", resources), (font, is_visible), seen, depth + 1)


def content_of(owner: DictionaryObject) -> bytes:
    """Return the decoded contents of a page or of a form XObject."""
    return b"\n".join(part.get_data() for part in _content_streams(owner))


def _content_streams(owner: DictionaryObject) -> list[StreamObject]:
    contents = owner if isinstance(owner, StreamObject) else entry(owner, "/Contents")
    parts = [contents] if isinstance(contents, StreamObject) else items(contents)
    return [part for part in parts if isinstance(part, StreamObject)]


def _identity(font: Any) -> object:
    """Return what a font is known by, even after pypdf's cache is cleared: its reference, or else its entries."""
    reference = font if isinstance(font, IndirectObject) else getattr(font, "indirect_reference", None)
    if reference is not None or font is None:
        return reference
    written = BytesIO()
    font.write_to_stream(written)
    return written.getvalue()


def _values(resources: Any, kind: str) -> list[Any]:
    """Return the resources of one kind, without following their references."""
    named = entry(resources, kind)
    return list(named.values()) if isinstance(named, DictionaryObject) else []


def _named(resources: Any, kind: str, name: bytes) -> Any:
    named = entry(resources, kind)
    key = read_object(BytesIO(name + b" "), None) if b"#" in name or not name.isascii() else NameObject(name.decode())
    return named.get(key) if isinstance(named, DictionaryObject) else None


def _drawn_by(resources: Any, *, xobjects: bool = True) -> list[Any]:
    """Return the resources that can have text of their own: patterns, soft masks and XObjects."""
    masks = (entry(each.get_object(), "/SMask") for each in _values(resources, "/ExtGState"))
    groups = [mask.get("/G") for mask in masks if isinstance(mask, DictionaryObject)]
    return [*_values(resources, "/Pattern"), *groups, *(_values(resources, "/XObject") if xobjects else ())]


def _operations(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield `show` with each string that is shown, `font`, `xobject` and `mode` with their operands, `q` and `Q`."""
    position = 0
    strings: list[bytes] = []
    while token := _TOKEN.search(content, position):
        position, kind = token.end(), token.lastgroup
        if kind == "string":
            string, position = _literal_string(content, position)
            strings.append(string)
        elif kind == "hex":
            digits = b"".join(token["hex"].split()).decode()
            strings.append(bytes.fromhex(digits + "0" * (len(digits) % 2)))
        elif kind == "operator":
            if token[kind] in (b"q", b"Q"):
                yield token[kind].decode(), b""
            elif token[kind] == b"ID":
                end = _END_OF_IMAGE.search(content, position)
                position = end.end() if end else len(content)
            elif token[kind] not in (b"BDC", b"DP"):
                yield from (("show", each) for each in strings)
            strings = []
        elif kind:
            yield kind, token[kind]


def _literal_string(content: bytes, start: int) -> tuple[bytes, int]:
    """Return the string whose opening parenthesis is just before `start`, and where it ends."""
    string, depth = bytearray(), 1
    for part in _STRING_PART.finditer(content, start):
        string += content[start : part.start()]
        start, escape = part.end(), part[1]
        if escape is None:
            depth += 1 if part[0] == b"(" else -1
            if not depth:
                return bytes(string), start
            string += part[0]
        elif escape[:1] in b"01234567":
            string.append(int(escape, 8) & 0xFF)
        else:
            string += _ESCAPES.get(escape, escape)
    return bytes(string), len(content)
