"""What a printer and the system have in common: an address, attributes that can be set, and a state."""

import os
import random
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from ippserve.ipp import Attributes, PrinterState

if TYPE_CHECKING:
    from ippserve.model.system import System

_FIXED, _VERSION_AND_VARIANT = 0xF000_C000 << 48, 0x4000_8000 << 48
# They need to differ, and not to be secret. `uuid4` asks the system each time, and lets go of the GIL to do so.
_random = random.Random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_random.seed)


def new_uuid() -> str:
    """Of version 4 (RFC 9562 section 5.4)."""
    digits = f"{_random.getrandbits(128) & ~_FIXED | _VERSION_AND_VARIANT:032x}"
    return f"urn:uuid:{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


class Origin(NamedTuple):
    authority: str
    """The host and port that the client used, which behind a port mapping are not those that we listen on."""
    secure: bool = False
    language: str = "en"

    def ipp(self, path: str) -> str:
        return f"ipp{'s' * self.secure}://{self.authority}{quote(path)}"

    def http(self, path: str) -> str:
        return f"http{'s' * self.secure}://{self.authority}{quote(path)}"


class Access(NamedTuple):
    needs_password: bool = False
    group: str | None = None
    """The group whose members alone may print."""


class Service:
    def __init__(self, system: "System", path: str, access: Access) -> None:
        self.system: System = system
        self.path: str = path
        self.access: Access = access
        self.uuid: str = new_uuid()
        self.attributes: Attributes = Attributes()
        """All but the live status, each in its registered syntax. `cache` is emptied whenever they change."""
        self.breaches: Attributes = Attributes()
        """What is reported in the place of some of `attributes`, being stated so against the standard."""
        self.cache: dict[Any, Any] = {}
        self.revision: int = 0
        """How often that has been."""
        self.state: PrinterState = PrinterState.IDLE
        self.state_changed_at: float = system.clock.started
        self.configured_at: float = system.clock.started
        self.config_changes: int = 0

    def _revise(self) -> None:
        self.cache.clear()
        self.revision += 1

    def _count_config_change(self) -> None:
        self.configured_at = self.system.clock.now()
        self.config_changes += 1
