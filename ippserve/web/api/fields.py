"""Checks the fields of a call, and supplies their defaults."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self
from urllib.parse import urlsplit

from ippserve.client.endpoint import Endpoint
from ippserve.config.readers import is_host
from ippserve.transport.http_messages import Authority
from ippserve.web.api.body import ApiError, well_formed

Fields = Mapping[str, Any]

BAD_VERIFY = "verify must be true, false or certificates in PEM"

_DEFAULT_PORT = 631
_LONGEST_TIMEOUT = 3_600_000
_LONGEST_TEXT = 1023


@dataclass(frozen=True)
class RemotePrinter:
    """The printer that a call is for, and how to connect to it.

    `host` and `port` say where to connect. Of `printer_uri`, the connection takes only the path and the scheme.
    """

    host: str
    port: int
    printer_uri: str
    endpoint: Endpoint
    timeout: float
    """In seconds."""
    verify: bool | str
    """Whether the printer's certificate is checked. Text is the PEM of what to trust in the place of the system's."""

    @classmethod
    def from_fields(cls, fields: Fields, default_timeout: int) -> Self:
        """Return the printer that a call's fields name. `default_timeout` is in milliseconds. Raises `ApiError`."""
        host = text_field(fields, "host", "")
        if not host:
            raise ApiError("Host is required")
        port = _number(fields, "port", _DEFAULT_PORT, 65535)
        if port != int(port):
            raise ApiError("port must be a whole number")
        bare = host[1:-1] if re.fullmatch(r"\[.*:.*\]", host) else host
        usual_uri = f"ipp://{Authority(bare, int(port))}/ipp/print"
        try:
            endpoint = Endpoint.parse(usual_uri) if is_host(bare) else None
        except ValueError:
            endpoint = None
        if not endpoint:
            raise ApiError("host must be a name or an IP address, with no scheme, port or path")
        uri = text_field(fields, "printerUri", usual_uri)
        with suppress(ValueError):
            named = Endpoint.parse(urlsplit(uri)._replace(netloc="host").geturl())
            endpoint = replace(endpoint, secure=named.secure, target=named.target)
        timeout = _number(fields, "timeout", default_timeout, _LONGEST_TIMEOUT)
        verify = fields.get("verify")
        if verify is None:
            verify = False
        if not (isinstance(verify, bool) or (isinstance(verify, str) and verify and verify.isascii())):
            raise ApiError(BAD_VERIFY)
        if verify:
            endpoint = replace(endpoint, secure=True)
        return cls(host, int(port), uri, endpoint, timeout / 1000, verify)


def text_field(fields: Fields, name: str, default: str) -> str:
    """Return a field that must be a string, or `default` if it is missing or empty. Raises `ApiError`."""
    value = fields.get(name)
    if value in (None, ""):
        return default
    if not isinstance(value, str) or len(well_formed(value).encode()) > _LONGEST_TEXT:
        raise ApiError(f"{name} must be a string of at most {_LONGEST_TEXT} octets")
    return well_formed(value)


def _number(fields: Fields, name: str, default: int, most: int) -> float:
    """Return a field that must be a number from 1 to `most`, or `default` if it is missing. Raises `ApiError`."""
    value = fields.get(name)
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1 <= value <= most:
        raise ApiError(f"{name} must be a number between 1 and {most}")
    return value
