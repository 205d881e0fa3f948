"""For one document and one device: whether to convert, to what, and who applies each option. Each is applied once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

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
from ippserve.processing.offers import CARRY_SIDES
from ippserve.transform import OPTIONS
from ippserve.transform.options import (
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

UNCOLLATED = "separate-documents-uncollated-copies"

_RECOGNIZED = (*formats.READABLE, formats.POSTSCRIPT, formats.PCL, formats.PCL_XL)
_PREFERRED = (formats.PDF, *formats.RASTERS, formats.POSTSCRIPT, formats.PCL)
_CHOOSE_A_RESOLUTION = (3, 5)  # The qualities draft and high
_ONLY_FOR_RASTERIZING = frozenset({"print-quality", "printer-resolution"})
_OF_THE_DEVICE_IF_IT_CAN = frozenset({"page-delivery"})
"""A device can also turn the sheets over, which the converter cannot."""


@dataclass(frozen=True)
class TargetDevice:
    device: Device
    formats: Sequence[str] | None
    """What it takes. None is anything."""
    attributes: Attributes
    """As it reported them. Empty if it cannot."""
    transforms: Sequence[Transform] = ()

    def supports(self, option: Attribute, format: str) -> bool:
        # A printer's `copies-supported` and the like speak of the formats that it lays out itself.
        if format in formats.RASTERS and option.name in {*LAYOUT_OPTIONS, "copies"} - _OF_THE_DEVICE_IF_IT_CAN:
            return False
        is_supported = not self.attributes or split_supported(option, self.attributes)[1] is None
        return is_supported and self.device.supports(option.name, format)

    def applies_after_layout(self, option: Attribute, format: str) -> bool:
        """Return whether the device is to be given an option along with pages that the converter has laid out."""
        is_done = option.name in LAYOUT_OPTIONS - _OF_THE_DEVICE_IF_IT_CAN and can_apply(option)
        return not is_done and option.name != "overrides" and self.supports(option, format)

    def imposes_booklet(self, told: Attributes) -> bool:
        """Return whether the device lays out a booklet by itself, as a part of the finishing that it is told."""
        return finishing_imposes(told.all("finishings"), told.all("finishings-col"), self.attributes)

    def takes(self, format: str) -> bool:
        """Data that shows no format may be in one that we cannot recognize, but is not in one that we can."""
        if self.formats is None or format in (*self.formats, formats.RAW):
            return True
        return format == formats.UNKNOWN and any(each not in _RECOGNIZED for each in self.formats)

    def conversion(self, format: str) -> tuple[str, Transform | None] | None:
        """The format to convert to, and the user's program for that if there is one. None if there is no way."""
        for transform in self.transforms:
            if transform.source == format and (self.formats is None or transform.output in self.formats):
                return transform.output, transform
        choices = [format, formats.PDF] if self.formats is None else [format, *_PREFERRED]
        writable = (
            each for each in choices if each in formats.WRITABLE and (self.formats is None or each in self.formats)
        )
        output = next(writable, None) if format in formats.READABLE else None
        return (output, None) if output else None


@dataclass(frozen=True)
class Plan:
    for_device: Attributes
    repeats: int = 1
    """How often the file is sent, where the device cannot be told `copies`."""
    unapplied: Sequence[Attribute] = ()
    output_format: str | None = None
    """None if the document goes as it is."""
    transform: Transform | None = None
    for_converter: Attributes = field(default_factory=Attributes)
    needed: frozenset[str] | None = None
    """The options that someone chose. A document that is already as they want it need not be converted."""


def make_plan(document: Document, target: TargetDevice, copies: int, *, is_first: bool, is_last: bool) -> Plan:
    """The job's sheets go with its first and last turn. Raises `DeviceRefused` if the device can never take it."""
    asked, format = _asked_of(document, target), document.format
    asked = with_share_of_sheets(asked, is_first=is_first, is_last=is_last)
    needed = [each for each in asked.attributes() if not _goes_without_saying(each, document)]
    order = _Order(document, target, copies, asked, needed)
    if (conversion := target.conversion(format)) and order.gains_by(*conversion):
        return order.converted(*conversion)
    return order.as_it_is()


