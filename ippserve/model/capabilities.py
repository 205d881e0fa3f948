"""A queue's attributes from its layers, with those that follow from others worked out.

A persona or a queue's file states the facts once, `media-supported` for one, and every attribute that repeats them
in another form, such as `media-col-database`, is derived here. An attribute that a queue states is never touched.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

from ippserve.formats import IEEE1284_NAMES
from ippserve.ipp import Attribute, Attributes, IPPError, Op, Range, Tag, registry
from ippserve.ipp.registry import Syntax
from ippserve.ipp.repair import repaired
from ippserve.ipp.values import OUT_OF_BAND
from ippserve.model import media, settable, subunits
from ippserve.model.output_devices import of_printing
from ippserve.model.validation import BadSyntax, conform, is_supported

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
_COLOR_WORDS = ("color", "rgb", "cmyk")
# A printer that is silent about these does not have them.
_OPTIONAL = ("client-info-supported", "compression-supported", "multiple-document-jobs-supported")


class Verbatim(NamedTuple):
    live: Sequence[str] = ()
    """The attributes that it also reports, with the server's own values."""
    only_by_name: frozenset[str] = frozenset()
    """Those that no group of `requested-attributes` takes in."""
    repeats: Sequence[Attribute] = ()
    """Those that it reports a second time."""


class Amendment:
    """What a queue's policy changes in the model. `operations/policy.py` has the rest of it."""

    settable: tuple[str, ...] = ()
    """Printer attributes of its own that an administrator may set."""
    reports_each_sheet = False
    """Whether sheets that are counted together still get a `job-progress` event each."""

    def amend(self, attributes: Attributes, layers: "Layers") -> None:
        """Has the last word on the attributes that the layers give."""


