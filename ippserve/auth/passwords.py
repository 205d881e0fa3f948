"""Checks HTTP Basic credentials (RFC 7617) with PAM, and slows down guessing."""

import base64
import grp
import hmac
import logging
import math
import os
import pwd
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from ipaddress import IPv6Address, IPv6Network, ip_address
from itertools import islice
from typing import Any, NamedTuple

import trio

log = logging.getLogger(__name__)

_CACHE_SECONDS = 60
_FIRST_DELAY = 0.25
_LONGEST_DELAY = 4
_FORGET_FAILURES_AFTER = 600
_MAX_WAITING = 16
"""How many attempts a peer that has failed may have waiting. More would let it hold every connection."""
_MAX_ENTRIES = 4096
_MAX_NAME = 255
_MAX_PASSWORD = 1024
_THREADS = 16


class Account(NamedTuple):
    """A user whose password was right, with the names of their Unix groups."""

    name: str
    groups: frozenset[str]


class _CachedLogin(NamedTuple):
    """A recent successful login, which spares the next request a call to PAM."""

    digest: bytes
    account: Account
    until: float


@dataclass
class _PeerAttempts:
    """The attempts that one machine has waiting, and the delay that its failures have caused."""

    lock: trio.Lock = field(default_factory=trio.Lock)
    waiting: int = 0
    delay: float = 0
    not_before: float = -math.inf

    def note_failure(self) -> None:
        """Make the peer wait before its next attempt, twice as long as last time up to a limit."""
        # A success does not reset the delay, or one known password would allow fast guesses at the others.
        self.delay = min(2 * self.delay, _LONGEST_DELAY) if self.has_failed_lately else _FIRST_DELAY
        self.not_before = trio.current_time() + self.delay

    @property
    def has_failed_lately(self) -> bool:
        return trio.current_time() < self.not_before + _FORGET_FAILURES_AFTER


class PasswordChecker:
    """Checks passwords, caches the right ones for a minute, and delays a peer that gives wrong ones.

    `test_password` is right for any user. With it, PAM is asked only if `service` is given too.
    """

    def __init__(self, service: str | None, test_password: str | None) -> None:
        if not service and not test_password:
            service = "cups" if os.path.exists("/etc/pam.d/cups") else "other"
        self._service = service
        self._key = os.urandom(32)
        self._test_digest = self._digest(test_password) if test_password else None
        self._successes: dict[tuple[str, str], _CachedLogin] = {}
        self._peers: dict[str, _PeerAttempts] = {}
        # PAM sleeps after a failure, and must not take the threads that the store needs.
        self._threads = trio.CapacityLimiter(_THREADS)

    async def check(self, authorization_header: str, peer: str) -> Account | None:
        """Return the account whose name and password are in the header, or None. A failure may take seconds."""
        credentials = _parse_basic(authorization_header)
        if not credentials:
            return None
        name, password = credentials
        key, digest = (_machine_of(peer), name), self._digest(password)
        account = self._cached_account(key, digest)
        if account:
            return account
        async with self._one_at_a_time(peer) as record:
            if not record:
                return None
            account = self._cached_account(key, digest)
            if account:
                return account
            account = await trio.to_thread.run_sync(
                self._verify, name, password, limiter=self._threads, abandon_on_cancel=True
            )
            if account:
                self._successes[key] = _CachedLogin(digest, account, trio.current_time() + _CACHE_SECONDS)
                if len(self._successes) > _MAX_ENTRIES:
                    del self._successes[next(iter(self._successes))]
                return account
            record.note_failure()
            # The name is not logged, because people type their password there by mistake.
            log.info("%s: a user name or a password is wrong", peer)
            await trio.sleep_until(record.not_before)
        return None

    async def attempt(self, peer: str, check: Callable[[], bool]) -> bool:
        """Return whether `check` accepts some other secret, such as a PIN. Failures are slowed as for passwords."""
        async with self._one_at_a_time(peer) as record:
            if not record:
                return False
            if check():
                return True
            record.note_failure()
            await trio.sleep_until(record.not_before)
        return False

    @asynccontextmanager
    async def _one_at_a_time(self, peer: str) -> AsyncIterator[_PeerAttempts | None]:
        """Wait for this peer's turn, and yield its record. Yield None if the attempt is to be refused untried."""
        source = _machine_of(peer)
        # The peer is moved to the end, so that the first entry is the one seen longest ago.
        record = self._peers[source] = self._peers.pop(source, _PeerAttempts())
        if record.has_failed_lately and record.waiting >= _MAX_WAITING:
            yield None
            return
        record.waiting += 1
        try:
            if len(self._peers) > _MAX_ENTRIES:
                idle = (key for key, each in self._peers.items() if not each.waiting)
                for oldest in list(islice(idle, 2)):
                    del self._peers[oldest]
            async with record.lock:
                # The attempts may have queued up before the first failure.
                if record.has_failed_lately and record.waiting > _MAX_WAITING:
                    yield None
                else:
                    await trio.sleep_until(record.not_before)
                    yield record
        finally:
            record.waiting -= 1

    def _cached_account(self, key: tuple[str, str], digest: bytes) -> Account | None:
        """Return the account if this peer has lately logged in with the same name and password."""
        # A wrong guess forgets the success, or quick answers from here would be a way to guess without waiting.
        success = self._successes.pop(key, None)
        if success and trio.current_time() < success.until and hmac.compare_digest(success.digest, digest):
            self._successes[key] = success
            return success.account
        return None

    def _digest(self, password: str) -> bytes:
        """Return a keyed hash of a password, so that the password itself is not kept."""
        return hmac.digest(self._key, password.encode(errors="surrogateescape"), "sha256")

    def _verify(self, name: str, password: str) -> Account | None:
        """Return the account if the password is the test password or PAM accepts it. Blocks."""
        is_test = self._test_digest and hmac.compare_digest(self._test_digest, self._digest(password))
        if is_test or (self._service and _pam_accepts(self._service, name, password)):
            return Account(name, _groups_of(name))
        return None


