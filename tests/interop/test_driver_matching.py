"""How many of foomatic-db's device IDs get a driver from `ippservectl drivers`, and whether Foomatic agrees."""

import json
import os
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path
from xml.etree import ElementTree

from tests.support.requirements import CHECKOUT, require, unavailable

DATABASE = Path(
    os.environ.get("IPPSERVE_TEST_FOOMATIC", CHECKOUT / "build/foomatic-db"), "usr/share/foomatic/db/source"
)
# Foomatic's names for the drivers that have other names here.
FOOMATIC_NAMES = {
    r"hpcups|^postscript-hp": "hplip",
    r"^gutenprint": "gutenprint",
    r"brlaser": "brlaser",
    r"splix": "splix",
    r"^escpr": "epson-escpr",
    r"^dymo": "dymo",
    r"^pcl5$|PCL5": "ljet4",
    r"PXL": "pxl",
    r"PDF|^pdf$": "PDF",
    r"^postscript|^openprinting-ppds(?!.*(PXL|PDF|PCL5))|^lsb/usr/(openprinting|okidata/.*PS)": "Postscript",
}


def working_printers():
    """The device IDs of the printers of grade A or B, each with the drivers that Foomatic lists for it."""
    if not DATABASE.is_dir():
        unavailable(f"foomatic-db is not unpacked at {DATABASE}; .ci/run does that")
    listed = defaultdict(set)
    for path in DATABASE.glob("driver/*.xml"):
        for printer in ElementTree.parse(path).iterfind("printers/printer/id"):
            listed[printer.text.strip().removeprefix("printer/")].add(path.stem)
    printers = defaultdict(set)
    for path in sorted(DATABASE.glob("printer/*.xml")):
        printer = ElementTree.parse(path).getroot()
        if printer.findtext("functionality") in ("A", "B"):
            own = {each.text for each in (*printer.iterfind("drivers/driver/id"), *printer.iterfind("driver"))}
            for device_id in filter(None, map(device_id_in, printer.iterfind("autodetect/*"))):
                printers[device_id] |= own | listed[path.stem]
    return printers


def device_id_in(section):
    """The device ID that a section of `autodetect` gives whole or in parts, or None."""
    if section.findtext("ieee1284"):
        return section.findtext("ieee1284").strip()
    parts = {"MFG": "manufacturer", "MDL": "model", "CMD": "commandset"}
    fields = {key: section.findtext(tag) for key, tag in parts.items() if section.findtext(tag)}
    return "".join(f"{key}:{value};" for key, value in fields.items()) if "MDL" in fields else None


def is_listed(driver, listed):
    """Whether a driver is among those that Foomatic lists. `Postscript-Ricoh` and its like count as their language."""
    named = re.findall(r"Foomatic/(\S+)", driver["description"])
    names = named or [name for pattern, name in FOOMATIC_NAMES.items() if re.search(pattern, driver["name"])]
    return any(each and each.startswith(name) for name in names for each in listed)


def test_most_working_printers_get_a_driver_that_foomatic_lists():
    require("ppdc")
    printers = working_printers()
    flags = [word for device_id in printers for word in ("--device-id", device_id)]
    command = [Path(sys.executable).with_name("ippservectl"), "drivers", "--json", *flags]
    answers = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    best = {each["device_id"]: each["drivers"][0] for each in answers if each["drivers"]}
    agreed = sum(is_listed(driver, printers[device_id]) for device_id, driver in best.items())
    print(f"{len(best)} of {len(printers)} device IDs get a driver: {len(best) / len(printers):.1%}")
    print(f"The first driver fits by {dict(Counter(each['match'] for each in best.values()))}")
    print(f"Foomatic lists the first driver for {agreed} of them: {agreed / len(best):.1%}")

    assert len(printers) > 3000
    assert len(best) / len(printers) >= 0.93
    assert agreed / len(best) >= 0.9
