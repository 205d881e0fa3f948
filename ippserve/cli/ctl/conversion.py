"""Converts a file that a printer does not take into one that it does, for `ippservectl print`."""

import io
import os
import shutil
import sys
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ippserve import formats
from ippserve.base.platforms import NEEDS_UNIX, is_unix
from ippserve.cli.ctl.output import complain
from ippserve.client import Client
from ippserve.client.documents import Document, format_by_name
from ippserve.ipp import Attributes, GroupTag, IPPError, Op, Range, Tag
from ippserve.transform import Conversion, DocumentError
from ippserve.transform.inspect.detection import examine
from ippserve.transform.options import (
    LAYOUT_OPTIONS,
    SHEET_OPTIONS,
    adds_sheets,
    can_apply,
    finishes_each_copy,
    is_booklet,
    is_usual,
    job_sheets_of,
    options_to_switch_off,
    without_conflicting_defaults,
)

_ONLY_FOR_THE_CONVERTER = ("document-charset", "document-password", "presentation-direction-number-up")


class PreparedFile(NamedTuple):
    """A file that is ready to send to the printer, with the options to send it with."""

    document: Document
    name: str | None
    """The name of the user's own file, or None for standard input."""
    options: Attributes
    """The options that are left for the printer to apply."""
    jobs: int = 1
    """How often to send it, so that a printer which makes no copies staples each by itself."""


