"""Says which annotations print, and draws those with no usable appearance as Poppler does (ISO 32000-1, 12.5)."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from pypdf.generic import DictionaryObject, StreamObject

from ippserve.transform.sources.pdf.appearance import BLACK, Drawing, Lettering, border_of, color_of, text_style_of
from ippserve.transform.sources.pdf.fields import draw_field, inherited
from ippserve.transform.sources.pdf.objects import Rectangle, entry, floats, items, number, rectangle, text_of

_HIDDEN, _PRINT, _NO_ROTATE = 2, 4, 16
_FREE_TEXT_SIZE, _CAPTION_SIZE, _ICON_SIZE = 10, 9, 24
_MOST_ZIGZAGS = 10_000
_CLOSED_ENDINGS = ("/Square", "/Circle", "/Diamond", "/ClosedArrow")
_RED, _BLUE, _GREY = (0.75, 0, 0), (0, 0.3, 0.43), (0.21,)
_STAMP_COLORS = {
    **dict.fromkeys(("Confidential", "Expired", "NotApproved", "NotForPublicRelease", "Sold", "TopSecret"), _RED),
    "Draft": _GREY,
}
# The strokes of each icon, in a square of 24 points.
_ICONS = {
    "/Note": "6 4 12 16 re 9 16 m 15 16 l 9 12 m 15 12 l 9 8 m 15 8 l",
    "/Comment": "5 19 m 19 19 l 19 9 l 12 9 l 8 5 l 8 9 l 5 9 l h",
    "/Key": "12 13 7 7 re 12 13 m 5 6 l 7 4 l 8 9 m 10 7 l",
    "/Help": "8 16 m 8 21 16 21 16 16 c 16 13 12 13 12 9 c 12 5 m 12 5.1 l",
    "/NewParagraph": "8 14 m 12 20 l 16 14 l h 11 4 m 11 10 l 15 10 l 15 4 l",
    "/Paragraph": "11 4 m 11 19 l 15 4 m 15 19 l 10 19 l 5 19 5 12 11 12 c",
    "/Insert": "5 6 m 12 18 l 19 6 l",
    "/Cross": "6 6 m 18 18 l 6 18 m 18 6 l",
    "/Circle": "19 12 m 19 21.3 5 21.3 5 12 c 5 2.7 19 2.7 19 12 c",
    "/PushPin": "5 5 m 11 11 l 7 15 m 15 7 l 16 13 l 20 16 l 16 20 l 13 16 l h",
    "/Paperclip": "12 16 m 12 9 l 12 6 16 6 16 9 c 16 17 l 16 22 8 22 8 17 c 8 6 l",
    "/Graph": "5 19 m 5 5 l 19 5 l 8 9 m 12 14 l 15 11 l 19 17 l",
    "/Tag": "4 12 m 9 17 l 20 17 l 20 7 l 9 7 l h 10 12 m 10.1 12 l",
    "/Speaker": "5 9 m 5 15 l 9 15 l 14 19 l 14 5 l 9 9 l h 18 8 m 20 11 20 13 18 16 c",
    "/Mic": "10 11 4 9 re 7 13 m 7 6 17 6 17 13 c 12 8 m 12 4 l 9 4 m 15 4 l",
}
_DEFAULT_ICONS = {"/Text": "/Note", "/FileAttachment": "/PushPin", "/Sound": "/Speaker"}


def printed(page: DictionaryObject) -> list[DictionaryObject]:
    """Return the annotations of a page that are marked to print."""
    return [
        each
        for each in items(entry(page, "/Annots"))
        if _flags(each) & (_HIDDEN | _PRINT) == _PRINT and entry(each, "/Subtype") != "/Popup"
    ]


def stays_upright(annotation: DictionaryObject) -> bool:
    """Return whether the annotation does not turn with its page."""
    return bool(_flags(annotation) & _NO_ROTATE)


def own_appearance(annotation: DictionaryObject, form: Any) -> StreamObject | None:
    """Return the annotation's appearance, unless it is missing, broken or out of date."""
    kind, normal = entry(annotation, "/Subtype"), entry(entry(annotation, "/AP"), "/N")
    stream = normal
    if isinstance(normal, DictionaryObject) and not isinstance(normal, StreamObject):
        only_state = next(iter(normal)) if len(normal) == 1 else "/Off"
        stream = entry(normal, entry(annotation, "/AS") or inherited(annotation, "/V") or only_state)
    if not (isinstance(stream, StreamObject) and rectangle(stream, "/BBox")):
        return None
    is_stale = entry(form, "/NeedAppearances") == True  # noqa: E712 (pypdf's booleans are not bools)
    if kind == "/Widget" and is_stale and inherited(annotation, "/FT") in ("/Tx", "/Ch"):
        return None
    # With no graphics state a highlight would be opaque, and hide its text.
    if kind == "/Highlight" and _quadrilaterals(annotation) and not entry(entry(stream, "/Resources"), "/ExtGState"):
        return None
    return stream


