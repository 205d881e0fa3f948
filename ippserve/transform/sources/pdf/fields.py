"""Draws a form field from its value, laid out as Poppler does it (ISO 32000-1 section 12.7)."""

import math
from typing import Any

from pypdf.generic import ArrayObject, DictionaryObject

from ippserve.transform.sources.pdf.appearance import Color, Drawing, Lettering, border_of, color_of, text_style_of
from ippserve.transform.sources.pdf.objects import entry, floats, items, number, text_of

_MULTILINE, _PASSWORD, _RADIO, _PUSH_BUTTON, _COMBO, _COMB = (1 << bit for bit in (12, 13, 15, 16, 17, 24))
_PADDING = 2
_LARGEST_MULTILINE_SIZE = 20
_LIST_LINE_HEIGHT = 1.1
_CHECK_MARK = "3"
"""In ZapfDingbats."""
_MOST_ANCESTORS = 50


def inherited(field: Any, key: str) -> Any:
    """Return an entry of a field or of its nearest ancestor that has it."""
    for _ in range(_MOST_ANCESTORS):
        if field is None or entry(field, key) is not None:
            break
        field = entry(field, "/Parent")
    return entry(field, key)


def draw_field(drawing: Drawing, widget: DictionaryObject) -> None:
    """Draw a form field from its value."""
    _Field(drawing, widget).draw()


