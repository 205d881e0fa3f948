"""Makes certificates that have exactly one thing wrong. It is imported on first use, because cryptography is slow."""

import ssl
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ippserve.transport.certificate import alternative_names
from ippserve.transport.tls import new_context

_PEM = serialization.Encoding.PEM
_DAY, _YEAR = timedelta(days=1), timedelta(days=365)
_AUTHORITY = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "ippserve faults")])
_WRONG_HOST = "wrong-host.invalid"


class FaultyCertificates:
    """An expired certificate, one for the wrong host, and the authority that signs them. Making them blocks.

    The authority's key is not kept, so whoever trusts `authority` trusts these two and no others.
    """

    def __init__(self, names: Sequence[str]) -> None:
        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        signs_certificates = x509.KeyUsage(False, False, False, False, False, True, False, False, False)
        self.authority = (
            _certificate_builder(_AUTHORITY, key, now - 2 * _YEAR, now + _YEAR)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(signs_certificates, critical=True)
            .sign(key, hashes.SHA256())
            .public_bytes(_PEM)
        )
        self.contexts = {
            "expired-certificate": _tls_context(key, alternative_names(names), now - _YEAR, now - _DAY),
            "wrong-host-certificate": _tls_context(key, [x509.DNSName(_WRONG_HOST)], now - _DAY, now + _YEAR),
        }


def _certificate_builder(
    name: x509.Name, key: ec.EllipticCurvePrivateKey, start: datetime, end: datetime
) -> x509.CertificateBuilder:
    """Return an unsigned certificate from the authority, with its subject, key and period of validity."""
    return (
        x509.CertificateBuilder(_AUTHORITY, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(end)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _tls_context(
    signer: ec.EllipticCurvePrivateKey, names: list[x509.GeneralName], start: datetime, end: datetime
) -> ssl.SSLContext:
    """Return a server's TLS context with a new certificate for `names`, valid from `start` to `end`."""
    key = ec.generate_private_key(ec.SECP256R1())
    certificate = (
        _certificate_builder(
            x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, str(names[0].value)[:64])]), key, start, end
        )
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
        .sign(signer, hashes.SHA256())
    )
    context = new_context()
    # The ssl module reads a key only from a file.
    with tempfile.NamedTemporaryFile() as file:
        file.write(key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        file.write(certificate.public_bytes(_PEM))
        file.flush()
        context.load_cert_chain(file.name)
    return context
