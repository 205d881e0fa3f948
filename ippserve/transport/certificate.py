"""Makes the self-signed certificate. This module is imported on first need, because cryptography is slow to load."""

import os
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_LIFE = timedelta(days=820)
"""Apple's clients refuse a server's certificate that is valid for more than 825 days."""
_CLOCK_SKEW = timedelta(days=1)


def expiry(certificate_file: Path, key_file: Path) -> float:
    """Return when the certificate expires, or 0 if the pair is missing or damaged."""
    try:
        certificate = x509.load_pem_x509_certificate(certificate_file.read_bytes())
        key = serialization.load_pem_private_key(key_file.read_bytes(), None)
    except (FileNotFoundError, ValueError, TypeError):
        return 0
    return certificate.not_valid_after_utc.timestamp() if certificate.public_key() == key.public_key() else 0


def make(certificate_file: Path, key_file: Path, names: Sequence[str]) -> None:
    """Write a new certificate and key for `names`, this machine and loopback. Only this user can read the files."""
    key = ec.generate_private_key(ec.SECP256R1())
    alternatives = alternative_names(names)
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "ippserve"),
            x509.NameAttribute(NameOID.COMMON_NAME, str(alternatives[0].value)[:64]),
        ]
    )
    start = datetime.now(UTC) - _CLOCK_SKEW
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFE)
        .add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
        # Whoever trusts this certificate trusts it for this server, and not to vouch for others.
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    _write(key_file, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    _write(certificate_file, certificate.public_bytes(pem))


def alternative_names(names: Sequence[str]) -> list[x509.GeneralName]:
    """Return the subject alternative names for `names`, this machine and loopback."""
    machine = socket.gethostname()
    everything = [*names, machine, f"{machine.partition('.')[0]}.local", "localhost", "127.0.0.1", "::1"]
    return list(dict.fromkeys(_alternatives(everything)))


def _alternatives(names: Sequence[str]) -> Iterator[x509.GeneralName]:
    """Yield each name as an IP address or a DNS name, skipping those that a certificate cannot hold."""
    for name in names:
        try:
            address = ip_address(name.partition("%")[0])
        except ValueError:
            with suppress(UnicodeError):
                if name.strip("*."):
                    yield x509.DNSName(name.lower().removesuffix(".").encode("idna").decode())
        else:
            if not address.is_unspecified:
                yield x509.IPAddress(address)


def _write(path: Path, content: bytes) -> None:
    """Replace a file atomically with one that only this user can read."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".new-")
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        os.replace(temporary, path)
    except OSError:
        os.unlink(temporary)
        raise
