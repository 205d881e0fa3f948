"""Writes a clone's queue file into a configuration directory."""

import os
import textwrap
from pathlib import Path

from ippserve.config.attr_writer import WIDTH, write_attr
from ippserve.config.problems import quoted
from ippserve.emulator.clones.live_attributes import LIVE, cloned_attributes
from ippserve.emulator.clones.read_printer import ClonedPrinter
from ippserve.ipp import Attribute, registry

# Each attribute goes under the first heading that has the start of its name.
_TOPICS = {
    "Supplies and trays": (
        "marker-",
        "printer-supply",
        "printer-input-tray",
        "printer-output-tray",
        "printer-finisher",
    ),
    "Media": ("media-",),
    "Document formats": ("document-format", "compression-", "jpeg-", "pclm-", "pdf-", "pdl-", "pwg-raster-", "urf-"),
    "The protocol": ("charset-", "generated-", "natural-", "ipp", "notify-", "operations-", "multiple-operation-"),
}
_PRINTER, _JOBS, _VENDOR = "The printer", "What a job may ask for", "Not in IANA's registry"
_NOTES = {"operations-supported": "# The queue lists and allows those of these that ippserve implements."}


def queue_file(original: ClonedPrinter, name: str) -> str:
    """Return the text of the file for a queue called `name` that clones `original`."""
    printer = original.attributes
    model = printer.first("printer-make-and-model")
    lines = [
        f"# A clone of {quoted(model) if isinstance(model, str) else 'a printer'}, made by ippservectl clone.",
        "Persona none",
        "Verbatim Yes",
        *(f"OnlyByName {each}" for each in original.only_by_name),
    ]
    live = " ".join(sorted(LIVE.intersection(printer)))
    if live:
        lines += "", "# The original has these too. Their values are the clone's own."
        lines += textwrap.wrap(live, WIDTH, initial_indent="Live ", subsequent_indent="Live ", break_on_hyphens=False)

    sections: dict[str, list[str]] = {heading: [] for heading in (_PRINTER, *_TOPICS, _JOBS, _VENDOR)}
    seen: set[str] = set()
    for attribute in sorted(cloned_attributes(printer, name), key=lambda each: each.name):
        is_repeat = attribute.name in seen
        seen.add(attribute.name)
        note = None if is_repeat else _NOTES.get(attribute.name)
        directive = write_attr(attribute, "RepeatAttr" if is_repeat else "Attr")
        sections[_topic(attribute)] += filter(None, [note, directive])
    for heading, section in sections.items():
        lines += ["", f"# {heading}", *section] if section else []
    return "\n".join([*lines, ""])


def _topic(attribute: Attribute) -> str:
    """Return the heading under which an attribute goes in the file."""
    name = attribute.name
    for heading, prefixes in _TOPICS.items():
        if name.startswith(prefixes):
            return heading
    if "job-template" in registry.groups(registry.stem(name)):
        return _JOBS
    return _PRINTER if registry.syntax(name) else _VENDOR


def save_queue(original: ClonedPrinter, directory: Path, name: str, *, replace: bool = False) -> Path:
    """Write a clone into a configuration directory, which is made if need be. Raises `ValueError` and `OSError`."""
    if not (name.isprintable() and 0 < len(name.encode()) <= 127) or "/" in name or name.startswith("."):
        raise ValueError(f'{quoted(name)} cannot name a queue; use 1 to 127 bytes, with no "/" and no "." at the start')
    is_3d = "ipp-3d" in original.attributes.all("ipp-features-supported")
    path = directory / ("print3d" if is_3d else "print") / f"{name}.conf"
    for other in path.parent.glob("*.conf"):
        if other.name != path.name and other.name.casefold() == path.name.casefold():
            raise ValueError(f"{other} differs from {path.name} only in letter case; choose another name")
    text = queue_file(original, name)

    # A server that starts meanwhile finds the whole file or none, since it passes over hidden ones.
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".clone-{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        if os.path.lexists(path) and not replace:
            raise ValueError(f"{path} exists; choose another name, or replace it with --force")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path
