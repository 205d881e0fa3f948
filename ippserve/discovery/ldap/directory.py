"""A connection to a directory (RFC 4511). Every call blocks, and every failure says what to do."""

import ssl
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from ippserve.config.settings import Ldap, LdapAddress
from ippserve.discovery.ldap.entries import Entry
from ippserve.formats import marked_charset
from ippserve.transport.http_messages import is_loopback

TIMEOUT = 10
"""The seconds for which a directory may stay silent."""

_START_TLS = "1.3.6.1.4.1.1466.20037"
_PAGED_RESULTS = "1.2.840.113556.1.4.319"
_PAGE_SIZE = 250
_ANY = "(objectClass=*)"
_LOAD_SCHEMA = 'the directory lacks the printer schema; load what "ippservectl ldap schema" prints'

Scope = Literal["BASE", "LEVEL", "SUBTREE"]


class ResultCode(IntEnum):
    """The result codes that are handled here (RFC 4511 appendix A)."""

    SUCCESS = 0
    TIME_LIMIT_EXCEEDED = 3
    SIZE_LIMIT_EXCEEDED = 4
    STRONGER_AUTH_REQUIRED = 8
    REFERRAL = 10
    ADMIN_LIMIT_EXCEEDED = 11
    CONFIDENTIALITY_REQUIRED = 13
    UNDEFINED_ATTRIBUTE_TYPE = 17
    CONSTRAINT_VIOLATION = 19
    ATTRIBUTE_OR_VALUE_EXISTS = 20
    INVALID_ATTRIBUTE_SYNTAX = 21
    NO_SUCH_OBJECT = 32
    INVALID_DN_SYNTAX = 34
    INVALID_CREDENTIALS = 49
    INSUFFICIENT_ACCESS_RIGHTS = 50
    NAMING_VIOLATION = 64
    OBJECT_CLASS_VIOLATION = 65
    NOT_ALLOWED_ON_NON_LEAF = 66
    ENTRY_ALREADY_EXISTS = 68
    OTHER = 80


_LONG_NAME = 200
"""OpenLDAP's database holds a part of a DN up to about 245 octets, and gives no reason for refusing more."""
_LIMITS = {ResultCode.TIME_LIMIT_EXCEEDED, ResultCode.SIZE_LIMIT_EXCEEDED, ResultCode.ADMIN_LIMIT_EXCEEDED}
_ENTRY_ERRORS = {
    ResultCode.CONSTRAINT_VIOLATION,
    ResultCode.ATTRIBUTE_OR_VALUE_EXISTS,
    ResultCode.INVALID_ATTRIBUTE_SYNTAX,
    ResultCode.NAMING_VIOLATION,
    ResultCode.OBJECT_CLASS_VIOLATION,
    ResultCode.NOT_ALLOWED_ON_NON_LEAF,
    ResultCode.ENTRY_ALREADY_EXISTS,
}


class DirectoryError(OSError):
    """A directory could not be used. The message says what went wrong, and what to do."""


class EntryError(DirectoryError):
    """A directory refused one entry. Others may still be written."""


class BindCredentials(NamedTuple):
    """The DN and the password for a simple bind."""

    dn: str
    password: bytes

    def __repr__(self) -> str:
        return f"Login({self.dn!r})"


class Change(NamedTuple):
    """One modification of an entry (RFC 4511 section 4.6). Replacing with no values removes the attribute."""

    operation: Literal["add", "delete", "replace"]
    attribute: str
    values: Sequence[str]


class SearchResult(NamedTuple):
    """The entries that a search found, and what it could not cover."""

    entries: list[Entry]
    """The names of their attributes are in lower case."""
    cut_by: str | None
    """The directory's limit that ended the search early."""
    referrals: list[str]
    """Where other directories hold parts of the tree. None of them is asked."""


