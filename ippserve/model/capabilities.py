"""Combines a queue's layers into its attributes, and derives the attributes that follow from others.

A persona or a queue's file states the facts once, `media-supported` for one, and every attribute that repeats them
in another form, such as `media-col-database`, is derived here. An attribute that a queue states is never touched.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

from ippserve.formats import IEEE1284_NAMES, PCLM, PCLM_AS_REGISTERED
from ippserve.ipp import Attribute, Attributes, IPPError, Op, Range, Resolution, Tag, registry
from ippserve.ipp.registry import Syntax
from ippserve.ipp.repair import repaired
from ippserve.ipp.values import OUT_OF_BAND
from ippserve.model import media, settable, subunits
from ippserve.model.output_devices import printing_attributes
from ippserve.model.validation import BadSyntax, coerce_syntax, is_supported

# The attributes that mean nothing without their format, by the start of their names.
_OF_FORMAT = {
    "application/pdf": ("pdf-", "document-password-"),
    "image/jpeg": ("jpeg-",),
    "image/pwg-raster": ("pwg-raster-",),
}
# A layer that states the attribute on the left outdates those on the right in the layers beneath it.
_OUTDATES = {
    "media-ready": ("media-col-ready", "printer-input-tray"),
    "media-col-ready": ("media-ready", "printer-input-tray"),
    "media-default": ("media-col-default",),
    "media-col-default": ("media-default",),
    "media-supported": ("media-col-database", "media-size-supported"),
    "sides-supported": ("urf-supported",),
    "color-supported": ("urf-supported",),
    "marker-levels": ("printer-supply", "printer-supply-description"),
    "printer-supply": tuple(f"marker-{each}" for each in ("colors", "high-levels", "levels", "low-levels", "types")),
}
# Android writes PCLm at no others.
_PCLM_RESOLUTIONS = [Resolution(dpi, dpi) for dpi in (300, 600, 1200)]
_URF_SHEET_BACKS = {"normal": "DM1", "flipped": "DM2", "rotated": "DM3", "manual-tumble": "DM4"}
# The Job Template attributes that affect how a page is rendered, beside `print-quality` (PWG 5100.13).
_PRINT_PROCESSING = (
    "media-overprint",
    "print-color-mode",
    "print-content-optimize",
    "print-darkness",
    "print-rendering-intent",
    "print-speed",
    "printer-resolution",
)
_TRAYS = ("printer-input-tray", "printer-output-tray")
_RESOLUTIONS = (
    "printer-resolution-default",
    "printer-resolution-supported",
    "pwg-raster-document-resolution-supported",
)
_TRIMS = {11: "trim", 60: "trim-after-pages"}
_COLOR_WORDS = ("color", "rgb", "cmyk")
# A printer that is silent about these does not have them.
_OPTIONAL = ("client-info-supported", "compression-supported", "multiple-document-jobs-supported")


class Verbatim(NamedTuple):
    """The settings of a verbatim queue, which reports only what its file states, right or wrong, as a clone does."""

    live: Sequence[str] = ()
    """The attributes that the queue also reports, with the server's own values."""
    only_by_name: frozenset[str] = frozenset()
    """The attributes that no group of `requested-attributes` includes."""
    repeats: Sequence[Attribute] = ()
    """The attributes that the queue reports a second time."""


class AttributePolicy:
    """The part of a queue's policy that changes the model. `operations/policy.py` has the rest."""

    settable: tuple[str, ...] = ()
    """The policy's own printer attributes that an administrator may set."""
    reports_each_sheet = False
    """Whether sheets that are counted together still get a `job-progress` event each."""

    def adjust_attributes(self, attributes: Attributes, layers: "Layers") -> None:
        """Change the combined attributes in place. This runs after every layer and rule."""


