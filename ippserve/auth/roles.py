"""Who is asking, and what they may do."""

from enum import Enum
from typing import NamedTuple

from ippserve.ipp import IPPError, Status
from ippserve.model import Printer, Service


class Role(Enum):
    """Who may use an operation. Each value is the wording for error messages."""

    ANYONE = "anyone"
    USER = "a user who may print"
    OWNER = "the owner or an operator"
    PROXY = "a proxy"
    OPERATOR = "an operator"
    ADMINISTRATOR = "an administrator"


def _role_for(role: Role, target: object) -> Role:
    """Return the role that is really needed: a job under a restriction leaves it to administrators."""
    is_restricted = getattr(target, "restriction", None) is not None and role in (Role.OWNER, Role.OPERATOR)
    return Role.ADMINISTRATOR if is_restricted else role


class Requester(NamedTuple):
    """The user behind a request, with their address and their rights."""

    name: str
    peer: str
    is_authenticated: bool = False
    """If this is false, the name is only what the request claims."""
    groups: frozenset[str] = frozenset()
    is_operator: bool = False
    is_administrator: bool = False

    def has(self, role: Role, service: Service, target: object = None) -> bool:
        """Return whether the requester has this role for a printer or the system, and for the target if any."""
        match _role_for(role, target):
            case Role.ANYONE:
                return True
            case Role.USER:
                return self._may_use(service)
            case Role.OWNER:
                return self.is_operator or (self._may_use(service) and getattr(target, "user", None) == self.name)
            case Role.PROXY:
                printers = [service] if isinstance(service, Printer) else service.system.printers.values()
                return any(map(self._is_proxy_of, printers))
            case Role.OPERATOR:
                return self.is_operator
            case Role.ADMINISTRATOR:
                return self.is_administrator

    def require(self, role: Role, service: Service, target: object, action: str) -> None:
        """Raise `IPPError` unless the requester has the role. `action` completes "Only ROLE may ..."."""
        if not self.has(role, service, target):
            raise IPPError(Status.CLIENT_ERROR_NOT_AUTHORIZED, f"Only {_role_for(role, target).value} may {action}.")

    def is_barred_from(self, target: object) -> bool:
        """Return whether the target is under a restriction and the requester is not an administrator."""
        return not self.is_administrator and getattr(target, "restriction", None) is not None

    def _is_proxy_of(self, printer: Printer) -> bool:
        """Return whether the requester has logged in as one of the printer's INFRA proxies."""
        proxies = printer.proxies
        return bool(proxies and self.is_authenticated and (self.name == proxies.user or self.groups & proxies.groups))

    def _may_use(self, service: Service) -> bool:
        """Return whether the requester meets the printer's or the system's demands for a password and a group."""
        if service.is_missing:  # Who might use it is no longer known.
            return self.is_operator
        needs_password, group = service.access
        if needs_password and not self.is_authenticated:
            return False
        if isinstance(service, Printer) and self._is_proxy_of(service):
            return True
        # On a server without authentication an operator is one only by being on loopback, and that opens no queue.
        return group is None or group in self.groups or (self.is_operator and service.system.access.needs_password)