def must_send_copies_separately(document: Document, target: TargetDevice, copies: int) -> bool:
    """Return whether the device would staple, fold or cover all the copies as one if they were sent together."""
    plan = make_plan(document, target, copies, is_first=True, is_last=True)
    return "copies" in plan.for_converter and finishes_each_copy(plan.for_device, target.attributes)


def has_added_sheets(job: Job, target: TargetDevice) -> bool:
    """Return whether a job has sheets that depend on which of its files is the first, and which the last."""
    is_asked = any(adds_sheets(_asked_of(document, target)) for document in job.documents)
    return is_asked or job.option("job-sheets") not in (None, "none")


@dataclass(frozen=True)
class _Order:
    """What is wanted of one document on one device."""

    document: Document
    target: TargetDevice
    copies: int
    asked: Attributes
    needed: Sequence[Attribute]
    """Those of `asked` that a device would not do by itself."""

    def gains_by(self, output: str, transform: Transform | None) -> bool:
        """Whether converting has anything to do."""
        target, format = self.target, self.document.format
        return (
            not target.takes(format)
            or (transform is not None and (target.formats is None or output == format))
            or self._must_unlock
            or any(self._converter_applies(each, output, transform) for each in self._untold)
            or (self._is_uncollated and not self._device_makes_copies(format))
            # Only its headers can tell whether a raster suits the device.
            or (format in formats.RASTERS and target.formats is not None)
        )

    def as_it_is(self) -> Plan:
        target, format = self.target, self.document.format
        if not target.takes(format):
            raise DeviceRefused(f"{target.device.name} does not take {_name(format)}.", "unsupported-document-format")
        told = Attributes(each for each in self.asked.attributes() if target.supports(each, format))
        unapplied = [*self._untold, *self._uncollated_if_impossible(told, format)]
        return Plan(told, _leave_copies(told, target, self.copies, self._device_makes_copies(format)), unapplied)

    def converted(self, output: str, transform: Transform | None) -> Plan:
        changes_format, copies = output != self.document.format, self.copies
        options = _defaults_of(self.document) if changes_format else Attributes()
        if self.asked.first("print-quality") in _CHOOSE_A_RESOLUTION:
            options.pop("printer-resolution", None)
        options = without_conflicting_defaults(options, self.asked)
        apply_changes(options, self.asked)
        told = self._told_after_layout(options, output, transform)
        for name in LAYOUT_OPTIONS & told.keys() & options.keys():
            if told.attribute(name) == options.attribute(name) and name != "print-scaling":
                del options[name]
        if is_booklet(options) and self.target.imposes_booklet(told):
            del options["imposition-template"]
        if self._converter_makes_copies(output, transform):
            options["copies"], copies = copies, 1
        repeats = _leave_copies(told, self.target, copies, self._device_makes_copies(output))
        untold = (each for each in self.needed if each.name not in told)
        unapplied = [each for each in untold if not self._converter_applies(each, output, transform)]
        if transform:
            unapplied += self._uncollated_if_impossible(told, output)
        chosen = {"copies", *(self.asked if changes_format else (each.name for each in self.needed))}
        if self._must_unlock:
            chosen.add("document-password")
        return Plan(told, repeats, unapplied, output, transform, options, frozenset(chosen))

    def _told_after_layout(self, options: Attributes, output: str, transform: Transform | None) -> Attributes:
        """The device must not scale the pages again, or add a sheet of its own to ours."""
        target = self.target
        told = Attributes(each for each in options.attributes() if target.applies_after_layout(each, output))
        if transform:
            told.pop("page-delivery", None)  # The program has it in OUTPUT_ORDER.
        if "media" not in told and "media-col" not in told:
            # The device may know the size only in the other form.
            forms = media.in_both_forms(options).attributes()
            told.put(*[each for each in forms if target.supports(each, output)][:1])
        if target.supports(unscaled := Attribute("print-scaling", "none"), output):
            told.put(unscaled)
        told.update(options_to_switch_off(options.keys() - told.keys(), target.attributes))
        return told

    def _converter_applies(self, option: Attribute, output: str, transform: Transform | None) -> bool:
        """Return whether converting to this format gives the option its effect."""
        if option.name == "job-sheet-message":
            return job_sheets_of(self.asked) != "none"
        if transform:
            return option.name in OPTIONS
        if option.name == "multiple-document-handling":
            return False  # It sees one document at a time, and so cannot join them.
        if option.name == "overrides":
            return can_apply(option) and (output in CARRY_SIDES or not any("sides" in each for each in option.values))
        if option.name == "sides":
            return output in CARRY_SIDES
        if option.name in _ONLY_FOR_RASTERIZING and output == formats.PDF:
            return option.value in self.document.job.printer.attributes.all(f"{option.name}-default")
        return can_apply(option)

    def _uncollated_if_impossible(self, told: Attributes, format: str) -> list[Attribute]:
        """Return the option that asks for each page to be repeated, if the file can only be sent again whole."""
        name, job = "multiple-document-handling", self.document.job
        is_asked = self.asked.first(name) == UNCOLLATED and self.copies > 1 and len(job.documents) <= 1
        is_applied = name in told or self.target.device.supports(UNCOLLATED_COPIES, format)
        return list(self.asked.named([name])) if is_asked and not is_applied and not job.is_incoming else []

    def _converter_makes_copies(self, output: str, transform: Transform | None) -> bool:
        may_copy = not transform and (output != self.document.format or self._is_uncollated)
        return self.copies > 1 and (self._has_sheet or (may_copy and not self._device_makes_copies(output)))

    def _device_makes_copies(self, format: str) -> bool:
        if self._is_uncollated and self.target.device.supports(UNCOLLATED_COPIES, format):
            return True
        return self.target.supports(Attribute("copies", self.copies), format)

    @property
    def _untold(self) -> list[Attribute]:
        return [each for each in self.needed if not self.target.supports(each, self.document.format)]

    @property
    def _has_sheet(self) -> bool:
        return adds_sheets(self.asked)

    @property
    def _is_uncollated(self) -> bool:
        return self.copies > 1 and self.document.option("multiple-document-handling") == UNCOLLATED

    @property
    def _must_unlock(self) -> bool:
        return bool(self.document.password) and not self.target.attributes.get("document-password-supported")