@dataclass
class Layers:
    """From the lowest to the highest."""

    persona: Attributes
    output: Attributes = field(default_factory=Attributes)
    """What the command or the device will do, as far as is known without asking it."""
    stated: Attributes = field(default_factory=Attributes)
    changed: Attributes = field(default_factory=Attributes)
    """What was set over IPP."""
    measured: Attributes = field(default_factory=Attributes)
    """Levels and the like, as the device or the command last gave them."""
    server: Attributes = field(default_factory=Attributes)
    """What follows from the server's own settings. A queue may offer fewer of its operations, and no more."""
    reported: Attributes | None = None
    """What the devices have said that they will do. It takes the place of what `output` guesses."""
    name: str = "ippserve"
    make: str | None = None
    model: str | None = None
    quirks: frozenset[str] = frozenset()
    """What the persona does that no attribute can say."""
    verbatim: Verbatim | None = None
    amendment: Amendment | None = None

    def states_any(self, names: Set[str]) -> bool:
        return not (names.isdisjoint(self.stated) and names.isdisjoint(self.changed))

    def with_changes(self, changes: Attributes) -> Self:
        """`delete-attribute` takes back an earlier change."""
        changed = _stack(self.changed, changes)
        measured = Attributes(each for each in self.measured.attributes() if each.name not in changes)
        return replace(self, changed=_without_deleted(changed), measured=measured)

    def at_most(self) -> Attributes:
        """The attributes as they would be had nothing been set over IPP."""
        return replace(self, changed=Attributes()).combine()[0]

    def combine(self) -> tuple[Attributes, Attributes]:
        """The attributes, each in its registered syntax, and those that are stated in a syntax that is not theirs."""
        if self.verbatim:
            return self._behind_what_is_recited(), Attributes()
        as_stated = _stack(self.stated, self.changed, self.measured)
        stated = _conforming(as_stated)
        guessed = of_printing(self.output) if self.reported else Attributes()
        output = Attributes(each for each in self.output.attributes() if each.name not in guessed)
        persona = _conforming_persona(_Identical(self.persona.attributes()))
        beneath = _stack(persona, _conforming(output), _conforming(self.reported or Attributes()))
        attributes = _stack(_without_deleted(beneath), stated)
        # With nothing beneath them that describes a printer, the stated attributes stay exactly as they are.
        if "printer-make-and-model" in self.persona or self.output:
            for rule in _RULES if _is_before_collections(attributes) else (*_RULES, media.derive, _derive):
                rule(attributes, stated.keys())
        attributes = _without_deleted(attributes)
        self._add_what_every_printer_has(attributes)
        if self.amendment:
            self.amendment.amend(attributes, self)
            names = "printer-settable-attributes-supported"
            attributes[names] = sorted([*attributes.all(names), *self.amendment.settable])
        breaches = (each for each in as_stated.attributes() if stated.attribute(each.name) is not each)
        return attributes, Attributes(each for each in breaches if each.name not in self.server)

    def recited(self) -> Attributes:
        """What a verbatim queue reports: what it states, as it has been changed and measured since."""
        measured = Attributes(each for each in self.measured.attributes() if each.name in self.stated)
        recited, current = Attributes(self.stated), _stack(self.stated, self.changed, measured)
        if outdated := self.stated.keys() - current.keys():
            derived = as_meant(current)
            for rule in media.reconcile_names, media.derive, _derive:
                rule(derived, {*self.changed, *measured})
            recited.put(*derived.named(outdated))
        recited.update(current)
        if offered := recited.attribute("operations-supported"):
            ours = [item for item in offered.items() if item[1] in self.server.all("operations-supported")]
            recited.put(Attribute.tagged(offered.name, ours) if ours else Attribute(offered.name, None))
        return recited

    def _behind_what_is_recited(self) -> Attributes:
        """The attributes that a verbatim queue is run by. They are more than it reports, and allow a job no more."""
        recited = self.recited()
        meant = as_meant(recited)
        # An operator who empties the trays means it. A printer that says nothing of its paper still prints.
        meant.put(*(each for each in _stack(self.changed, self.measured).attributes() if each.tag == Tag.NO_VALUE))
        if "operations-supported" in recited:
            meant["operations-supported"] = sorted({*meant.all("operations-supported"), Op.GET_PRINTER_ATTRIBUTES})
        attributes = _stack(_conforming(housekeeping(self.persona)), meant)
        self._add_what_every_printer_has(attributes)
        attributes.update(meant)
        if sizes := "media-size-supported" not in meant and media.sizes_named(meant):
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
        attributes.setdefault("printer-device-id", _device_id(attributes, make_and_model, self.make, self.model))
        attributes["printer-settable-attributes-supported"] = settable.printer_attributes(attributes)
        attributes["job-settable-attributes-supported"] = sorted(
            [*settable.JOB_DESCRIPTIONS, *settable.template_attributes(attributes)]
        )


def _stack(*layers: Attributes) -> Attributes:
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
    result = Attributes()
    for attribute in attributes.attributes():
        with suppress(BadSyntax, IPPError):
            result.put(attribute if attribute.tag in OUT_OF_BAND else conform(attribute))
    return result


