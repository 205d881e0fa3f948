"""Finds out who a request is from, and asks for a password where one is needed."""

import grp
import os
from contextlib import suppress
from http import HTTPStatus

from ippserve.auth.passwords import Passwords
from ippserve.auth.roles import Requester
from ippserve.config.settings import Settings
from ippserve.transport import Request, Response


class Challenge(Exception):
    """The request cannot be looked at until the client has done what `response` asks."""

    def __init__(self, response: Response) -> None:
        self.response = response


class Authenticator:
    def __init__(self, settings: Settings) -> None:
        self.passwords = Passwords(settings.auth_service, settings.auth_test_password)
        self._settings = settings
        own_group = _group_name(os.getgid())
        self._admin_group = settings.admin_group or _group_name("wheel") or own_group
        self._operator_group = settings.operator_group or own_group

    def unauthenticated(self, http: Request, claimed_name: str | None) -> Requester:
        is_trusted = http.is_from_loopback and not self._settings.authentication
        return Requester(claimed_name or "anonymous", http.peer, is_operator=is_trusted, is_administrator=is_trusted)

    async def authenticated(self, http: Request) -> Requester:
        """Raises `Challenge`."""
        if not (http.secure or http.is_from_loopback):
            has_tls = self._settings.encryption != "never"
            status = HTTPStatus.UPGRADE_REQUIRED if has_tls else HTTPStatus.FORBIDDEN
            raise Challenge(Response.text(status, "A password is needed, and is taken only over TLS or from loopback."))
        header = http.headers.get("authorization")
        account = await self.passwords.check(header, http.peer) if header else None
        if account is None:
            response = Response.text(HTTPStatus.UNAUTHORIZED, "A user name and a password are needed.")
            realm = "".join(
                each if " " <= each <= "~" and each not in '"\\' else "_" for each in self._settings.auth_realm
            )
            response.headers["WWW-Authenticate"] = f'Basic realm="{realm}", charset="UTF-8"'
            raise Challenge(response)
        if self._settings.authentication:
            is_administrator = self._admin_group in account.groups
            is_operator = is_administrator or self._operator_group in account.groups
        else:
            is_operator = is_administrator = http.is_from_loopback
        return Requester(account.name, http.peer, True, account.groups, is_operator, is_administrator)


def _group_name(group: int | str) -> str | None:
    with suppress(KeyError):
        return (grp.getgrgid(group) if isinstance(group, int) else grp.getgrnam(group)).gr_name
    return None
