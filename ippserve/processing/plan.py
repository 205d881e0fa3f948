"""For one document and one device: whether to convert, to what, and who applies each option. Each is applied once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ippserve.config.settings import Transform
from ippserve.devices import Device, DeviceRefused
from ippserve.devices.device import UNCOLLATED_COPIES
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model import Document, media
from ippserve.model.document import apply_changes
from ippserve.model.output_devices import SERVERS_OWN, chosen_defaults
from ippserve.model.validation import sift
from ippserve.processing.offers import CARRY_SIDES
from ippserve.transform import OPTIONS, formats

UNCOLLATED = "separate-documents-uncollated-copies"

_RECOGNIZED = (*formats.READABLE, formats.POSTSCRIPT, formats.PCL, formats.PCL_XL)
_PREFERRED = (formats.PDF, *formats.RASTERS, formats.POSTSCRIPT, formats.PCL)
# These are done once the pages are laid out. The others also tell the device how to feed and mark the paper.
_LAYOUT = frozenset({"page-ranges", "number-up", "orientation-requested", "print-scaling", "job-sheets", "overrides"})
# What a device does when it is told nothing.
_AS_IT_COMES: dict[str, tuple[object, ...]] = {
    "cover-back": ({"cover-type": "no-cover"},),
    "cover-front": ({"cover-type": "no-cover"},),
    "finishings": (3,),
    "finishings-col": ({"finishing-template": "none"},),
    "job-accounting-sheets": ({"job-accounting-sheets-type": "none"},),
    "multiple-document-handling": ("separate-documents-collated-copies", UNCOLLATED),
    "number-up": (1,),
    "orientation-requested": (3, 7),
    "output-bin": ("face-down", "face-up"),
    "page-delivery": ("same-order-face-down", "system-specified"),
    "print-color-mode": ("color",),
    "print-quality": (4,),
    "separator-sheets": ({"separator-sheets-type": "none"},),
    "sides": ("one-sided",),
}
_CHOOSE_A_RESOLUTION = (3, 5)  # The qualities draft and high
_FINISHINGS = ("finishings", "finishings-col")
# A device applies these to each copy, and takes a file in which the converter has made several for a single one.
_FOR_EACH_COPY = (
    "cover-back",
    "cover-front",
    *_FINISHINGS,
    "force-front-side",
    "imposition-template",
    "insert-sheet",
    "job-pages-per-set",
    "pages-per-subset",
    "separator-sheets",
)
_ONLY_FOR_RASTERIZING = frozenset({"print-quality", "printer-resolution"})
_CONVERTER_OVERRIDES = frozenset({"pages", "document-numbers", "media", "media-col", "orientation-requested", "sides"})


@dataclass(frozen=True)
class Target:
    device: Device
    formats: Sequence[str] | None
    """What it takes. None is anything."""
    attributes: Attributes
    """As it reported them. Empty if it cannot."""
    transforms: Sequence[Transform] = ()

    def can_be_told(self, option: Attribute, format: str) -> bool:
        # A printer's `copies-supported` and the like speak of the formats that it lays out itself.
        if format in formats.RASTERS and (option.name in _LAYOUT or option.name == "copies"):
            return False
        is_supported = not self.attributes or sift(option, self.attributes)[1] is None
        return is_supported and self.device.can_be_told(option.name, format)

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
    for_transform: Attributes = field(default_factory=Attributes)
    needed: frozenset[str] | None = None
    """The options that someone chose. A document that is already as they want it need not be converted."""


def make_plan(document: Document, target: Target, copies: int, *, is_first: bool, is_last: bool) -> Plan:
    """The job's sheets go with its first and last turn. Raises `DeviceRefused` if the device can never take it."""
    asked, format = _asked_of(document, target), document.format
    if not (is_first and is_last):
        asked = _with_share_of_sheets(asked, is_first, is_last)
    needed = [each for each in asked.attributes() if not _goes_without_saying(each, document)]
    order = _Order(document, target, copies, asked, needed)
    if (conversion := target.conversion(format)) and order.gains_by(*conversion):
        return order.converted(*conversion)
    return order.as_it_is()


def must_send_copies_separately(document: Document, target: Target, copies: int) -> bool:
    """Return whether the device would staple, fold or cover all the copies as one if they were sent together."""
    plan = make_plan(document, target, copies, is_first=True, is_last=True)
    if "copies" not in plan.for_transform:
        return False
    in_effect = Attributes()
    for name in _FINISHINGS:
        if target.attributes.first(f"{name}-default") and plan.for_device.keys().isdisjoint(_FINISHINGS):
            in_effect.put(*(each.renamed(name) for each in target.attributes.named([f"{name}-default"])))
    in_effect.put(*plan.for_device.named(_FOR_EACH_COPY))
    return not all(_goes_without_saying(each, document) for each in in_effect.attributes())


