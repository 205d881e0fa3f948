"""What a caller says about certificates and passwords."""

import base64
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from ippserve.client.digest import Digest

Password: TypeAlias = str | Callable[[], str | None]
Authorities: TypeAlias = str | os.PathLike[str]
Folder: TypeAlias = str | os.PathLike[str]


@dataclass
class Security:
    user: str
    password: Password | None = field(repr=False)
    ca: Authorities | None
    insecure: bool
    known_certificates: Folder | None = None
    wants_basic: bool = field(default=False, init=False)
    digest: Digest | None = field(default=None, init=False)
    """These two say how the printer has asked for the password. They outlast a connection."""

    def __post_init__(self) -> None:
        if self.ca is not None and self.insecure:
            raise ValueError("give either ca or insecure: one checks the certificate and the other does not")

    def ask_for_password(self) -> bool:
        """Return whether there is a password. May block to ask for it, which is done only once."""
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
