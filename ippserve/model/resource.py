"""The Resource object (PWG 5100.22 section 7.8)."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING

from ippserve.ipp import Attributes, IPPError, Status
from ippserve.model.events import Event
from ippserve.model.service import new_uuid

if TYPE_CHECKING:
    from ippserve.model.system import System

STRINGS, ICON, ICC_PROFILE = "static-strings", "static-image", "static-icc-profile"
# The kinds of resource, and the formats of each with their file extensions.
FORMATS = {
    STRINGS: {"text/strings": "strings"},
    ICON: {"image/png": "png", "image/jpeg": "jpg"},
    ICC_PROFILE: {"application/vnd.iccprofile": "icc", "application/icc": "icc"},
    "template-document": {"application/ipp": "ipp"},
    "template-job": {"application/ipp": "ipp"},
    "template-printer": {"application/ipp": "ipp"},
}


class ResourceState(IntEnum):
    PENDING = 3
    AVAILABLE = 4
    INSTALLED = 5
    CANCELED = 6


TRANSITIONS = {
    ResourceState.PENDING: {"fill": ResourceState.AVAILABLE, "cancel": ResourceState.CANCELED},
    ResourceState.AVAILABLE: {"install": ResourceState.INSTALLED, "cancel": ResourceState.CANCELED},
    ResourceState.INSTALLED: {"cancel": ResourceState.CANCELED},
    ResourceState.CANCELED: {},
}
_EVENTS = {"install": "resource-installed", "cancel": "resource-canceled"}


@dataclass(eq=False)
class Resource:
    system: "System"
    id: int
    type: str
    details: Attributes
    created_at: float
    uuid: str = field(default_factory=new_uuid)
    state: ResourceState = ResourceState.PENDING
    format: str | None = None
    file: str | None = None
    """Absolute, or relative to the spool directory."""
    size: int = 0
    template: Attributes = field(default_factory=Attributes)
    """What the data of a template says; the Job Template attributes that select a profile."""
    is_configured: bool = False
    """It is a file that a queue's configuration names. It is not stored, and has a new id at each start."""
    installed_at: float | None = None
    canceled_at: float | None = None

    @property
    def path(self) -> str:
        return f"/ipp/resource/{self.id}"

    @property
    def name(self) -> str:
        """The language of strings; the name of a profile."""
        name = self.details.first("resource-natural-language" if self.type == STRINGS else "resource-name")
        return str(name or f"resource-{self.id}")

    @property
    def use_count(self) -> int:
        return sum(self in printer.resources for printer in self.system.printers.values())

    def check(self, action: str) -> None:
        self._check_not_configured(action)
        if action not in TRANSITIONS[self.state]:
            message = f"Cannot {action} resource {self.id}: it is {self.state.name.lower()}."
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)

    def fill(self, kind: str, format: str, file: str, size: int, template: Attributes, details: Attributes) -> None:
        self.check("fill")
        self.type, self.format, self.file, self.size, self.template = kind, format, file, size, template
        self.details.update(details)
        self._move("fill")

    def install(self) -> None:
        self.check("install")
        self.installed_at = self.system.clock.now()
        self._move("install")

    def cancel(self) -> None:
        """The printers that have it lose it, and its data goes."""
        self.check("cancel")
        self.canceled_at, self.installed_at, self.file = self.system.clock.now(), None, None
        for printer in self.system.printers.values():
            if self.id in printer.resource_ids:
                printer.resource_ids.remove(self.id)
                printer.reconfigured()
        self._move("cancel")

    def change(self, details: Attributes) -> None:
        if self.state == ResourceState.CANCELED:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot change resource {self.id}: it is canceled.")
        self._check_not_configured("change")
        self.details.update({name: details.first(name, "") for name in details})
        self.announce("resource-config-changed", "has changed")

    def announce(self, event: str, text: str) -> None:
        self.system.announce(Event(event, f"Resource {self.id} {text}.", resource=self))

    def _check_not_configured(self, action: str) -> None:
        if self.is_configured:
            message = f"Cannot {action} resource {self.id}: it comes from a queue's file."
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)

    def _move(self, action: str) -> None:
        self.state = TRANSITIONS[self.state][action]
        self.announce(_EVENTS.get(action, "resource-state-changed"), f"is {self.state.name.lower()}")
