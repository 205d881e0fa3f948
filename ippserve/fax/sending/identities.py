"""Makes the operation attributes that say whom a fax is from and for (sections 5, 6.7, 8.2 and 9.1.2).

Each function raises `ValueError` for a value that is wrong.
"""

import hashlib
import os
import re
import socket
import uuid
from contextlib import suppress
from pathlib import Path

from ippserve.fax.vcards import read_card
from ippserve.ipp import Attribute, Tag
from ippserve.ipp.uris import WHOLE_URI

_MAX_NAME, _MAX_TEXT, _MAX_CERTIFICATE = 255, 1023, 32767
_LINE_END = re.compile(r"\r\n|\r|\n")
_UNSHOWABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def machine_identity() -> str:
    """Return the default identity: the host's name, and digits that tell it from others of that name.

    The digits do not give the machine's id away.
    """
    secret = b""
    with suppress(OSError):
        secret = Path("/etc/machine-id").read_bytes().strip()
    digits = hashlib.sha256(b"ippfax" + (secret or uuid.getnode().to_bytes(6))).hexdigest()
    return f"{socket.gethostname()} ({digits[:4]}-{digits[4:8]}-{digits[8:12]})"


def check_identity(identity: str) -> str:
    """Check that a Sender's identity is one short line of text (section 5.3), and return it."""
    if not identity.strip() or _UNSHOWABLE.search(identity):
        raise ValueError("the Sender's identity must be one line of readable text")
    _check_size("the Sender's identity", identity.encode(), _MAX_NAME)
    return identity


def user_attribute(name: str, given: str, whose: str) -> Attribute:
    """Return the attribute for a user. `given` is a vCard, or a name to make one of (RFC 2426)."""
    lines = _LINE_END.split(given.lstrip("\ufeff").strip())
    if _UNSHOWABLE.search("".join(lines).replace("\t", " ")):
        raise ValueError(f"the {whose} has a character that is not text")
    if lines[0].rstrip().upper() == "BEGIN:VCARD":
        lines[0] = lines[0].rstrip()
        try:
            read_card("\n".join(lines))
        except ValueError as flaw:
            raise ValueError(f"the {whose}'s vCard is not valid: it {flaw}") from None
    elif len(lines) == 1 and lines[0]:
        lines = _card_of(lines[0])
    else:
        raise ValueError(f"the {whose} must be a name on one line, or a vCard that starts with BEGIN:VCARD")
    attribute = _as_text(name, lines)
    _check_size(f"the {whose}'s vCard", attribute.value.encode(), _MAX_TEXT)
    return attribute


def card_attribute(name: str, person: str) -> Attribute:
    """Return an attribute with the vCard of a name that is known to be short and printable."""
    return _as_text(name, _card_of(person))


def _card_of(person: str) -> list[str]:
    """Return the lines of a vCard that has only this name."""
    escaped = re.sub(r"[\\,;]", r"\\\g<0>", person)
    return ["BEGIN:VCARD", "VERSION:3.0", f"FN:{escaped}", f"N:{escaped};;;;", "END:VCARD"]


def _as_text(name: str, lines: list[str]) -> Attribute:
    return Attribute(name, "".join(f"{line}\r\n" for line in lines), Tag.TEXT)


def uri_attribute(name: str, given: str, what: str) -> Attribute:
    """Check a URI, and return it as an attribute."""
    if not WHOLE_URI.fullmatch(given):
        raise ValueError(f"the {what} must be a URI: a scheme, a colon, and ASCII with no spaces")
    _check_size(f"the {what}", given.encode(), _MAX_TEXT)
    return Attribute(name, given, Tag.URI)


def certificate_attribute(name: str, given: bytes | str | os.PathLike[str]) -> Attribute:
    """Return an attribute with the first certificate of a file or its bytes, as DER.

    A private key that is in the same file is not sent.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives.serialization import Encoding

    if isinstance(given, bytes):
        data, what = given, "the certificate"
    else:
        with open(given, "rb") as file:
            data, what = file.read(1 << 20), os.fspath(given)
    load = x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
    try:
        der = load(data).public_bytes(Encoding.DER)
    except (ValueError, x509.InvalidVersion):
        raise ValueError(f"{what} is not an X.509 certificate in PEM or DER") from None
    _check_size(what, der, _MAX_CERTIFICATE)
    return Attribute(name, der, Tag.OCTET_STRING)


def _check_size(what: str, octets: bytes, most: int) -> None:
    if len(octets) > most:
        raise ValueError(f"{what} has {len(octets):,} octets, and IPPFAX allows {most:,}; shorten it")
