"""What a printer and the system have in common: an address, attributes that can be set, and a state."""

from typing import TYPE_CHECKING, Any, NamedTuple

from ippserve.ipp import Attributes, PrinterState
from ippserve.model.identifiers import new_uuid

if TYPE_CHECKING:
    from ippserve.model.system import System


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
