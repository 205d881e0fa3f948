"""The values of the LDAP directives, which the commands' flags share."""

import re

from ippserve.config.readers import integer, is_host
from ippserve.config.settings import LdapAddress
from ippserve.config.source import Source

_DN_TYPE = r"(?:[A-Za-z][A-Za-z0-9-]*+|[0-9]++(?:\.[0-9]++)++)"
_DN_VALUE = (
    r'(?:#(?:[0-9A-Fa-f]{2})++ *+|(?!#)(?:\\[0-9A-Fa-f]{2}|\\[ "#+,;<=>\\]|[^"+,;<>\\\x00-\x1f\ud800-\udfff])++)'
)
# Spaces around the separators are from RFC 2253 section 4. People write them, and servers take them.
_DN_PAIR = rf" *+{_DN_TYPE} *+= *+{_DN_VALUE}"
_DN = rf"{_DN_PAIR}(?:[,+]{_DN_PAIR})*+"


def ldap_uri(source: Source) -> LdapAddress:
    """Read the URI of an LDAP directory."""
    return ldap_address(source.text())


def ldap_address(uri: str) -> LdapAddress:
    """Parse `ldap://HOST[:PORT]` or `ldaps://HOST[:PORT]`. Raises `ValueError`."""
    match = re.fullmatch(r"(?i)ldap(s?)://(?:\[(.+)\]|([^:/]+))(?::([0-9]+))?/?", uri)
    name = (match[2] or match[3]) if match else ""
    if not match or not is_host(name):
        # The message does not show the URI, since it may hold a password.
        raise ValueError("write the directory's URI as ldap://HOST[:PORT] or ldaps://HOST[:PORT], with nothing else")
    secure = bool(match[1])
    default_port = 636 if secure else 389
    return LdapAddress(name, integer(match[4], 65535) if match[4] else default_port, secure)


def distinguished_name(source: Source) -> str:
    """Read a distinguished name. Backslashes are kept as they are, since they are LDAP's own (RFC 4514)."""
    name = source.line()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1]
    return checked_dn(name)


def checked_dn(text: str) -> str:
    """Return the text, if it is a DN with at least one part. Raises `ValueError`."""
    if not re.fullmatch(_DN, text):
        raise ValueError(
            f'"{text}" is not a distinguished name; write one such as ou=printers,dc=example,dc=com, '
            'with a backslash before any of , + " \\ < > ; inside a value'
        )
    return text