def require_library() -> None:
    """Raise `ValueError` if ldap3 is not installed."""
    if not find_spec("ldap3"):
        raise ValueError("LDAP needs the library ldap3; install it with: pip install 'ippserve[ldap]'")


def read_password(file: Path) -> bytes:
    """Return the first line of a password file. A file with a byte order mark is converted to UTF-8."""
    try:
        octets = file.read_bytes()
    except OSError as error:
        raise DirectoryError(f"cannot read the password in {file}: {error.strerror}") from None
    charset = marked_charset(octets)
    if charset:
        octets = octets.decode(charset, "replace").encode()
    return octets.partition(b"\n")[0].removesuffix(b"\r")


def check_settings(settings: Ldap) -> None:
    """Check the LDAP settings as far as is possible without connecting. Raises `ValueError` or `DirectoryError`."""
    require_library()
    if not read_password(settings.password_file):
        raise ValueError(f"the password in {settings.password_file} is empty; write that of {settings.bind_dn}")
    _tls_context(settings.ca_file)


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Return a TLS context that trusts `ca_file`, or else the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise DirectoryError(f"cannot use {ca_file}: {error.strerror}; name certificates in PEM") from None


def needs_tls(peer: str, login: BindCredentials | None) -> bool:
    """Return whether a password would leave this machine. `peer` is the IP address that the socket has reached."""
    return login is not None and not is_loopback(peer)


