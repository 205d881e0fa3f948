"""Copies the pages of a PDF into another as form XObjects, with what their annotations print (ISO 32000-1)."""

from typing import Any

from pypdf import PageObject, PdfReader
from pypdf.generic import DictionaryObject, StreamObject

from ippserve.transform.geometry import Shape
from ippserve.transform.pdf_file import PdfFile, numbers
from ippserve.transform.sources.pdf import annotations
from ippserve.transform.sources.pdf.appearance import Drawing
from ippserve.transform.sources.pdf.font_usage import FontFinder, Usage, content_of
from ippserve.transform.sources.pdf.objects import Rectangle, entry, floats, number, raw_data, rectangle
from ippserve.transform.sources.pdf.substitution import Substitutes, SubstitutingCopier, needs_substitutes

PAGES_PER_CACHE = 20
"""pypdf keeps every object that it has read."""

_LETTER = (0.0, 0.0, 612.0, 792.0)


def shape_of(page: PageObject) -> Shape:
    """Return the size at which a page is seen: cropped, turned and in points."""
    left, bottom, right, top = _visible(page)
    unit = entry(page, "/UserUnit", 1)
    unit = float(unit) if isinstance(unit, int | float) and unit > 0 else 1
    return Shape((right - left) * unit, (top - bottom) * unit).turned(_quarters(page))


def needs_flattening(page: PageObject, form: Any, finder: FontFinder) -> bool:
    """Return whether PDFium would draw the page wrongly unless it was first copied by an `Embedder`.

    PDFium draws fields only as they are on a screen, makes up few appearances, and has few glyphs of its own.
    """
    for each in annotations.printed(page):
        if entry(each, "/Subtype") == "/Widget":
            return True
        if annotations.can_draw(each) and annotations.own_appearance(each, form) is None:
            return True
    usage: Usage = {}
    _add_usage(usage, page, form, finder)
    return needs_substitutes(usage)


