"""Carries out a plan, which turns a spooled document into the file that its device is sent."""

from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path

import trio

from ippserve import formats
from ippserve.config.settings import Settings
from ippserve.devices import PrintFile
from ippserve.ipp import Attribute, Attributes, format_attribute
from ippserve.model import Document
from ippserve.processing.command import run_command
from ippserve.processing.command_environment import environment_for, sheet_variables, stacks_face_up
from ippserve.processing.output import JobFailed
from ippserve.processing.plan import Plan, TargetDevice
from ippserve.store import Spool
from ippserve.transform import DocumentError
from ippserve.transform.inspect.detection import examine
from ippserve.transform.inspect.unwrapping import looks_wrapped
from ippserve.transform.options import is_reverse_order
from ippserve.transform.workers.pool import Workers

_PROBE_SIZE = 1 << 20


def warn_of_unread(document: Document, error: DocumentError) -> None:
    """Warn that a document in a printer's language goes as it is, although it could not be read here."""
    document.job.warn(f"{error} It was sent as it is, since the printer may be able to read it.")


class Converter:
    """Prepares documents for devices, with the workers or with a queue's `Transform` program."""

    def __init__(self, spool: Spool, workers: Workers, settings: Settings) -> None:
        self._spool = spool
        self._workers = workers
        self._settings = settings

    async def prepare(
        self, document: Document, plan: Plan, target: TargetDevice, files: AsyncExitStack
    ) -> PrintFile | None:
        """Return the file to send for a document, or None if there is nothing to print.

        The job gets a warning for each option that is not applied. A converted file lasts until `files` is closed.
        """
        job = document.job
        source = self._spool.directory / document.file
        for option in plan.unapplied:
            setting = f"{option.name}={format_attribute(option)}"
            job.warn(f"{target.device.name} does not support {setting} with {document.format}.")
        as_it_is = PrintFile(document, source, document.format, plan.for_device)
        if plan.output_format is None:
            if plan.counts_pages and not target.device.reports_itself and formats.is_readable(document.format):
                await self._count_pages(document, source, target)
            if target.formats is not None and document.format in formats.ALWAYS_READABLE:
                return await self._unwrap(as_it_is, target, files)
            return as_it_is
        destination = await files.enter_async_context(self._spool.scratch())
        job.report(add={"job-transforming"})
        try:
            if plan.transform:
                await self._run_transform(plan, document, source, destination)
            elif not await self._convert(plan, target, document, source, destination):
                return replace(as_it_is, is_converted=target.installed is not None)
        finally:
            job.report(remove={"job-transforming"})
        if document.counts.impressions == 0:
            job.warn("The document has no page to print within its page-ranges.")
            return None
        return PrintFile(document, destination, plan.output_format, plan.for_device, is_converted=True)

    async def describe(self, document: Document) -> str:
        """Return what a document of no known format is, for a refusal."""
        detector = await trio.to_thread.run_sync(examine, self._spool.directory / document.file)
        return detector.description()

    async def _unwrap(self, print_file: PrintFile, target: TargetDevice, files: AsyncExitStack) -> PrintFile:
        """Return a document without junk around it, and without PJL unless the device speaks that."""
        if not await trio.to_thread.run_sync(looks_wrapped, print_file.file, print_file.format):
            return print_file
        destination = await files.enter_async_context(self._spool.scratch())
        try:
            warnings = await self._workers.unwrap(
                print_file.file, print_file.format, destination, keep_pjl=target.device.takes_pjl
            )
        except DocumentError:
            if not target.device.reports_itself:
                raise
            return print_file  # The device will say what it makes of it.
        for warning in warnings or ():
            print_file.document.job.warn(warning)
        return print_file if warnings is None else replace(print_file, file=destination)

    async def _count_pages(self, document: Document, source: Path, target: TargetDevice) -> None:
        """Count a document's pages, for a device that will not say what it printed or that it could not.

        A document that cannot be read raises `DocumentError`, unless the device takes anything or the document is
        in the device's own language.
        """
        try:
            charset = document.details.get("document-charset")
            pages = await self._workers.count_pages(source, document.format, document.password, charset)
        except DocumentError as error:
            if document.format not in formats.ALWAYS_READABLE:
                warn_of_unread(document, error)
            elif target.formats is not None:
                raise
        else:
            sheets = pages if document.option("sides") in (None, "one-sided") else (pages + 1) // 2
            document.progress(pages=pages, impressions=pages, media_sheets=sheets * document.copies)

    async def _convert(
        self, plan: Plan, target: TargetDevice, document: Document, source: Path, destination: Path
    ) -> bool:
        """Convert a document in a worker and record its counts. Return false if it was already as it is wanted."""
        assert plan.output_format
        job = document.job
        options = Attributes(plan.for_converter)
        options.update({"job-name": job.details["job-name"], "job-id": job.id, "job-originating-user-name": job.user})
        options["document-number"] = document.number
        if is_reverse_order(options) and len(job.documents) > 1:
            job.warn("The sheets of each document are in reverse order, but the documents are not.")
        if "job-error-sheet" in options:
            options.put(*job.details.named(["job-detailed-status-messages"]))
        device = Attributes(job.printer.accepted_attributes)
        installed = target.installed
        selection = installed.select(plan.for_device) if installed else None
        if not installed:
            device.update(target.attributes)
        result = await self._workers.convert(
            source,
            document.format,
            destination,
            plan.output_format,
            options,
            device,
            asked=plan.needed,
            password=document.password,
            charset=document.details.get("document-charset"),
            keep_pjl=target.device.takes_pjl,
            reverse=stacks_face_up(job) and bool(installed or not target.attributes),
            ppd=installed.converter_ppd if installed else None,
            choices=selection.choices if selection else None,
        )
        for warning in (*(selection.warnings if selection else ()), *result.warnings):
            job.warn(warning)
        if result.sides and (installed or target.device.supports("sides", plan.output_format)):
            plan.for_device.setdefault("sides", result.sides)
            if document.format == formats.POSTSCRIPT and "sides" not in (plan.needed or ()) and not result.unchanged:
                plan.for_device["sides"] = result.sides  # What the document asks for comes before the default.
        if result.media:
            plan.for_device.pop("media-col", None)
            plan.for_device.pop("media", None)
            if target.supports(Attribute("media", result.media), plan.output_format):
                plan.for_device["media"] = result.media
        copies = 1 if "copies" in options else document.copies
        document.progress(pages=result.pages, impressions=result.impressions, media_sheets=result.media_sheets * copies)
        return not result.unchanged

    async def _run_transform(self, plan: Plan, document: Document, source: Path, destination: Path) -> None:
        """Run the queue's `Transform` program on a document, with its output going to `destination`."""
        assert plan.transform
        environment = environment_for(document, self._settings, plan.transform.output)
        environment["IPP_COPIES"] = str(plan.for_converter.get("copies", 1))
        environment.update(sheet_variables(plan.for_converter))
        async with await trio.open_file(destination, "xb") as output:
            await trio.Path(destination).chmod(0o600)
            arguments = [*plan.transform.command, str(source)]
            timeout, memory = self._settings.transform_timeout, self._settings.transform_memory
            try:
                await run_command(arguments, environment, document, output.fileno(), timeout=timeout, memory=memory)
                if not (await trio.Path(destination).stat()).st_size:
                    raise JobFailed(f"The transform from {document.format} to {plan.transform.output} wrote nothing.")
            except JobFailed:
                # An exit status does not say that the disk was full. If it was, this raises the error that does.
                await output.write(bytes(_PROBE_SIZE))
                raise
