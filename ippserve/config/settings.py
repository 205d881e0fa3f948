"""The settings that the files and the command line give. The server is built from these and from nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, TypeAlias

from ippserve import formats
from ippserve.base.hosts import Hosts
from ippserve.base.memory import default_share
from ippserve.ipp import Attribute, Attributes

DEFAULT_PORT = 8631


class DeviceScheme(Protocol):
    """What the configuration reads from a row of the table in `devices/schemes.py`, which is in a higher layer."""

    @property
    def needs_host(self) -> bool: ...
    @property
    def names_folder(self) -> bool: ...
    @property
    def reports_itself(self) -> bool: ...
    @property
    def is_raw(self) -> bool: ...
    @property
    def is_backend(self) -> bool: ...
    @property
    def has_job_control(self) -> bool: ...
    def for_uri(self, uri: str) -> "DeviceScheme": ...


DeviceSchemes: TypeAlias = Mapping[str, DeviceScheme]


class Address(NamedTuple):
    """Where to listen. The host `*` is every interface, and the port 0 is any free one."""

    host: str
    port: int


class InitialState(NamedTuple):
    """The state in which a queue starts."""

    accepting: bool = True
    stopped: bool = False
    reasons: tuple[str, ...] = ()


class Transform(NamedTuple):
    """A user's program that converts one format to another."""

    source: str
    output: str
    command: tuple[str, ...]


class OffRamp(NamedTuple):
    """The program that forwards a fax to the URIs of one scheme."""

    scheme: str
    command: tuple[str, ...]


class Profile(NamedTuple):
    """An ICC profile, and the Job Template attributes that select it."""

    name: str
    file: Path
    members: Attributes


class LdapAddress(NamedTuple):
    """The host and the port of an LDAP directory."""

    host: str
    port: int
    secure: bool
    """Whether it is `ldaps`, with TLS from the first octet."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"ldap{'s' * self.secure}://{host}:{self.port}"


class Ldap(NamedTuple):
    """The directory in which the server keeps an entry for each queue."""

    address: LdapAddress
    base: str
    bind_dn: str
    password_file: Path
    ca_file: Path | None = None


ServiceType = Literal["print", "print3d"]
PrivacyScope = Literal["all", "default", "owner", "none"]


@dataclass
class Persona:
    """A kind of printer."""

    name: str
    attributes: Attributes
    description: str = ""
    quirks: frozenset[str] = frozenset()
    """What it does that no attribute can say."""


@dataclass
class SavedReply:
    """What a printer did about one request."""

    operation: int
    request_id: int
    """That of the request, which a faulty reply does not repeat."""
    ending: str = "whole"
    """`whole`, `cut` in the body, `closed` with no reply, or `silent` until the wait for it ended."""
    http_status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""


@dataclass
class ReplayFile:
    """The contents of a replay file."""

    printer_uri: str
    replies: list[SavedReply]


@dataclass
class QueueSettings:
    """What one queue's file says."""

    name: str
    """The NAME of `/ipp/print/NAME`. Empty for the queue that flags describe, which is only at `/ipp/print`."""
    persona: Persona
    attributes: Callable[[str, int], Attributes] = lambda server_name, server_port: Attributes()
    """The queue's own attributes, which override the persona's. They may name the server, whose port is known late."""
    replay: ReplayFile | None = None
    """The replies with which it answers, in the place of performing requests."""
    verbatim: bool = False
    """Whether it reports `attributes`, `repeats` and what `live` names, and nothing else."""
    live: list[str] = field(default_factory=list)
    only_by_name: list[str] = field(default_factory=list)
    repeats: Callable[[str, int], list[Attribute]] | None = None
    command: tuple[str, ...] | None = None
    """The program and its first arguments."""
    device_uris: list[str] = field(default_factory=list)
    """Each job goes to one of them. A command gets the last."""
    job_control: Literal["pjl", "none"] = "none"
    error_policy: Literal["retry-job", "abort-job", "stop-printer"] = "retry-job"
    transforms: list[Transform] = field(default_factory=list)
    proxy_user: str | None = None
    proxy_group: str | None = None
    max_output_devices: int | None = None
    output_devices: list[str] = field(default_factory=list)
    output_format: str | None = None
    driver: str | None = None
    """The driver that the owner has named: a built-in one, an installed one, or a PPD by its absolute path.

    Without it or `output_format`, a printer is asked for its language."""
    driver_options: dict[str, str] = field(default_factory=dict)
    """The choice that the owner has made for each of the driver's own options."""
    confine_driver: bool = True
    """Whether the filters of an installed driver are kept from other files and from the network."""
    driver_places: dict[str, str] = field(default_factory=dict, compare=False)
    """The `file:line` of each `DriverOption` by the option's name, and that of `Driver` under the empty string."""
    has_default_persona: bool = field(default=False, compare=False)
    """Whether nobody chose `persona`, which then says nothing of a real printer."""
    icon: Path | None = None
    pace: Literal["instant", "real"] = "instant"
    initial_state: InitialState = field(default_factory=InitialState)
    make: str | None = None
    model: str | None = None
    """`make` and `model` as they were given. Together they are also `printer-make-and-model` in `attributes`."""
    service_type: ServiceType = "print"
    strings: list[tuple[str, Path]] = field(default_factory=list)
    """Each language with its message catalog."""
    profiles: list[Profile] = field(default_factory=list)
    web_forms: bool = True
    pin: bool = False
    """Whether every job must have a `job-password`."""
    print_group: str | None = None
    auth_type: Literal["none", "basic"] | None = None
    """With `basic`, this queue asks for a password even when the server does not."""
    inbound: dict[str, list[Address]] = field(default_factory=dict)
    """Where it takes jobs by other protocols than IPP, by directive. An empty host is each of `Settings.listen`."""
    socket_busy: Literal["accept", "refuse", "stall"] = "accept"
    socket_close: Literal["auto", "early", "late"] = "auto"
    socket_ctrl_d: Literal["data", "close", "ignore"] = "data"
    socket_status: bool = True
    fax_receiver: Literal["off", "on", "strict"] = "off"
    fax_identity: str | None = None
    fax_requires_certificate: bool = False
    fax_off_ramps: list[OffRamp] = field(default_factory=list)

    @property
    def device_format(self) -> str | None:
        """The format that the owner has chosen for the device or the command, by its media type or by its driver."""
        return self.output_format or formats.BUILT_IN_DRIVERS.get(self.driver or "")

    @property
    def installed_driver(self) -> str | None:
        """The name or the path of the driver, if that is not a built-in one."""
        return None if self.driver in formats.BUILT_IN_DRIVERS else self.driver

    @property
    def persona_describes_device(self) -> bool:
        """Whether it has a device, and the persona is the owner's word on that."""
        return bool(self.device_uris) and (
            self.verbatim or self.service_type != "print" or not self.has_default_persona
        )

    @property
    def has_proxies(self) -> bool:
        """Whether its jobs wait for proxies to fetch them."""
        return bool(self.proxy_user or self.proxy_group or self.output_devices) or self.max_output_devices is not None


