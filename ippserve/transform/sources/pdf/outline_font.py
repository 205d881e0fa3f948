"""Writes a set of glyph outlines into a PDF as an embedded font.

The font is a composite one (ISO 32000-1 section 9.7) whose program is a CID-keyed CFF (Adobe Technical Notes 5176 and
5177). It has a CMap of its own, so it can take the place of any other font without a change to the page's contents.
"""

import hashlib
import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from ippserve.transform.pdf_file import PdfFile, numbers

CodeSpace = Sequence[tuple[bytes, bytes]]
"""The lowest and the highest code of each range. They say how a string is cut into codes."""

ONE_BYTE: CodeSpace = ((b"\x00", b"\xff"),)
TWO_BYTES: CodeSpace = ((b"\x00\x00", b"\xff\xff"),)

_BOX = (-1000, -600, 2000, 1400)
_SYSTEM = "/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>"
_PATH_OPERATORS = {"m": b"\x15", "l": b"\x05", "c": b"\x08"}  # rmoveto, rlineto and rrcurveto
_END_CHARACTER = b"\x0e"
_FIRST_OWN_STRING = 391
_MOST_PER_BLOCK = 100


class Glyph(NamedTuple):
    """A glyph's outline and width.

    Lengths are in thousandths of an em.
    """

    text: str
    outline: str
    """PDF's path operators `m`, `l`, `c` and `h`."""
    width: float
    matrix: tuple[float, ...] = (1, 0, 0, 1, 0, 0)
    """Applied to the outline, and not to the width."""


def write_font(
    file: PdfFile, glyphs: Mapping[bytes, Glyph], code_space: CodeSpace, *, is_vertical: bool = False, more: str = ""
) -> str:
    """Add the font's parts to the file, and return its dictionary. `more` has entries for the descendant font."""
    codes = sorted(glyphs)
    ordered = [glyphs[code] for code in codes]
    # A printer may keep fonts by name, so fonts that differ must have names that differ.
    digest = hashlib.sha256(repr((codes, ordered, code_space, is_vertical)).encode()).digest()
    tag = "".join(chr(ord("A") + each % 26) for each in digest[:6])
    name = f"{tag}+Substitute"

    program = file.add_compressed("/Subtype/CIDFontType0C", _program(name, ordered))
    descriptor = file.add(
        f"<</Type/FontDescriptor/FontName/{name}/Flags 4/FontBBox[{numbers(*_BOX)}]/ItalicAngle 0"
        f"/Ascent 880/Descent -120/CapHeight 700/StemV 80/FontFile3 {program} 0 R>>"
    )
    descendant = file.add(
        f"<</Type/Font/Subtype/CIDFontType0/BaseFont/{name}{_SYSTEM}/FontDescriptor {descriptor} 0 R"
        f"/W[1[{numbers(*(round(glyph.width) for glyph in ordered))}]]{more}>>"
    )
    header = f"/CMapName/{tag} def/CMapType 1 def/WMode {is_vertical:d} def"
    cids = [f"<{code.hex()}> <{code.hex()}> {cid}" for cid, code in enumerate(codes, 1)]
    encoding = file.add_compressed(
        f"/Type/CMap/CMapName/{tag}{_SYSTEM}/WMode {is_vertical:d}", _cmap(header, code_space, "cidrange", cids)
    )
    units = {code: glyphs[code].text.encode("utf-16-be", "replace") for code in codes}
    texts = [f"<{code.hex()}> <{text.hex()}>" for code, text in units.items() if text]
    to_unicode = file.add_compressed("", _cmap(f"/CMapName/{tag}-UCS def/CMapType 2 def", code_space, "bfchar", texts))
    return (
        f"<</Type/Font/Subtype/Type0/BaseFont/{name}/Encoding {encoding} 0 R"
        f"/DescendantFonts[{descendant} 0 R]/ToUnicode {to_unicode} 0 R>>"
    )


