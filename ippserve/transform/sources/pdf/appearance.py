"""The parts that the appearance of an annotation or a form field is made from: colours, borders, shapes and text."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pypdf.generic import DictionaryObject, NameObject

from ippserve.transform.pdf_file import numbers
from ippserve.transform.sources.pdf.fonts import WESTERN, PdfFont
from ippserve.transform.sources.pdf.objects import Copier, Rectangle, entry, floats, items, number, text_of
from ippserve.transform.sources.pdf.outline_font import TWO_BYTES, Glyph, write_font
from ippserve.transform.sources.pdf.substitution import Substitutes

Color = Sequence[float]
"""Grey, RGB or CMYK. With no components it is transparent."""

BLACK: Color = (0,)
_COLOR_OPERATORS = {1: "g", 3: "rg", 4: "k"}
_CIRCLE = 0.5523
"""How far the control points of a quarter circle are from its ends, in radii."""
_PICTURE_FONTS = ("Symbol", "ZapfDingbats")
_PICTURE_WIDTH = 0.8
"""In ems. The marks of check boxes and radio buttons are all about this wide."""
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# The names that Acrobat gives the standard fonts in a form's resources.
_FORM_FONTS = {"/Cour": "/Courier", "/CoBo": "/Courier-Bold", "/HeBo": "/Helvetica-Bold", "/TiRo": "/Times-Roman"}
_FORM_FONTS |= {"/TiBo": "/Times-Bold", "/TiIt": "/Times-Italic", "/ZaDb": "/ZapfDingbats", "/Symb": "/Symbol"}


class Border(NamedTuple):
    """The border of an annotation or a form field."""

    width: float
    style: str
    """`/S` solid, `/D` dashed, `/B` bevelled, `/I` inset or `/U` underlined."""
    dashes: Sequence[float] = ()


def border_of(annotation: DictionaryObject, default_width: float = 1) -> Border:
    """Return the border that `BS` describes, or else the older `Border` (ISO 32000-1 section 12.5.4)."""
    style, array = entry(annotation, "/BS"), items(entry(annotation, "/Border"))
    if isinstance(style, DictionaryObject):
        kind = str(entry(style, "/S", "/S"))
        dashes = (floats(entry(style, "/D")) or [3]) if kind == "/D" else []
        return Border(max(0, number(entry(style, "/W"), 1)), kind, dashes)
    if entry(annotation, "/Border") is None:
        return Border(default_width, "/S")
    width = max(0, number(array[2])) if len(array) in (3, 4) else 0
    dashes = floats(array[3]) if len(array) == 4 else []
    return Border(width, "/D" if dashes else "/S", dashes)


def color_of(dictionary: Any, key: str, default: Color = ()) -> Color:
    """Return a colour, or the default if the entry is absent."""
    if entry(dictionary, key) is None:
        return default
    values = [min(1, max(0, each)) for each in floats(entry(dictionary, key))]
    return values if len(values) in _COLOR_OPERATORS else ()


class Drawing:
    """An appearance that is being drawn. It starts in the coordinates of the page."""

    def __init__(self, copier: Copier, substitutes: Substitutes, form: Any, box: Rectangle) -> None:
        self.copier = copier
        self.substitutes = substitutes
        self.form = form
        """The document's `AcroForm`, which has the defaults for text."""
        self.box = box
        self.width, self.height = box[2] - box[0], box[3] - box[1]
        self.multiplies = False
        """Whether what is under it shows through, as under a highlighter."""
        self._steps: list[str] = []
        self._resources: dict[str, dict[str, str]] = {"/Font": {}, "/XObject": {}}

    def add(self, *parts: str | float) -> None:
        """Add operands and operators."""
        self._steps.append(" ".join(part if isinstance(part, str) else numbers(part) for part in parts))

    def resource(self, kind: str, written: str) -> str:
        """Return the name by which the drawing can use a font or an XObject."""
        names = self._resources[kind]
        return names.setdefault(written, f"/R{len(names)}")

    def move_to_box(self) -> None:
        """Measure from the bottom left corner of the annotation from now on."""
        self.add("1 0 0 1", *self.box[:2], "cm")

    def clip(self, margin: float = 0) -> None:
        """Draw only within the annotation from now on. It comes after `move_to_box`."""
        self.add(margin, margin, max(0, self.width - 2 * margin), max(0, self.height - 2 * margin), "re W n")

    def fill_color(self, color: Color) -> None:
        """Set the colour that shapes are filled with."""
        if color:
            self.add(*color, _COLOR_OPERATORS[len(color)])

    def pen(self, color: Color, width: float, dashes: Sequence[float] = ()) -> None:
        """Set how lines are stroked."""
        if color:
            self.add(*color, _COLOR_OPERATORS[len(color)].upper())
        is_dashed = any(dashes) and min(dashes) >= 0
        self.add(width, "w [", *(dashes if is_dashed else ()), "] 0 d")

    def lines(self, coordinates: Sequence[float], paint: str) -> None:
        """Add a path through points, given as x and y in turn, and the operator that paints it."""
        for index in range(0, len(coordinates) - 1, 2):
            self.add(*coordinates[index : index + 2], "l" if index else "m")
        if len(coordinates) > 1:
            self.add(paint)

    def ellipse(self, x: float, y: float, across: float, up: float, paint: str) -> None:
        """Add an ellipse by its centre and its radii, and the operator that paints it."""
        near_x, near_y = across * _CIRCLE, up * _CIRCLE
        self.add(x + across, y, "m")
        self.add(x + across, y + near_y, x + near_x, y + up, x, y + up, "c")
        self.add(x - near_x, y + up, x - across, y + near_y, x - across, y, "c")
        self.add(x - across, y - near_y, x - near_x, y - up, x, y - up, "c")
        self.add(x + near_x, y - up, x + across, y - near_y, x + across, y, "c", paint)

    def write(self, entries: str, opacity: float) -> int:
        """Add the drawing to the file as a form XObject with these entries, and return its number."""
        file = self.copier.file
        resources = "".join(
            f"{kind}<<{''.join(f'{name} {written}' for written, name in names.items())}>>"
            for kind, names in self._resources.items()
        )
        content = "\n".join(self._steps).encode()
        if opacity >= 1 and not self.multiplies:
            return file.add_compressed(f"{entries}/Resources<<{resources}>>", content)
        # As a group, the parts that overlap are no darker than the rest.
        group = file.add_compressed(f"{entries}/Group<</S/Transparency>>/Resources<<{resources}>>", content)
        alpha = numbers(min(1, max(0, opacity)))
        state = f"/CA {alpha}/ca {alpha}/BM/{'Multiply' if self.multiplies else 'Normal'}"
        resources = f"/ExtGState<</State<<{state}>>>>/XObject<</Group {group} 0 R>>"
        return file.add_stream(f"{entries}/Resources<<{resources}>>", b"/State gs /Group Do")


