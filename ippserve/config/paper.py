"""Finds the system's paper size, for a queue whose printer and owner have not said what is loaded."""

import os
import re
from pathlib import Path

from ippserve.ipp.media import standard_name

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"
# The territories whose locales in glibc have Letter as their LC_PAPER.
_LETTER_TERRITORIES = frozenset({"CA", "CL", "CO", "CR", "GT", "MX", "NI", "PA", "PH", "PR", "SV", "US", "VE"})


def system_paper() -> str:
    """Return the media name of `PAPERSIZE`, or else of `/etc/papersize`, or else of the locale. Blocks briefly."""
    for name in os.environ.get("PAPERSIZE", ""), _configured_paper():
        standard = standard_name(name.strip())
        if standard:
            return standard
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_PAPER", "LANG"))), "")
    territory = re.match(r"[a-z]+_([A-Z]{2})", locale)
    return LETTER if territory and territory[1] in _LETTER_TERRITORIES else A4


def _configured_paper() -> str:
    """Return the first word of libpaper's file that is not in a comment, or nothing."""
    try:
        text = Path(os.environ.get("PAPERCONF") or "/etc/papersize").read_text("ascii", "replace")
    except OSError:
        return ""
    return next(iter(re.sub("#.*", "", text).split()), "")
