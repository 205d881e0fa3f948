"""Reads the printer that is to be cloned: over IPP, from a captured response, or from `ipptool --ippserver`."""

import codecs
import http.client
import re
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.client import Client
from ippserve.config.attr_reader import Transcript, read_attr, resolve
from ippserve.config.problems import ConfigError, Report, quoted
from ippserve.ipp import Attribute, Attributes, DecodeError, GroupTag, IPPError, Status, decode
from ippserve.ipp.values import to_text

_DATABASE = "media-col-database"
_ATTR = re.compile(r"(?i)attr(?=\s)")
_ATTR_LINE = re.compile(r"(?im)^\s*attr\s")
_ADVICE = "give a printer's URI, its response to Get-Printer-Attributes, or the file of ipptool --ippserver"


class ClonedPrinter(NamedTuple):
    """The printer that is being cloned."""

    attributes: Attributes
    """Its attributes in the printer's order, including any that it sent twice."""
    only_by_name: tuple[str, ...] = ()
    """The attributes that it leaves out of `all`, and gives only when asked by name."""


def ask_printer(client: Client) -> ClonedPrinter:
    """Ask a printer for all of its attributes. Raises `IPPError`, or `ValueError` if the answer is empty."""
    attributes = client.attributes("all")
    if not attributes:
        raise ValueError(f"{client.uri} reports no attributes; check the path of the URI")
    # PWG 5100.7 leaves the database out of `all`. Some printers give it only beside `all`, and some only alone.
    if _DATABASE in attributes:
        return ClonedPrinter(attributes)
    for names in ("all", _DATABASE), (_DATABASE,):
        with suppress(IPPError):
            database = client.attributes(*names).attribute(_DATABASE)
            if database:
                attributes.append(database)
                return ClonedPrinter(attributes, (_DATABASE,))
    return ClonedPrinter(attributes)


def read_original(octets: bytes, path: Path) -> ClonedPrinter:
    """Read a printer from a file's contents: an HTTP or IPP response, or ipptool's file. Raises `ValueError`."""
    if octets.startswith(b"HTTP/1."):
        octets = _http_body(octets, path)
    if octets[:1] in (b"\1", b"\2"):
        return _from_ipp_response(octets, path)
    is_wide = octets.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = octets.decode("utf-16", "replace") if is_wide else to_text(octets.removeprefix(codecs.BOM_UTF8))
    if not _ATTR_LINE.search(text):
        raise ValueError(f"{path} describes no printer; {_ADVICE}")
    return _from_ipptool_file(text, path)


def _http_body(octets: bytes, path: Path) -> bytes:
    """Return the body of a captured HTTP response."""

    class FakeSocket:
        def makefile(self, mode: str) -> BytesIO:
            return BytesIO(octets)

    connection: Any = FakeSocket()
    try:
        with http.client.HTTPResponse(connection) as response:
            response.begin()
            return response.read()
    except (http.client.HTTPException, OSError) as error:
        raise ValueError(f"{path} is not a whole HTTP response ({error}); capture it again") from None


def _from_ipp_response(octets: bytes, path: Path) -> ClonedPrinter:
    """Read a printer from a captured response to Get-Printer-Attributes."""
    try:
        response = decode(octets, tolerant=True)
    except DecodeError as error:
        raise ValueError(f"{path} is not a whole IPP response: {error}") from None
    groups = [group for group in response.groups_of(GroupTag.PRINTER) if group]
    if not groups:
        what = (
            f"is the refusal {Status.describe(response.code)}" if response.code > 0xFF else "has no printer attributes"
        )
        raise ValueError(f"{path} {what}; {_ADVICE}")
    count = sum("printer-name" in group for group in groups)
    if count > 1:
        raise ValueError(f"{path} describes {count} printers; capture the response to Get-Printer-Attributes of one")
    return ClonedPrinter(Attributes(each for group in groups for each in group.attributes()))


def _from_ipptool_file(text: str, path: Path) -> ClonedPrinter:
    """Read a printer from the ATTR lines that `ipptool --ippserver` writes."""
    source, found = Transcript(text, path, Report()), list[Attribute]()
    try:
        while source.skip(lines=True):
            if not source.take(_ATTR):
                raise ValueError(f"{quoted(source.word())} is not what ipptool --ippserver writes, which is ATTR lines")
            found.append(resolve(read_attr(source), "", 0))
        source.report.finish()
    except ValueError as error:
        raise ValueError(f"{source.where}: {error}") from None
    except ConfigError as error:
        raise ValueError(str(error.problems[0])) from None
    attributes = Attributes(found)
    # ipptool writes the response of each test in its suite, and then a repeat is not the printer's.
    if sum(each.name == "printer-name" for each in found) > 1:
        attributes = Attributes(attributes.named(attributes))
    return ClonedPrinter(attributes, (_DATABASE,) if _DATABASE in attributes else ())
