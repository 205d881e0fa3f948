"""Plans how one document prints on one device: the format to send, and who applies each option.

Each option is applied once, by the converter or by the device. `transform.passthrough` decides whether to convert.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ippserve import formats
from ippserve.config.settings import Transform
from ippserve.devices import Device, DeviceRefused
from ippserve.devices.device import UNCOLLATED_COPIES
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model import Document, Job, media
from ippserve.model.document import apply_changes
from ippserve.model.impressions import finishing_imposes
from ippserve.model.output_devices import SERVER_SIDE_OPTIONS, chosen_defaults
from ippserve.model.validation import split_supported
from ippserve.processing.installed_drivers import InstalledDriver
from ippserve.transform import OPTIONS
from ippserve.transform.drivers import driver_for
from ippserve.transform.options import (
    DRAFT_QUALITY,
    HIGH_QUALITY,
    LAYOUT_OPTIONS,
    NEUTRAL,
    SHEET_OPTIONS,
    adds_sheets,
    can_apply,
    finishes_each_copy,
    is_booklet,
    is_usual,
    job_sheets_of,
    options_to_switch_off,
    with_share_of_sheets,
    without_conflicting_defaults,
)
from ippserve.transform.passthrough import needs_converter

UNCOLLATED = "separate-documents-uncollated-copies"
PRINTER_DATA = (formats.PCL, formats.PCL_XL)
"""The languages in which a client's own driver may have written a document for the printer."""

_ONLY_FOR_RASTERIZING = frozenset({"print-quality", "printer-resolution"})
_PREFERABLY_BY_DEVICE = frozenset({"page-delivery"})
"""These are left to a device that supports them, since it can also turn the sheets over and the converter cannot."""
_NEVER_BY_FILTERS = LAYOUT_OPTIONS | {"copies", "multiple-document-handling"}
_DEFAULTS_FOR_FILTERS = ("media", "sides", "print-color-mode")
"""The queue's defaults for these are given to an installed driver. For the rest, the PPD's own choices hold."""


@dataclass(frozen=True)
class TargetDevice:
    """A device, together with what is known of the formats and options that it takes."""

    device: Device
    formats: Sequence[str] | None
    """The formats that it takes. None means that it takes anything."""
    attributes: Attributes
    """The printer attributes that it reported. They are empty if it cannot report any."""
    transforms: Sequence[Transform] = ()
    driver_format: str | None = None
    """What the queue's driver writes. Documents are converted to it before any other of `formats`."""
    installed: InstalledDriver | None = None
    """The installed driver whose filters come before the device. Every document that we read is converted for it."""

    def goes_through_filters(self, format: str) -> bool:
        """Return whether a file that the converter has written in this format is for the installed driver."""
        return self.installed is not None and format == self.installed.input_format

    def supports(self, option: Attribute, format: str) -> bool:
        """Return whether the device applies an option, with this value, to a document in this format."""
        if self.installed:
            is_applied = option.name in self.installed.applies and option.name not in _NEVER_BY_FILTERS
            return is_applied and self.goes_through_filters(format)
        # A printer's `copies-supported` and the like speak of the formats that it lays out itself.
        if format in formats.RASTERS and option.name in {*LAYOUT_OPTIONS, "copies"} - _PREFERABLY_BY_DEVICE:
            return False
        is_supported = not self.attributes or split_supported(option, self.attributes)[1] is None
        return is_supported and self.device.supports(option.name, format)

    def applies_after_layout(self, option: Attribute, format: str) -> bool:
        """Return whether the device is to be given an option along with pages that the converter has laid out."""
        is_done = option.name in LAYOUT_OPTIONS - _PREFERABLY_BY_DEVICE and can_apply(option)
        return not is_done and option.name != "overrides" and self.supports(option, format)

    def imposes_booklet(self, for_device: Attributes) -> bool:
        """Return whether the device lays out a booklet by itself, as a part of the finishing in these options."""
        return finishing_imposes(for_device.all("finishings"), for_device.all("finishings-col"), self.attributes)

    def takes(self, format: str) -> bool:
        """Return whether the device takes a document in this format.

        Data that shows no format may be in one that we cannot recognize, but is not in one that we can.
        """
        if self.formats is None or format in (*self.formats, formats.RAW):
            return True
        if self.installed:
            # A driver's output is often marked as PCL, and a PPD seldom says which languages its printer has.
            return format in (formats.UNKNOWN, *PRINTER_DATA)
        return format == formats.UNKNOWN and any(each not in formats.RECOGNIZABLE for each in self.formats)

    def conversion(self, format: str) -> tuple[str, Transform | None] | None:
        """Return the format to convert to and the queue's `Transform` for that, if any. None means there is no way."""
        for transform in self.transforms:
            if transform.source == format and (self.formats is None or transform.output in self.formats):
                return transform.output, transform
        if self.installed and formats.is_readable(format):
            return self.installed.input_format, None
        if formats.is_readable(format):
            for output in (format, self.driver_format or format, *formats.WRITABLE):
                if output in formats.WRITABLE and (self.formats is None or output in self.formats):
                    return output, None
        return None