class _Field:
    def __init__(self, drawing: Drawing, widget: DictionaryObject) -> None:
        self._drawing = drawing
        self._widget = widget
        self._looks = entry(widget, "/MK")
        self._flags = int(number(inherited(widget, "/Ff")))
        self._value = inherited(widget, "/V")
        self._border = border_of(widget, default_width=0)
        self._style = text_style_of(inherited(widget, "/DA"), entry(drawing.form, "/DA"))
        self._lettering = Lettering(drawing, self._style.font_name, inherited(widget, "/DR"))
        self._alignment = number(inherited(widget, "/Q"), number(entry(drawing.form, "/Q")))
        self._width, self._height = drawing.width, drawing.height
        self._margin = self._border.width + _PADDING

    def draw(self) -> None:
        kind = inherited(self._widget, "/FT")
        caption = text_of(entry(self._looks, "/CA"))
        is_round = kind == "/Btn" and bool(self._flags & _RADIO) and not caption
        self._drawing.move_to_box()
        self._drawing.clip()
        self._draw_frame(is_round)
        self._turn()
        self._drawing.fill_color(self._style.color)
        if kind == "/Tx":
            self._draw_text()
        elif kind == "/Ch":
            self._draw_choice()
        elif kind == "/Btn":
            self._draw_button(caption, is_round)

    def _draw_frame(self, is_round: bool) -> None:
        drawing, (thickness, style, dashes) = self._drawing, self._border
        width, height = self._width, self._height
        background = color_of(self._looks, "/BG")
        if background:
            drawing.fill_color(background)
            drawing.add("0 0", width, height, "re f")
        color = color_of(self._looks, "/BC") or background
        if not (color and thickness):
            return
        drawing.pen(color, thickness, dashes)
        if is_round:
            radius = (min(width, height) - thickness) / 2
            drawing.ellipse(width / 2, height / 2, radius, radius, "s")
        elif style in ("/B", "/I"):
            inner_right, inner_top = width - thickness, height - thickness
            for corner, is_lighter in (
                ((0, height, width, height, inner_right, inner_top, thickness, inner_top), style == "/B"),
                ((width, 0, width, height, inner_right, inner_top, inner_right, thickness), style == "/I"),
            ):
                drawing.fill_color(_shade(color, is_lighter))
                drawing.lines((0, 0, *corner, thickness, thickness), "f")
        elif style == "/U":
            drawing.lines((0, 0, width, 0), "S")
        else:
            drawing.add(thickness / 2, thickness / 2, width - thickness, height - thickness, "re s")
        drawing.clip(thickness)

    def _turn(self) -> None:
        """Turn the contents anticlockwise, as the field asks."""
        width, height = self._width, self._height
        quarters = int(number(entry(self._looks, "/R")) / 90) % 4
        turns = (1, 0, 0, 1, 0, 0), (0, 1, -1, 0, width, 0), (-1, 0, 0, -1, width, height), (0, -1, 1, 0, 0, height)
        self._drawing.add(*turns[quarters], "cm")
        if quarters % 2:
            self._width, self._height = height, width

    def _draw_text(self) -> None:
        text = text_of(self._value)
        if self._flags & _PASSWORD:
            text = "*" * len(text)
        cells = int(number(inherited(self._widget, "/MaxLen")))
        if self._flags & _MULTILINE:
            self._draw_lines(text)
        elif self._flags & _COMB and cells > 0:
            self._draw_comb(text[:cells], cells)
        else:
            self._draw_line(text, self._lettering, self._alignment)

    def _draw_line(self, text: str, lettering: Lettering, alignment: float) -> None:
        text = " ".join(text.expandtabs(1).splitlines())
        size = self._style.size or self._fitting_size(lettering.width(text))
        lettering.show_aligned(text, self._margin, self._width - self._margin, self._baseline(size), size, alignment)

    def _draw_lines(self, text: str) -> None:
        room, top = self._width - 2 * self._margin, self._height - 3
        for size in [self._style.size] if self._style.size else range(_LARGEST_MULTILINE_SIZE, 0, -1):
            lines = list(self._lettering.wrap(text, room / size))
            if top - len(lines) * size >= size / 3:
                break
        for count, line in enumerate(lines[: math.ceil(top / size) + 1], 1):
            y = top - count * size
            self._lettering.show_aligned(line, self._margin, self._margin + room, y, size, self._alignment)

    def _draw_comb(self, text: str, cells: int) -> None:
        """Draw each character in the middle of a cell of its own."""
        thickness = self._border.width
        cell = (self._width - 2 * thickness) / cells
        size = self._style.size or max(1, math.floor(min(cell, self._height - 2 * thickness)))
        first = (cells - len(text)) * {1.0: 0.5, 2.0: 1}.get(self._alignment, 0)
        for index, character in enumerate(text):
            left = thickness + (first + index) * cell
            self._lettering.show_aligned(character, left, left + cell, self._baseline(size), size, 1)

    def _draw_choice(self) -> None:
        options = []  # The value of each, and the words that are shown for it.
        for option in items(inherited(self._widget, "/Opt")):
            parts = [text_of(each) for each in items(option) or [option]]
            options.append((parts[0], parts[-1]))
        values = items(self._value) if isinstance(self._value, ArrayObject) else [self._value]
        chosen = [text_of(each) for each in values if each is not None]
        if not chosen:
            indexes = floats(inherited(self._widget, "/I"))
            chosen = [value for index, (value, _) in enumerate(options) if index in indexes]
        if not self._flags & _COMBO:
            top = max(0, int(number(inherited(self._widget, "/TI"))))
            self._draw_list([(words, value in chosen or words in chosen) for value, words in options[top:]])
        elif chosen:
            self._draw_line(dict(options).get(chosen[0], chosen[0]), self._lettering, self._alignment)

    def _draw_list(self, rows: list[tuple[str, bool]]) -> None:
        """Draw the rows of a list box, those that are selected in white on black."""
        drawing, thickness = self._drawing, self._border.width
        size = self._style.size or self._fitting_size(max((self._lettering.width(row) for row, _ in rows), default=0))
        step = _LIST_LINE_HEIGHT * size
        for count, (words, is_selected) in enumerate(rows[: math.ceil(self._height / step)], 1):
            y = self._height - count * step
            if is_selected:
                drawing.add("0 g", thickness, y - 0.2 * size, self._width - 2 * thickness, step, "re f")
            drawing.fill_color((1,) if is_selected else self._style.color)
            self._lettering.show_aligned(words, self._margin, self._width - self._margin, y, size, self._alignment)

    def _draw_button(self, caption: str, is_round: bool) -> None:
        if self._flags & _PUSH_BUTTON:
            self._draw_line(caption, self._lettering, 1)
            return
        state = text_of(entry(self._widget, "/AS"))
        if not state and not self._flags & _RADIO:  # The value of a group does not say which of its buttons is on.
            state = text_of(self._value)
        if state in ("", "Off"):
            return
        if is_round:
            radius = 0.2 * min(self._width, self._height)
            self._drawing.fill_color(color_of(self._looks, "/BC"))
            self._drawing.ellipse(self._width / 2, self._height / 2, radius, radius, "f")
        else:
            self._draw_line(caption or _CHECK_MARK, Lettering(self._drawing, "/ZaDb"), 1)

    def _fitting_size(self, ems: float) -> float:
        """Return the largest whole size at which a line of that width fits."""
        size = self._height - 2 * self._border.width
        if ems:
            size = min(size, (self._width - 2 * self._margin) / ems)
        return max(1, math.floor(size))

    def _baseline(self, size: float) -> float:
        return self._height / 2 - 0.4 * size


def _shade(color: Color, is_lighter: bool) -> Color:
    """Return the colour halfway to white or to black."""
    is_more = is_lighter != (len(color) == 4)
    return [(each + is_more) / 2 for each in color]