class _Identical(tuple[Attribute, ...]):
    """A key that equals another only if it has the very same attributes, which never change."""

    def __hash__(self) -> int:
        return hash(tuple(map(id, self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identical) and list(map(id, self)) == list(map(id, other))


@lru_cache(maxsize=32)
def _conforming_persona(attributes: _Identical) -> Attributes:
    """Once for all the queues that have it."""
    return _conforming(Attributes(attributes))


def _is_before_collections(attributes: Attributes) -> bool:
    """A printer of IPP/1.1 with no `media-col` has none of the attributes that later standards brought."""
    return max(attributes.all("ipp-versions-supported"), default="2") < "2" and "media-col-supported" not in attributes


def _drop_color(attributes: Attributes, stated: Set[str]) -> None:
    if attributes.first("color-supported", True):
        return
    if "pages-per-minute-color" not in stated:
        attributes.pop("pages-per-minute-color", None)
    for name in {"print-color-mode-supported", "pwg-raster-document-type-supported"} - stated:
        if gray := [each for each in attributes.all(name) if not any(word in each for word in _COLOR_WORDS)]:
            attributes[name] = gray


def _drop_unused_formats(attributes: Attributes, stated: Set[str]) -> None:
    formats = attributes.all("document-format-supported")
    unused = tuple(start for format, starts in _OF_FORMAT.items() if format not in formats for start in starts)
    for name in [name for name in attributes if name.startswith(unused) and name not in stated]:
        del attributes[name]


def _keep_defaults_supported(attributes: Attributes, stated: Set[str]) -> None:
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
    by_name, by_collection = (
        media.size_in({"media-size-name": attributes.first("media-default")}),
        media.size_in(collection),
    )
    if by_name and by_collection and not by_name.is_close(by_collection):
        del attributes["media-col-default"]


def _tags(name: str) -> tuple[int, ...]:
    syntax = registry.syntax(name)
    return syntax.tags if syntax else ()


def _device_id(attributes: Attributes, make_and_model: str, make: str | None, model: str | None) -> str:
    """IEEE 1284, as PWG 5107.2 has it."""
    first_word, _, rest = make_and_model.partition(" ")
    make, model = (text.replace(";", ",") for text in (make or first_word, model or rest or first_word))
    formats = (format.lower() for format in attributes.all("document-format-supported"))
    return f"MFG:{make};MDL:{model};CMD:{','.join(filter(None, map(IEEE1284_NAMES.get, formats)))};"


def _urf_supported(attributes: Attributes) -> list[str] | None:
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
    pin = ["job-password", "job-password-encryption"] if attributes.first("job-password-supported") else []
    client = ["client-info"] if attributes.all("client-info-supported") else []
    return sorted(["ipp-attribute-fidelity", "job-name", *pin, *client, *settable.template_attributes(attributes)])


def _requested_client_types(attributes: Attributes) -> Attribute | None:
    if not attributes.all("client-info-supported"):
        return None
    return Attribute("printer-requested-client-type", list(registry.enum_names("client-type")), Tag.ENUM)


def _document_creation_attributes(attributes: Attributes) -> list[str]:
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
    for name, derive in _DERIVED.items():
        if name not in attributes and (value := derive(attributes)):
            attributes[name] = value


_RULES = (
    _drop_color,
    _drop_unused_formats,
    media.reconcile_names,
    _keep_defaults_supported,
    _keep_media_defaults_alike,
)


def housekeeping(persona: Attributes) -> Attributes:
    """What the server needs in order to run a queue, such as time-outs, without what a job could ask for."""
    return Attributes(
        each
        for each in persona.attributes()
        if each.name not in _OPTIONAL and "job-template" not in registry.groups(registry.stem(each.name))
    )


def as_meant(attributes: Attributes) -> Attributes:
    """What jobs are checked against: each value that has a plain meaning, in its registered syntax."""
    meant = Attributes()
    for attribute in repaired(attributes).attributes():
        syntax = registry.syntax(attribute.name)
        if values := list(_meant_values(attribute, syntax)):
            meant.put(Attribute.tagged(attribute.name, values if not syntax or syntax.is_set else values[:1]))
    return meant


def _meant_values(attribute: Attribute, syntax: Syntax | None) -> Iterator[tuple[int, Any]]:
    for tag, value in attribute.items():
        if tag >= Tag.INTEGER:
            with suppress(BadSyntax, IPPError):
                item = _mended(tag, value, syntax) if syntax else (tag, value)
                yield from conform(Attribute.tagged(attribute.name, [item])).items()


def _mended(tag: int, value: Any, syntax: Syntax) -> tuple[int, Any]:
    """Printers give a maximum where a range belongs, a range where a boolean does, and ranges that begin at 0."""
    if tag == Tag.INTEGER and syntax.tags == (Tag.RANGE_OF_INTEGER,):
        tag, value = Tag.RANGE_OF_INTEGER, Range(min(1, value), value)
    if tag != Tag.RANGE_OF_INTEGER:
        return tag, value
    if syntax.tags == (Tag.BOOLEAN,):
        return Tag.BOOLEAN, True
    return tag, Range(max(min(value), syntax.lower), min(max(value), syntax.upper))
