"""Builds the server's own settings from the entries of `system.conf`, where several directives make one setting."""

import re
from typing import Any
from urllib.parse import quote

from ippserve.config.conf_file import Entry, last, to_fields
from ippserve.config.problems import Report
from ippserve.config.settings import Ldap
from ippserve.ipp import Attribute, Attributes, Tag

_OWNER = ("owner_name", "owner_email", "owner_phone", "owner_location")
_LDAP_NEEDS = ("LDAPURI", "LDAPBase", "LDAPBindDN", "LDAPPasswordFile")


def system_fields(entries: list[Entry], report: Report) -> dict[str, Any]:
    """Return the fields of `Settings` that `system.conf` sets."""
    fields = to_fields(entries)
    for name in "auth_type", "bin_directory", "data_directory":  # These have done their work once the files are read.
        fields.pop(name, None)
    fields["authentication"] = _authenticates(entries, report)
    ldap = {name.removeprefix("ldap_"): fields.pop(name) for name in list(fields) if name.startswith("ldap_")}
    if _publishes(entries, report):
        fields["ldap"] = Ldap(**ldap)

    description = Attributes()
    fields["system_attributes"] = description
    description.put(*(Attribute(name, fields.pop(name)) for name in list(fields) if name.startswith("system-")))
    owner = [fields.pop(name, "") for name in _OWNER]
    if any(owner):
        description.put(Attribute("system-contact-col", _contact(*owner)))
    return fields


def _authenticates(entries: list[Entry], report: Report) -> bool:
    """Return whether authentication is on, and report any conflict between `Authentication` and `AuthType`."""
    switch, kind = last(entries, "Authentication"), last(entries, "AuthType")
    if not kind:
        return bool(switch and switch.value)
    if switch and switch.value and kind.value == "none":
        cause = f"AuthType None contradicts the Authentication at {switch.where}"
        report.error(kind.where, f"{cause}; write AuthType Basic, or turn Authentication off")
    elif switch and not switch.value and kind.value == "basic":
        report.warn(switch.where, f"AuthType Basic at {kind.where} turns authentication on; remove one of them")
    return bool(kind.value == "basic")


def _publishes(entries: list[Entry], report: Report) -> bool:
    """Return whether all that is needed to publish to LDAP is given, and report it if only a part is."""
    missing = [name for name in _LDAP_NEEDS if not last(entries, name)]
    uri = last(entries, "LDAPURI")
    if uri:
        if missing:
            report.error(uri.where, f"LDAPURI is not enough to publish the queues; add a valid {' and '.join(missing)}")
    elif other := last(entries, *_LDAP_NEEDS, "LDAPCAFile"):
        report.warn(other.where, f"{other.directive.name} does nothing without LDAPURI; add that, or remove this")
    return not missing


def _contact(name: str, email: str, phone: str, location: str) -> Attributes:
    """Return a value of `system-contact-col` (PWG 5100.22), with a vCard of RFC 6350, a line to each value."""
    number = re.sub(r"[^0-9+]+", "-", phone).strip("-")
    uri = f"mailto:{quote(email, safe='@+')}" if email else f"tel:{number}" if number else "data:,"
    name = name or email or phone or location
    properties = {"FN:": name, "EMAIL:": email, "TEL:": phone, "ADR:;;": location}
    lines = [
        start + re.sub(r"[\\,;]", r"\\\g<0>", value) + (";;;;" if start.startswith("ADR") else "")
        for start, value in properties.items()
        if value
    ]
    return Attributes(
        [
            Attribute("contact-name", name, Tag.NAME),
            Attribute("contact-uri", uri, Tag.URI),
            Attribute("contact-vcard", ["BEGIN:VCARD", "VERSION:4.0", *lines, "END:VCARD"], Tag.TEXT),
        ]
    )
