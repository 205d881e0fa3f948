"""Generate `ippserve/ipp/codes.py` and `ippserve/ipp/iana.json` from IANA's IPP registry.

    python scripts/generate_registry.py ipp-registrations.xml [OUTPUT-DIRECTORY]

The registry is at https://www.iana.org/assignments/ipp-registrations.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

IANA = "{http://www.iana.org/assignments}"
Record = dict[str, str]

# Vendor operations that CUPS's commands send, and that IANA does not list.
CUPS_OPERATIONS = {
    0x4001: "CUPS-Get-Default",
    0x4002: "CUPS-Get-Printers",
    0x4003: "CUPS-Add-Modify-Printer",
    0x4004: "CUPS-Delete-Printer",
    0x4005: "CUPS-Get-Classes",
    0x4008: "CUPS-Accept-Jobs",
    0x4009: "CUPS-Reject-Jobs",
    0x400A: "CUPS-Set-Default",
    0x400C: "CUPS-Get-PPDs",
    0x400D: "CUPS-Move-Job",
    0x400F: "CUPS-Get-PPD",
}
# What printers and clients use widely and IANA does not list: CUPS's supply levels and Apple's raster.
VENDOR_ATTRIBUTES = {
    "marker-colors": "1setOf name(MAX)",
    "marker-high-levels": "1setOf integer(0:100)",
    "marker-levels": "1setOf integer(-3:100)",
    "marker-low-levels": "1setOf integer(0:100)",
    "marker-message": "text(MAX)",
    "marker-names": "1setOf name(MAX)",
    "marker-types": "1setOf keyword",
    "urf-supported": "1setOf keyword",
}
# The registry writes syntaxes by their short names, and tags by their long ones.
SHORT_NAMES = {"textWithoutLanguage": "text", "nameWithoutLanguage": "name", "begCollection": "collection"}


def records(root: ElementTree.Element, title: str) -> Iterator[Record]:
    [registry] = [each for each in root.findall(f"{IANA}registry") if each.findtext(f"{IANA}title") == title]
    for record in registry.findall(f"{IANA}record"):
        yield {field.tag.removeprefix(IANA): field.text.strip() for field in record if field.text}


def bare(name: str) -> str:
    """A name without its notes: `Purge-Jobs(deprecated)` is `Purge-Jobs`."""
    return name.partition("(")[0].strip()


def codes(rows: Iterator[Record]) -> dict[int, str]:
    """The assigned codes among rows that also hold ranges and reservations."""
    return {
        int(bare(row["value"]), 0): bare(row["name"]).split()[0]
        for row in rows
        if re.fullmatch(r"0x[0-9A-Fa-f]+|\d+", bare(row.get("value", "")))
        and not row.get("name", "Reserved").startswith(("Reserved", "Unassigned", "For extension"))
    }


def merge_syntax(entry: dict[str, Any], syntax: str) -> None:
    """Widen an entry to take in one more registration of its attribute."""
    if "1setOf" in syntax:
        entry["set"] = True
    choices = re.sub(r"1setOf|type\d|:0:MAX", "", syntax)
    for kind, bounds in re.findall(r"([A-Za-z][A-Za-z-]+) ?(?:\(([-\dMAXIN: ]+)\))?", choices):
        if kind not in entry["syntaxes"]:
            entry["syntaxes"].append(kind)
        if kind in ("integer", "rangeOfInteger"):
            limits = {"MIN": -(2**31), "MAX": 2**31 - 1}
            low, _, high = (bounds if ":" in bounds else "MIN:MAX").replace(" ", "").partition(":")
            lower, upper = (limits.get(bound) or int(bound) for bound in (low, high))
            old = entry.get("bounds", (lower, upper))
            entry["bounds"] = min(lower, old[0]), max(upper, old[1])
        elif bounds:
            entry.setdefault("lengths", []).append(bounds)


def attributes(root: ElementTree.Element) -> dict[str, Any]:
    """Each attribute by its name, and each member of a collection as `collection/member`.

    Most collections share their members with others, so a member also stands under its bare name, with every
    syntax that it has anywhere, unless an attribute has that name.
    """
    table: dict[str, Any] = {}
    members: dict[str, Any] = {}
    vendors = [
        {"name": name, "syntax": each, "collection": "Printer Status"} for name, each in VENDOR_ATTRIBUTES.items()
    ]
    for row in *records(root, "Attributes"), *vendors:
        path = [bare(row[key]) for key in ("name", "member_attribute", "sub-member_attribute") if key in row]
        if "syntax" not in row or any(part.startswith("<") for part in path):
            continue
        entry = table.setdefault("/".join(path[-2:]), {"syntaxes": [], "groups": []})
        merge_syntax(entry, row["syntax"])
        if len(path) > 1:
            merge_syntax(members.setdefault(path[-1], {"syntaxes": [], "groups": []}), row["syntax"])
        elif (group := row["collection"].lower().replace(" ", "-")) not in entry["groups"]:
            entry["groups"].append(group)
    table = members | table
    for entry in table.values():
        lengths = entry.pop("lengths", ["MAX"])
        if all(length.isdigit() for length in lengths):
            entry["length"] = max(map(int, lengths))
    return table


def enums(root: ElementTree.Element) -> dict[str, Any]:
    """Each enum's names by value, or the name of the attribute whose values it shares."""
    rows: dict[str, list[Record]] = defaultdict(list)
    for row in records(root, "Enum Attribute Values"):
        rows[bare(row["attribute"])].append(row)
    table: dict[str, Any] = {"status-code": codes(records(root, "Status Codes"))}
    for name, its_rows in rows.items():
        references = " ".join(row["value"] for row in its_rows if row.get("value", "").startswith("<"))
        if shared := re.search(r'"([a-z-]+)"|(job-state|status code)', references):
            table[name] = (shared[1] or shared[2]).replace(" ", "-")
        elif values := codes(iter(its_rows)):
            table[name] = values
    table["operations-supported"] |= CUPS_OPERATIONS
    return table