@dataclass
class Layers:
    """The sources of a queue's attributes. A later layer overrides an earlier one."""

    persona: Attributes
    output: Attributes = field(default_factory=Attributes)
    """What the command or the device will do, as far as is known without asking it."""
    stated: Attributes = field(default_factory=Attributes)
    changed: Attributes = field(default_factory=Attributes)
    """What was set over IPP."""
    measured: Attributes = field(default_factory=Attributes)
    """Levels and the like, as the device or the command last gave them."""
    overrides: dict[Hashable, Attributes] = field(default_factory=dict)
    """What rules have set, by rule, oldest first. It is not stored. `delete-attribute` removes an attribute."""
    server: Attributes = field(default_factory=Attributes)
    """What follows from the server's own settings. A queue may offer fewer of its operations, and no more."""
    reported: Attributes | None = None
    """What the devices have said that they will do. It takes the place of what `output` guesses."""
    assumed: Attributes = field(default_factory=Attributes)
    """What a job may ask of a real printer because nobody has ruled it out. It is not advertised."""
    has_real_trays: bool = False
    """Whether the trays are those of a real printer, so that nothing is derived about them."""
    name: str = "ippserve"
    make: str | None = None
    model: str | None = None
    quirks: frozenset[str] = frozenset()
    """What the persona does that no attribute can say."""
    verbatim: Verbatim | None = None
    policy: AttributePolicy | None = None

    @property
    def overridden(self) -> Attributes:
        """The overrides as one layer."""
        return _merge_layers(*self.overrides.values())

    def states_any(self, names: Set[str]) -> bool:
        """Return whether the queue's file states any of these attributes, or any was set over IPP."""
        return not (names.isdisjoint(self.stated) and names.isdisjoint(self.changed))

    def with_changes(self, changes: Attributes) -> Self:
        """Return the layers with changes made over IPP. `delete-attribute` takes back an earlier change."""
        changed = _merge_layers(self.changed, changes)
        measured = Attributes(each for each in self.measured.attributes() if each.name not in changes)
        outdated = {*changes, *(each for name in changes for each in _OUTDATES.get(name, ()))}
        overrides = {
            rule: Attributes(each for each in layer.attributes() if each.name not in outdated)
            for rule, layer in self.overrides.items()
        }
        return replace(self, changed=_without_deleted(changed), measured=measured, overrides=overrides)

    def attributes_without_changes(self) -> Attributes:
        """Return the attributes as they would be had nothing been set over IPP, with what is assumed."""
        return replace(self, changed=Attributes()).combine(with_assumed=True)[0]

    def combine(self, *, with_assumed: bool = False) -> tuple[Attributes, Attributes]:
        """Return the combined attributes in their registered syntax, and those that are stated in another syntax."""
        if self.verbatim:
            return self._verbatim_working_attributes(), Attributes()
        as_stated = _merge_layers(self.stated, self.changed, self.measured, _without_deleted(self.overridden))
        stated = _conforming(as_stated)
        guessed = printing_attributes(self.output) if self.reported else Attributes()
        output = Attributes(each for each in self.output.attributes() if each.name not in guessed)
        persona = _conforming_persona(_Identical(self.persona.attributes()))
        assumed = self.assumed if with_assumed else self._confirmed_by_owner(stated)
        beneath = _merge_layers(persona, _conforming(output), _conforming(self.reported or Attributes()), assumed)
        attributes = _merge_layers(_without_deleted(beneath), stated)
        settled = set(stated)
        if self.has_real_trays and stated.first("media-default") and "media-ready" not in stated:
            # The printer's word on its paper stands. Without it, the owner's default is the best guess.
            if "media-ready" in (self.reported or ()):
                settled.add("media-ready")
            else:
                attributes["media-ready"] = stated.first("media-default")
        # With nothing beneath them that describes a printer, the stated attributes stay exactly as they are.
        if "printer-make-and-model" in self.persona or self.output:
            rules = _RULES if _predates_collections(attributes) else (*_RULES, media.derive, _derive)
            unknown_trays = [name for name in _TRAYS if self.has_real_trays and name not in attributes]
            for rule in rules:
                rule(attributes, settled)
            for name in unknown_trays:
                attributes.pop(name, None)
        attributes = self._without_removed(_without_deleted(attributes))
        self._add_what_every_printer_has(attributes)
        if self.policy:
            self.policy.adjust_attributes(attributes, self)
            names = "printer-settable-attributes-supported"
            attributes[names] = sorted([*attributes.all(names), *self.policy.settable])
        nonconforming = (each for each in as_stated.attributes() if stated.attribute(each.name) is not each)
        return attributes, Attributes(each for each in nonconforming if each.name not in self.server)

    def _without_removed(self, attributes: Attributes) -> Attributes:
        """Take out the attributes that an override removes, and return the rest."""
        for each in self.overridden.attributes():
            if each.tag == Tag.DELETE_ATTRIBUTE:
                attributes.pop(each.name, None)
        return attributes

    def _confirmed_by_owner(self, stated: Attributes) -> Attributes:
        """Return the assumptions that the owner has confirmed, by making two sides or colour the default."""
        is_confirmed = {
            "sides-supported": str(stated.first("sides-default")).startswith("two-sided"),
            "color-supported": "color"
            in (*stated.all("print-color-mode-default"), *stated.all("print-color-mode-supported")),
        }
        return Attributes(self.assumed.named(filter(is_confirmed.__getitem__, is_confirmed)))

    def verbatim_attributes(self) -> Attributes:
        """Return what a verbatim queue reports: what it states, with what has been changed and measured since."""
        measured = Attributes(each for each in self.measured.attributes() if each.name in self.stated)
        reported = Attributes(self.stated)
        overridden = _without_deleted(self.overridden)
        current = _merge_layers(self.stated, self.changed, measured, overridden)
        outdated = self.stated.keys() - current.keys()
        if outdated:
            derived = _normalized(current)
            for rule in media.reconcile_names, media.derive, _derive:
                rule(derived, {*self.changed, *measured, *overridden})
            reported.put(*derived.named(outdated))
        reported.update(current)
        self._without_removed(reported)
        offered = reported.attribute("operations-supported")
        if offered:
            ours = [item for item in offered.items() if item[1] in self.server.all("operations-supported")]
            reported.put(Attribute.tagged(offered.name, ours) if ours else Attribute(offered.name, None))
        return reported

    def _verbatim_working_attributes(self) -> Attributes:
        """Return the attributes by which the server runs a verbatim queue.

        There are more of them than the queue reports, but they allow a job nothing more.
        """
        reported = self.verbatim_attributes()
        normalized = _normalized(reported)
        # An operator who empties the trays means it. A printer that says nothing of its paper still prints.
        normalized.put(
            *(each for each in _merge_layers(self.changed, self.measured).attributes() if each.tag == Tag.NO_VALUE)
        )
        if "operations-supported" in reported:
            normalized["operations-supported"] = sorted(
                {*normalized.all("operations-supported"), Op.GET_PRINTER_ATTRIBUTES}
            )
        attributes = _merge_layers(_conforming(_operating_attributes(self.persona)), normalized)
        self._add_what_every_printer_has(attributes)
        attributes.update(normalized)
        if "media-size-supported" not in normalized:
            sizes = media.sizes_named(normalized)
            if sizes:
                attributes["media-size-supported"] = sizes
        return attributes

    def _add_what_every_printer_has(self, attributes: Attributes) -> None:
        offered = attributes.all("operations-supported")
        attributes.update(self.server)
        if offered:
            attributes["operations-supported"] = [
                each for each in self.server.all("operations-supported") if each in offered
            ] or None
        name = str(attributes.setdefault("printer-name", self.name))
        make_and_model = str(attributes.setdefault("printer-make-and-model", "ippserve"))
        attributes.setdefault("printer-info", name)
        attributes.setdefault("printer-dns-sd-name", name.encode()[:63].decode(errors="ignore"))
        attributes.setdefault("printer-location", "")
        attributes.setdefault("printer-message-from-operator", "")
        # A queue that knows no language passes on any format, which does not mean that its printer speaks them.
        is_assumed = "document-format-supported" in self.assumed and not self.states_any({"document-format-supported"})
        formats = () if is_assumed else attributes.all("document-format-supported")
        attributes.setdefault("printer-device-id", _device_id(formats, make_and_model, self.make, self.model))
        attributes["printer-settable-attributes-supported"] = settable.printer_attributes(attributes)
        attributes["job-settable-attributes-supported"] = sorted(
            [*settable.JOB_DESCRIPTIONS, *settable.template_attributes(attributes)]
        )