def can_draw(annotation: DictionaryObject) -> bool:
    """Return whether `draw` has anything to draw for an annotation that has no appearance of its own."""
    kind = str(entry(annotation, "/Subtype"))
    if kind == "/Link":
        return bool(border_of(annotation).width and color_of(annotation, "/C", BLACK))
    return kind in _DRAWERS


def draw(drawing: Drawing, annotation: DictionaryObject) -> None:
    """Draw an annotation that has no usable appearance of its own."""
    _DRAWERS[str(annotation["/Subtype"])](drawing, annotation)


def box_of(annotation: DictionaryObject) -> Rectangle:
    """Return the annotation's rectangle, which may have no area: a line or a highlight has points of its own."""
    corners = [*floats(entry(annotation, "/Rect")), 0, 0, 0, 0]
    (left, right), (bottom, top) = sorted(corners[0:4:2]), sorted(corners[1:4:2])
    return left, bottom, right, top


def _flags(annotation: Any) -> int:
    return int(number(entry(annotation, "/F")))


def _quadrilaterals(annotation: DictionaryObject) -> list[list[float]]:
    """Return x and y for the top left, top right, bottom left and bottom right of each piece of marked text."""
    values = floats(entry(annotation, "/QuadPoints"))
    return [values[start : start + 8] for start in range(0, len(values) - 7, 8)]


def _draw_text_markup(drawing: Drawing, annotation: DictionaryObject) -> None:
    kind, color = entry(annotation, "/Subtype"), color_of(annotation, "/C", BLACK)
    if not color:
        return
    left, bottom, right, top = drawing.box
    whole = [left, top, right, top, left, bottom, right, bottom]
    drawing.multiplies = kind != "/StrikeOut"
    drawing.fill_color(color)
    drawing.pen(color, 1)
    for x1, y1, x2, y2, x3, y3, x4, y4 in _quadrilaterals(annotation) or [whole]:
        if kind == "/Highlight":
            bulge = abs(y1 - y3) / 4
            drawing.add(x3, y3, "m", x3 - bulge, y3 + bulge, x1 - bulge, y1 - bulge, x1, y1, "c", x2, y2, "l")
            drawing.add(x2 + bulge, y2 - bulge, x4 + bulge, y4 + bulge, x4, y4, "c f")
        elif kind == "/Underline":
            drawing.lines((x3, y3, x4, y4), "S")
        elif kind == "/StrikeOut":
            drawing.lines(((x1 + x3) / 2, (y1 + y3) / 2, (x2 + x4) / 2, (y2 + y4) / 2), "S")
        else:
            steps = range(min(_MOST_ZIGZAGS, math.ceil((x2 - x1) / 2)) + 1)
            heights = y3 + (y1 - y3) / 6, y3
            drawing.lines([value for step in steps for value in (x1 + 2 * step, heights[step % 2])], "S")


def _start_shape(drawing: Drawing, annotation: DictionaryObject) -> str:
    """Set the pen and the fill, and return the operator that paints a closed path with them."""
    border, color, interior = border_of(annotation), color_of(annotation, "/C", BLACK), color_of(annotation, "/IC")
    drawing.pen(color, border.width, border.dashes)
    drawing.fill_color(interior)
    if border.width and color:
        return "b" if interior else "s"
    return "f" if interior else "n"


def _draw_square_or_circle(drawing: Drawing, annotation: DictionaryObject) -> None:
    paint, thickness = _start_shape(drawing, annotation), border_of(annotation).width
    width, height = drawing.width - thickness, drawing.height - thickness
    drawing.move_to_box()
    drawing.clip()
    if entry(annotation, "/Subtype") == "/Square":
        drawing.add(thickness / 2, thickness / 2, width, height, "re", paint)
    else:
        drawing.ellipse(drawing.width / 2, drawing.height / 2, width / 2, height / 2, paint)


def _draw_polygon(drawing: Drawing, annotation: DictionaryObject) -> None:
    paint = _start_shape(drawing, annotation)
    drawing.lines(floats(entry(annotation, "/Vertices")), paint)


def _draw_ink(drawing: Drawing, annotation: DictionaryObject) -> None:
    _start_shape(drawing, annotation)
    for stroke in items(entry(annotation, "/InkList")):
        drawing.lines(floats(stroke), "S")


