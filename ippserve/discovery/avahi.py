"""Writes avahi.service(5) files, from which Avahi announces queues while their server is not running."""

import re
import socket
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit
from xml.sax.saxutils import escape

from ippserve.discovery import txt_record
from ippserve.discovery.services import QueueDescription, ServiceGroup, queue_services
from ippserve.ipp import Attribute, Attributes

_PLAIN = re.compile(rb"[!-~]([ -~]*[!-~])?")


def reported_services(attributes: Attributes, uri: str, port: int, subtypes: Sequence[str]) -> ServiceGroup:
    """Return the services of the queue at `uri`, from the attributes that it reports."""
    asked = urlsplit(uri)

    def identity(secure: bool) -> Attributes:
        """Return the attributes, with the queue's own web page moved to this machine's `.local` name."""
        found = Attributes(attributes)
        page = urlsplit(txt_record.first_text(attributes, "printer-more-info") or "")
        if page.netloc == asked.netloc:
            host = f"{socket.gethostname().partition('.')[0]}.local:{port}"
            link = page._replace(scheme="https" if secure else "http", netloc=host).geturl()
            found.update(Attributes([Attribute("printer-more-info", link)]))
        return found

    schemes = {urlsplit(str(each)).scheme for each in attributes.all("printer-uri-supported")} & {"ipp", "ipps"}
    needs_password = "basic" in attributes.all("uri-authentication-supported")
    return queue_services(
        QueueDescription(attributes, asked.path, schemes or {asked.scheme}, needs_password, identity), port, subtypes
    )


def save(groups: Mapping[str, ServiceGroup], port: int, directory: Path) -> tuple[list[Path], list[Path]]:
    """Write a service file for each queue, and remove the files of this port's former queues.

    `groups` is keyed by the queue's path. Returns the files that were written and those that were removed.
    """
    directory.mkdir(parents=True, exist_ok=True)
    written = []
    for path, group in groups.items():
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", unquote(path).removeprefix("/ipp/").replace("/", "-"))
        file, number = directory / f"ippserve-{port}-{stem}.service", 1
        while file in written:
            number += 1
            file = directory / f"ippserve-{port}-{stem}.{number}.service"
        # Avahi reads a file as soon as it appears, and as a user of its own.
        draft = file.with_suffix(".new")
        draft.write_text("\n".join(_service_file_lines(group)) + "\n", encoding="utf-8")
        draft.chmod(0o644)
        written.append(draft.replace(file))
    removed = sorted(set(directory.glob(f"ippserve-{port}-*.service")) - set(written))
    for file in removed:
        file.unlink()
    return written, removed


def _service_file_lines(group: ServiceGroup) -> Iterator[str]:
    """Yield the lines of XML that describe a service group."""
    yield '<?xml version="1.0" encoding="UTF-8" standalone="no"?>'
    yield '<!DOCTYPE service-group SYSTEM "avahi-service.dtd">'
    yield "<!-- Written by ippservectl avahi, which replaces or removes this file when it runs again. -->"
    yield "<service-group>"
    yield f"  <name>{escape(''.join(each for each in group.name if each.isprintable()))}</name>"
    for service in group.services:
        yield "  <service>"
        yield f"    <type>{service.type}</type>"
        for subtype in service.subtypes:
            yield f"    <subtype>{escape(subtype)}._sub.{service.type}</subtype>"
        yield f"    <port>{service.port}</port>"
        for pair in _txt_pairs(service.text):
            key, _, value = pair.partition(b"=")
            if _PLAIN.fullmatch(pair):
                yield f"    <txt-record>{escape(pair.decode())}</txt-record>"
            else:
                yield f'    <txt-record value-format="binary-hex">{key.decode()}={value.hex()}</txt-record>'
        yield "  </service>"
    yield "</service-group>"


def _txt_pairs(record: bytes) -> Iterator[bytes]:
    """Yield each `key=value` pair in the data of a TXT record."""
    while record and record[0]:
        length = record[0]
        yield record[1 : 1 + length]
        record = record[1 + length :]
