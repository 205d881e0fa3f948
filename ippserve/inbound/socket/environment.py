"""PJL's variables, and the IPP attributes that they stand for."""

import re
from collections.abc import Mapping
from typing import Any

from ippserve.ipp import Attributes, Resolution

_SIDES = {"LONGEDGE": "two-sided-long-edge", "SHORTEDGE": "two-sided-short-edge"}
_KEYWORDS = {
    "PAPER": (
        "media",
        {
            "A3": "iso_a3_297x420mm",
            "A4": "iso_a4_210x297mm",
            "A5": "iso_a5_148x210mm",
            "COM10": "na_number-10_4.125x9.5in",
            "DL": "iso_dl_110x220mm",
            "EXECUTIVE": "na_executive_7.25x10.5in",
            "LEDGER": "na_ledger_11x17in",
            "LEGAL": "na_legal_8.5x14in",
            "LETTER": "na_letter_8.5x11in",
        },
    ),
    "RENDERMODE": ("print-color-mode", {"COLOR": "color", "GRAYSCALE": "monochrome"}),
}
VARIABLES = frozenset({"BINDING", "COPIES", "DUPLEX", "HOLDKEY", "JOBNAME", "QTY", "USERNAME", *_KEYWORDS})
"""Those that have an effect."""


def ticket(variables: Mapping[str, str]) -> dict[str, Any]:
    """The Job Template attributes that a job's SET commands ask for."""
    values = {name: value.upper() for name, value in variables.items()}
    asked: dict[str, Any] = {}
    for variable, (name, keywords) in _KEYWORDS.items():
        if keyword := keywords.get(values.get(variable, "")):
            asked[name] = keyword
    if values.get("DUPLEX") == "OFF":
        asked["sides"] = "one-sided"
    elif values.get("DUPLEX") == "ON":
        asked["sides"] = _SIDES.get(values.get("BINDING", ""), _SIDES["LONGEDGE"])
    # QTY repeats the job, and COPIES each page.
    collated, uncollated = (_count(values.get(name, "")) for name in ("QTY", "COPIES"))
    if collated * uncollated > 1:
        asked["copies"] = collated * uncollated
    if uncollated > 1:
        asked["multiple-document-handling"] = "separate-documents-uncollated-copies"
    return asked


def defaults(printer: Attributes) -> dict[str, str]:
    """The values that the variables have until they are set."""
    sides = printer.first("sides-default")
    values = {
        "COPIES": "1",
        "QTY": str(printer.first("copies-default", 1)),
        "DUPLEX": "ON" if sides in _SIDES.values() else "OFF",
        "BINDING": "SHORTEDGE" if sides == _SIDES["SHORTEDGE"] else "LONGEDGE",
    }
    for variable, (name, keywords) in _KEYWORDS.items():
        words = {keyword: word for word, keyword in keywords.items()}
        if word := words.get(printer.first(f"{name}-default")):
            values[variable] = word
    if isinstance(resolution := printer.first("printer-resolution-default"), Resolution):
        values["RESOLUTION"] = str(resolution.x)
    return values


def _count(text: str) -> int:
    return max(1, int(text)) if re.fullmatch("[0-9]{1,4}", text) else 1
