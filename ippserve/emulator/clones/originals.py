"""What a printer says of itself: asked now, captured earlier, or written down by `ipptool --ippserver`."""

import codecs
import http.client
import re
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from ippserve.client import Client
from ippserve.config.attr import Transcript, read_attr, resolve
from ippserve.config.problems import ConfigError, Report, quoted
from ippserve.ipp import Attribute, Attributes, DecodeError, GroupTag, IPPError, Status, decode
from ippserve.ipp.values import to_text

_DATABASE = "media-col-database"
_ATTR = re.compile(r"(?i)attr(?=\s)")
_ATTR_LINE = re.compile(r"(?im)^\s*attr\s")
_ADVICE = "give a printer's URI, its response to Get-Printer-Attributes, or the file of ipptool --ippserver"


class Original(NamedTuple):
    attributes: Attributes
    """In the printer's order, with any that it sent twice."""
    only_by_name: tuple[str, ...] = ()
    """Those that it leaves out of `all`."""


def ask_printer(client: Client) -> Original:
    """Raises `IPPError`, and `ValueError` if the answer is empty."""
    attributes = client.attributes("all")
    if not attributes:
        raise ValueError(f"{client.uri} reports no attributes; check the path of the URI")
    # PWG 5100.7 leaves the database out of `all`. Some printers give it only beside `all`, and some only alone.
    for names in ("all", _DATABASE), (_DATABASE,):
        with suppress(IPPError):
            if _DATABASE not in attributes and (database := client.attributes(*names).attribute(_DATABASE)):
                attributes.append(database)
                return Original(attributes, (_DATABASE,))
    return Original(attributes)


def read_original(octets: bytes, path: Path) -> Original:
    """The printer in the contents of a file, whichever kind that is. Raises `ValueError`."""
    if octets.startswith(b"HTTP/1."):
        octets = _body(octets, path)
    if octets[:1] in (b"\1", b"\2"):
        return _captured(octets, path)
    is_wide = octets.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = octets.decode("utf-16", "replace") if is_wide else to_text(octets.removeprefix(codecs.BOM_UTF8))
    if not _ATTR_LINE.search(text):
        raise ValueError(f"{path} describes no printer; {_ADVICE}")
    return _transcribed(text, path)


def _body(octets: bytes, path: Path) -> bytes:
    class Recording:
        def makefile(self, mode: str) -> BytesIO:
            return BytesIO(octets)

    connection: Any = Recording()
    try:
        with http.client.HTTPResponse(connection) as response:
            response.begin()
            return response.read()
    except (http.client.HTTPException, OSError) as error:
        raise ValueError(f"{path} is not a whole HTTP response ({error}); capture it again") from None


def _captured(octets: bytes, path: Path) -> Original:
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
    if (count := sum("printer-name" in group for group in groups)) > 1:
        raise ValueError(f"{path} describes {count} printers; capture the response to Get-Printer-Attributes of one")
    return Original(Attributes(each for group in groups for each in group.attributes()))


def _transcribed(text: str, path: Path) -> Original:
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
    return Original(attributes, (_DATABASE,) if _DATABASE in attributes else ())