class TextStyle(NamedTuple):
    """What a default appearance string, `DA`, asks for (ISO 32000-1 section 12.7.3.3)."""

    font_name: str = "/Helv"
    size: float = 0
    """0 means as large as fits."""
    color: Color = BLACK


def text_style_of(*strings: Any) -> TextStyle:
    """Read default appearance strings. The first that names a font is used, or else the first."""
    texts = [text_of(each) for each in strings]
    font_pattern = rf"(/[^\s/]+)\s+({_NUMBER})\s+Tf"
    text = next((each for each in texts if re.search(font_pattern, each)), texts[0])
    style = TextStyle()
    for name, size in re.findall(font_pattern, text):
        style = style._replace(font_name=NameObject.unnumber(name.encode()).decode(errors="replace"))
        style = style._replace(size=abs(float(size)))
    words = text.split()
    for index, word in enumerate(words):
        for count, operator in _COLOR_OPERATORS.items():
            operands = words[max(0, index - count) : index]
            if word == operator and len(operands) == count and all(re.fullmatch(_NUMBER, each) for each in operands):
                style = style._replace(color=[float(each) for each in operands])
    return style


class Lettering:
    """Measures and draws lines of text in a font of the form, or in the system's fonts where that lacks a character."""

    def __init__(self, drawing: Drawing, font_name: str = "/Helv", resources: Any = None) -> None:
        from ippserve.transform.sources.pdf.system_glyphs import standard_font

        self._drawing = drawing
        listed = (entry(entry(each, "/Font"), font_name) for each in (resources, entry(drawing.form, "/DR")))
        unlisted = DictionaryObject({NameObject("/BaseFont"): NameObject(_FORM_FONTS.get(font_name, font_name))})
        self._font = font = PdfFont(next((each for each in listed if isinstance(each, DictionaryObject)), unlisted))
        self._style = font.style()
        self._standard = standard_font(self._style)
        self._own_codes: dict[str, int] = {}
        self._own_widths = font.simple_widths()
        if font.has_pictures and not font.is_embedded:
            self._standard = "Symbol" if font.name.lower().startswith("symbol") else "ZapfDingbats"
        elif font.is_simple and not font.is_subset:  # A subset may lack the glyph of a code that has a width.
            doubtful = font.doubtful_codes() or ()
            encoding = sorted(font.simple_encoding().items(), reverse=True)
            self._own_codes = {
                text: code for code, text in encoding if self._own_widths.get(code) and code not in doubtful
            }

    def width(self, text: str) -> float:
        """Return the width of a line, in ems."""
        from ippserve.transform.sources.pdf.pdfium import standard_glyph

        if self._is_in_own_font(text):
            return sum(self._own_widths[self._own_codes[each]] for each in text) / 1000
        if WESTERN.issuperset(text):
            if self._standard in _PICTURE_FONTS:
                return len(text) * _PICTURE_WIDTH
            return sum(standard_glyph(self._standard, each)[1] for each in text) / 1000
        return sum(glyph.width for glyph in self._shaped(text)[0]) / 1000

    def show(self, text: str, x: float, y: float, size: float) -> None:
        """Draw a line from a point on its baseline, in the current fill colour."""
        if not text:
            return
        if self._is_in_own_font(text):
            font = f"<<{self._drawing.copier.entries(self._font.dictionary, *self._font.dictionary)}>>"
            codes = bytes(self._own_codes[each] for each in text)
        elif WESTERN.issuperset(text):
            encoding = "" if self._standard in _PICTURE_FONTS else "/Encoding/WinAnsiEncoding"
            font = f"<</Type/Font/Subtype/Type1/BaseFont/{self._standard}{encoding}>>"
            codes = text.encode("cp1252")
        else:
            glyphs, missing = self._shaped(text)
            if not glyphs:
                return
            self._drawing.substitutes.note_missing(missing)
            code_of = {glyph: count.to_bytes(2, "big") for count, glyph in enumerate(dict.fromkeys(glyphs), 1)}
            font = write_font(self._drawing.copier.file, {code: glyph for glyph, code in code_of.items()}, TWO_BYTES)
            codes = b"".join(code_of[glyph] for glyph in glyphs)
        self._drawing.add("BT", self._drawing.resource("/Font", font), size, "Tf", x, y, f"Td <{codes.hex()}> Tj ET")

    def wrap(self, text: str, ems: float) -> Iterator[str]:
        """Cut text into lines no wider than `ems`: between words, or within a word that is wider than a line."""
        for paragraph in text.expandtabs(1).splitlines():
            line, used = "", 0.0
            for word in re.findall(r"[^ ]+ *| +", paragraph):
                pieces = [word] if self.width(word.rstrip(" ")) <= ems else list(word)
                for piece in pieces:
                    if line and piece.strip(" ") and used + self.width(piece.rstrip(" ")) > ems:
                        yield line.rstrip(" ")
                        line, used = "", 0
                    line += piece
                    used += self.width(piece)
            yield line.rstrip(" ")

    def show_aligned(self, text: str, left: float, right: float, y: float, size: float, alignment: Any) -> None:
        """Draw a line between two margins. An `alignment` of 1 centres it, and 2 puts it on the right."""
        share = {1: 0.5, 2: 1}.get(int(number(alignment)), 0)
        self.show(text, left + share * (right - left - self.width(text) * size), y, size)

    def _is_in_own_font(self, text: str) -> bool:
        return all(each in self._own_codes for each in text)

    def _shaped(self, text: str) -> tuple[list[Glyph], str]:
        printable = re.sub(r"[\x00-\x1f\x7f-\x9f]", "", text)
        return self._drawing.substitutes.glyphs.line(printable, self._font.name, self._style)