@dataclass
class Settings:
    """What `system.conf` and the flags say, with the queues."""

    queues: list[QueueSettings]
    default_queue: str | None = None
    """The name of the queue at `/ipp/print`. Without one, it is the first."""

    listen: list[Address] = field(default_factory=lambda: [Address("localhost", DEFAULT_PORT)])
    server_name: str | None = None
    server_aliases: list[str] = field(default_factory=list)
    """More names that `Host` may carry. `*` allows any."""
    relaxed: bool = False
    strict: bool = False
    record_file: Path | None = None
    scenario: Path | None = None
    web_forms: bool = True
    idle_exit: float = 0
    """The seconds with no client and no work after which the process exits. 0 is never."""

    encryption: Literal["always", "ifrequested", "never", "required"] = "ifrequested"
    key_directory: Path | None = None
    dns_sd: bool = True
    dns_sd_subtypes: list[str] = field(default_factory=lambda: ["_print", "_universal"])
    ldap: Ldap | None = None

    authentication: bool = False
    """True for `Authentication on`, and for `AuthType Basic`."""
    auth_realm: str = "Printing"
    auth_service: str | None = None
    auth_test_password: str | None = field(default=None, repr=False)
    admin_token: str | None = field(default=None, repr=False)
    """The bearer token that makes a request an administrator's."""
    admin_group: str | None = None
    operator_group: str | None = None
    proxy_group: str | None = None
    auth_groups: list[str] = field(default_factory=list)
    """The groups that a printer made over IPP may be restricted to."""
    document_privacy_attributes: tuple[str, ...] = ("default",)
    document_privacy_scope: PrivacyScope = "default"
    job_privacy_attributes: tuple[str, ...] = ("default",)
    job_privacy_scope: PrivacyScope = "default"
    subscription_privacy_attributes: tuple[str, ...] = ("default",)
    subscription_privacy_scope: PrivacyScope = "default"

    system_attributes: Attributes = field(default_factory=Attributes)
    """What `Info`, `Name`, `UUID`, `OwnerName` and their like say, as System attributes."""

    spool_directory: Path | None = None
    state_directory: Path | None = None
    keep_files: bool = False
    retain_documents: float = 3600

    allowed_clients: list[Hosts] = field(default_factory=list)
    """The hosts that may use the server. If there are none, all may."""
    allow_hosts: list[str] = field(default_factory=list)
    """Names, addresses and networks that anyone's request may make the server connect to."""
    file_directories: list[Path] = field(default_factory=list)

    log_file: Path | None = None
    """None is standard error."""
    page_log: Path | None = None
    log_level: Literal["debug", "info", "error"] = "info"

    # For each count and size below, 0 is no limit.
    max_document_size: int = 2 << 30
    max_jobs: int = 1000
    max_jobs_per_user: int = 0
    max_completed_jobs: int = 1000
    max_subscriptions: int = 2000
    max_clients: int = 4096
    max_clients_per_host: int = 0
    timeout: float = 60
    transform_timeout: float = 120
    transform_memory: int = default_share().limit

    @property
    def database_directory(self) -> Path | None:
        """The directory of the database, or None if nothing is to outlast the server."""
        return self.state_directory or self.spool_directory
