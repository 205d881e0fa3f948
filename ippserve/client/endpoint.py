"""A printer's URI, and the HTTP address that it stands for (RFC 3510, RFC 7472)."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import quote, unquote, urlsplit

from ippserve.ipp.uris import DEFAULT_PORTS, host_and_port, names_loopback


@dataclass(frozen=True, slots=True)
class Endpoint:
    secure: bool
    host: str
    """In ASCII. An IPv6 address has no brackets, and may have a zone."""
    port: int
    target: str
    """The path and the query."""

    @classmethod
    def parse(cls, uri: str) -> Self:
        """Raises `ValueError`, whose text leaves the URI out because it may hold a password."""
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
        return names_loopback(self.host)

    @property
    def authority(self) -> str:
        """As `Host` carries it. A zone means nothing to the other end (RFC 6874 section 4)."""
        return f"[{self.host.partition('%')[0]}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def uri(self) -> str:
        """As `printer-uri` carries it."""
        return f"{'ipps' if self.secure else 'ipp'}://{self.authority.removesuffix(':631')}{self.target}"


def userinfo(uri: str) -> tuple[str | None, str | None]:
    """The user and the password in a URI that `Endpoint.parse` accepts."""
    parts = urlsplit(uri)
    return unquote(parts.username or "") or None, unquote(parts.password or "") or None
