"""Draws the characters of fonts that a PDF does not embed from the system's fonts, and notes those that none has."""

from __future__ import annotations

import mmap
import re
import sys
import unicodedata
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pypdf.generic import DictionaryObject, StreamObject

from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.sources.pdf.font_usage import DoubtfulFont, FontFinder, Usage
from ippserve.transform.sources.pdf.objects import Copier
from ippserve.transform.sources.pdf.outline_font import write_font

if TYPE_CHECKING:
    from ippserve.transform.sources.pdf.system_glyphs import SystemGlyphs

_NAME_SIZE = 64


class Substitutes:
    """The system's glyphs for one document, and a record of what could not be drawn.

    Pages may be drawn in forked processes, so the record is in memory that they share with this one.
    """

    def __init__(self) -> None:
        self._missing = mmap.mmap(-1, 1 + sys.maxunicode + 1)  # A byte that is set if any is, and one for each.
        self._unreadable_font = mmap.mmap(-1, _NAME_SIZE)

    @cached_property
    def glyphs(self) -> SystemGlyphs:
        from ippserve.transform.sources.pdf.system_glyphs import SystemGlyphs

        return SystemGlyphs()

    def note_missing(self, characters: str) -> None:
        """Record characters that were printed as boxes."""
        for each in characters:
            self._missing[0] = self._missing[1 + ord(each)] = 1

    def note_unreadable(self, font_name: str) -> None:
        """Record a font that does not say which characters its codes stand for."""
        name = re.sub(r"[^ -~]", "?", font_name or "without a name")[:_NAME_SIZE]
        self._unreadable_font[:] = name.encode().ljust(_NAME_SIZE, b"\0")

    def warnings(self) -> list[str]:
        """Return the warnings for the pages that have been drawn or embedded so far."""
        warnings = []
        if self._missing[0]:
            from ippserve.transform.sources.fonts import missing_glyphs_warning

            marks = re.finditer(b"\1", self._missing[1:])
            warnings.append(missing_glyphs_warning(chr(mark.start()) for mark in marks))
        if self._unreadable_font[0]:
            name = self._unreadable_font[:].rstrip(b"\0").decode()
            warnings.append(
                f"The font {name} is not embedded, and the PDF does not say which characters it has; "
                "its text may be wrong or missing. Save the PDF with its fonts embedded."
            )
        return warnings


def needs_substitutes(usage: Usage) -> bool:
    """Return whether any visible text needs more than the standard fonts."""
    return any(_visible_doubtful(font, codes) for font, codes in usage.items())


class SubstitutingCopier(Copier):
    """Copies objects, but holds back each doubtful font until it is known which of its codes the pages use."""

    def __init__(self, file: PdfFile, finder: FontFinder, substitutes: Substitutes) -> None:
        super().__init__(file)
        self.usage: Usage = {}
        self._finder = finder
        self._substitutes = substitutes
        self._held: dict[DoubtfulFont, int] = {}
        file.before_finish.append(self._write_fonts)

    def written(self, value: Any) -> str:
        font = self._doubtful(value)
        if not font:
            return super().written(value)
        if font not in self._held:
            self._held[font] = self.file.reserve()
        return f"{self._held[font]} 0 R"

    def copy(self, value: Any, number: int) -> None:
        font = self._doubtful(value)
        if font and font not in self._held:
            self._held[font] = number
        elif font:
            self.file.add(f"<<{self.entries(value, *value)}>>", number)
        else:
            super().copy(value, number)

    def _doubtful(self, value: Any) -> DoubtfulFont | None:
        is_font = isinstance(value, DictionaryObject) and not isinstance(value, StreamObject) and "/BaseFont" in value
        return self._finder.doubtful(value) if is_font else None

    def _write_fonts(self) -> None:
        written: set[DoubtfulFont] = set()
        while waiting := [font for font in self._held if font not in written]:
            for font in waiting:
                codes = self.usage.get(font, {})
                visible = _visible_doubtful(font, codes)
                original = font.font.dictionary
                substitute = self._substitute(font, codes, visible) if visible else None
                self.file.add(substitute or f"<<{self.entries(original, *original)}>>", self._held[font])
            written.update(waiting)
            self.flush()

    def _substitute(self, doubtful: DoubtfulFont, codes: Collection[bytes], visible: set[bytes]) -> str | None:
        """Write a font with the same codes and widths. Return None if the original is the best that there is."""
        font, system = doubtful.font, self._substitutes.glyphs
        meanings = system.meanings(font, codes)
        # Code 0 is by convention the glyph that stands for no character.
        if any(not meanings[code][0] and any(code) for code in visible):
            self._substitutes.note_unreadable(font.name)
        if not any(meanings[code][0] for code in visible):
            return None
        glyphs, style = {}, font.style()
        for code, (text, width) in meanings.items():
            printable = "".join(each for each in text if unicodedata.category(each) != "Cc")
            glyphs[code], missing = system.fitted(printable, width, font.name, style, is_vertical=font.is_vertical)
            if code in visible:
                self._substitutes.note_missing(missing)
        more = self.entries(font.descendant, "/DW2") if font.descendant else ""
        return write_font(self.file, glyphs, doubtful.code_space, is_vertical=font.is_vertical, more=more)


def _visible_doubtful(font: DoubtfulFont, codes: dict[bytes, bool]) -> set[bytes]:
    return {code for code, is_visible in codes.items() if is_visible and font.is_doubtful(code)}