def _draw_polyline(drawing: Drawing, annotation: DictionaryObject) -> None:
    _start_shape(drawing, annotation)
    points = floats(entry(annotation, "/Vertices"))
    del points[len(points) // 2 * 2 :]
    if len(points) >= 4:
        drawing.lines(_draw_endings(drawing, annotation, points), "S")


def _draw_line(drawing: Drawing, annotation: DictionaryObject) -> None:
    ends = floats(entry(annotation, "/L"))
    if len(ends) != 4:
        return
    _start_shape(drawing, annotation)
    length = _turn_along(drawing, *ends)
    # A dimension line stands off from the points that it measures, and leader lines join it to them.
    offset = number(entry(annotation, "/LL"))
    leader = offset + math.copysign(number(entry(annotation, "/LLE")), offset)
    for x in (0, length) if leader else ():
        drawing.lines((x, 0, x, leader), "S")
    start, _, end, _ = _draw_endings(drawing, annotation, [0, offset, length, offset])

    has_caption = entry(annotation, "/Cap") == True  # noqa: E712 (pypdf's booleans are not bools)
    caption = text_of(entry(annotation, "/Contents")).splitlines() if has_caption else []
    if not caption:
        drawing.lines((start, offset, end, offset), "S")
        return
    lettering = Lettering(drawing)
    gap, height = max(map(lettering.width, caption)) * _CAPTION_SIZE + 4, len(caption) * _CAPTION_SIZE
    if entry(annotation, "/CP") == "/Top" or gap > length:
        drawing.lines((start, offset, end, offset), "S")
        top = offset + height + 2 * border_of(annotation).width
    else:
        drawing.lines((start, offset, (length - gap) / 2, offset), "S")
        drawing.lines(((length + gap) / 2, offset, end, offset), "S")
        top = offset + height / 2
    across, up, *_ = *floats(entry(annotation, "/CO")), 0, 0
    drawing.fill_color(BLACK)
    for count, line in enumerate(caption, 1):
        lettering.show_aligned(
            line, across, across + length, top + up - (count - 0.2) * _CAPTION_SIZE, _CAPTION_SIZE, 1
        )


def _turn_along(drawing: Drawing, x1: float, y1: float, x2: float, y2: float) -> float:
    """Put the origin at the first point and the x axis through the second, and return the distance between them."""
    angle = math.atan2(y2 - y1, x2 - x1)
    drawing.add(math.cos(angle), math.sin(angle), -math.sin(angle), math.cos(angle), x1, y1, "cm")
    return math.hypot(x2 - x1, y2 - y1)


def _draw_endings(drawing: Drawing, annotation: DictionaryObject, points: Sequence[float]) -> list[float]:
    """Draw the arrows or other shapes at a line's ends. Return its points, with the ends moved out of closed shapes."""
    shortened = list(points)
    paint = "b" if color_of(annotation, "/IC") else "s"
    last = len(points) - 2
    for style, (tip, before) in zip(items(entry(annotation, "/LE")), ((0, 2), (last, last - 2)), strict=False):
        drawing.add("q")
        length = _turn_along(drawing, *points[tip : tip + 2], *points[before : before + 2])
        size = min(6 * border_of(annotation).width, length / 2)
        half, wing = size / 2, size * math.tan(math.pi / 6)
        if style == "/Circle":
            drawing.ellipse(half, 0, half, half, paint)
        shapes = {
            "/Square": ((0, half, size, half, size, -half, 0, -half), paint),
            "/Diamond": ((0, 0, half, half, size, 0, half, -half), paint),
            "/OpenArrow": ((size, wing, 0, 0, size, -wing), "S"),
            "/ClosedArrow": ((size, wing, 0, 0, size, -wing), paint),
            "/ROpenArrow": ((-size, wing, 0, 0, -size, -wing), "S"),
            "/RClosedArrow": ((-size, wing, 0, 0, -size, -wing), paint),
            "/Butt": ((0, half, 0, -half), "S"),
            "/Slash": ((-half / 2, -half, half / 2, half), "S"),
        }
        if str(style) in shapes:
            drawing.lines(*shapes[style])
        drawing.add("Q")
        if style in _CLOSED_ENDINGS and length:
            for axis in (0, 1):
                shortened[tip + axis] += (points[before + axis] - points[tip + axis]) * size / length
    return shortened


def _draw_free_text(drawing: Drawing, annotation: DictionaryObject) -> None:
    border, background = border_of(annotation), color_of(annotation, "/C")
    style = text_style_of(entry(annotation, "/DA"))
    size, margin = style.size or _FREE_TEXT_SIZE, 2 * border.width
    drawing.move_to_box()
    drawing.pen(style.color, border.width, border.dashes)
    drawing.fill_color(background)
    paint = ("B" if background else "S") if border.width else ("f" if background else "n")
    inset = border.width / 2
    drawing.add(inset, inset, drawing.width - border.width, drawing.height - border.width, "re", paint)
    drawing.clip(margin)
    drawing.fill_color(style.color)
    lettering = Lettering(drawing, style.font_name)
    lines = lettering.wrap(text_of(entry(annotation, "/Contents")), (drawing.width - 2 * margin) / size)
    for count, line in enumerate(lines, 1):
        y = drawing.height - margin - count * size
        if y < -size:
            break
        lettering.show_aligned(line, margin, drawing.width - margin, y, size, entry(annotation, "/Q"))


def _draw_link(drawing: Drawing, annotation: DictionaryObject) -> None:
    border = border_of(annotation)
    drawing.move_to_box()
    drawing.pen(color_of(annotation, "/C", BLACK), border.width, border.dashes)
    if border.style == "/U":
        drawing.lines((0, 0, drawing.width, 0), "S")
    elif drawing.width and drawing.height:
        drawing.add("0 0", drawing.width, drawing.height, "re S")


def _draw_icon(drawing: Drawing, annotation: DictionaryObject) -> None:
    """Draw the icon of a note, an attachment or a sound.

    A note's icon has a fixed size, at the top left. That of an attachment or a sound fills the rectangle.
    """
    kind = str(annotation["/Subtype"])
    left, bottom, _, top = drawing.box
    if kind == "/Text":
        drawing.add("1 0 0 1", left, top - _ICON_SIZE, "cm")
    elif drawing.width and drawing.height:
        drawing.add(drawing.width / _ICON_SIZE, "0 0", drawing.height / _ICON_SIZE, left, bottom, "cm")
    else:
        return
    drawing.fill_color(color_of(annotation, "/C") or (1,))
    _rounded_rectangle(drawing, 1, 1, 23, 23, 3.3, "f")
    drawing.pen((0.55,), 2)
    drawing.add("1 J 1 j", _ICONS.get(str(entry(annotation, "/Name")), _ICONS[_DEFAULT_ICONS[kind]]), "S")


def _draw_stamp(drawing: Drawing, annotation: DictionaryObject) -> None:
    """Draw the stamp's name, stretched to fill a frame."""
    name = text_of(entry(annotation, "/Name")) or "Draft"
    name = re.sub(r"^(SB|SH)(?=[A-Z][a-z])", "", name)  # Acrobat's prefixes for its sets of stamps
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    color, width, height = _STAMP_COLORS.get(name, _BLUE), drawing.width, drawing.height
    if not (width and height):
        return
    thickness = min(width, height) / 16
    drawing.move_to_box()
    drawing.pen(color, thickness)
    _rounded_rectangle(drawing, thickness, thickness, width - thickness, height - thickness, 2 * thickness, "s")
    lettering, size = Lettering(drawing, "/Helvetica-Bold"), 0.7 * height
    drawing.fill_color(color)
    drawing.add(100 * (width - 6 * thickness) / (lettering.width(words) * size or 1), "Tz")
    lettering.show(words, 3 * thickness, height / 2 - 0.33 * size, size)


def _draw_movie(drawing: Drawing, annotation: DictionaryObject) -> None:
    movie = entry(annotation, "/Movie")
    if isinstance(entry(movie, "/Poster"), StreamObject):
        poster = drawing.resource("/XObject", drawing.copier.written(movie.raw_get("/Poster")))
        drawing.add(drawing.width, "0 0", drawing.height, *drawing.box[:2], "cm", poster, "Do")


def _rounded_rectangle(
    drawing: Drawing, left: float, bottom: float, right: float, top: float, radius: float, paint: str
) -> None:
    drawing.add(left + radius, bottom, "m", right - radius, bottom, "l", right, bottom, right, bottom + radius, "v")
    drawing.add(right, top - radius, "l", right, top, right - radius, top, "v")
    drawing.add(left + radius, top, "l", left, top, left, top - radius, "v")
    drawing.add(left, bottom + radius, "l", left, bottom, left + radius, bottom, "v", paint)


_DRAWERS: dict[str, Callable[[Drawing, DictionaryObject], None]] = {
    **dict.fromkeys(("/Highlight", "/Underline", "/StrikeOut", "/Squiggly"), _draw_text_markup),
    **dict.fromkeys(("/Square", "/Circle"), _draw_square_or_circle),
    **dict.fromkeys(_DEFAULT_ICONS, _draw_icon),
    "/Polygon": _draw_polygon,
    "/PolyLine": _draw_polyline,
    "/Line": _draw_line,
    "/Ink": _draw_ink,
    "/FreeText": _draw_free_text,
    "/Link": _draw_link,
    "/Stamp": _draw_stamp,
    "/Movie": _draw_movie,
    "/Widget": draw_field,
}
