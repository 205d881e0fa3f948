"""What must be the same in a clone and its original."""

import re
import subprocess

from tests.support.requirements import require

# Addresses, identity, clocks and live state, and the one list that is narrowed.
OWN = re.compile(
    r"printer-(ur|xr)i-supported|uri-(authentication|security)-supported|printer-(icons|more-info|supplies-info)"
    r"|device-uuid|printer-(strings|supply-info)-uri|printer-(name|dns-sd-name|uuid|id)|printer-(up|current)-time"
    r"|printer-(state-change|config-change|message)(-date)?-time|printer-state(-reasons|-message)?|printer-alert(-description)?"
    r"|printer-is-accepting-jobs|queued-job-count|operations-supported"
)
_GET_EVERYTHING = """{
    VERSION 2.0
    OPERATION Get-Printer-Attributes
    GROUP operation
    ATTR charset attributes-charset utf-8
    ATTR language attributes-natural-language en
    ATTR uri printer-uri $uri
    ATTR keyword requested-attributes %s
    STATUS successful-ok
}"""


def capabilities(attributes):
    """The name of each attribute with its octets, or with nothing if its values are a clone's own."""
    return sorted((each.name, b"" if OWN.fullmatch(each.name) else each.encode()) for each in attributes.attributes())


def transcribe(uri, path, requested="all,media-col-database"):
    """Have ipptool write down a printer, and return what it wrote in the form of `capabilities`."""
    suite = path.with_suffix(".test")
    suite.write_text(_GET_EVERYTHING % requested)
    # It fails the test of a printer that violates the standard, and writes the file all the same.
    subprocess.run([require("ipptool"), "--ippserver", path, uri, suite], capture_output=True, timeout=60, check=False)
    found = re.findall(rb"(?ms)^ATTR (\S+ (\S+).*?)(?=^ATTR |\Z)", path.read_bytes())
    assert found
    return sorted((name.decode(), b"" if OWN.fullmatch(name.decode()) else text) for text, name in found)
