"""Turns the Printer MIB's inputs into media sources, ready media and `printer-input-tray` (PWG 5100.13)."""

import re
from itertools import count
from typing import NamedTuple

from ippserve.devices.snmp import mib
from ippserve.ipp import Attributes
from ippserve.ipp.media import Size, name_of, size_of

# PrtInputTypeTC
INPUT_TYPES = {
    1: "other",
    3: "sheetFeedAutoRemovableTray",
    4: "sheetFeedAutoNonRemovableTray",
    5: "sheetFeedManual",
    6: "continuousRoll",
    7: "continuousFanFold",
}
_HUNDREDTHS_OF_MM = {3: 0.254, 4: 0.1}
"""For each `prtInputDimUnit`: ten-thousandths of an inch, and micrometres."""
_SHORTEST, _LONGEST = 500, 500_000
_SOURCES_BY_WORDS = {
    r"^auto( ?select\w*)?$": "auto",
    r"manual": "manual",
    r"by-?pass|multi.?purpose|\bmp ?(tray|f)?\b": "by-pass-tray",
    r"envelope": "envelope",
    r"\brear\b": "rear",
    r"large capacity|\blc[tf]\b": "large-capacity",
}


class Tray(NamedTuple):
    """One row of the table of inputs."""

    name: str
    source: str
    """Its `media-source`."""
    type: str
    size: Size | None
    capacity: int
    level: int
    status: int


def read_trays(answers: mib.Answers) -> list[Tray]:
    """Return the printer's trays, each with a `media-source` of its own."""
    rows = answers.rows(mib.INPUT_TYPE, mib.INPUT_NAME, mib.INPUT_LEVEL, mib.INPUT_FEED)
    names = {row: answers.text(mib.INPUT_NAME, row) or answers.text(mib.INPUT_DESCRIPTION, row) for row in rows}
    kinds = {row: INPUT_TYPES.get(answers.number(mib.INPUT_TYPE, row) or 0, "unknown") for row in rows}
    sources: dict[int, str] = {}
    for row in rows:
        source = _source_named(names[row].lower()) or ("manual" if kinds[row] == "sheetFeedManual" else None)
        if source and source not in sources.values():
            sources[row] = source
    unused = (f"tray-{number}" for number in count(1) if f"tray-{number}" not in sources.values())
    return [
        Tray(
            names[row],
            sources.get(row) or next(unused),
            kinds[row],
            _size(answers, row),
            answers.level(mib.INPUT_CAPACITY, row),
            answers.level(mib.INPUT_LEVEL, row),
            _status(answers.number(mib.INPUT_STATUS, row)),
        )
        for row in rows
    ]


def _status(status: int | None) -> int:
    """Return a `PrtSubUnitStatusTC`, in which 5 means unknown."""
    return status if status is not None and 0 <= status <= 126 else 5


def _source_named(name: str) -> str | None:
    """Return the `media-source` that a tray's name gives, if any."""
    numbered = re.search(r"(?:tray|cassette|drawer|bin) ?([1-9][0-9]?)\b", name)
    by_words = (source for words, source in _SOURCES_BY_WORDS.items() if re.search(words, name))
    return f"tray-{numbered[1]}" if numbered else next(by_words, None)


def _size(answers: mib.Answers, row: int) -> Size | None:
    """Return the size of a tray's paper. A standard size is upright, whichever edge is fed first."""
    unit = _HUNDREDTHS_OF_MM.get(answers.number(mib.INPUT_UNIT, row) or 0, 0)
    for columns in (mib.INPUT_CROSS_FEED, mib.INPUT_FEED), (mib.INPUT_CHOSEN_CROSS_FEED, mib.INPUT_CHOSEN_FEED):
        width, height = (round(answers.level(column, row) * unit) for column in columns)
        if min(width, height) >= _SHORTEST and max(width, height) <= _LONGEST:
            name = name_of(Size(min(width, height), max(width, height)))
            return Size(width, height) if name.startswith("custom_") else size_of(name)
    return None


def media_attributes(trays: list[Tray]) -> Attributes:
    """Return the sources and the ready media.

    An empty tray's size is not ready, unless every tray is empty: clients then still need the printer's size.
    """
    attributes = Attributes({"media-source-supported": [each.source for each in trays]} if trays else {})
    sized = [(each, each.size) for each in trays if each.size and each.source != "auto"]
    ready = [(tray, size) for tray, size in sized if tray.level != 0] or sized
    # The first size becomes the default, so trays that are filled by hand come last.
    ready.sort(key=lambda each: each[0].source in ("manual", "by-pass-tray", "envelope") or each[0].capacity == 1)
    if ready:
        attributes["media-ready"] = list(dict.fromkeys(name_of(size) for _, size in ready))
        attributes["media-col-ready"] = [
            {"media-size": {"x-dimension": size.width, "y-dimension": size.height}, "media-source": tray.source}
            for tray, size in ready
        ]
    return attributes


def tray_attributes(trays: list[Tray]) -> Attributes:
    """Return `printer-input-tray`, or nothing if there are no trays."""
    return Attributes({"printer-input-tray": [_entry(each) for each in trays]} if trays else {})


def _entry(tray: Tray) -> str:
    feed, cross_feed = (tray.size.height * 10, tray.size.width * 10) if tray.size else (mib.UNKNOWN, mib.UNKNOWN)
    return (
        f"type={tray.type};dimunit=micrometers;mediafeed={feed};mediaxfeed={cross_feed};"
        f"maxcapacity={tray.capacity};level={tray.level};status={tray.status};name={tray.source};"
    )
