"""What a caller says about certificates and passwords."""

import base64
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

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

    def __post_init__(self) -> None:
        if self.ca is not None and self.insecure:
            raise ValueError("give either ca or insecure: one checks the certificate and the other does not")

    def authorization(self) -> str | None:
        """The header of RFC 7617, or None without a password. May block to ask for it, which is done only once."""
        if callable(self.password):
            self.password = self.password()
        if not self.password:
            return None
        if ":" in self.user:
            raise ValueError("a user's name cannot have a colon when it goes with a password")
        return "Basic " + base64.b64encode(f"{self.user}:{self.password}".encode(errors="surrogateescape")).decode()
