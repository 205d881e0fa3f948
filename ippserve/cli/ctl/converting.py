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

from ippserve.cli.ctl.output import complain
from ippserve.client import Client
from ippserve.client.upload import Document, format_by_name
from ippserve.ipp import Attributes, GroupTag, IPPError, Op, Range, Tag
from ippserve.platforms import NEEDS_UNIX, is_unix
from ippserve.transform import OPTIONS, DocumentError, formats
from ippserve.transform.detection import examine

_LAYOUT = (
    "number-up",
    "orientation-requested",
    "page-ranges",
    "presentation-direction-number-up",
    "print-scaling",
)
"""The options that are in the converted pages, and that the printer must not apply again."""
_LEFT_TO_THE_PRINTER = ("copies", "job-sheets")


class PrintFile(NamedTuple):
    document: Document
    name: str | None
    """That of the user's own file, or None for standard input."""
    options: Attributes
    """What is left for the printer to apply."""


class Preparer:
    """Makes the files of one command ready for one printer. What it opens or writes lasts as long as `files`."""

    def __init__(self, client: Client, options: Attributes, files: ExitStack) -> None:
        self._client = client
        self._options = options
        self._files = files

    def prepare(self, argument: str) -> PrintFile:
        """Return a file as it is, or converted if the printer lacks its format. Raises `ValueError` and `OSError`."""
        name = None if argument == "-" else Path(argument).name
        document: Document
        if name is None:
            document = sys.stdin.buffer
        elif os.path.isfile(argument):
            document = argument
        else:
            document = self._files.enter_context(open(argument, "rb"))  # noqa: SIM115
        as_it_is = PrintFile(document, name, self._options)
        if "document-format" in self._options:
            return as_it_is
        format, by_name = _format_of(document), format_by_name(name)
        if format == formats.TEXT and by_name:
            format = by_name.lower()  # PCL and PostScript may look like text.
        if format not in formats.READABLE or (self._takes(format) and self._takes(by_name or format)):
            return as_it_is
        output = next((each for each in formats.WRITABLE if self._takes(each)), None)
        if not (format and output):
            return as_it_is  # The printer's refusal says what it takes.
        try:
            return self._convert(as_it_is, format, output)
        except DocumentError as error:
            raise ValueError(f"{name or 'standard input'}: {error}") from None

    def _takes(self, format: str) -> bool:
        taken = {each.partition(";")[0].lower() for each in self.printer.all("document-format-supported")}
        return not taken or format.lower() in taken

    @cached_property
    def printer(self) -> Attributes:
        """The printer's attributes, which are asked for once, and only if they are needed."""
        try:
            return self._client.attributes("all")
        except IPPError:
            return Attributes()  # A printer that will not describe itself may still print.

    def _convert(self, file: PrintFile, format: str, output: str) -> PrintFile:
        if not is_unix():
            raise ValueError(f"the printer does not take {format}, and the converter {NEEDS_UNIX}")
        import trio

        from ippserve.cli.job_command import workers_for

        folder = Path(self._files.enter_context(TemporaryDirectory(prefix="ippservectl-")))
        source = Path(file.document) if isinstance(file.document, str) else _saved(file.document, folder / "source")
        result = folder / f"{Path(file.name or 'stdin').stem}.{formats.extension(output)}"
        applied, left = self._split_options(format, output)

        async def convert() -> tuple[int, tuple[str, ...]]:
            async with workers_for(os.environ) as workers:
                conversion = await workers.convert(
                    *(source, format, result, output, applied, self.printer),
                    asked=[*self._options, "document-password"],
                    password=self._options.first("document-password"),
                    charset=self._options.first("document-charset"),
                )
            if conversion.unchanged:
                await trio.to_thread.run_sync(shutil.copyfile, source, result)
            return conversion.total_impressions, conversion.warnings

        impressions, warnings = trio.run(convert)
        if not impressions:
            raise DocumentError("The document has no page to print.")
        for warning in warnings:
            complain(f"{file.name or 'standard input'}: {warning}")
        return PrintFile(str(result), file.name, left)

    def _split_options(self, format: str, output: str) -> tuple[Attributes, Attributes]:
        """Return the options for the converter, with the printer's defaults, and those for the printer."""
        applied = Attributes()
        has_own_media = format in formats.RASTERS or "media-col" in self._options
        for name in ("print-color-mode", *(() if has_own_media else ("media",)), "sides"):
            default = self.printer.attribute(f"{name}-default")
            if default and default.tag not in (Tag.NO_VALUE, Tag.UNKNOWN):
                applied.put(default.renamed(name))
        applied.put(*(each for each in self._options.attributes() if each.name in OPTIONS - set(_LEFT_TO_THE_PRINTER)))
        done = {*_LAYOUT, "overrides", "document-password", "document-charset"}
        if "copies" in self._options and not self._makes_copies(output):
            applied["copies"] = self._options["copies"]
            done.add("copies")
        return applied, Attributes(each for each in self._options.attributes() if each.name not in done)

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


def _saved(stream: Document, path: Path) -> Path:
    assert isinstance(stream, io.BufferedReader)
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path
