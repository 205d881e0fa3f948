"""Names the Debian package that is likely to have a driver for a printer."""

import re
from typing import NamedTuple

from ippserve.transform.drivers.installed import sources


class _Package(NamedTuple):
    name: str
    source: str
    """How the name of its driver program or of its driver information file begins."""
    printers: str
    """A pattern for the printer's model key, followed by a space and its command set in lower case."""


_PACKAGES = (
    _Package("printer-driver-ptouch", "ptouch", r"brother (pt|ql)|ptcbp"),
    _Package("printer-driver-brlaser", "brlaser", r"brother (?!pt|ql|(dcp|mfc)[jt])|lenovo |\bx?hbp\b"),
    _Package("printer-driver-dymo", "dymo", r"^dymo "),
    _Package("printer-driver-foo2zjs", "foo2zjs", r"\b(zjs|xqx|lavaflow|hbpl|oakt|hiperwindows)|hp laserjetp?10[012]"),
    _Package("printer-driver-hpcups", "hpcups", r"^(hp|apollo) "),
    _Package("printer-driver-splix", "splix", r"^samsung |\b(splc?|qpdl)\b"),
    _Package("printer-driver-escpr", "escpr", r"\bescpr|^epson (xp|wf|et|l[0-9]|workforce|artisan)"),
    _Package("printer-driver-c2esp", "c2esp", r"^kodak (esp|hero)"),
    _Package("printer-driver-m2300w", "m2300w", r"^minolta (magicolor|mc)2[34]00w"),
    _Package("printer-driver-gutenprint", "gutenprint", r"^(canon|epson|kodak|sony|mitsubishi|olympus|fujifilm|hiti) "),
    _Package(
        "openprinting-ppds",
        "openprinting-ppds",
        r"^(ricoh|gestetner|infotec|lanier|nrg|savin|kyocera|utax|sharp|toshiba|minolta|lexmark|oki|oce|samsung) ",
    ),
    _Package("foomatic-db-compressed-ppds", "foomatic-db", r""),
)


def advice_for(key: str, command_set: list[str]) -> str:
    """Return a sentence that names the likely package for a printer that no installed driver fits."""
    printer = " ".join([key, *command_set]).lower()
    likely = [each for each in _PACKAGES if re.search(each.printers, printer)]
    present = [*sources.driver_programs(), *sources.drv_files()]
    absent = [each for each in likely if not any(name.startswith(each.source) for name in present)]
    if absent:
        return f"The package {absent[0].name} is likely to have a driver."
    return f"The likely package, {likely[0].name}, is installed. A newer version or the maker may have a driver."
