"""The values of the LDAP directives, which the commands' flags share."""

import re

from ippserve.config.readers import integer, is_host
from ippserve.config.settings import LdapAddress
from ippserve.config.source import Source

_TYPE = r"(?:[A-Za-z][A-Za-z0-9-]*+|[0-9]++(?:\.[0-9]++)++)"
_VALUE = r'(?:#(?:[0-9A-Fa-f]{2})++ *+|(?!#)(?:\\[0-9A-Fa-f]{2}|\\[ "#+,;<=>\\]|[^"+,;<>\\\x00-\x1f\ud800-\udfff])++)'
# Spaces around the separators are from RFC 2253 section 4. People write them, and servers take them.
_PAIR = rf" *+{_TYPE} *+= *+{_VALUE}"
_DN = rf"{_PAIR}(?:[,+]{_PAIR})*+"


def ldap_uri(source: Source) -> LdapAddress:
    return ldap_address(source.text())


def ldap_address(uri: str) -> LdapAddress:
    match = re.fullmatch(r"(?i)ldap(s?)://(?:\[(.+)\]|([^:/]+))(?::([0-9]+))?/?", uri)
    if not match or not is_host(name := match[2] or match[3]):
        # It is not repeated, since it may hold a password.
        raise ValueError("write the directory's URI as ldap://HOST[:PORT] or ldaps://HOST[:PORT], with nothing else")
    return LdapAddress(name, integer(match[4], 65535) if match[4] else 636 if match[1] else 389, bool(match[1]))


def distinguished_name(source: Source) -> str:
    """The rest of the line as it stands, since a backslash in it is LDAP's (RFC 4514)."""
    name = source.line()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1]
    return checked_dn(name)


def checked_dn(text: str) -> str:
    """The text, if it is a DN with at least one part. Raises `ValueError`."""
    if not re.fullmatch(_DN, text):
        raise ValueError(
            f'"{text}" is not a distinguished name; write one such as ou=printers,dc=example,dc=com, '
            'with a backslash before any of , + " \\ < > ; inside a value'
        )
    return text
