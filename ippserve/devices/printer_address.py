"""Reads what an owner types to name a printer: a host, a host and a port, or a URI."""

import re
from dataclasses import dataclass, replace
from ipaddress import IPv6Address
from typing import Self
from urllib.parse import urlsplit

from ippserve.devices.schemes import SCHEMES, parse_uri, service_in
from ippserve.ipp.uris import DEFAULT_PORTS, RAW_PORTS, host_and_port

RAW_PORT, LPD_PORT = 9100, 515
_IPP_SERVICES = (("ipp", 631), ("ipps", 631), ("ipps", 443), ("ipp", 80))
_IPP_PORTS = (631, 443, 80, *range(8000, 9000))
"""Printer applications, and other servers that do not run as root, listen from 8000 up."""
_LPD_QUEUE = "/lp"
_HOST = re.compile(r"[\w.-]+|[0-9a-f:.]+(%[\w.-]+)?", re.ASCII)
_FORMS = "give a host such as 192.0.2.10, or a URI such as socket://192.0.2.10:9100"


@dataclass(frozen=True)
class PrinterAddress:
    """The parts of a printer's URI. Those that the owner left out are empty, for a probe to find."""

    scheme: str = ""
    host: str = ""
    """It is empty for a USB printer and a DNS-SD service, whose whole URI after the two slashes is in `path`."""
    port: int | None = None
    path: str = ""
    query: str = ""
    login: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an address. Raises `ValueError`, whose text leaves the address out because it may hold a password."""
        scheme, has_scheme, rest = text.strip().partition("://")
        scheme, rest = (scheme.lower(), rest) if has_scheme else ("", scheme)
        if not rest.isprintable():
            raise ValueError(f"the printer's address has a control character; {_FORMS}")
        service = service_in(f"{scheme}://{rest}")
        if scheme in ("ipp", "ipps") and service and service[1] == f"_{scheme}._tcp":
            scheme = "dnssd"
        if scheme in ("usb", "dnssd") or service_in(f"{scheme}://{rest}"):
            parse_uri(f"{scheme}://{rest}")
            return cls(scheme, path=rest)
        row = SCHEMES.get(scheme)
        if scheme not in ("", *DEFAULT_PORTS) and not (row and row.needs_host and row.allowed_in_requests):
            raise ValueError("a printer's URI starts with ipp:, ipps:, socket:, lpd:, usb: or dnssd:")
        try:
            parts = urlsplit(f"//{_bracketed(rest)}")
            host, port = host_and_port(parts)
        except ValueError:
            host = ""
        if not _HOST.fullmatch(host.lower()):
            raise ValueError(f"the printer's host or port is missing or malformed; {_FORMS}")
        path = "" if parts.path == "/" and scheme not in ("ipp", "ipps") else parts.path
        address = cls(scheme, host, port, path, parts.query, parts.netloc.rpartition("@")[0])._with_scheme()
        if address.port in RAW_PORTS and address.scheme in ("ipp", "ipps", "lpd"):
            raise ValueError(f"a printer would print a request that is sent to port {port}; use socket:// for it")
        return address

    def _with_scheme(self) -> Self:
        """Return the address with the device's scheme that its own scheme, port or path shows, if any does."""
        is_only_host = not (self.port or self.path or self.query or self.login)
        if self.scheme in ("", "http", "https") and is_only_host:
            # With http, this is the address of the printer's web page, as copied from a browser.
            return replace(self, scheme="")
        if self.scheme in ("http", "https"):
            scheme = "ipps" if self.scheme == "https" else "ipp"
            return replace(self, scheme=scheme, port=self.port or DEFAULT_PORTS[self.scheme])
        if self.scheme:
            return self
        if self.port in RAW_PORTS:
            return replace(self, scheme="socket")
        if self.port == LPD_PORT:
            return replace(self, scheme="lpd")
        if self.port in _IPP_PORTS or self.path:
            return replace(self, scheme="ipp")
        place = self._authority()
        raise ValueError(
            f"say what the printer speaks there, since a wrong try could print a page: write ipp://{place}, "
            f"socket://{place} or lpd://{place}/QUEUE"
        )

    def ipp_services(self) -> list[tuple[str, int]]:
        """Return the schemes and ports at which to look for IPP, best first."""
        if not self.scheme:
            return list(_IPP_SERVICES)
        if self.scheme == "ipps":
            return [("ipps", port) for port in ([self.port] if self.port else (631, 443))]
        return [(scheme, self.port or 631) for scheme in ("ipp", "ipps")]

    def uri(self) -> str:
        """Return the address as a `DeviceURI`, without its port if that is the scheme's own."""
        if not self.host:
            return f"{self.scheme}://{self.path}"
        login = f"{self.login}@" if self.login else ""
        authority = self._authority().removesuffix(f":{SCHEMES[self.scheme].default_port}")
        path = self.path or (_LPD_QUEUE if self.scheme == "lpd" else "")
        return f"{self.scheme}://{login}{authority}{path}" + (f"?{self.query}" if self.query else "")

    def _authority(self) -> str:
        host = f"[{self.host.replace('%', '%25')}]" if ":" in self.host else self.host
        return f"{host}:{self.port}" if self.port else host


def without_password(uri: str) -> str:
    """Return a URI without its login or its SNMP community, to be shown."""
    uri = re.sub(r"^((?!usb)\w+://)[^/?]*@", r"\1", uri)
    return re.sub(r"(?i)(?<=[?&+]snmp-community=)[^&+]*", "...", uri)


def _bracketed(text: str) -> str:
    """Return a bare IPv6 address in brackets, and anything else as it is."""
    try:
        IPv6Address(text)
    except ValueError:
        return text
    return f"[{text.replace('%', '%25')}]"