def _name(format: str) -> str:
    return "data whose format cannot be recognized" if format == formats.UNKNOWN else format


def _leave_copies(told: Attributes, target: TargetDevice, copies: int, device_makes_them: bool) -> int:
    """How often to send the file. The device's own defaults must not multiply what has been settled here."""
    for name in "copies", "number-up":
        if target.attributes.first(f"{name}-default", 1) != 1:
            told.setdefault(name, 1)
    if copies > 1 and device_makes_them:
        told["copies"] = copies
        return 1
    return copies


def _asked_of(document: Document, target: TargetDevice) -> Attributes:
    """The document's options over its job's, over the defaults that the queue's owner has chosen."""
    printer = document.job.printer
    asked = chosen_defaults(printer.attributes, printer.layers.states_any, overrides_device=bool(target.attributes))
    tickets = Attributes(document.job.ticket)
    tickets.update(document.ticket)
    asked = without_conflicting_defaults(asked, tickets)
    for ticket in document.job.ticket, document.ticket:
        apply_changes(asked, ticket)
    unwanted = (*SERVER_SIDE_OPTIONS, "copies")
    return Attributes(each for each in asked.attributes() if not each.name.startswith(unwanted))


def _defaults_of(document: Document) -> Attributes:
    """Those that the converter goes by. A raster has its own size and sides, and `media` says enough of the paper."""
    unwanted = {
        "copies",
        *NEUTRAL,
        *SHEET_OPTIONS,
        "media-col",
        *(("media", "sides") if document.format in formats.RASTERS else ()),
    }
    defaults = Attributes()
    for attribute in document.job.printer.attributes.attributes():
        name = attribute.name.removesuffix("-default")
        if name != attribute.name and name in OPTIONS - unwanted and attribute.tag != Tag.NO_VALUE:
            defaults.put(attribute.renamed(name))
    return defaults


def _goes_without_saying(option: Attribute, document: Document) -> bool:
    """Return whether a device that is told nothing does what the option asks."""
    job = document.job
    if option.name == "multiple-document-handling" and len(job.documents) <= 1 and not job.is_incoming:
        return True
    if option.name == "output-bin" and option.value not in ("auto", *job.printer.attributes.all("output-bin-default")):
        return False
    return is_usual(option)
