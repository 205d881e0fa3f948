"""Turns a printer's URI into the HTTP address that it stands for (RFC 3510, RFC 7472)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote, urlsplit

from ippserve.base.environment import state_home
from ippserve.ipp.uris import DEFAULT_PORTS, host_and_port, names_loopback


@dataclass(frozen=True, slots=True)
class Endpoint:
    """The host, port and path of a printer, and whether it is reached over TLS."""

    secure: bool
    host: str
    """The name or address, in ASCII. An IPv6 address has no brackets, and may have a zone."""
    port: int
    target: str
    """The path and the query."""

    @classmethod
    def parse(cls, uri: str) -> Self:
        """Return the endpoint that a URI names.

        Raises `ValueError`, whose text leaves the URI out because it may hold a password.
        """
        try:
            parts = urlsplit(uri)
            host, port = host_and_port(parts)
            target = (parts.path or "/ipp/print") + (f"?{parts.query}" if parts.query else "")
            target = quote(target, safe="%/?:@!$&'()*+,;=")
        except ValueError:
            raise ValueError("the printer's URI has a malformed host or port") from None
        if parts.scheme not in DEFAULT_PORTS or not host:
            raise ValueError("a printer's URI looks like ipp://HOST/ipp/print, or starts with ipps, http or https")
        return cls(parts.scheme in ("ipps", "https"), host, port or DEFAULT_PORTS[parts.scheme], target)

    @property
    def is_loopback(self) -> bool:
        """Whether the host is this machine's loopback interface."""
        return names_loopback(self.host)

    @property
    def authority(self) -> str:
        """The host and port for the `Host` header. An IPv6 zone is left out (RFC 6874 section 4)."""
        if ":" in self.host:
            address = self.host.partition("%")[0]
            return f"[{address}]:{self.port}"
        return f"{self.host}:{self.port}"

    @property
    def uri(self) -> str:
        """The URI for `printer-uri`, with the scheme `ipp` or `ipps` and without a user or a password."""
        return f"{'ipps' if self.secure else 'ipp'}://{self.authority.removesuffix(':631')}{self.target}"


@dataclass(frozen=True)
class ServicePin:
    """A folder of known certificates, in which a printer's is kept under its name in DNS-SD and not its address."""

    folder: Path | None
    """None is the user's own."""
    service_name: str

    def __fspath__(self) -> str:
        return str(self.folder or state_home() / "certificates")


def userinfo(uri: str) -> tuple[str | None, str | None]:
    """Return the user and the password in a URI that `Endpoint.parse` accepts."""
    parts = urlsplit(uri)
    return unquote(parts.username or "") or None, unquote(parts.password or "") or None
