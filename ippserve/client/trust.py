"""Decides whether to trust a printer's certificate: by a CA, or by trust on first use. Everything here may block."""

import hashlib
import os
import ssl
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from ippserve.base.environment import state_home
from ippserve.client.endpoint import Endpoint, ServicePin
from ippserve.client.errors import Untrusted

_OLDER_CIPHERS = "ECDHE+AES:kRSA+AESGCM:kRSA+AES:!AESCCM:!PSK:!aNULL"
"""Many printers' TLS 1.2 has only these, with RSA key exchange or SHA-1 in the MAC. Python leaves them out."""


def verifying_context(ca: str | os.PathLike[str] | None) -> ssl.SSLContext:
    """Return a TLS context that trusts the authorities in the file `ca`, or those of the system if it is None."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except ssl.SSLError:
        raise ValueError(f"{ca} holds no certificate in PEM") from None
    except OSError as error:
        raise OSError(error.errno, error.strerror, ca) from None
    # This flag lets the file hold the printer's own certificate, whoever signed it.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return _with_older_ciphers(context)


def accepting_context() -> ssl.SSLContext:
    """Return a TLS context that accepts any certificate."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return _with_older_ciphers(context)


def _with_older_ciphers(context: ssl.SSLContext) -> ssl.SSLContext:
    """Offer the older ciphers after the usual ones. This is for clients only: the server has contexts of its own."""
    usual = [each["name"] for each in context.get_ciphers() if each["protocol"] != "TLSv1.3"]
    context.set_ciphers(":".join([*usual, _OLDER_CIPHERS]))
    return context


class CertificatePin:
    """Keeps in a file the certificate that a host and port presented before. Its methods take certificates in DER."""

    def __init__(self, endpoint: Endpoint, folder: str | os.PathLike[str] | None = None) -> None:
        self._uri = endpoint.uri
        self._path = _pin_file(endpoint.host, endpoint.port, folder)

    def exists(self) -> bool:
        """Return whether a certificate has been kept for this host and port."""
        return os.path.exists(self._path)

    def remember(self, certificate: bytes) -> None:
        """Keep a certificate that the system trusts, so that an impostor's cannot later pass for a first use."""
        with suppress(OSError):
            if self._read() != certificate:
                self._write(certificate)

    def check(self, certificate: bytes) -> None:
        """Accept a certificate that is the first one seen, the same as before, or a renewal of an expired one.

        Raises `Untrusted` for any other, and if the certificate cannot be kept.
        """
        try:
            known = self._read()
            if known is None or (known != certificate and _is_renewal(known, certificate)):
                self._write(certificate)
                return
        except OSError as error:
            reason = f"its certificate cannot be kept in {self._path} ({error.strerror})"
            raise self._refusal(f"{reason}; set XDG_STATE_HOME, or name the certificate with --ca") from None
        if known != certificate:
            fingerprint = hashlib.sha256(certificate).digest().hex(":").upper()
            raise self._refusal(
                f"its certificate has changed, so this may be an impostor. The new one has the SHA-256 fingerprint "
                f"{fingerprint}. If that is the printer's, delete {self._path} and try again"
            )

    def _refusal(self, reason: str) -> Untrusted:
        return Untrusted(f"cannot connect to {self._uri}: {reason}", sent=False)

    def _read(self) -> bytes | None:
        """Return the pinned certificate, or None if there is none."""
        try:
            return ssl.PEM_cert_to_DER_cert(self._path.read_text("ascii"))
        except FileNotFoundError:
            return None
        except ValueError:
            # A damaged pin matches nothing.
            return b""

    def _write(self, certificate: bytes) -> None:
        """Replace the pinned certificate atomically."""
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._path.parent, prefix=".new-") as directory:
            new = Path(directory, "pin")
            new.write_text(ssl.DER_cert_to_PEM_cert(certificate), "ascii")
            new.replace(self._path)


@contextmanager
def temporary_pins(port: int) -> Iterator[None]:
    """Remove, at the end of the block, the pins that it made for a port on loopback.

    The next server on that port would otherwise look like an impostor.
    """
    files = [_pin_file(host, port) for host in ("localhost", "127.0.0.1", "::1")]
    new = [each for each in files if not os.path.exists(each)]
    try:
        yield
    finally:
        for file in new:
            with suppress(OSError):
                file.unlink()


def _pin_file(host: str, port: int, folder: str | os.PathLike[str] | None = None) -> Path:
    """Return the path of the file that holds the pinned certificate of a host and port, or of a DNS-SD service."""
    if isinstance(folder, ServicePin):
        return Path(folder) / f"{quote(folder.service_name.lower(), safe='')}_dnssd.pem"
    return Path(folder or state_home() / "certificates") / f"{quote(host.removesuffix('.'), safe='')}_{port}.pem"


def _is_renewal(old: bytes, new: bytes) -> bool:
    """Return whether the old certificate has expired and the new one is valid now."""
    from cryptography import x509

    try:
        before, after = map(x509.load_der_x509_certificate, (old, new))
    except (ValueError, x509.InvalidVersion):
        return False
    now = time.time()
    is_valid = after.not_valid_before_utc.timestamp() <= now < after.not_valid_after_utc.timestamp()
    return is_valid and before.not_valid_after_utc.timestamp() < now
