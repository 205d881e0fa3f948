"""Checks a fax's operation attributes (the IPPFAX draft's table 2), and defines who may read its job."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ippserve.fax import vocabulary as names
from ippserve.fax.vcards import read_card
from ippserve.ipp import Attribute, Attributes, IPPError, OutOfBand, Status, Tag
from ippserve.ipp.values import LOCALIZED_TAGS, STRING_TAGS, to_octets, to_text
from ippserve.model.job import Restriction

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:(?:[\w.~:/?#\[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+", re.ASCII)


def _check_identity(text: str) -> None:
    if not text.strip() or re.search(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise ValueError("must be text that a person can read")


def _check_uri(text: str) -> None:
    if not _URI.fullmatch(text):
        raise ValueError("must be a URI, with no space or control character")


class _Syntax(NamedTuple):
    tag: Tag
    limit: int
    """The greatest length, in octets."""
    check: Callable[[Any], object] | None


_SYNTAXES = {
    names.SENDER_IDENTITY: _Syntax(Tag.NAME, 255, _check_identity),
    names.SENDING_USER: _Syntax(Tag.TEXT, 1023, read_card),
    names.RECEIVING_USER: _Syntax(Tag.TEXT, 1023, read_card),
    names.RETURN_URI: _Syntax(Tag.URI, 1023, _check_uri),
    names.DESTINATION_URI: _Syntax(Tag.URI, 1023, _check_uri),
    names.CERTIFICATE: _Syntax(Tag.OCTET_STRING, 32767, None),  # Section 10.1. The Receiver checks what is in it.
}
FAX_ATTRIBUTES = tuple(_SYNTAXES)


def check_attribute(attribute: Attribute) -> Attribute:
    """Check one of `FAX_ATTRIBUTES`, and return it in its own syntax, whichever kind of string it came as.

    Raises `IPPError`.
    """
    name, value = attribute.name, attribute.values[0]
    tag, limit, check = _SYNTAXES[name]
    if len(attribute.values) > 1 or attribute.tag not in (*STRING_TAGS, *LOCALIZED_TAGS, Tag.OCTET_STRING):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"{name} takes one {tag}.")
    octets = value if isinstance(value, bytes) else to_octets(value)
    if len(octets) > limit:
        message = f"{name} is longer than its limit of {limit:,} octets."
        raise IPPError(Status.CLIENT_ERROR_REQUEST_VALUE_TOO_LONG, message, [Attribute(name, OutOfBand.UNSUPPORTED)])
    value = octets if tag == Tag.OCTET_STRING else to_text(octets)
    try:
        if check:
            check(value)
    except ValueError as flaw:
        raise invalid_value_error(name, flaw) from None
    return Attribute.tagged(name, [(tag, value)])


def invalid_value_error(name: str, flaw: ValueError, status: int = Status.CLIENT_ERROR_BAD_REQUEST) -> IPPError:
    """Return the error that refuses an attribute. The text of `flaw` follows the word "it"."""
    return IPPError(status, f"{name} is not valid: it {flaw}.", [Attribute(name, OutOfBand.UNSUPPORTED)])


def _parties(job: Attributes) -> dict[str, str]:
    """Return whom a fax is from and for, as captions and text for a person to read."""

    def person(name: str) -> str:
        with suppress(ValueError):
            return str(read_card(job.first(name, "")))
        return ""

    station, sender = job[names.SENDER_IDENTITY], person(names.SENDING_USER)
    parties = {
        "Fax from": f"{sender} ({station})" if sender else station,
        "For": person(names.RECEIVING_USER),
        "Destination": job.first(names.DESTINATION_URI),
        "Reply to": job.first(names.RETURN_URI),
    }
    return {caption: words for caption, words in parties.items() if words}


RESTRICTION = Restriction(
    mark=names.SENDER_IDENTITY,  # Section 7.1.
    details=FAX_ATTRIBUTES,
    public=frozenset(  # Section 7.2.
        {
            "job-id",
            "job-uri",
            "job-k-octets",
            "job-k-octets-completed",
            "job-media-sheets",
            "job-media-sheets-completed",
            "time-at-creation",
            "time-at-processing",
            "job-state",
            "job-state-reasons",
            "number-of-intervening-jobs",
        }
    ),
    aliases={"job-k-octets-completed": "job-k-octets-processed"},
    parties=_parties,
)