@dataclass(frozen=True)
class Plan:
    """What is done with one document for one device."""

    for_device: Attributes
    """The options that are sent to the device."""
    repeats: int = 1
    """How often the file is sent, if the device does not support `copies`."""
    unapplied: Sequence[Attribute] = ()
    """The options that neither the converter nor the device will apply."""
    output_format: str | None = None
    """None if the document goes as it is."""
    transform: Transform | None = None
    for_converter: Attributes = field(default_factory=Attributes)
    """The options for the converter, or for the `Transform` program."""
    needed: frozenset[str] | None = None
    """The options that someone chose. A document that is already as they want it need not be converted."""
    fallback: "Plan | None" = None
    """The plan for a document that turns out to be unreadable, if the device may still make sense of it."""
    counts_pages: bool = True
    """Whether the pages of a document that goes as it is may be counted."""


def make_plan(document: Document, target: TargetDevice, copies: int, *, is_first: bool, is_last: bool) -> Plan:
    """Return the plan for sending some copies of a document. Raise `DeviceRefused` if the device can never take it.

    `is_first` and `is_last` give the file's place among those of its job, which decides where the job's sheets go.
    """
    asked = with_share_of_sheets(_requested_options(document, target), is_first=is_first, is_last=is_last)
    needed = [each for each in asked.attributes() if not _is_done_by_default(each, document)]
    if target.driver_format and any(each.name == "sides" and _needs_driver(each, document, target) for each in needed):
        target = replace(target, formats=[target.driver_format])
    planner = _Planner(document, target, copies, asked, needed)
    conversion = target.conversion(document.format)
    if conversion:
        output, transform = conversion
        if target.goes_through_filters(output) or needs_converter(
            document.format,
            output,
            is_taken=target.takes(document.format),
            takes_anything=target.formats is None,
            has_transform=transform is not None,
            options_left=planner.options_left_to_converter(output, transform),
        ):
            plan = planner.plan_conversion(output, transform)
            if not transform and document.format not in formats.ALWAYS_READABLE and target.takes(document.format):
                return replace(plan, fallback=replace(planner.plan_passthrough(), counts_pages=False))
            return plan
    return planner.plan_passthrough()


def _needs_driver(sides: Attribute, document: Document, target: TargetDevice) -> bool:
    """Return whether a PDF would lose its `sides` if it were sent as PDF."""
    is_sent_as_pdf = document.format == formats.PDF and target.conversion(formats.PDF) == (formats.PDF, None)
    return is_sent_as_pdf and not target.supports(sides, formats.PDF)


def must_send_copies_separately(document: Document, target: TargetDevice, copies: int) -> bool:
    """Return whether the device would staple, fold or cover all the copies as one if they were sent together."""
    plan = make_plan(document, target, copies, is_first=True, is_last=True)
    return "copies" in plan.for_converter and finishes_each_copy(plan.for_device, target.attributes)


def has_added_sheets(job: Job, target: TargetDevice) -> bool:
    """Return whether a job has sheets that depend on which of its files is the first, and which the last."""
    is_asked = any(adds_sheets(_requested_options(document, target)) for document in job.documents)
    return is_asked or job.option("job-sheets") not in (None, "none")