def keywords(root: ElementTree.Element) -> dict[str, list[str]]:
    table: dict[str, list[str]] = defaultdict(list)
    for row in records(root, "Keyword Attribute Values"):
        value, values = row.get("value", "<"), table[bare(row["attribute"])]
        if not value.startswith("<") and "obsolete" not in value and bare(value) not in values:
            values.append(bare(value))
    return {name: values for name, values in table.items() if values}


def enum_class(name: str, doc: str, members: dict[int, str]) -> str:
    lines = [f"class {name}(Code):", f'    """{doc}"""', ""]
    for value, label in sorted(members.items()):
        stem = label.removesuffix("-tag" if label.startswith("end-of") else "-attributes-tag")
        constant = re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", stem).upper()
        lines.append(f'    {constant} = 0x{value:04X}, "{label}"')
    return "\n".join(lines) + "\n"


def main(source: Path, output: Path) -> None:
    root = ElementTree.parse(source).getroot()
    updated = root.findtext(f"{IANA}updated")
    named = enums(root)
    out_of_band = codes(records(root, "Out-of-Band Attribute Value Tags"))
    tags = {code: SHORT_NAMES.get(name, name) for code, name in codes(records(root, "Attribute Syntaxes")).items()}
    groups = codes(records(root, "Attribute Group Tags"))
    classes = [
        enum_class("GroupTag", "What a group of attributes describes (RFC 8010 section 3.5.1).", groups),
        enum_class("Tag", "The syntax of a value (RFC 8010 section 3.5.2).", out_of_band | tags),
        enum_class("Op", "An operation (RFC 8011 section 5.4.15).", named["operations-supported"]),
        enum_class("Status", "The outcome of an operation (RFC 8011 appendix B).", named["status-code"]),
        enum_class("JobState", "RFC 8011 section 5.3.7.", named["job-state"]),
        enum_class("PrinterState", "RFC 8011 section 5.4.11.", named["printer-state"]),
    ]
    header = (
        f'"""The codes of IANA\'s IPP registry of {updated}. Generated by scripts/generate_registry.py."""\n\n'
        "from ippserve.ipp.code import Code\n"
    )
    (output / "codes.py").write_text("\n\n".join([header, *classes]))

    sections = [f'"source": "IANA IPP registry of {updated}, through scripts/generate_registry.py"']
    for title, table in ("attributes", attributes(root)), ("enums", named), ("keywords", keywords(root)):
        rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(table[name])}" for name in sorted(table))
        sections.append(f'"{title}": {{\n{rows}\n}}')
    (output / "iana.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).parent.parent / "ippserve" / "ipp")