def _parse_basic(header: str) -> tuple[str, str] | None:
    """Return the name and the password in an `Authorization` header, or None if it is not valid Basic."""
    scheme, _, token = header.strip().partition(" ")
    try:
        octets = base64.b64decode(token.strip(), validate=True)
    except ValueError:
        return None
    try:
        text = octets.decode()
    except UnicodeDecodeError:
        text = octets.decode("latin-1")
    name, _, password = text.partition(":")
    # PAM would read a string only as far as a NUL.
    is_valid = name.isprintable() and "\0" not in password
    fits = 0 < len(name.encode()) <= _MAX_NAME and 0 < len(password) <= _MAX_PASSWORD
    return (name, password) if scheme.lower() == "basic" and is_valid and fits else None


def _machine_of(peer: str) -> str:
    """Return one name for all the addresses that a single machine can choose among."""
    try:
        address = ip_address(peer)
    except ValueError:
        return peer
    address = (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
    if address.is_loopback:
        return "loopback"
    if isinstance(address, IPv6Address) and not address.is_link_local:
        return str(IPv6Network((int(address), 64), strict=False))
    return str(address)


@cache
def _load_pam() -> Any:
    """Import and return the `pamela` module."""
    import ctypes

    import pamela  # type: ignore[import-untyped]

    # pamela takes its functions from libpam itself. As in a linked program, those of a preloaded library, such as
    # pam_wrapper, come first.
    process = ctypes.CDLL(None)
    for name in ("pam_start", "pam_authenticate", "pam_acct_mgmt", "pam_end"):
        function = getattr(process, name, None)
        if function:
            original = getattr(pamela, name.upper())
            function.argtypes, function.restype = original.argtypes, original.restype
            setattr(pamela, name.upper(), function)
    return pamela


def _pam_accepts(service: str, name: str, password: str) -> bool:
    """Return whether this PAM service accepts the name and the password. Blocks."""
    try:
        pamela = _load_pam()
    except (ImportError, OSError, AttributeError) as error:
        log.error("no password can be checked, since PAM cannot be loaded (%s); install libpam", error)
        return False
    try:
        # Resetting credentials would give them to the server's own process.
        pamela.authenticate(name, password, service, resetcred=0, check=True)
    except pamela.PAMError as error:
        log.debug('the PAM service "%s" refused: %s', service, error)
        return False
    return True


def _groups_of(name: str) -> frozenset[str]:
    """Return the names of a user's Unix groups, or none if the user has no account."""
    try:
        numbers = os.getgrouplist(name, pwd.getpwnam(name).pw_gid)
    except (KeyError, UnicodeError):
        return frozenset()
    groups = set()
    for number in numbers:
        with suppress(KeyError):
            groups.add(grp.getgrgid(number).gr_name)
    return frozenset(groups)
