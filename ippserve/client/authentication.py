"""Logs in to a printer with HTTP Basic (RFC 7617) or Digest (RFC 7616).

Header text here is Latin-1, so that each character stands for the octet that goes on the wire.
"""

import base64
import hashlib
import itertools
import os
import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

_TOKEN = r"[\w!#$%&'*+.^`|~-]+"
_SCHEME_OR_PARAMETER = re.compile(rf'({_TOKEN})(?:[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*)))?', re.ASCII)
_HASHES = {"SHA-512-256": "sha512_256", "SHA-256": "sha256", "MD5": "md5"}
"""The Digest algorithms, from the strongest to the weakest."""
Password: TypeAlias = str | Callable[[], str | None]
Authorities: TypeAlias = str | os.PathLike[str]
Folder: TypeAlias = str | os.PathLike[str]


class Challenge(NamedTuple):
    """One way to log in that a printer offers. The scheme and the names of the parameters are in lower case."""

    scheme: str
    parameters: dict[str, str]


def challenges_in(headers: Iterable[str]) -> list[Challenge]:
    """Return the challenges of some `WWW-Authenticate` headers, each of which may hold several."""
    challenges: list[Challenge] = []
    for header in headers:
        for match in _SCHEME_OR_PARAMETER.finditer(header):
            name, quoted, bare = match.groups()
            if quoted is None and bare is None:
                challenges.append(Challenge(name.lower(), {}))
            elif challenges:
                challenges[-1].parameters[name.lower()] = bare if quoted is None else re.sub(r"\\(.)", r"\1", quoted)
    return challenges


class Digest:
    """Answers a Digest challenge (RFC 7616), afresh for each request, until the printer sends another.

    httpx has a Digest login too, but it needs an `httpx.Client`, and fails on a header that offers several schemes.
    """

    def __init__(self, parameters: dict[str, str], hash_name: str) -> None:
        self._parameters = parameters
        self._hash_name = hash_name
        self._uses = itertools.count(1)
        self.is_stale = parameters.get("stale", "").lower() == "true"
        """Whether the printer says that the last answer had the right password, and only its nonce was too old."""

    def authorization(self, user: str, password: str, method: str, target: str) -> str:
        """Return the `Authorization` header for one request."""
        asked = self._parameters
        user, password = (each.encode(errors="surrogateescape").decode("latin-1") for each in (user, password))
        realm, nonce = asked.get("realm", ""), asked["nonce"]
        client_nonce, count = secrets.token_hex(16), f"{next(self._uses):08x}"
        is_session = asked.get("algorithm", "").lower().endswith("-sess")

        secret = self._hash(user, realm, password)
        if is_session:
            secret = self._hash(secret, nonce, client_nonce)
        # A challenge without `qop` is of RFC 2069, which has no count and no nonce of the client's.
        nonces = (nonce, count, client_nonce, "auth") if asked.get("qop") else (nonce,)
        response = self._hash(secret, *nonces, self._hash(method, target))

        quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": target, "response": response}
        if "opaque" in asked:
            quoted["opaque"] = asked["opaque"]
        if asked.get("qop") or is_session:
            quoted["cnonce"] = client_nonce
        fields = [f"{name}={_quote(value)}" for name, value in quoted.items()]
        if "algorithm" in asked:
            fields.append(f"algorithm={asked['algorithm']}")
        if asked.get("qop"):
            fields += "qop=auth", f"nc={count}"
        return f"Digest {', '.join(fields)}"

    def _hash(self, *parts: str) -> str:
        return hashlib.new(self._hash_name, ":".join(parts).encode("latin-1")).hexdigest()


def strongest_digest(challenges: Iterable[Challenge]) -> Digest | None:
    """Return the strongest of the Digest challenges that can be answered, or None if there is none."""
    by_algorithm = {
        parameters.get("algorithm", "MD5").upper().removesuffix("-SESS"): parameters
        for scheme, parameters in challenges
        if scheme == "digest" and "nonce" in parameters
        if "auth" in re.split(r"[\s,]+", parameters.get("qop", "").lower() or "auth")
    }
    for algorithm, hash_name in _HASHES.items():
        if algorithm in by_algorithm and hash_name in hashlib.algorithms_available:
            return Digest(by_algorithm[algorithm], hash_name)
    return None


def _quote(text: str) -> str:
    """Return the text as an HTTP quoted string."""
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


@dataclass
class Security:
    """Holds the caller's password and certificate settings, and how the printer has asked for the password."""

    user: str
    password: Password | None = field(repr=False)
    ca: Authorities | None
    insecure: bool
    known_certificates: Folder | None = None
    token: str | None = field(default=None, repr=False)
    """A bearer token, which goes with each request unless the printer has asked for the password."""
    wants_basic: bool = field(default=False, init=False)
    digest: Digest | None = field(default=None, init=False)
    """`wants_basic` and `digest` say how the printer has asked for the password. They outlast a connection."""

    def __post_init__(self) -> None:
        if self.ca is not None and self.insecure:
            raise ValueError("give either ca or insecure: one checks the certificate and the other does not")

    def ask_for_password(self) -> bool:
        """Return whether there is a password. If it was given as a function, call that once, which may block."""
        if callable(self.password):
            self.password = self.password()
        return bool(self.password)

    def authorization(self, target: str, *, is_private: bool) -> str | None:
        """Return the `Authorization` header that the printer has asked for, if any.

        Basic (RFC 7617) reveals the password, so it goes only on a connection that `is_private`.
        """
        if not isinstance(self.password, str):
            return None
        if self.digest:
            return self.digest.authorization(self.user, self.password, "POST", target)
        if not (self.wants_basic and is_private):
            return None
        if ":" in self.user:
            raise ValueError("a user's name cannot have a colon when it goes with a password")
        return "Basic " + base64.b64encode(f"{self.user}:{self.password}".encode(errors="surrogateescape")).decode()