def _cmap(header: str, code_space: CodeSpace, operator: str, mappings: list[str]) -> bytes:
    lines = ["/CIDInit /ProcSet findresource begin 12 dict begin begincmap", f"{_SYSTEM} def", header]
    ranges = [f"<{low.hex()}> <{high.hex()}>" for low, high in code_space]
    lines += [f"{len(ranges)} begincodespacerange", *ranges, "endcodespacerange"]
    for start in range(0, len(mappings), _MOST_PER_BLOCK):
        block = mappings[start : start + _MOST_PER_BLOCK]
        lines += [f"{len(block)} begin{operator}", *block, f"end{operator}"]
    lines.append("endcmap CMapName currentdict /CMap defineresource pop end end\n")
    return "\n".join(lines).encode()


def _program(name: str, glyphs: list[Glyph]) -> bytes:
    """Return a CFF in which the glyphs have the CIDs from 1."""
    count = len(glyphs) + 1
    charset = struct.pack(">BHH", 2, 1, len(glyphs) - 1)  # One range of CIDs
    font_selector = struct.pack(">BHHBH", 3, 1, 0, 0, count)  # One range of glyphs, all in font 0
    outlines = _index([_END_CHARACTER, *map(_charstring, glyphs)])
    private = _operands(0) + b"\x15"  # nominalWidthX

    def head(charset_at: int, selector_at: int, outlines_at: int, fonts_at: int) -> bytes:
        top = [
            _operands(_FIRST_OWN_STRING, _FIRST_OWN_STRING + 1, 0) + b"\x0c\x1e",  # ROS
            _operands(*_BOX) + b"\x05",  # FontBBox
            _operands(count) + b"\x0c\x22",  # CIDCount
            _operands(charset_at) + b"\x0f",
            _operands(selector_at) + b"\x0c\x25",
            _operands(outlines_at) + b"\x11",
            _operands(fonts_at) + b"\x0c\x24",
        ]
        indexes = [[name.encode()], [b"".join(top)], [b"Adobe", b"Identity"], []]  # The last is for subroutines.
        return b"\x01\x00\x04\x04" + b"".join(map(_index, indexes))

    def font_list(private_at: int) -> bytes:
        return _index([_operands(len(private), private_at) + b"\x12"])

    # Every operand has five bytes, so a part's length does not depend on the offsets in it.
    *offsets, private_at = accumulate(map(len, (head(0, 0, 0, 0), charset, font_selector, outlines, font_list(0))))
    return head(*offsets) + charset + font_selector + outlines + font_list(private_at) + private


@lru_cache(maxsize=1 << 12)  # A page that is drawn gets a font of its own, mostly with the glyphs of the last.
def _charstring(glyph: Glyph) -> bytes:
    """Return the glyph in Type 2 operators, where each point is relative to the one before."""
    a, b, c, d, e, f = glyph.matrix
    parts = [_short(glyph.width)]
    values: list[float] = []
    last_x = last_y = 0
    for word in glyph.outline.split():
        if word in _PATH_OPERATORS:
            for x, y in zip(values[::2], values[1::2], strict=True):
                new_x, new_y = round(a * x + c * y + e), round(b * x + d * y + f)
                parts += _short(new_x - last_x), _short(new_y - last_y)
                last_x, last_y = new_x, new_y
            parts.append(_PATH_OPERATORS[word])
            values = []
        elif word != "h":  # Type 2 closes every contour by itself.
            values.append(float(word))
    return b"".join(parts) + _END_CHARACTER


def _short(value: float) -> bytes:
    whole = max(-32768, min(32767, round(value)))
    return bytes([whole + 139]) if abs(whole) <= 107 else struct.pack(">Bh", 28, whole)


def _operands(*values: int) -> bytes:
    return b"".join(struct.pack(">Bi", 29, value) for value in values)


def _index(parts: list[bytes]) -> bytes:
    if not parts:
        return b"\0\0"
    offsets = accumulate(map(len, parts), initial=1)
    return struct.pack(f">HB{len(parts) + 1}I", len(parts), 4, *offsets) + b"".join(parts)
