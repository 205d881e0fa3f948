"""The certificate that a Sender gives for its user (section 8.2)."""

from datetime import datetime


def check_certificate(octets: bytes, now: datetime) -> None:
    """Blocks. Raises `ValueError`, whose words follow "it", unless it is X.509, as DER or PEM, and in date.

    Of a chain in PEM the first counts. Nothing shows that whoever sent a certificate holds its key.
    """
    from cryptography import x509

    is_der = octets.startswith(b"\x30\x82") or b"-----BEGIN" not in octets
    if not is_der and b"PRIVATE KEY-----" in octets:
        raise ValueError("comes with a private key; send the certificate alone")
    try:
        certificate = x509.load_der_x509_certificate(octets) if is_der else x509.load_pem_x509_certificates(octets)[0]
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    except (ValueError, x509.InvalidVersion):
        raise ValueError("is not an X.509 certificate in DER or PEM") from None
    if now < start:
        raise ValueError(f"is not valid before {start:%Y-%m-%d %H:%M} UTC")
    if now > end:
        raise ValueError(f"expired on {end:%Y-%m-%d %H:%M} UTC")
