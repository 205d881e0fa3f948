"""The directives of `system.conf` and of a queue's file. A new one is a row here and a field in `settings`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import partial
from typing import Any

from ippserve.config import readers as read
from ippserve.config.attr_reader import read_attr, read_conditional_attr, read_define
from ippserve.config.readers import distinguished_name, ldap_uri
from ippserve.config.source import Source


class Scope(Flag):
    """Where a directive may stand: in `system.conf` or in a queue's file."""

    SYSTEM = auto()
    QUEUE = auto()


SYSTEM, QUEUE = Scope.SYSTEM, Scope.QUEUE


@dataclass(frozen=True)
class Directive:
    """One row of the table: a directive's name, how its value is read, and where the value goes."""

    name: str
    scope: Scope
    read: Callable[[Source], Any]
    field: str | None
    """The field of `Settings` or of `QueueSettings` that takes the value, or its name in `system.py`."""
    adds: bool = False
    """Whether the field is a list to which each line adds its value, or its list of values."""
    old_name: str | None = None
    served_by: str | None = None
    """The module of an inbound protocol. The field is then a mapping, which has the value under this row's name."""


def _inbound(name: str, module: str) -> Directive:
    """Return the row of a directive that gives the addresses at which a queue takes jobs by another protocol."""
    return Directive(name, QUEUE, read.socket_addresses, "inbound", adds=True, served_by=module)


def _privacy(kind: str) -> tuple[Directive, Directive]:
    """Return the rows of the two privacy directives for one kind of object."""
    attributes, scope = f"{kind}PrivacyAttributes", f"{kind}PrivacyScope"
    scopes = read.choice("all", "default", "owner", "none")
    return (
        Directive(attributes, SYSTEM, read.private_attributes, f"{kind.lower()}_privacy_attributes"),
        Directive(scope, SYSTEM, scopes, f"{kind.lower()}_privacy_scope"),
    )


_encryption = read.choice("Always", "IfRequested", "Never", "Required")
_geo_uri = read.matching(r"(?i)geo:-?[0-9.]+(,-?[0-9.]+){1,2}(;\S+)?", "geo:46.49,-80.99")
_email = read.matching(r"[^@\s]{1,64}@[^@\s]{1,189}", "name@example.com")

