"""The server's own settings from its entries, where several of them make one."""

import re
from typing import Any
from urllib.parse import quote

from ippserve.config.entries import Entry, last, to_fields
from ippserve.config.problems import Report
from ippserve.config.settings import Ldap
from ippserve.ipp import Attribute, Attributes, Tag

_OWNER = ("owner_name", "owner_email", "owner_phone", "owner_location")
_LDAP_NEEDS = ("LDAPURI", "LDAPBase", "LDAPBindDN", "LDAPPasswordFile")


def system_fields(entries: list[Entry], report: Report) -> dict[str, Any]:
    """The fields of `Settings` that `system.conf` sets."""
    fields = to_fields(entries)
    for name in "auth_type", "bin_directory", "data_directory":  # These have done their work once the files are read.
        fields.pop(name, None)
    fields["authentication"] = _authenticates(entries, report)
    ldap = {name.removeprefix("ldap_"): fields.pop(name) for name in list(fields) if name.startswith("ldap_")}
    if _publishes(entries, report):
        fields["ldap"] = Ldap(**ldap)

    description = fields["system_attributes"] = Attributes()
    description.put(*(Attribute(name, fields.pop(name)) for name in list(fields) if name.startswith("system-")))
    if any(owner := [fields.pop(name, "") for name in _OWNER]):
        description.put(Attribute("system-contact-col", _contact(*owner)))
    return fields


def _authenticates(entries: list[Entry], report: Report) -> bool:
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
    missing = [name for name in _LDAP_NEEDS if not last(entries, name)]
    if uri := last(entries, "LDAPURI"):
        if missing:
            report.error(uri.where, f"LDAPURI is not enough to publish the queues; add a valid {' and '.join(missing)}")
    elif other := last(entries, *_LDAP_NEEDS, "LDAPCAFile"):
        report.warn(other.where, f"{other.directive.name} does nothing without LDAPURI; add that, or remove this")
    return not missing


def _contact(name: str, email: str, phone: str, location: str) -> Attributes:
    """A value of `system-contact-col` (PWG 5100.22), with a vCard of RFC 6350, a line to each value."""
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