class Directory:
    """A connection to a directory, open and bound inside its `with` block. Without a login it is anonymous.

    `ldap://` turns to TLS if `start_tls` or `ca_file` asks for it, or if a password would leave the machine.
    """

    def __init__(
        self,
        address: LdapAddress,
        login: BindCredentials | None = None,
        *,
        ca_file: Path | None = None,
        start_tls: bool = False,
        timeout: int = TIMEOUT,
    ) -> None:
        require_library()
        import ldap3

        if login and not login.password:
            # RFC 4513 section 5.1.2: a directory may take that for an anonymous bind, and report success.
            raise DirectoryError(f"the password of {login.dn} is empty; give the one that the directory has for it")
        self._address, self._login, self._ca_file = address, login, ca_file
        self._wants_tls = start_tls or ca_file is not None
        self._connection: Any = ldap3.Connection(
            ldap3.Server(address.host, address.port, get_info=ldap3.NONE, connect_timeout=timeout),
            auto_referrals=False,
            auto_range=False,
            auto_escape=False,
            check_names=False,
            return_empty_attributes=False,
            receive_timeout=timeout,
        )

    def __enter__(self) -> Self:
        try:
            with self._translating_errors():
                self._connection.open()
                if self._address.secure:
                    self._tls_handshake()
                elif self._wants_tls or needs_tls(self._connection.socket.getpeername()[0], self._login):
                    self._start_tls()
                if self._login:
                    self._bind(self._login)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(DirectoryError), self._translating_errors():
            self._connection.unbind()
        if self._connection.socket:
            self._connection.socket.close()

    def search(self, base: str, condition: str, scope: Scope = "SUBTREE") -> SearchResult:
        """Search under `base`, and return every page of results (RFC 2696). `condition` is a filter (RFC 4515)."""
        entries: list[Entry] = []
        referrals: list[str] = []
        cookie = None
        while True:
            with self._translating_errors():
                self._connection.search(
                    base, condition, scope, "NEVER", ["*"], paged_size=_PAGE_SIZE, paged_cookie=cookie
                )
            for each in self._connection.response or ():
                if each["type"] == "searchResEntry":
                    entries.append(_entry_from_response(each))
                else:
                    referrals += each.get("uri") or ()
            result = self._connection.result
            if result["result"] in _LIMITS:
                return SearchResult(entries, result["description"], referrals)
            self._check_result("search", base)
            paging = result.get("controls", {}).get(_PAGED_RESULTS, {})
            cookie = paging.get("value", {}).get("cookie")
            if not cookie:
                return SearchResult(entries, None, referrals)

    def read(self, dn: str, attributes: Sequence[str] = ("*",)) -> Entry | None:
        """Return an entry, with its attribute names in lower case, or None if there is no such entry."""
        with self._translating_errors():
            self._connection.search(dn, _ANY, "BASE", "NEVER", attributes)
        if self._connection.result["result"] == ResultCode.NO_SUCH_OBJECT:
            return None
        self._check_result("read", dn)
        return next(
            (_entry_from_response(each) for each in self._connection.response if each["type"] == "searchResEntry"), None
        )

    def require(self, dn: str) -> Entry:
        """Return an entry, or raise `DirectoryError` if there is no such entry."""
        entry = self.read(dn)
        if not entry:
            raise DirectoryError(self._missing_entry_message(dn))
        return entry

    def require_schema(self) -> None:
        """Raise `DirectoryError` if the directory lacks the printer schema. A hidden schema passes.

        A search would not reveal this, because a filter on an unknown attribute simply matches nothing.
        """
        classes = None
        with suppress(DirectoryError):
            root = self.read("", ["subschemaSubentry"])
            places = root.attributes.get("subschemasubentry") if root else None
            schema = self.read(places[0], ["objectClasses"]) if places else None
            classes = schema.attributes.get("objectclasses") if schema else None
        if classes and not any("'printerservice'" in each.lower() for each in classes):
            raise DirectoryError(_LOAD_SCHEMA)

    def add(self, entry: Entry) -> None:
        """Add an entry."""
        with self._translating_errors():
            self._connection.add(entry.dn, attributes=entry.attributes)
        self._check_result("add", entry.dn)

    def modify(self, dn: str, changes: Iterable[Change]) -> None:
        """Apply changes to an entry."""
        by_attribute: dict[str, list[tuple[str, list[str]]]] = {}
        for operation, attribute, values in changes:
            by_attribute.setdefault(attribute, []).append((f"MODIFY_{operation.upper()}", list(values)))
        with self._translating_errors():
            self._connection.modify(dn, by_attribute)
        self._check_result("change", dn)

    def rename(self, dn: str, relative_dn: str) -> None:
        """Give an entry a new relative name under the same parent."""
        with self._translating_errors():
            self._connection.modify_dn(dn, relative_dn)
        self._check_result("rename", dn)

    def delete(self, dn: str) -> None:
        """Delete an entry."""
        with self._translating_errors():
            self._connection.delete(dn)
        self._check_result("delete", dn)

    def _start_tls(self) -> None:
        """Upgrade the connection with StartTLS (RFC 4511 section 4.14)."""
        self._connection.extended(_START_TLS)
        if self._connection.result["result"] != ResultCode.SUCCESS:
            raise DirectoryError(
                f"{self._address} refuses StartTLS, so nothing was sent; give it a certificate, or use ldaps://"
            )
        self._tls_handshake()

    def _tls_handshake(self) -> None:
        """Wrap the socket in TLS and verify the directory's certificate.

        This uses the `ssl` module, because ldap3's own check of the host name fails on Python 3.12 and later.
        """
        context = _tls_context(self._ca_file)
        try:
            self._connection.socket = context.wrap_socket(self._connection.socket, server_hostname=self._address.host)
        except ssl.SSLCertVerificationError as error:
            raise DirectoryError(
                f"the certificate of {self._address} is not trusted: {error.verify_message.rstrip('.')}; "
                "use a host name that it has, and name its authority with LDAPCAFile or --ldap-ca"
            ) from None
        except ssl.SSLError as error:
            raise DirectoryError(
                f"no TLS with {self._address}: {error.reason}; check the scheme and the port"
            ) from None

    def _bind(self, login: BindCredentials) -> None:
        """Authenticate with a simple bind."""
        # As octets the password is sent unchanged.
        self._connection.user, self._connection.password = login
        self._connection.authentication = "SIMPLE"
        self._connection.bind(read_server_info=False)
        self._check_result("bind as", login.dn)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """Turn the exceptions of ldap3 and of the socket into `DirectoryError`."""
        from ldap3.core.exceptions import LDAPException, LDAPInvalidFilterError

        try:
            yield
        except DirectoryError:
            raise
        except LDAPInvalidFilterError:
            raise DirectoryError("the filter is not valid; write one such as (printer-name=Lab*)") from None
        except (LDAPException, OSError) as error:
            cause = str(self._connection.last_error or error).rpartition(": ")[2]
            raise DirectoryError(
                f"no answer from {self._address}: {cause}; check the URI, and that the directory is running"
            ) from None
        except UnicodeError:
            raise DirectoryError("LDAP takes only UTF-8; check the text of the filter and of the DN") from None
        except (LookupError, TypeError, ValueError):
            # What ldap3's decoder raises for octets that are not BER.
            raise DirectoryError(f"{self._address} does not answer in LDAP; check the scheme and the port") from None

    def _check_result(self, verb: str, dn: str) -> None:
        """Raise an error that says what to do if the last operation failed. `verb` and `dn` describe it."""
        result = self._connection.result
        code, message = result["result"], result["message"] or ""
        failure = f"cannot {verb} {dn}"
        match code:
            case ResultCode.SUCCESS:
                return
            case ResultCode.INVALID_CREDENTIALS:
                raise DirectoryError(f"{failure}: the password or the DN is wrong; check both")
            case ResultCode.NO_SUCH_OBJECT:
                raise DirectoryError(self._missing_entry_message(dn))
            case ResultCode.INVALID_DN_SYNTAX if dn.startswith("printer-uri="):
                self.require_schema()
                raise EntryError(f"{failure}: the directory takes it for no DN; check that it has the printer schema")
            case ResultCode.INVALID_DN_SYNTAX:
                raise DirectoryError(f"{failure}: that is not a DN; write one as in ou=printers,dc=example,dc=com")
            case ResultCode.UNDEFINED_ATTRIBUTE_TYPE | ResultCode.INVALID_ATTRIBUTE_SYNTAX if (
                code == ResultCode.UNDEFINED_ATTRIBUTE_TYPE or "objectclass" in message.lower()
            ):
                raise DirectoryError(f"{failure} ({message}): {_LOAD_SCHEMA}")
            case ResultCode.INSUFFICIENT_ACCESS_RIGHTS | ResultCode.STRONGER_AUTH_REQUIRED:
                who = self._login.dn if self._login else "an anonymous client"
                raise DirectoryError(f"{failure}: {who} has no access; grant it, or bind as an account that has")
            case ResultCode.CONFIDENTIALITY_REQUIRED:
                raise DirectoryError(f"{failure}: the directory wants TLS; use ldaps://, LDAPCAFile or --starttls")
            case ResultCode.OTHER if len(dn.partition(",")[0]) > _LONG_NAME:
                raise EntryError(f"{failure}: the directory takes no name so long; shorten the queue's name")
            case ResultCode.REFERRAL:
                others = " ".join(result["referrals"] or ())
                raise DirectoryError(f"{failure}: it is held at {others}; referrals are not followed, so name that one")
        kind = EntryError if code in _ENTRY_ERRORS else DirectoryError
        raise kind(f"{failure}: {message or 'the directory refuses'} ({result['description']})")

    def _missing_entry_message(self, dn: str) -> str:
        return f"{self._address} has no entry {dn}, or hides it from this account; create it, or correct the DN"


def _entry_from_response(response: Mapping[str, Any]) -> Entry:
    """Convert one of ldap3's search results to an `Entry` with attribute names in lower case."""
    attributes = {
        name.lower(): [value.decode(errors="replace") for value in values or ()]
        for name, values in response["raw_attributes"].items()
    }
    return Entry(response["dn"], attributes)