DIRECTIVES = (
    Directive("Allow", SYSTEM, read.allowed_clients, "allowed_clients", adds=True),
    Directive("AllowHost", SYSTEM, read.networks, "allow_hosts", adds=True),
    Directive("BinDir", SYSTEM, read.directory, "bin_directory"),
    Directive("DefaultPrinter", SYSTEM, read.text, "default_queue"),
    Directive("FileDirectory", SYSTEM, read.directories, "file_directories", adds=True),
    Directive("KeepFiles", SYSTEM, read.boolean, "keep_files"),
    Directive("Listen", SYSTEM, read.listen_addresses, "listen", adds=True),
    Directive("LogFile", SYSTEM, read.log_file, "log_file"),
    Directive("LogLevel", SYSTEM, read.choice("Debug", "Info", "Error"), "log_level"),
    Directive("PageLog", SYSTEM, read.own_file, "page_log"),
    Directive("MaxClients", SYSTEM, read.count, "max_clients"),
    Directive("MaxClientsPerHost", SYSTEM, read.count, "max_clients_per_host"),
    Directive("MaxCompletedJobs", SYSTEM, read.count, "max_completed_jobs"),
    Directive("MaxDocumentSize", SYSTEM, read.size, "max_document_size"),
    Directive("MaxJobs", SYSTEM, read.count, "max_jobs"),
    Directive("MaxJobsPerUser", SYSTEM, read.count, "max_jobs_per_user"),
    Directive("MaxSubscriptions", SYSTEM, read.count, "max_subscriptions"),
    Directive("RetainDocuments", SYSTEM, read.seconds, "retain_documents"),
    Directive("ServerAlias", SYSTEM, read.aliases, "server_aliases", adds=True),
    Directive("SpoolDir", SYSTEM, read.own_directory, "spool_directory", old_name="SpoolDirectory"),
    Directive("StateDir", SYSTEM, read.own_directory, "state_directory", old_name="StateDirectory"),
    Directive("Timeout", SYSTEM, read.seconds, "timeout"),
    Directive("TransformMemory", SYSTEM, read.size, "transform_memory"),
    Directive("TransformTimeout", SYSTEM, read.seconds, "transform_timeout"),
    # A queue.
    Directive("Attr", QUEUE, read_attr, "attributes", adds=True),
    Directive("Attr-If-Defined", QUEUE, partial(read_conditional_attr, if_defined=True), "attributes", adds=True),
    Directive("Attr-If-Not-Defined", QUEUE, partial(read_conditional_attr, if_defined=False), "attributes", adds=True),
    Directive("Command", QUEUE, read.command, "command"),
    Directive("ConfineDriver", QUEUE, read.boolean, "confine_driver"),
    Directive("Define", QUEUE, read_define, None),
    Directive("Define-Default", QUEUE, partial(read_define, replace=False), None),
    Directive("DeviceURI", QUEUE, read.text, "device_uris", adds=True),
    Directive("Driver", QUEUE, read.driver, "driver"),
    Directive("DriverOption", QUEUE, read.driver_option, "driver_options", adds=True),
    Directive("ErrorPolicy", QUEUE, read.choice("retry-job", "abort-job", "stop-printer"), "error_policy"),
    Directive("JobControl", QUEUE, read.choice("none", "pjl"), "job_control"),
    Directive("InitialState", QUEUE, read.initial_state, "initial_state"),
    Directive("Make", QUEUE, read.text, "make"),
    Directive("Model", QUEUE, read.text, "model"),
    Directive("OutputFormat", QUEUE, read.output_format, "output_format"),
    Directive("Pace", QUEUE, read.choice("instant", "real"), "pace"),
    Directive("Persona", QUEUE, read.persona, "persona"),
    # A clone.
    Directive("Live", QUEUE, read.registered_names, "live", adds=True),
    Directive("OnlyByName", QUEUE, Source.words, "only_by_name", adds=True),
    Directive("RepeatAttr", QUEUE, read_attr, "repeats", adds=True),
    Directive("Replay", QUEUE, read.replay_file, "replay"),
    Directive("Verbatim", QUEUE, read.boolean, "verbatim"),
    # Access.
    Directive("AdminTokenFile", SYSTEM, read.token_file, "admin_token"),
    Directive("Authentication", SYSTEM, read.boolean, "authentication"),
    Directive("AuthAdminGroup", SYSTEM, read.group, "admin_group"),
    Directive("AuthGroups", SYSTEM, read.groups, "auth_groups", adds=True),
    Directive("AuthName", SYSTEM, read.text, "auth_realm"),
    Directive("AuthOperatorGroup", SYSTEM, read.group, "operator_group"),
    Directive("AuthPrintGroup", QUEUE, read.group, "print_group"),
    Directive("AuthService", SYSTEM, read.text, "auth_service"),
    Directive("AuthTestPassword", SYSTEM, read.text, "auth_test_password"),
    Directive("AuthType", SYSTEM | QUEUE, read.choice("None", "Basic"), "auth_type"),
    Directive("Encryption", SYSTEM, _encryption, "encryption"),
    *_privacy("Document"),
    *_privacy("Job"),
    *_privacy("Subscription"),
    # Proxies.
    Directive("AuthProxyGroup", SYSTEM, read.group, "proxy_group"),
    Directive("AuthProxyGroup", QUEUE, read.group, "proxy_group"),
    Directive("MaxOutputDevices", QUEUE, read.count, "max_output_devices"),
    Directive("OutputDevice", QUEUE, read.uuid, "output_devices", adds=True),
    Directive("ProxyUser", QUEUE, read.text, "proxy_user"),
    # The System Service.
    Directive("DataDir", SYSTEM, read.own_directory, "data_directory", old_name="DataDirectory"),
    Directive("GeoLocation", SYSTEM, _geo_uri, "system-geo-location"),
    Directive("Info", SYSTEM, read.description, "system-info"),
    Directive("Location", SYSTEM, read.description, "system-location"),
    Directive("MakeAndModel", SYSTEM, read.description, "system-make-and-model"),
    Directive("Name", SYSTEM, read.description, "system-name"),
    Directive("OwnerEmail", SYSTEM, _email, "owner_email"),
    Directive("OwnerLocation", SYSTEM, read.description, "owner_location"),
    Directive("OwnerName", SYSTEM, read.description, "owner_name"),
    Directive("OwnerPhone", SYSTEM, read.description, "owner_phone"),
    Directive("UUID", SYSTEM, read.uuid, "system-uuid"),
    # LDAP.
    Directive("LDAPBase", SYSTEM, distinguished_name, "ldap_base"),
    Directive("LDAPBindDN", SYSTEM, distinguished_name, "ldap_bind_dn"),
    Directive("LDAPCAFile", SYSTEM, read.file, "ldap_ca_file"),
    Directive("LDAPPasswordFile", SYSTEM, read.file, "ldap_password_file"),
    Directive("LDAPURI", SYSTEM, ldap_uri, "ldap_address"),
    # What a queue serves and converts.
    Directive("Profile", QUEUE, read.profile, "profiles", adds=True),
    Directive("Strings", QUEUE, read.strings, "strings", adds=True),
    Directive("Transform", QUEUE, read.transform, "transforms", adds=True),
    Directive("WebForms", QUEUE, read.boolean, "web_forms"),
    # Inbound protocols.
    _inbound("LPDListen", "ippserve.inbound.lpd"),
    _inbound("SNMPListen", "ippserve.inbound.snmp"),
    _inbound("SocketListen", "ippserve.inbound.socket"),
    # Port 9100.
    Directive("SocketBusy", QUEUE, read.choice("accept", "refuse", "stall"), "socket_busy"),
    Directive("SocketClose", QUEUE, read.choice("auto", "early", "late"), "socket_close"),
    Directive("SocketCtrlD", QUEUE, read.choice("data", "close", "ignore"), "socket_ctrl_d"),
    Directive("SocketStatus", QUEUE, read.boolean, "socket_status"),
    # Fax.
    Directive("FaxIdentity", QUEUE, read.description, "fax_identity"),
    Directive("FaxOffRamp", QUEUE, read.off_ramp, "fax_off_ramps", adds=True),
    Directive("FaxReceiver", QUEUE, read.choice("off", "on", "strict"), "fax_receiver"),
    Directive("FaxRequireCertificate", QUEUE, read.boolean, "fax_requires_certificate"),
)