@dataclass(frozen=True)
class _Planner:
    """Shares out the options of one document between the converter and the device."""

    document: Document
    target: TargetDevice
    copies: int
    asked: Attributes
    needed: Sequence[Attribute]
    """Those of `asked` that a device would not do by itself."""

    def options_left_to_converter(self, output: str, transform: Transform | None) -> set[str]:
        """Return the names of the options that the device would not apply to the document, and a conversion would."""
        names = {each.name for each in self._unsupported if self._converter_applies(each, output, transform)}
        if self._must_unlock:
            names.add("document-password")
        if self._is_uncollated and not self._device_makes_copies(self.document.format):
            names.add("copies")
        return names

    def plan_passthrough(self) -> Plan:
        """Return the plan for sending the document as it is. Raise `DeviceRefused` if the device does not take it."""
        target, format = self.target, self.document.format
        if not target.takes(format):
            message = f"{target.device.name} does not take {_describe(format)}.{formats.advice_to_read(format)}"
            raise DeviceRefused(message, "unsupported-document-format")
        for_device = Attributes(each for each in self.asked.attributes() if target.supports(each, format))
        unapplied = [*self._unsupported, *self._uncollated_if_impossible(for_device, format)]
        if format in formats.LABEL_LANGUAGES:
            # Such a document states its own size and settings, so the queue's defaults are not meant for it.
            chosen = {*self.document.job.ticket, *self.document.ticket}
            unapplied = [each for each in unapplied if each.name in chosen]
        repeats = _settle_copies(for_device, target, self.copies, self._device_makes_copies(format))
        return Plan(for_device, repeats, unapplied)

    def plan_conversion(self, output: str, transform: Transform | None) -> Plan:
        """Return the plan for converting the document to a format."""
        changes_format = output != self.document.format
        copies = self.copies
        options = _converter_defaults(self.document) if changes_format else Attributes()
        if self.asked.first("print-quality") in (DRAFT_QUALITY, HIGH_QUALITY):
            options.pop("printer-resolution", None)
        options = without_conflicting_defaults(options, self.asked)
        apply_changes(options, self.asked)
        for_device = self._device_options_after_layout(options, output, transform)
        if self.target.goes_through_filters(output):
            wanted = {*self.asked, *_DEFAULTS_FOR_FILTERS, "media-col"}
            for_device = Attributes(each for each in for_device.attributes() if each.name in wanted)
        for name in LAYOUT_OPTIONS & for_device.keys() & options.keys():
            if for_device.attribute(name) == options.attribute(name) and name != "print-scaling":
                del options[name]
        if output in formats.LABEL_LANGUAGES and not transform:
            for option in filter(driver_for(output).applies, for_device.attributes()):
                options.pop(option.name, None)
        if is_booklet(options) and self.target.imposes_booklet(for_device):
            del options["imposition-template"]
        if self._converter_makes_copies(output, transform):
            options["copies"] = copies
            copies = 1
        repeats = _settle_copies(for_device, self.target, copies, self._device_makes_copies(output))
        not_sent = (each for each in self.needed if each.name not in for_device)
        unapplied = [each for each in not_sent if not self._converter_applies(each, output, transform)]
        if transform:
            unapplied += self._uncollated_if_impossible(for_device, output)
        chosen = {"copies", *(self.asked if changes_format else (each.name for each in self.needed))}
        if self._must_unlock:
            chosen.add("document-password")
        return Plan(for_device, repeats, unapplied, output, transform, options, frozenset(chosen))

    def _device_options_after_layout(self, options: Attributes, output: str, transform: Transform | None) -> Attributes:
        """Return the options to send with converted pages, so that the device neither scales them nor adds sheets."""
        target = self.target
        for_device = Attributes(each for each in options.attributes() if target.applies_after_layout(each, output))
        if transform:
            for_device.pop("page-delivery", None)  # The program has it in OUTPUT_ORDER.
        if "media" not in for_device and "media-col" not in for_device:
            # The device may know the size only in the other form.
            forms = media.in_both_forms(options).attributes()
            for_device.put(*[each for each in forms if target.supports(each, output)][:1])
        unscaled = Attribute("print-scaling", "none")
        if target.supports(unscaled, output):
            for_device.put(unscaled)
        for_device.update(options_to_switch_off(options.keys() - for_device.keys(), target.attributes))
        return for_device

    def _converter_applies(self, option: Attribute, output: str, transform: Transform | None) -> bool:
        """Return whether converting to this format gives the option its effect."""
        if option.name == "job-sheet-message":
            return job_sheets_of(self.asked) != "none"
        if transform:
            return option.name in OPTIONS
        if option.name == "multiple-document-handling":
            return False  # The converter sees one document at a time, and so cannot join them.
        if self.target.goes_through_filters(output):
            return self._applies_before_filters(option)
        driver = driver_for(output)
        if option.name == "overrides":
            return can_apply(option) and (driver.supports_sides or not any("sides" in each for each in option.values))
        if option.name == "sides":
            return driver.supports_sides
        if option.name in _ONLY_FOR_RASTERIZING and not driver.rasterizes:
            return option.value in self.document.job.printer.attributes.all(f"{option.name}-default")
        return can_apply(option) or driver.applies(option)

    def _applies_before_filters(self, option: Attribute) -> bool:
        """Return whether the converter gives its effect to an option that an installed driver does not apply."""
        if option.name in ("sides", *_ONLY_FOR_RASTERIZING):
            return option.value in self.document.job.printer.attributes.all(f"{option.name}-default")
        if option.name == "overrides":
            return can_apply(option) and not any("sides" in each for each in option.values)
        return can_apply(option)

    def _uncollated_if_impossible(self, for_device: Attributes, format: str) -> list[Attribute]:
        """Return the option that asks for each page to be repeated, if the file can only be sent again whole."""
        name, job = "multiple-document-handling", self.document.job
        is_asked = self.asked.first(name) == UNCOLLATED and self.copies > 1 and len(job.documents) <= 1
        is_applied = name in for_device or self.target.device.supports(UNCOLLATED_COPIES, format)
        return list(self.asked.named([name])) if is_asked and not is_applied and not job.is_incoming else []

    def _converter_makes_copies(self, output: str, transform: Transform | None) -> bool:
        """Return whether the copies are to be written into the converted file."""
        may_copy = not transform and (output != self.document.format or self._is_uncollated)
        return self.copies > 1 and (self._adds_sheets or (may_copy and not self._device_makes_copies(output)))

    def _device_makes_copies(self, format: str) -> bool:
        """Return whether the device can make the copies, in the order that is wanted, from one file."""
        if self.target.installed:
            return False
        if self._is_uncollated and self.target.device.supports(UNCOLLATED_COPIES, format):
            return True
        return self.target.supports(Attribute("copies", self.copies), format)

    @property
    def _unsupported(self) -> list[Attribute]:
        """The needed options that the device does not apply to the document in its own format."""
        return [each for each in self.needed if not self.target.supports(each, self.document.format)]

    @property
    def _adds_sheets(self) -> bool:
        return adds_sheets(self.asked)

    @property
    def _is_uncollated(self) -> bool:
        return self.copies > 1 and self.document.option("multiple-document-handling") == UNCOLLATED

    @property
    def _must_unlock(self) -> bool:
        """Whether the document has a password that the device cannot be given."""
        return bool(self.document.password) and not self.target.attributes.get("document-password-supported")


