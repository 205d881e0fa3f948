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
    """The values of `resource-state`."""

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
    """A file that printers use: an icon, a catalog of strings, an ICC profile or a template."""

    system: "System"
    id: int
    type: str
    details: Attributes
    created_at: float
    uuid: str = field(default_factory=new_uuid)
    state: ResourceState = ResourceState.PENDING
    format: str | None = None
    file: str | None = None
    """The data's path, either absolute or relative to the spool directory."""
    size: int = 0
    template: Attributes = field(default_factory=Attributes)
    """The attributes in a template's data, or the Job Template attributes that select a profile."""
    is_configured: bool = False
    """Whether a queue's configuration names the file. Such a resource is not stored, and has a new id at each start."""
    installed_at: float | None = None
    canceled_at: float | None = None

    @property
    def path(self) -> str:
        """The path from which the resource's data is served."""
        return f"/ipp/resource/{self.id}"

    @property
    def name(self) -> str:
        """The language of a catalog of strings, or the name of any other resource."""
        name = self.details.first("resource-natural-language" if self.type == STRINGS else "resource-name")
        return str(name or f"resource-{self.id}")

    @property
    def use_count(self) -> int:
        """The number of printers that have the resource."""
        return sum(self in printer.resources for printer in self.system.printers.values())

    def check(self, action: str) -> None:
        """Raise `IPPError` unless the resource allows an action now."""
        self._check_not_configured(action)
        if action not in TRANSITIONS[self.state]:
            message = f"Cannot {action} resource {self.id}: it is {self.state.name.lower()}."
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)

    def fill(self, kind: str, format: str, file: str, size: int, template: Attributes, details: Attributes) -> None:
        """Record the data that Send-Resource-Data brought, which makes the resource available."""
        self.check("fill")
        self.type, self.format, self.file, self.size, self.template = kind, format, file, size, template
        self.details.update(details)
        self._transition("fill")

    def install(self) -> None:
        """Mark an available resource as installed."""
        self.check("install")
        self.installed_at = self.system.clock.now()
        self._transition("install")

    def cancel(self) -> None:
        """Cancel the resource. The printers that have it lose it, and its data is dropped."""
        self.check("cancel")
        self.canceled_at, self.installed_at, self.file = self.system.clock.now(), None, None
        for printer in self.system.printers.values():
            if self.id in printer.resource_ids:
                printer.resource_ids.remove(self.id)
                printer.reconfigured()
        self._transition("cancel")

    def change(self, details: Attributes) -> None:
        """Apply the changes of Set-Resource-Attributes."""
        if self.state == ResourceState.CANCELED:
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Cannot change resource {self.id}: it is canceled.")
        self._check_not_configured("change")
        self.details.update({name: details.first(name, "") for name in details})
        self.announce("resource-config-changed", "has changed")

    def announce(self, event: str, text: str) -> None:
        """Send an event about the resource."""
        self.system.announce(Event(event, f"Resource {self.id} {text}.", resource=self))

    def _check_not_configured(self, action: str) -> None:
        if self.is_configured:
            message = f"Cannot {action} resource {self.id}: it comes from a queue's file."
            raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)

    def _transition(self, action: str) -> None:
        """Perform a transition of `TRANSITIONS`, and announce the new state."""
        self.state = TRANSITIONS[self.state][action]
        self.announce(_EVENTS.get(action, "resource-state-changed"), f"is {self.state.name.lower()}")
