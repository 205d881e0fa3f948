"""What the client, the server and the devices all need to know of a URI."""

import re
from ipaddress import ip_address
from urllib.parse import SplitResult

DEFAULT_PORTS = {"ipp": 631, "ipps": 631, "http": 80, "https": 443}
"""Of the schemes that a printer's URI can have (RFC 3510, RFC 7472)."""
WHOLE_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:[!-~]+")


def host_and_port(uri: SplitResult) -> tuple[str, int | None]:
    """The host is in ASCII, and empty if there is none. Raises `ValueError`, whose text may hold a part of the URI."""
    host, port = uri.hostname or "", uri.port
    host = host.replace("%25", "%", 1) if ":" in host else host.encode("idna").decode()
    if port == 0 or " " in host or not host.isprintable():
        raise ValueError("the host or the port is malformed")
    return host, port


def names_loopback(host: str) -> bool:
    """By its text alone: what a name resolves to now says nothing of the next connection.

    `localhost.` does not count, since a hosts file seldom has it and the name then goes to DNS.
    """
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