def _merge_layers(*layers: Attributes) -> Attributes:
    """Merge layers of attributes, later over earlier, dropping what a later layer outdates."""
    result = Attributes()
    for layer in layers:
        for name in _OUTDATES.keys() & layer.keys():
            for outdated in _OUTDATES[name]:
                result.pop(outdated, None)
        result.update(layer)
    return result


def _without_deleted(attributes: Attributes) -> Attributes:
    return Attributes(each for each in attributes.attributes() if each.tag != Tag.DELETE_ATTRIBUTE)


def _conforming(attributes: Attributes) -> Attributes:
    """Return the attributes in their registered syntax, without those that cannot be brought into it."""
    result = Attributes()
    for attribute in attributes.attributes():
        with suppress(BadSyntax, IPPError):
            result.put(attribute if attribute.tag in OUT_OF_BAND else coerce_syntax(attribute))
    return result


class _Identical(tuple[Attribute, ...]):
    """A cache key that equals another only if it holds the very same attribute objects, which never change."""

    def __hash__(self) -> int:
        return hash(tuple(map(id, self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identical) and list(map(id, self)) == list(map(id, other))


@lru_cache(maxsize=32)
def _conforming_persona(attributes: _Identical) -> Attributes:
    """Return a persona's attributes in their registered syntax, computed once for all the queues that use it."""
    return _conforming(Attributes(attributes))


def _predates_collections(attributes: Attributes) -> bool:
    """Return whether the printer has only IPP/1.1 and no `media-col`. It then has no attributes of later standards."""
    return max(attributes.all("ipp-versions-supported"), default="2") < "2" and "media-col-supported" not in attributes


def _drop_color(attributes: Attributes, stated: Set[str]) -> None:
    """Remove the color modes and speeds of a printer without color, unless they are stated."""
    if attributes.first("color-supported", True):
        return
    if "pages-per-minute-color" not in stated:
        attributes.pop("pages-per-minute-color", None)
    for name in {"print-color-mode-supported", "pwg-raster-document-type-supported"} - stated:
        gray = [each for each in attributes.all(name) if not any(word in each for word in _COLOR_WORDS)]
        if gray:
            attributes[name] = gray


def _drop_unused_formats(attributes: Attributes, stated: Set[str]) -> None:
    """Remove the attributes of formats that the printer does not take, unless they are stated."""
    formats = attributes.all("document-format-supported")
    unused = tuple(start for format, starts in _OF_FORMAT.items() if format not in formats for start in starts)
    for name in [name for name in attributes if name.startswith(unused) and name not in stated]:
        del attributes[name]


def _follow_label_settings(attributes: Attributes, stated: Set[str]) -> None:
    """Offer the one resolution, and the cutter, that the owner of a label or receipt printer has stated in any form."""
    if "label-mode-supported" not in attributes:
        return
    head = next((attributes.first(name) for name in _RESOLUTIONS if name in stated), None)
    for name in _RESOLUTIONS:
        if head and name in attributes and name not in stated:
            attributes[name] = head
    cuts = attributes.first("label-mode-configured") == "cutter" or attributes.first("finishings-default") in _TRIMS
    if not cuts or attributes.all("finishings-supported") != (3,) or "finishings-supported" in stated:
        return
    templates = ["none", *_TRIMS.values()]
    collections = [{"finishing-template": each} for each in templates]
    offered = {
        **dict.fromkeys(("finishings-supported", "finishings-ready"), (3, *_TRIMS)),
        **dict.fromkeys(("finishings-col-database", "finishings-col-ready"), collections),
        "finishing-template-supported": templates,
    }
    attributes.update({name: values for name, values in offered.items() if name in attributes and name not in stated})


def _describe_pclm(attributes: Attributes, stated: Set[str]) -> None:
    """Give a printer that takes PCLm the attributes that a client needs to write it, and the spelling it looks for."""
    formats = attributes.all("document-format-supported")
    if PCLM not in (str(each).lower() for each in formats):
        for name in [name for name in attributes if name.startswith("pclm-") and name not in stated]:
            del attributes[name]
        return
    if "document-format-supported" not in stated:
        attributes["document-format-supported"] = [PCLM_AS_REGISTERED if each == PCLM else each for each in formats]
    own = [each for each in _PCLM_RESOLUTIONS if each in attributes.all("printer-resolution-supported")]
    attributes.setdefault("pclm-source-resolution-supported", own or _PCLM_RESOLUTIONS[1])
    attributes.setdefault("pclm-source-resolution-default", attributes.first("pclm-source-resolution-supported"))
    attributes.setdefault("pclm-strip-height-supported", attributes.first("pclm-strip-height-preferred", 16))
    attributes.setdefault("pclm-strip-height-preferred", attributes.first("pclm-strip-height-supported"))
    attributes.setdefault("pclm-compression-method-preferred", "flate")
    attributes.setdefault("pclm-raster-back-side", "normal")


def _keep_defaults_supported(attributes: Attributes, stated: Set[str]) -> None:
    """Replace or remove each default that is not a supported value, unless it is stated."""
    for name in [name for name in attributes if name.endswith("-default") and name not in stated]:
        stem = registry.stem(name)
        supported = attributes.attribute(f"{stem}-supported")
        if not supported or all(is_supported(stem, value, attributes) for value in attributes.all(name)):
            continue
        if supported.tag == Tag.RANGE_OF_INTEGER:
            attributes[name] = supported.values[0].lower
        elif supported.tag == Tag.BOOLEAN or supported.tag in OUT_OF_BAND or Tag.COLLECTION in _tags(name):
            del attributes[name]
        else:
            attributes.put(Attribute.tagged(name, [next(supported.items())]))


def _keep_media_defaults_alike(attributes: Attributes, stated: Set[str]) -> None:
    """Remove a `media-col-default` whose size is not that of `media-default`, so that it is derived from that."""
    collection = attributes.first("media-col-default")
    if "media-col-default" in stated or not isinstance(collection, Attributes):
        return
    by_name = media.size_in({"media-size-name": attributes.first("media-default")})
    by_collection = media.size_in(collection)
    if by_name and by_collection and not by_name.is_close(by_collection):
        del attributes["media-col-default"]


def _tags(name: str) -> tuple[int, ...]:
    """Return the value tags that are registered for an attribute."""
    syntax = registry.syntax(name)
    return syntax.tags if syntax else ()


def _device_id(formats: Sequence[str], make_and_model: str, make: str | None, model: str | None) -> str:
    """Return an IEEE 1284 device ID for the printer (PWG 5107.2)."""
    first_word, _, rest = make_and_model.partition(" ")
    make, model = (text.replace(";", ",") for text in (make or first_word, model or rest or first_word))
    names = filter(None, (IEEE1284_NAMES.get(format.lower()) for format in formats))
    return f"MFG:{make};MDL:{model};CMD:{','.join(names)};"


def _urf_supported(attributes: Attributes) -> list[str] | None:
    """Derive `urf-supported`, or return None if the printer does not take Apple Raster."""
    if "image/urf" not in attributes.all("document-format-supported"):
        return None
    resolutions = sorted({each.x for each in attributes.all("printer-resolution-supported")}) or [300]
    qualities = attributes.all("print-quality-supported") or [4]
    words = ["V1.4", "CP1", "W8", f"RS{'-'.join(map(str, resolutions))}", f"PQ{'-'.join(map(str, qualities))}"]
    if attributes.first("color-supported"):
        words.append("SRGB24")
    if len(attributes.all("sides-supported")) > 1:
        words.append(_URF_SHEET_BACKS.get(attributes.first("pwg-raster-document-sheet-back"), "DM1"))
    return words


def _job_creation_attributes(attributes: Attributes) -> list[str]:
    """Derive `job-creation-attributes-supported`."""
    pin = ["job-password", "job-password-encryption"] if attributes.first("job-password-supported") else []
    client = ["client-info"] if attributes.all("client-info-supported") else []
    return sorted(["ipp-attribute-fidelity", "job-name", *pin, *client, *settable.template_attributes(attributes)])


def _requested_client_types(attributes: Attributes) -> Attribute | None:
    """Derive `printer-requested-client-type`."""
    if not attributes.all("client-info-supported"):
        return None
    return Attribute("printer-requested-client-type", list(registry.enum_names("client-type")), Tag.ENUM)


def _document_creation_attributes(attributes: Attributes) -> list[str]:
    """Derive `document-creation-attributes-supported`."""
    return sorted([*settable.DOCUMENT_DESCRIPTIONS, *settable.template_attributes(attributes, "document-template")])


_DERIVED: dict[str, Callable[[Attributes], Any]] = {
    "urf-supported": _urf_supported,
    "job-creation-attributes-supported": _job_creation_attributes,
    "document-creation-attributes-supported": _document_creation_attributes,
    "print-processing-attributes-supported": lambda it: [
        name for name in _PRINT_PROCESSING if it.all(f"{name}-supported")
    ],
    "printer-requested-client-type": _requested_client_types,
    "printer-supply": subunits.supplies,
    "printer-supply-description": lambda it: [
        str(name) for name in it.all("marker-names")[: len(it.all("printer-supply"))]
    ],
    "printer-input-tray": subunits.input_trays,
    "printer-output-tray": subunits.output_trays,
}


def _derive(attributes: Attributes, stated: Set[str]) -> None:
    """Add each attribute of `_DERIVED` that is missing."""
    for name, derive in _DERIVED.items():
        if name not in attributes:
            value = derive(attributes)
            if value:
                attributes[name] = value


_RULES = (
    _drop_color,
    _drop_unused_formats,
    _describe_pclm,
    _follow_label_settings,
    media.reconcile_names,
    _keep_defaults_supported,
    _keep_media_defaults_alike,
)


def _operating_attributes(persona: Attributes) -> Attributes:
    """Return the attributes of a persona that the server needs to run a queue, such as time-outs.

    Whatever a job could ask for is left out.
    """
    return Attributes(
        each
        for each in persona.attributes()
        if each.name not in _OPTIONAL and "job-template" not in registry.groups(registry.stem(each.name))
    )


def _normalized(attributes: Attributes) -> Attributes:
    """Return each value that has a clear meaning, in its registered syntax.

    A verbatim queue checks jobs against these.
    """
    normalized = Attributes()
    for attribute in repaired(attributes).attributes():
        syntax = registry.syntax(attribute.name)
        values = list(_normalized_values(attribute, syntax))
        if values:
            normalized.put(Attribute.tagged(attribute.name, values if not syntax or syntax.is_set else values[:1]))
    return normalized


def _normalized_values(attribute: Attribute, syntax: Syntax | None) -> Iterator[tuple[int, Any]]:
    """Yield the tags and values of an attribute that can be brought into its registered syntax."""
    for tag, value in attribute.items():
        if tag >= Tag.INTEGER:
            with suppress(BadSyntax, IPPError):
                item = _corrected_value(tag, value, syntax) if syntax else (tag, value)
                yield from coerce_syntax(Attribute.tagged(attribute.name, [item])).items()


def _corrected_value(tag: int, value: Any, syntax: Syntax) -> tuple[int, Any]:
    """Correct a common mistake in a value.

    Printers give a maximum where a range belongs, a range where a boolean does, and ranges that begin at 0.
    """
    if tag == Tag.INTEGER and syntax.tags == (Tag.RANGE_OF_INTEGER,):
        tag, value = Tag.RANGE_OF_INTEGER, Range(min(1, value), value)
    if tag != Tag.RANGE_OF_INTEGER:
        return tag, value
    if syntax.tags == (Tag.BOOLEAN,):
        return Tag.BOOLEAN, True
    return tag, Range(max(min(value), syntax.lower), min(max(value), syntax.upper))
