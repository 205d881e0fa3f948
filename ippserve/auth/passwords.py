"""Who a password says that a client is: HTTP Basic (RFC 7617), checked by PAM, with guessing slowed."""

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

_REMEMBER = 60
_FIRST_DELAY = 0.25
_LONGEST_DELAY = 4
_FORGIVE_AFTER = 600
_MAX_WAITING = 16
"""Attempts that a peer with failures may have in line. More would let it hold every connection of the server."""
_MAX_ENTRIES = 4096
_MAX_NAME = 255
_MAX_PASSWORD = 1024
_THREADS = 16


class Account(NamedTuple):
    name: str
    groups: frozenset[str]


class _Success(NamedTuple):
    digest: bytes
    account: Account
    until: float


@dataclass
class _Peer:
    turn: trio.Lock = field(default_factory=trio.Lock)
    waiting: int = 0
    delay: float = 0
    not_before: float = -math.inf

    def fail(self) -> None:
        # A success forgives nothing, or one known password would pay for guesses at the others.
        self.delay = min(2 * self.delay, _LONGEST_DELAY) if self.is_suspect else _FIRST_DELAY
        self.not_before = trio.current_time() + self.delay

    @property
    def is_suspect(self) -> bool:
        return trio.current_time() < self.not_before + _FORGIVE_AFTER


class Passwords:
    """`test_password` is right for any user. With it, PAM is asked only if `service` is given too."""

    def __init__(self, service: str | None, test_password: str | None) -> None:
        if not service and not test_password:
            service = "cups" if os.path.exists("/etc/pam.d/cups") else "other"
        self._service = service
        self._key = os.urandom(32)
        self._test_digest = self._digest(test_password) if test_password else None
        self._successes: dict[tuple[str, str], _Success] = {}
        self._peers: dict[str, _Peer] = {}
        # PAM sleeps after a failure, and must not take the threads that the store needs.
        self._threads = trio.CapacityLimiter(_THREADS)

    async def check(self, authorization_header: str, peer: str) -> Account | None:
        """The account whose name and password are in the header, or None, which may take seconds."""
        if not (credentials := _parse(authorization_header)):
            return None
        name, password = credentials
        key, digest = (_source(peer), name), self._digest(password)
        if account := self._recall(key, digest):
            return account
        async with self._turn(peer) as record:
            if not record:
                return None
            if account := self._recall(key, digest):
                return account
            account = await trio.to_thread.run_sync(
                self._verify, name, password, limiter=self._threads, abandon_on_cancel=True
            )
            if account:
                self._successes[key] = _Success(digest, account, trio.current_time() + _REMEMBER)
                if len(self._successes) > _MAX_ENTRIES:
                    del self._successes[next(iter(self._successes))]
                return account
            record.fail()
            # Not the name either: people type their password there.
            log.info("%s: a user name or a password is wrong", peer)
            await trio.sleep_until(record.not_before)
        return None

    async def attempt(self, peer: str, check: Callable[[], bool]) -> bool:
        """Try any other secret, with the same slowing of failures."""
        async with self._turn(peer) as record:
            if not record:
                return False
            if check():
                return True
            record.fail()
            await trio.sleep_until(record.not_before)
        return False

    @asynccontextmanager
    async def _turn(self, peer: str) -> AsyncIterator[_Peer | None]:
        """Admits a peer's attempts one at a time. Gives None to one that is to be refused untried."""
        source = _source(peer)
        # Put last, so that the first is the one seen longest ago.
        record = self._peers[source] = self._peers.pop(source, _Peer())
        if record.is_suspect and record.waiting >= _MAX_WAITING:
            yield None
            return
        record.waiting += 1
        try:
            if len(self._peers) > _MAX_ENTRIES:
                for idle in list(islice((key for key, each in self._peers.items() if not each.waiting), 2)):
                    del self._peers[idle]
            async with record.turn:
                # The line may have formed before the first failure.
                if record.is_suspect and record.waiting > _MAX_WAITING:
                    yield None
                else:
                    await trio.sleep_until(record.not_before)
                    yield record
        finally:
            record.waiting -= 1

    def _recall(self, key: tuple[str, str], digest: bytes) -> Account | None:
        # A wrong guess forgets the success, or quick answers from here would be a way to guess without waiting.
        success = self._successes.pop(key, None)
        if success and trio.current_time() < success.until and hmac.compare_digest(success.digest, digest):
            self._successes[key] = success
            return success.account
        return None

    def _digest(self, password: str) -> bytes:
        return hmac.digest(self._key, password.encode(errors="surrogateescape"), "sha256")

    def _verify(self, name: str, password: str) -> Account | None:
        is_test = self._test_digest and hmac.compare_digest(self._test_digest, self._digest(password))
        if is_test or (self._service and _pam_accepts(self._service, name, password)):
            return Account(name, _groups_of(name))
        return None


def _parse(header: str) -> tuple[str, str] | None:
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
    is_sound = name.isprintable() and "\0" not in password
    fits = 0 < len(name.encode()) <= _MAX_NAME and 0 < len(password) <= _MAX_PASSWORD
    return (name, password) if scheme.lower() == "basic" and is_sound and fits else None


def _source(peer: str) -> str:
    """One name for all the addresses that a single machine can choose among."""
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
    import ctypes

    import pamela  # type: ignore[import-untyped]

    # pamela takes its functions from libpam itself. As in a linked program, those of a preloaded library, such as
    # pam_wrapper, come first.
    process = ctypes.CDLL(None)
    for name in ("pam_start", "pam_authenticate", "pam_acct_mgmt", "pam_end"):
        if function := getattr(process, name, None):
            original = getattr(pamela, name.upper())
            function.argtypes, function.restype = original.argtypes, original.restype
            setattr(pamela, name.upper(), function)
    return pamela


def _pam_accepts(service: str, name: str, password: str) -> bool:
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
    try:
        numbers = os.getgrouplist(name, pwd.getpwnam(name).pw_gid)
    except (KeyError, UnicodeError):
        return frozenset()
    groups = set()
    for number in numbers:
        with suppress(KeyError):
            groups.add(grp.getgrgid(number).gr_name)
    return frozenset(groups)
