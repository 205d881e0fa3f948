"""The options in an IPP device's URI, written as for CUPS's `ipp` backend."""

import math
import re
from dataclasses import dataclass
from urllib.parse import unquote

from ippserve.client.session import VERSIONS

_YES, _NO = ("on", "yes", "true"), ("off", "no", "false")
_CHOICES = {
    "version": tuple(VERSIONS),
    "encryption": ("always", "required", "never", "ifrequested"),
    "waitjob": (*_YES, *_NO),
}
_WITHOUT_EFFECT = ("compression", "snmp", "waitprinter")
"""A URI that is copied from CUPS may have these. They control things that are not done here."""


@dataclass(frozen=True)
class Options:
    uri: str
    """The URI without the options. Any other part of its query is the printer's own, and stays."""
    version: str
    waits_for_job: bool
    connect_timeout: float


def parse_options(uri: str) -> Options:
    """Take the options out of a URI. Raises `ValueError` for a value that an option cannot have."""
    address, _, query = uri.partition("?")
    given: dict[str, str] = {}
    others = ""
    for separator, item in re.findall(r"([&+]?)([^&+]+)", query):
        name, _, value = unquote(item).lower().partition("=")
        if name in _CHOICES and value not in _CHOICES[name]:
            raise ValueError(f'{name} is one of {", ".join(_CHOICES[name])}, not "{value}"')
        if name == "contimeout" and not re.fullmatch("0*[1-9][0-9]{0,8}", value):
            raise ValueError(f'contimeout is a number of seconds above 0, not "{value}"')
        if name in (*_CHOICES, "contimeout", *_WITHOUT_EFFECT):
            given[name] = value
        else:
            others += f"{separator if others else '?'}{item}"
    if given.get("encryption") in ("always", "required"):
        address = "ipps:" + address.partition(":")[2]
    return Options(
        address + others,
        given.get("version", "2.0"),
        waits_for_job=given.get("waitjob") not in _NO,
        connect_timeout=float(given.get("contimeout", math.inf)),
    )