def _describe(format: str) -> str:
    """Return a format's name for a message."""
    return "data whose format cannot be recognized" if format == formats.UNKNOWN else format


def _settle_copies(for_device: Attributes, target: TargetDevice, copies: int, device_makes_them: bool) -> int:
    """Put `copies` among the device's options if it makes them, and return how often to send the file.

    The device's own defaults for `copies` and `number-up` are overridden, so that nothing is multiplied again.
    """
    for name in "copies", "number-up":
        if target.attributes.first(f"{name}-default", 1) != 1:
            for_device.setdefault(name, 1)
    if copies > 1 and device_makes_them:
        for_device["copies"] = copies
        return 1
    return copies


def _requested_options(document: Document, target: TargetDevice) -> Attributes:
    """Return the document's options over its job's, over the defaults that the queue's owner has chosen."""
    printer = document.job.printer
    asked = chosen_defaults(printer.attributes, printer.layers.states_any, overrides_device=bool(target.attributes))
    tickets = Attributes(document.job.ticket)
    tickets.update(document.ticket)
    asked = without_conflicting_defaults(asked, tickets)
    for ticket in document.job.ticket, document.ticket:
        apply_changes(asked, ticket)
    unwanted = (*SERVER_SIDE_OPTIONS, "copies")
    return Attributes(each for each in asked.attributes() if not each.name.startswith(unwanted))


def _converter_defaults(document: Document) -> Attributes:
    """Return the queue's defaults that the converter goes by.

    A raster has its own size and sides, and `media` says enough of the paper without `media-col`.
    """
    unwanted = {
        "copies",
        *NEUTRAL,
        *SHEET_OPTIONS,
        "media-col",
        *(("media",) if document.format in formats.RASTERS else ()),
        *(("sides",) if document.format in (formats.PWG_RASTER, formats.APPLE_RASTER) else ()),
    }
    defaults = Attributes()
    for attribute in document.job.printer.attributes.attributes():
        name = attribute.name.removesuffix("-default")
        if name != attribute.name and name in OPTIONS - unwanted and attribute.tag != Tag.NO_VALUE:
            defaults.put(attribute.renamed(name))
    return defaults


def _is_done_by_default(option: Attribute, document: Document) -> bool:
    """Return whether a device that is sent no options does what this one asks."""
    job = document.job
    if option.name == "multiple-document-handling" and len(job.documents) <= 1 and not job.is_incoming:
        return True
    if option.name == "output-bin" and option.value not in ("auto", *job.printer.attributes.all("output-bin-default")):
        return False
    return is_usual(option)