@dataclass(frozen=True)
class _Order:
    """What is wanted of one document on one device."""

    document: Document
    target: Target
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
        told = Attributes(each for each in self.asked.attributes() if target.can_be_told(each, format))
        unapplied = [*self._untold, *self._uncollated_if_impossible(told, format)]
        return Plan(told, _leave_copies(told, target, self.copies, self._device_makes_copies(format)), unapplied)

    def converted(self, output: str, transform: Transform | None) -> Plan:
        changes_format, copies = output != self.document.format, self.copies
        options = _defaults_of(self.document) if changes_format else Attributes()
        if self.asked.first("print-quality") in _CHOOSE_A_RESOLUTION:
            options.pop("printer-resolution", None)
        apply_changes(options, self.asked)
        told = self._told_after_layout(options, output)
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

    def _told_after_layout(self, options: Attributes, output: str) -> Attributes:
        """The device must not scale the pages again, or add a sheet of its own to ours."""
        target = self.target
        told = Attributes(
            each for each in options.attributes() if each.name not in _LAYOUT and target.can_be_told(each, output)
        )
        if "media" not in told and "media-col" not in told:
            # The device may know the size only in the other form.
            forms = media.both_forms(options).attributes()
            told.put(*[each for each in forms if target.can_be_told(each, output)][:1])
        if target.can_be_told(unscaled := Attribute("print-scaling", "none"), output):
            told.put(unscaled)
        if self._has_sheet and target.attributes.first("job-sheets-default", "none") != "none":
            told["job-sheets"] = "none"
        return told

    def _converter_applies(self, option: Attribute, output: str, transform: Transform | None) -> bool:
        """Return whether converting to this format gives the option its effect."""
        if option.name == "page-delivery":
            # Only for a device that cannot report itself does the converter reverse the pages.
            return not self.target.attributes and str(option.value).startswith("reverse-order")
        if transform:
            return option.name in OPTIONS
        if option.name == "multiple-document-handling":
            return False  # It sees one document at a time, and so cannot join them.
        if option.name == "overrides":
            members = {name for each in option.values for name in each}
            return members <= _CONVERTER_OVERRIDES and (output in CARRY_SIDES or "sides" not in members)
        if option.name == "sides":
            return output in CARRY_SIDES
        if option.name in _ONLY_FOR_RASTERIZING and output == formats.PDF:
            return option.value in self.document.job.printer.attributes.all(f"{option.name}-default")
        return option.name in OPTIONS

    def _uncollated_if_impossible(self, told: Attributes, format: str) -> list[Attribute]:
        """Return the option that asks for each page to be repeated, if the file can only be sent again whole."""
        name, job = "multiple-document-handling", self.document.job
        is_asked = self.asked.first(name) == UNCOLLATED and self.copies > 1 and len(job.documents) <= 1
        is_applied = name in told or self.target.device.can_be_told(UNCOLLATED_COPIES, format)
        return list(self.asked.named([name])) if is_asked and not is_applied and not job.is_incoming else []

    def _converter_makes_copies(self, output: str, transform: Transform | None) -> bool:
        may_copy = not transform and (output != self.document.format or self._is_uncollated)
        return self.copies > 1 and (self._has_sheet or (may_copy and not self._device_makes_copies(output)))

    def _device_makes_copies(self, format: str) -> bool:
        if self._is_uncollated and self.target.device.can_be_told(UNCOLLATED_COPIES, format):
            return True
        return self.target.can_be_told(Attribute("copies", self.copies), format)

    @property
    def _untold(self) -> list[Attribute]:
        return [each for each in self.needed if not self.target.can_be_told(each, self.document.format)]

    @property
    def _has_sheet(self) -> bool:
        return any(each.name == "job-sheets" for each in self.needed)

    @property
    def _is_uncollated(self) -> bool:
        return self.copies > 1 and self.document.option("multiple-document-handling") == UNCOLLATED

    @property
    def _must_unlock(self) -> bool:
        return bool(self.document.password) and not self.target.attributes.get("document-password-supported")


def _name(format: str) -> str:
    return "data whose format cannot be recognized" if format == formats.UNKNOWN else format


def _leave_copies(told: Attributes, target: Target, copies: int, device_makes_them: bool) -> int:
    """How often to send the file. The device's own defaults must not multiply what has been settled here."""
    for name in "copies", "number-up":
        if target.attributes.first(f"{name}-default", 1) != 1:
            told.setdefault(name, 1)
    if copies > 1 and device_makes_them:
        told["copies"] = copies
        return 1
    return copies


def _asked_of(document: Document, target: Target) -> Attributes:
    """The document's options over its job's, over the defaults that the queue's owner has chosen."""
    printer = document.job.printer
    asked = chosen_defaults(printer.attributes, printer.layers.states_any, overrides_device=bool(target.attributes))
    for ticket in document.job.ticket, document.ticket:
        apply_changes(asked, ticket)
    unwanted = (*SERVERS_OWN, "copies")
    return Attributes(each for each in asked.attributes() if not each.name.startswith(unwanted))


def _with_share_of_sheets(asked: Attributes, is_first: bool, is_last: bool) -> Attributes:
    sheets = str(asked.first("job-sheets", "none"))
    shared = Attributes(each for each in asked.attributes() if each.name != "job-sheets")
    if sheets != "none" and not is_first:
        shared.pop("job-sheets-col", None)
    if is_first and sheets not in ("none", "job-end-sheet"):
        shared["job-sheets"] = "job-start-sheet"
    elif is_last and sheets.startswith(("job-end", "job-both")):
        shared["job-sheets"] = "job-end-sheet"
    return shared


def _defaults_of(document: Document) -> Attributes:
    """Those that the converter goes by. A raster has its own size and sides, and `media` says enough of the paper."""
    unwanted = {
        "copies",
        "job-sheets",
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
    usual = ("auto", "none", *_AS_IT_COMES.get(option.name, ()))
    return all(value in usual for value in option.values)
