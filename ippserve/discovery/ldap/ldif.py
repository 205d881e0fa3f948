"""Writes entries as LDIF (RFC 2849), and the schema in the two forms that OpenLDAP loads."""

import re
import textwrap
from base64 import b64encode
from collections.abc import Iterable, Iterator

from ippserve.discovery.ldap.entries import Entry
from ippserve.discovery.ldap.schema import AttributeType, ObjectClass, Schema

# Narrower than the RFC's SAFE-STRING, which lets controls through to a terminal.
_PLAIN = re.compile(r"(?![ :<])[ -~]*(?<! )")
_WIDTH = 76


def to_ldif(entries: Iterable[Entry]) -> str:
    """Return entries as LDIF, all in ASCII.

    Each record ends in an empty line and there is no `version` line, so that files can be joined.
    """
    return "".join(f"{line}\n" for entry in entries for line in _record_lines(entry))


def _record_lines(entry: Entry) -> Iterator[str]:
    """Yield the lines of one entry, and an empty line."""
    yield from _value_lines("dn", entry.dn)
    for name, values in entry.attributes.items():
        for value in values:
            yield from _value_lines(name, value)
    yield ""


def _value_lines(name: str, value: str) -> Iterator[str]:
    """Yield the folded lines of one value, in base64 unless it is plain ASCII."""
    line = f"{name}: {value}" if _PLAIN.fullmatch(value) else f"{name}:: {b64encode(value.encode()).decode()}"
    yield line[:_WIDTH]
    for start in range(_WIDTH, len(line), _WIDTH - 1):
        yield " " + line[start : start + _WIDTH - 1]


def schema_file(schema: Schema) -> str:
    """Return a schema as a file for an `include` line in OpenLDAP's `slapd.conf`."""
    blocks = [
        *(_directive("attributetype", each) for each in schema.attribute_types),
        *(_directive("objectclass", each) for each in schema.object_classes),
    ]
    return (
        "\n\n".join(["# Printer services (draft-ietf-ipp-ldap-printer-schema-05). Include core.schema first.", *blocks])
        + "\n"
    )


def schema_entry(schema: Schema) -> Entry:
    """Return a schema as an entry for OpenLDAP's `cn=config`."""
    attributes = {
        "objectClass": ["olcSchemaConfig"],
        "cn": ["printer"],
        "olcAttributeTypes": [f"( {' '.join(each.clauses())} )" for each in schema.attribute_types],
        "olcObjectClasses": [f"( {' '.join(each.clauses())} )" for each in schema.object_classes],
    }
    return Entry("cn=printer,cn=schema,cn=config", attributes)


def _directive(word: str, definition: AttributeType | ObjectClass) -> str:
    """Return one definition as a directive of `slapd.conf`, wrapped over several lines."""
    lines = (line for clause in definition.clauses() for line in textwrap.wrap(clause, 100, break_on_hyphens=False))
    return f"{word} ( " + "\n\t".join(lines) + " )"