class Embedder:
    """Copies pages of one PDF into another.

    What several pages share, such as a font, is copied once.
    """

    def __init__(self, reader: PdfReader, file: PdfFile, finder: FontFinder, substitutes: Substitutes) -> None:
        self._reader = reader
        self._file = file
        self._finder = finder
        self._substitutes = substitutes
        self._copier = SubstitutingCopier(file, finder, substitutes)
        self._form = entry(reader.root_object, "/AcroForm")
        self._embedded = 0
        # Without the catalog's settings, hidden layers would print.
        if "/OCProperties" in reader.root_object:
            file.catalog["/OCProperties"] = self._copier.written(reader.root_object.raw_get("/OCProperties"))

    def embed(self, index: int) -> int:
        """Add a page with its annotations as an XObject that covers the unit square, and return its number."""
        page = self._reader.pages[index]
        _add_usage(self._copier.usage, page, self._form, self._finder)
        left, bottom, right, top = box = _visible(page)
        whole_page = f"/Subtype/Form/BBox[{numbers(*box)}]"
        names = [f"/Page {self._contents(page, whole_page)} 0 R"]
        upright = ("1 0 0 1 0 0", "0 -1 1 0 0 1", "-1 0 0 -1 1 1", "0 1 -1 0 1 0")[_quarters(page)]
        steps = ["/Page Do"]
        for count, annotation in enumerate(annotations.printed(page)):
            if drawn := self._appearance(annotation, box):
                xobject, matrix = drawn
                names.append(f"/A{count} {xobject} 0 R")
                step = f"q {_turned_back(annotation, _quarters(page))}{matrix} cm /A{count} Do Q"
                if "/OC" in annotation:
                    layer = f"/Resources<</XObject<<{names[-1]}>>>>{self._copier.entries(annotation, '/OC')}"
                    names[-1] = f"/A{count} {self._file.add_stream(whole_page + layer, step.encode())} 0 R"
                    step = f"/A{count} Do"
                steps.append(step)
        scale = f"{1 / (right - left):.12f} 0 0 {1 / (top - bottom):.12f} 0 0 cm 1 0 0 1 {numbers(-left, -bottom)} cm"
        entries = f"/Subtype/Form/BBox[0 0 1 1]/Resources<</XObject<<{' '.join(names)}>>>>"
        xobject = self._file.add_stream(entries, "\n".join([f"{upright} cm", scale, *steps]).encode())
        self._copier.flush()
        self._embedded += 1
        if self._embedded % PAGES_PER_CACHE == 0:
            self._reader.resolved_objects.clear()
        return xobject

    def _contents(self, page: PageObject, entries: str) -> int:
        entries += self._copier.entries(page, "/Resources", "/Group")
        contents = entry(page, "/Contents")
        if isinstance(contents, StreamObject):
            entries += self._copier.entries(contents, "/Filter", "/DecodeParms")
            return self._file.add_stream(entries, raw_data(contents))
        return self._file.add_compressed(entries, content_of(page))

    def _appearance(self, annotation: DictionaryObject, page_box: Rectangle) -> tuple[int, str] | None:
        """Return the annotation's XObject, and the matrix that puts that in its place."""
        stream = annotations.own_appearance(annotation, self._form)
        if stream is not None:
            return self._copy_appearance(annotation, stream)
        if not annotations.can_draw(annotation):
            return None
        drawing = Drawing(self._copier, self._substitutes, self._form, annotations.box_of(annotation))
        annotations.draw(drawing, annotation)
        # One that stays upright on a turned page may reach past the page before it is turned.
        reach = max(page_box[2] - page_box[0], page_box[3] - page_box[1]) * annotations.stays_upright(annotation)
        box = numbers(page_box[0] - reach, page_box[1] - reach, page_box[2] + reach, page_box[3] + reach)
        return drawing.write(f"/Subtype/Form/BBox[{box}]", number(entry(annotation, "/CA"), 1)), "1 0 0 1 0 0"

    def _copy_appearance(self, annotation: DictionaryObject, stream: StreamObject) -> tuple[int, str] | None:
        """Copy an appearance, and fit it to the annotation's rectangle (section 12.5.5)."""
        target, box = rectangle(annotation, "/Rect"), rectangle(stream, "/BBox")
        if not (target and box):
            return None
        matrix = floats(entry(stream, "/Matrix"))
        a, b, c, d, e, f = matrix if len(matrix) == 6 else (1, 0, 0, 1, 0, 0)
        xs = [a * x + c * y + e for x in box[::2] for y in box[1::2]]
        ys = [b * x + d * y + f for x in box[::2] for y in box[1::2]]
        if min(xs) == max(xs) or min(ys) == max(ys):
            return None
        across, up = (target[2] - target[0]) / (max(xs) - min(xs)), (target[3] - target[1]) / (max(ys) - min(ys))
        entries = self._copier.entries(stream, *(key for key in stream if key not in ("/Length", "/Subtype")))
        if "/Resources" not in stream and entry(self._form, "/DR"):
            entries += f"/Resources {self._copier.written(self._form.raw_get('/DR'))}"
        xobject = self._file.add_stream("/Subtype/Form" + entries, raw_data(stream))
        return xobject, numbers(across, 0, 0, up, target[0] - across * min(xs), target[1] - up * min(ys))


def _add_usage(usage: Usage, page: PageObject, form: Any, finder: FontFinder) -> None:
    """Add the codes that a page and its annotations' own appearances show in doubtful fonts."""
    finder.add_usage(usage, page, entry(page, "/Resources"))
    for each in annotations.printed(page):
        stream = annotations.own_appearance(each, form)
        if stream is not None:
            finder.add_usage(usage, stream, entry(stream, "/Resources", entry(form, "/DR")))


def _turned_back(annotation: DictionaryObject, quarters: int) -> str:
    """Return the operator that undoes the page's rotation about the annotation's top left corner, if it asks for it."""
    if not (quarters and annotations.stays_upright(annotation)):
        return ""
    left, _, _, top = annotations.box_of(annotation)
    cosine, sine = ((1, 0), (0, 1), (-1, 0), (0, -1))[quarters]
    return f"{numbers(cosine, sine, -sine, cosine, left, top)} cm 1 0 0 1 {numbers(-left, -top)} cm "


def _quarters(page: PageObject) -> int:
    """Return the quarter turns, clockwise, by which a page is shown."""
    degrees = entry(page, "/Rotate", 0)
    return int(degrees / 90) % 4 if isinstance(degrees, int | float) else 0


def _visible(page: PageObject) -> Rectangle:
    """Return the part of the crop box that is on the media (section 14.11.2)."""
    media = rectangle(page, "/MediaBox") or _LETTER
    crop = rectangle(page, "/CropBox") or media
    box = max(media[0], crop[0]), max(media[1], crop[1]), min(media[2], crop[2]), min(media[3], crop[3])
    return box if box[0] < box[2] and box[1] < box[3] else media
