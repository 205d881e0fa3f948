"""The table of the schemes that a `DeviceURI` can have, and the parser of such URIs.

Everything that depends on a scheme reads it from here: the configuration's checks, Create-Printer, the proxy and
`ippserve-transform`. To add a connection, see docs/development/adding-a-device.md.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias
from urllib.parse import SplitResult, unquote, urlsplit

OptionReader: TypeAlias = Callable[[str], object]
"""Turns an option's text into its value. It raises `ValueError` with what the option takes, such as "a number"."""

_YES, _NO = ("on", "yes", "true"), ("off", "no", "false")


def boolean(text: str) -> bool:
    """Read an option that is on or off. Its name alone turns it on."""
    if text not in ("", *_YES, *_NO):
        raise ValueError("true or false")
    return text not in _NO


def explicit_boolean(text: str) -> bool:
    """Read an option that is on or off, and must have a value."""
    return one_of(*_YES, *_NO)(text) in _YES


def seconds(text: str) -> int:
    """Read an option that is a whole number of seconds."""
    if not re.fullmatch("0*[1-9][0-9]{0,8}", text):
        raise ValueError("a number of seconds above 0")
    return int(text)


def port_number(text: str) -> int:
    """Read an option that is a port."""
    if not (re.fullmatch("[0-9]{1,5}", text) and 0 < int(text) < 65536):
        raise ValueError("a port from 1 to 65535")
    return int(text)


def secret(text: str) -> str:
    """Read an option whose case matters. It is refused only if empty, so no message repeats it."""
    if not text:
        raise ValueError("a name")
    return text


def one_of(*choices: str) -> Callable[[str], str]:
    """Return a reader for an option that takes one of these words."""

    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return text

    return read


def reserved_ports(text: str) -> str:
    """Read the `reserve` option of `lpd`, as `none`, `any` or `rfc1179`."""
    word = one_of("none", "any", "rfc1179", *_YES, *_NO)(text or "rfc1179")
    if word in _YES:
        return "rfc1179"
    return "none" if word in _NO else word


@dataclass(frozen=True)
class Scheme:
    """Describes one way to reach a printer."""

    device: str
    """The subclass of `Device`, as `module:Class`. Its module is imported when a URI first has this scheme."""
    default_port: int | None = None
    needs_host: bool = False
    """Whether the URI must name a host on the network."""
    names_folder: bool = False
    """Whether the URI's path is a folder on this machine, which receives the documents."""
    options: Mapping[str, OptionReader] = field(default_factory=dict)
    """The options that the URI's query can have, spelled as CUPS spells them."""
    ignored_options: Mapping[str, OptionReader] = field(default_factory=dict)
    """Options that have no effect here, and are allowed because a URI that is copied from CUPS may have them."""
    refuses_other_options: bool = False
    """Whether anything else in the query is a mistake. If not, it stays in the URI for the device."""
    allowed_in_requests: bool = False
    """Whether Create-Printer and `lpadmin` may name it. With no host or folder to check, only an administrator may."""
    only_in_server: bool = False
    """Whether `ippserve-proxy` and `ippserve-transform` refuse it."""
    reports_itself: bool = False
    """Whether the device reports the printer's capabilities, so that its queue needs no persona."""
    is_raw: bool = False
    """Whether the bytes go straight to the printer's interpreter, so they must be in its language and may have PJL."""
    is_backend: bool = False
    """Whether a CUPS backend reaches the printer, which then cannot be asked for its language."""
    has_job_control: bool = False
    """Whether the device obeys the `JobControl` directive."""
    finder: str | None = None
    """The async function, as `module:function`, that searches for so many seconds and returns `FoundPrinter`s."""
    names_service: bool = False
    """Whether the URI names a DNS-SD service in place of a host."""

    def for_uri(self, uri: str) -> "Scheme":
        """Return the row that holds for one URI of this scheme.

        A URI that names a DNS-SD service has the options and the nature of the service's protocol. `ipp` and `ipps`
        can name one too, as they do in what CUPS's `driverless` prints.
        """
        service = service_in(uri)
        protocol = SCHEMES.get(SERVICE_TYPES[service[1]]) if service else None
        if not protocol or not (self.names_service or self is protocol is _IPP):
            return self
        options = {**protocol.options, "uuid": str}
        return replace(protocol, device=_DNSSD.device, options=options, needs_host=False, names_service=True)


SNMP_OPTIONS: Mapping[str, OptionReader] = {"snmp": boolean, "snmp-port": port_number, "snmp-community": secret}
"""The options of every scheme whose device has an `SNMPMonitor`."""

_IPP = Scheme(
    "ippserve.devices.ipp.device:IPPDevice",
    default_port=631,
    needs_host=True,
    options={
        "version": one_of("1.0", "1.1", "2.0", "2.1", "2.2"),
        "encryption": one_of("always", "required", "never", "ifrequested"),
        "waitjob": explicit_boolean,
        "contimeout": seconds,
    },
    ignored_options={"compression": str, "snmp": str, "waitprinter": str},
    allowed_in_requests=True,
    reports_itself=True,
)
_SOCKET = Scheme(
    "ippserve.devices.socket.device:SocketDevice",
    default_port=9100,
    needs_host=True,
    options={"waiteof": boolean, "contimeout": seconds, **SNMP_OPTIONS},
    finder="ippserve.devices.snmp.finder:find",
    refuses_other_options=True,
    allowed_in_requests=True,
    is_raw=True,
    has_job_control=True,
)
_DNSSD = Scheme(
    "ippserve.devices.dnssd.device:DNSSDDevice",
    allowed_in_requests=True,
    finder="ippserve.devices.dnssd.finder:find",
    names_service=True,
)