class FilePreparer:
    """Makes the files of one command ready for one printer, converting those that the printer does not take.

    What it opens or writes is kept until `files` is closed.
    """

    def __init__(self, client: Client, options: Attributes, files: ExitStack) -> None:
        self._client = client
        self._options = options
        self._files = files

    def prepare(self, argument: str) -> PreparedFile:
        """Return a file as it is, or converted if the printer lacks its format. Raises `ValueError` and `OSError`."""
        name = None if argument == "-" else Path(argument).name
        document: Document
        if name is None:
            document = sys.stdin.buffer
        elif os.path.isfile(argument):
            document = argument
        else:
            document = self._files.enter_context(open(argument, "rb"))  # noqa: SIM115
        unconverted = PreparedFile(document, name, self._options)
        if "document-format" in self._options:
            return unconverted
        format = _format_of(document)
        by_name = format_by_name(name)
        if format == formats.TEXT and by_name:
            format = by_name.lower()  # PCL and PostScript may look like text.
        if not (format and formats.is_readable(format)) or (
            self._supports_format(format) and self._supports_format(by_name or format)
        ):
            return unconverted
        output = next((each for each in formats.WRITABLE if self._supports_format(each)), None)
        if not (format and output):
            return unconverted  # The printer's refusal says what it takes.
        try:
            return self._convert(unconverted, format, output)
        except DocumentError as error:
            raise ValueError(f"{name or 'standard input'}: {error}") from None

    def _supports_format(self, format: str) -> bool:
        """Return whether the printer supports a format. A printer that lists none is assumed to."""
        taken = {each.partition(";")[0].lower() for each in self.printer.all("document-format-supported")}
        return not taken or format.lower() in taken

    @cached_property
    def printer(self) -> Attributes:
        """The printer's attributes, which are asked for once, and only if they are needed."""
        try:
            return self._client.attributes("all")
        except IPPError:
            return Attributes()  # A printer that will not describe itself may still print.

    def _convert(self, file: PreparedFile, format: str, output: str) -> PreparedFile:
        """Convert a file to the format `output`, applying the options that the printer cannot."""
        if not is_unix():
            raise ValueError(f"the printer does not take {format}, and the converter {NEEDS_UNIX}")
        # The converter's workers need Unix, and most runs convert nothing.
        import trio

        from ippserve.cli.job_command import workers_for

        folder = Path(self._files.enter_context(TemporaryDirectory(prefix="ippservectl-")))
        source = (
            Path(file.document) if isinstance(file.document, str) else _save_stream(file.document, folder / "source")
        )
        result = folder / f"{Path(file.name or 'stdin').stem}.{formats.extension(output)}"
        applied, left = self._split_options(format, output)
        jobs = 1
        if adds_sheets(applied):
            applied["job-name"] = self._options.first("job-name") or file.name or "stdin"
        elif finishes_each_copy(left, self.printer):
            jobs = applied.pop("copies", 1)

        async def convert() -> Conversion:
            async with workers_for(os.environ) as workers:
                conversion = await workers.convert(
                    *(source, format, result, output, applied, self.printer),
                    asked=[*self._options, "document-password"],
                    password=self._options.first("document-password"),
                    charset=self._options.first("document-charset"),
                )
            if conversion.unchanged:
                await trio.to_thread.run_sync(shutil.copyfile, source, result)
            return conversion

        conversion = trio.run(convert)
        if not conversion.total_impressions:
            raise DocumentError("The document has no page to print.")
        if is_booklet(applied) and "sides-supported" in self.printer:
            left["sides"] = conversion.sides
        warnings = list(conversion.warnings)
        if applied.first("copies", 1) > 1 and finishes_each_copy(left, self.printer):
            warnings.append("The copies go as one document, so the printer will finish them as one.")
        for warning in warnings:
            complain(f"{file.name or 'standard input'}: {warning}")
        return PreparedFile(str(result), file.name, left, jobs)

    def _split_options(self, format: str, output: str) -> tuple[Attributes, Attributes]:
        """Return the options for the converter, with the printer's defaults, and those for the printer."""
        applied = Attributes()
        has_own_media = format in formats.RASTERS or "media-col" in self._options
        for name in ("print-color-mode", *(() if has_own_media else ("media",)), "sides"):
            default = self.printer.attribute(f"{name}-default")
            if default and default.tag not in (Tag.NO_VALUE, Tag.UNKNOWN):
                applied.put(default.renamed(name))
        applied = without_conflicting_defaults(applied, self._options)
        for_converter = {
            each.name for each in self._options.attributes() if can_apply(each) or each.name == "overrides"
        }
        for_converter -= {"copies", *SHEET_OPTIONS}
        if self._options.first("page-delivery") in self.printer.all("page-delivery-supported"):
            for_converter.discard("page-delivery")
        makes_copies = "copies" in self._options and not self._makes_copies(output)
        if self._must_add_sheets(makes_copies):
            for_converter.update(each.name for each in self._options.named(SHEET_OPTIONS) if can_apply(each))
            if job_sheets_of(self._options) == "none":
                for_converter.discard("job-sheet-message")
            makes_copies = "copies" in self._options
        if makes_copies:
            for_converter.add("copies")
        applied.put(*self._options.named(sorted(for_converter)))
        done = {*(for_converter & {*LAYOUT_OPTIONS, "copies"}), *_ONLY_FOR_THE_CONVERTER}
        left = Attributes(each for each in self._options.attributes() if each.name not in done)
        left.update(options_to_switch_off(done, self.printer))
        return applied, left

    def _must_add_sheets(self, makes_copies: bool) -> bool:
        """Return whether the printer lacks a job sheet option, or cannot see the copies that it is to separate."""
        wanted = [each for each in self._options.named(SHEET_OPTIONS) if not is_usual(each)]
        if makes_copies and any(each.name == "separator-sheets" for each in wanted):
            return True
        if any(self.printer.first(f"{each.name}-supported") in (None, False) for each in wanted):
            return True
        return bool(wanted) and self.printer.all("job-sheets-supported") == ("none",) and "job-sheets" in self._options

    def _makes_copies(self, format: str) -> bool:
        """Return whether the printer makes copies of a format. Many make none of a raster."""
        reply = self._client.request(
            Op.GET_PRINTER_ATTRIBUTES, document_format=format, requested_attributes="copies-supported"
        )
        supported = reply.group(GroupTag.PRINTER).first("copies-supported")
        return isinstance(supported, Range) and self._options["copies"] in supported


def _format_of(document: Document) -> str | None:
    """Return the format that a file's content shows. A pipe is judged by what has arrived, which stays unread."""
    if isinstance(document, str):
        return examine(Path(document)).format()
    return formats.sniff(document.peek(formats.HEAD_SIZE)) if isinstance(document, io.BufferedReader) else None


def _save_stream(stream: Document, path: Path) -> Path:
    """Copy a stream to a file, and return the file's path."""
    assert isinstance(stream, io.BufferedReader)
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path
