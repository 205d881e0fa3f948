"""Entries as LDIF (RFC 2849)."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator

from ippserve.discovery.ldap.entries import Entry

# Narrower than the RFC's SAFE-STRING, which lets controls through to a terminal.
_PLAIN = re.compile(r"(?![ :<])[ -~]*(?<! )")
_WIDTH = 76


def to_ldif(entries: Iterable[Entry]) -> str:
    """All in ASCII. Each record ends in an empty line and there is no `version` line, so that files can be joined."""
    return "".join(f"{line}\n" for entry in entries for line in _record(entry))


def _record(entry: Entry) -> Iterator[str]:
    yield from _lines("dn", entry.dn)
    for name, values in entry.attributes.items():
        for value in values:
            yield from _lines(name, value)
    yield ""


def _lines(name: str, value: str) -> Iterator[str]:
    line = f"{name}: {value}" if _PLAIN.fullmatch(value) else f"{name}:: {b64encode(value.encode()).decode()}"
    yield line[:_WIDTH]
    for start in range(_WIDTH, len(line), _WIDTH - 1):
        yield " " + line[start : start + _WIDTH - 1]
