"""A schema in the two forms that OpenLDAP loads."""

import textwrap

from ippserve.discovery.ldap.entries import Entry
from ippserve.discovery.ldap.schema import AttributeType, ObjectClass, Schema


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
