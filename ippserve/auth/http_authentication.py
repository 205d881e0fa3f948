"""HTTP authentication: finds out who a request is from, and asks for a password where one is needed."""

import grp
import hashlib
import hmac
import os
from contextlib import suppress
from http import HTTPStatus

from ippserve.auth.passwords import PasswordChecker
from ippserve.auth.roles import Requester
from ippserve.config.settings import Settings
from ippserve.transport import Request, Response

_TOKEN_USER = "admin:token"
"""Who the token logs in as. No password can log in as this user, since a name in HTTP Basic has no colon."""


class HttpRefusal(Exception):
    """Refuses a request with an HTTP response, which asks the client for something such as a password or TLS."""

    def __init__(self, response: Response) -> None:
        self.response = response


class Authenticator:
    """Identifies the sender of an HTTP request, and works out whether they are an operator or an administrator."""

    def __init__(self, settings: Settings) -> None:
        self.passwords = PasswordChecker(settings.auth_service, settings.auth_test_password)
        self._settings = settings
        self._token_digest = _digest(settings.admin_token) if settings.admin_token else None
        own_group = _group_name(os.getgid())
        self._admin_group = settings.admin_group or _group_name("wheel") or own_group
        self._operator_group = settings.operator_group or own_group

    def has_token(self, http: Request) -> bool:
        """Return whether the request carries the administrator's token."""
        if not self._token_digest:
            return False
        given = _bearer_token(http)
        # Digests have one length, so the time that this takes does not reveal the token's.
        return given is not None and hmac.compare_digest(_digest(given), self._token_digest)

    def token_refusal(self, http: Request) -> Response | None:
        """Return the 401 for a request whose bearer token is wrong. A server that has no token ignores any."""
        if not self._token_digest or _bearer_token(http) is None or self.has_token(http):
            return None
        message = "The bearer token is not this server's."
        if http.path.startswith("/api/"):
            response = Response.json(HTTPStatus.UNAUTHORIZED, {"error": message})
        else:
            response = Response.text(HTTPStatus.UNAUTHORIZED, message)
        realm = _quotable(self._settings.auth_realm)
        response.headers["WWW-Authenticate"] = f'Bearer realm="{realm}", error="invalid_token"'
        return response

    def unauthenticated(self, http: Request, claimed_name: str | None) -> Requester:
        """Return the requester under the name that the request claims, without checking a password.

        Whoever has the token is an administrator. On a server without authentication, so is anyone on loopback.
        """
        is_trusted = (http.is_from_loopback and not self._settings.authentication) or self.has_token(http)
        return Requester(claimed_name or "anonymous", http.peer, is_operator=is_trusted, is_administrator=is_trusted)

    async def authenticated(self, http: Request) -> Requester:
        """Check the request's token or password, and return the requester. Raises `HttpRefusal` if it cannot."""
        if self.has_token(http):
            return Requester(_TOKEN_USER, http.peer, is_authenticated=True, is_operator=True, is_administrator=True)
        if not (http.secure or http.is_from_loopback):
            has_tls = self._settings.encryption != "never"
            status = HTTPStatus.UPGRADE_REQUIRED if has_tls else HTTPStatus.FORBIDDEN
            raise HttpRefusal(
                Response.text(status, "A password is needed, and is taken only over TLS or from loopback.")
            )
        header = http.headers.get("authorization")
        account = await self.passwords.check(header, http.peer) if header else None
        if account is None:
            response = Response.text(HTTPStatus.UNAUTHORIZED, "A user name and a password are needed.")
            realm = _quotable(self._settings.auth_realm)
            response.headers["WWW-Authenticate"] = f'Basic realm="{realm}", charset="UTF-8"'
            raise HttpRefusal(response)
        if self._settings.authentication:
            is_administrator = self._admin_group in account.groups
            is_operator = is_administrator or self._operator_group in account.groups
        else:
            is_operator = is_administrator = http.is_from_loopback
        return Requester(account.name, http.peer, True, account.groups, is_operator, is_administrator)


def _bearer_token(http: Request) -> str | None:
    """Return the token in the `Authorization` header, or None if its scheme is not Bearer (RFC 6750)."""
    scheme, _, token = http.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _digest(token: str) -> bytes:
    """Return the SHA-256 of a token."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _quotable(text: str) -> str:
    """Return the text with an underscore for each character that cannot stand in a header's quoted string."""
    return "".join(each if " " <= each <= "~" and each not in '"\\' else "_" for each in text)


def _group_name(group: int | str) -> str | None:
    """Return the name of the Unix group with this number or name, or None if there is none."""
    with suppress(KeyError):
        return (grp.getgrgid(group) if isinstance(group, int) else grp.getgrnam(group)).gr_name
    return None