SERVICE_TYPES = {"_ipps._tcp": "ipps", "_ipp._tcp": "ipp", "_pdl-datastream._tcp": "socket", "_printer._tcp": "lpd"}
"""The DNS-SD service types of printers, best first, each with the scheme of its protocol."""

SCHEMES: Mapping[str, Scheme] = {
    "ipp": _IPP,
    "ipps": _IPP,
    "socket": _SOCKET,
    "appsocket": replace(_SOCKET, device="ippserve.devices.socket.appsocket:AppSocketDevice", finder=None),
    "lpd": replace(
        _SOCKET,
        device="ippserve.devices.lpd:LPDDevice",
        default_port=515,
        options={
            "format": one_of(*"cdfglnoprtv"),
            "order": one_of("control,data", "data,control"),
            "banner": boolean,
            "reserve": reserved_ports,
            "sanitize_title": boolean,
            "timeout": seconds,
            "contimeout": seconds,
            **SNMP_OPTIONS,
        },
        ignored_options={"manual_copies": boolean, "mode": one_of("standard", "stream")},
        finder=None,
    ),
    "usb": Scheme(
        "ippserve.devices.usb.device:USBDevice",
        allowed_in_requests=True,
        is_raw=True,
        has_job_control=True,
        finder="ippserve.devices.usb.sysfs:find",
    ),
    "dnssd": _DNSSD,
    "file": Scheme("ippserve.devices.file:FileDevice", names_folder=True, allowed_in_requests=True),
    "ippfax": Scheme(
        "ippserve.fax.on_ramp:OnRamp", default_port=631, needs_host=True, only_in_server=True, reports_itself=True
    ),
}

BACKEND = Scheme("ippserve.devices.backend:BackendDevice", only_in_server=True, is_raw=True, is_backend=True)
"""The row for any other scheme in a queue's file, if a CUPS backend is installed for it."""

SCHEMES_IN_REQUESTS = tuple(sorted(name for name, scheme in SCHEMES.items() if scheme.allowed_in_requests))
"""The values of `smi2699-device-uri-schemes-supported`."""
STANDALONE_SCHEMES = tuple(name for name, scheme in SCHEMES.items() if not scheme.only_in_server)
"""The schemes that `ippserve-proxy` and `ippserve-transform` can print to."""


@dataclass(frozen=True)
class DeviceURI:
    """A device's URI, with its scheme looked up and its options read."""

    scheme: Scheme
    text: str
    """The URI without the scheme's options. It may hold a password."""
    options: Mapping[str, Any]
    """The value of each option that was given."""

    @property
    def parts(self) -> SplitResult:
        """The host, the port, the path and the other parts of `text`."""
        return urlsplit(self.text)


def scheme_of(uri: str, *, in_server: bool = True) -> Scheme:
    """Return the table's row for a URI. Raises `ValueError`, whose text leaves out the URI and any password in it."""
    try:
        name = urlsplit(uri).scheme
    except ValueError:
        raise ValueError("the host or the port of the device's URI is malformed") from None
    if name not in (SCHEMES if in_server else STANDALONE_SCHEMES):
        names = ", ".join(f"{each}:" for each in sorted(STANDALONE_SCHEMES))
        raise ValueError(f"a device's URI starts with one of {names}")
    return SCHEMES[name].for_uri(uri)


def service_in(uri: str) -> tuple[str, str] | None:
    """Return the name and the type of the printer's DNS-SD service that a URI has as its host, or None."""
    found = re.match(r"[^:/]+://(?:[^/?#]*@)?([^/?#]*)\.(_[a-z-]+\._tcp)\.local\.?(?:[/?#]|$)", uri, re.IGNORECASE)
    if not found or found[2].lower() not in SERVICE_TYPES:
        return None
    return unquote(found[1]), found[2].lower()


def parse_uri(uri: str) -> DeviceURI:
    """Look up a URI's scheme, and take the scheme's options out of its query. Raises `ValueError`."""
    scheme = scheme_of(uri)
    readers = {**scheme.options, **scheme.ignored_options}
    if not (readers or scheme.refuses_other_options):
        return DeviceURI(scheme, uri, {})
    before_fragment, hash_sign, fragment = uri.partition("#")
    address, _, query = before_fragment.partition("?")
    options = {}
    other_query = ""
    # CUPS separates options with "+" as well as with "&".
    for separator, item in re.findall(r"([&+]?)([^&+]+)", query):
        name, _, text = unquote(item).partition("=")
        name = name.lower()
        text = text if readers.get(name) is secret else text.lower()
        if name in readers:
            try:
                options[name] = readers[name](text)
            except ValueError as expected:
                raise ValueError(f'{name} is {expected}, not "{text}"') from None
        elif scheme.refuses_other_options:
            known = f"the options are {', '.join(scheme.options)}" if scheme.options else "it takes none"
            raise ValueError(f'the URI has the unknown option "{name}"; {known}')
        else:
            other_query += (separator if other_query else "?") + item
    return DeviceURI(scheme, address + other_query + hash_sign + fragment, options)
