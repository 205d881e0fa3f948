"""When connections are encrypted, and with which certificate."""

import logging
import math
import os
import ssl
import time
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import trio

log = logging.getLogger(__name__)

Mode = Literal["always", "ifrequested", "never", "required"]

_SELF_SIGNED = "self-signed"
_RELOAD_SECONDS = 60
"""Seconds for which a certificate is used before its files are read again, so that a renewal needs no restart."""


class TlsError(Exception):
    """There is no certificate that can be used."""


class _Pair(NamedTuple):
    """The files of a certificate and of its private key."""

    certificate: Path
    key: Path


class Tls:
    """The server's TLS mode and certificate.

    The certificate is the one in `key_directory`, or else a self-signed one for `names`, which is made on first need.
    Raises `TlsError` if `key_directory` holds a certificate that cannot be used.
    """

    def __init__(self, mode: Mode, key_directory: Path | None, own_directory: Path, names: Sequence[str]) -> None:
        self.mode = mode
        self.names = list(names)
        self.substitutes: list[Callable[[], Awaitable[ssl.SSLContext | None]]] = []
        """Each is asked before a handshake, and may give a context to use in the place of the server's own."""
        self._key_directory = key_directory if mode != "never" else None
        directory = key_directory or own_directory / "keys"
        self._own = _Pair(directory / f"{_SELF_SIGNED}.crt", directory / f"{_SELF_SIGNED}.key")
        self._supplied = _find(key_directory, names) if key_directory and mode != "never" else None
        self._context = _load(self._supplied) if self._supplied else None
        self._good_until = -math.inf
        self._loading = trio.Lock()

    async def for_handshake(self) -> ssl.SSLContext:
        """Return the context for a new connection: that of a substitute, or else the server's own."""
        for substitute in tuple(self.substitutes):
            context = await substitute()
            if context:
                return context
        return await self.context()

    async def context(self) -> ssl.SSLContext:
        """Return the context with the server's own certificate, whose files are read again from time to time.

        Raises `TlsError` if a certificate has to be made and cannot be saved.
        """
        async with self._loading:
            if not self._context or trio.current_time() >= self._good_until:
                try:
                    self._context = await trio.to_thread.run_sync(self._read)
                except TlsError as error:
                    if not self._context:
                        raise
                    log.error("%s; the certificate from before stays in use", error)
                self._good_until = trio.current_time() + _RELOAD_SECONDS
            return self._context

    async def reload(self) -> None:
        """Look afresh for the certificate of new connections. Raises `TlsError`, and then changes nothing."""
        async with self._loading:
            directory = self._key_directory
            pair = await trio.to_thread.run_sync(_find, directory, self.names) if directory else None
            if pair:
                self._context, self._supplied = await trio.to_thread.run_sync(_load, pair), pair
            elif self._context:
                self._context = await trio.to_thread.run_sync(self._read)

    def _read(self) -> ssl.SSLContext:
        """Load the supplied certificate, or else the self-signed one, which is made if it is missing or expiring."""
        if self._supplied:
            return _load(self._supplied)
        from ippserve.transport import certificate

        try:
            if certificate.expiry(*self._own) <= time.time() + _RELOAD_SECONDS:
                certificate.make(*self._own, self.names)
                log.info("made the self-signed certificate %s", self._own.certificate)
        except OSError as error:
            directory = self._own.key.parent
            message = f"cannot keep a certificate in {directory}: {error.strerror}; name a writable directory with -K"
            raise TlsError(message) from None
        return _load(self._own)


def _find(directory: Path, names: Sequence[str]) -> _Pair | None:
    """Return the certificate and key that an administrator has put in a directory, or None."""
    try:
        files = set(os.listdir(directory)) - {f"{_SELF_SIGNED}.crt", f"{_SELF_SIGNED}.key"}
    except FileNotFoundError:
        return None
    except OSError as error:
        raise TlsError(f"cannot read {directory}: {error.strerror}; -K takes a directory of certificates") from None
    for certificate, key in [*((f"{name}.crt", f"{name}.key") for name in names), ("fullchain.pem", "privkey.pem")]:
        if certificate in files or key in files:
            return _Pair(directory / certificate, directory / key)
    stems = {name[:-4] for name in files if name.endswith((".crt", ".key"))}
    # A certificate without a key, beside a pair, is that of an authority.
    stems = {stem for stem in stems if {f"{stem}.crt", f"{stem}.key"} <= files} or stems
    if len(stems) > 1:
        wanted = names[0] if names else "HOSTNAME"
        raise TlsError(f"{directory} holds several certificates; name the one to use {wanted}.crt, with {wanted}.key")
    return next((_Pair(directory / f"{stem}.crt", directory / f"{stem}.key") for stem in stems), None)


def new_context() -> ssl.SSLContext:
    """Return a server's TLS context that has no certificate yet."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    # CUPS takes the arrival of a TLS 1.3 session ticket for that of a response, and waits for the rest of it.
    context.num_tickets = 0
    return context


def _load(pair: _Pair) -> ssl.SSLContext:
    """Return a context with a certificate and its key, or raise `TlsError` with what to do."""

    def refuse_to_ask() -> str:
        raise TlsError(f"{pair.key} has a passphrase; remove it with: openssl pkey -in {pair.key} -out NEW.key")

    context = new_context()
    try:
        # OpenSSL does not say which file it could not open.
        for path in pair:
            path.open("rb").close()
        context.load_cert_chain(*pair, password=refuse_to_ask)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED", "KEY_TYPE_MISMATCH"):
            raise TlsError(f"{pair.key} is not the key of {pair.certificate}; supply the key that it is for") from None
        cause = f" ({error.reason.lower().replace('_', ' ')})" if error.reason else ""
        advice = "supply a certificate and its private key, both as PEM"
        raise TlsError(f"cannot use {pair.certificate} with {pair.key}{cause}; {advice}") from None
    except OSError as error:
        advice = "the server needs to read both the certificate and its key"
        raise TlsError(f"cannot read {error.filename}: {error.strerror}; {advice}") from None
    return context
