"""Helpers for printer URIs that the client, the server and the devices share."""

import re
from ipaddress import ip_address
from urllib.parse import SplitResult

DEFAULT_PORTS = {"ipp": 631, "ipps": 631, "http": 80, "https": 443}
"""The default port of each scheme that a printer's URI can have (RFC 3510, RFC 7472)."""
RAW_PORTS = range(9100, 9110)
"""The ports at which a printer prints whatever arrives. A print server with several printers counts up from 9100."""
WHOLE_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[!-~]+")


def host_and_port(uri: SplitResult) -> tuple[str, int | None]:
    """Return a URI's host, in ASCII and empty if there is none, and its port.

    Raises `ValueError`, whose text may hold a part of the URI.
    """
    host, port = uri.hostname or "", uri.port
    host = host.replace("%25", "%", 1) if ":" in host else host.encode("idna").decode()
    if port == 0 or " " in host or not host.isprintable():
        raise ValueError("the host or the port is malformed")
    return host, port


def names_loopback(host: str) -> bool:
    """Return whether a host is `localhost` or a loopback address, without resolving it.

    What a name resolves to now says nothing about the next connection. `localhost.` does not count, because a hosts
    file seldom has it and the name then goes to DNS.
    """
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
