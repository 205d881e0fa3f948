"""What the model's objects have in common: a UUID, URIs, and the base class of the printer and the system."""

import os
import random
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from ippserve.ipp import Attributes, PrinterState

if TYPE_CHECKING:
    from ippserve.model.system import System

_FIXED, _VERSION_AND_VARIANT = 0xF000_C000 << 48, 0x4000_8000 << 48
# UUIDs need to be unique, but not secret. `uuid4` asks the system each time, and releases the GIL to do so.
_random = random.Random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_random.seed)


def new_uuid() -> str:
    """Return a random UUID of version 4 as a URN (RFC 9562 section 5.4)."""
    digits = f"{_random.getrandbits(128) & ~_FIXED | _VERSION_AND_VARIANT:032x}"
    return f"urn:uuid:{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"


class Origin(NamedTuple):
    """The address by which a client reached the server, from which the URIs in a response are built."""

    authority: str
    """The host and port that the client used, which behind a port mapping are not those that we listen on."""
    secure: bool = False
    language: str = "en"

    def ipp(self, path: str) -> str:
        """Return the `ipp` or `ipps` URI of a path."""
        return f"ipp{'s' * self.secure}://{self.authority}{quote(path)}"

    def http(self, path: str) -> str:
        """Return the `http` or `https` URI of a path."""
        return f"http{'s' * self.secure}://{self.authority}{quote(path)}"


class Access(NamedTuple):
    """Who may use a printer or the system."""

    needs_password: bool = False
    group: str | None = None
    """The group whose members alone may print."""


class Service:
    """The base class of `Printer` and `System`: an address, attributes that can be set, and a state."""

    is_missing = False
    """Whether this only stands in for a queue that is no longer configured."""

    def __init__(self, system: "System", path: str, access: Access) -> None:
        self.system: System = system
        self.path: str = path
        self.access: Access = access
        self.uuid: str = new_uuid()
        self.attributes: Attributes = Attributes()
        """All but the live status attributes, in their registered syntax. `cache` is emptied when they change."""
        self.nonconforming: Attributes = Attributes()
        """Attributes that are stated against the standard, and reported in place of those in `attributes`."""
        self.cache: dict[Any, Any] = {}
        self.revision: int = 0
        """How many times `attributes` has changed."""
        self.state: PrinterState = PrinterState.IDLE
        self.state_changed_at: float = system.clock.started
        self.configured_at: float = system.clock.started
        self.config_changes: int = 0

    def up_time(self, moment: float | None = None) -> int:
        """Return a past moment, or else the present, in seconds since the printer or the system started."""
        return self.system.clock.up_time(moment)

    def up_time_at(self, moment: float) -> int:
        """Return what `up_time` was or will be at a moment."""
        return self.system.clock.up_time_at(moment)

    def _revise(self) -> None:
        """Empty the cache and count a new revision, because the attributes have changed."""
        self.cache.clear()
        self.revision += 1

    def _count_config_change(self) -> None:
        self.configured_at = self.system.clock.now()
        self.config_changes += 1
