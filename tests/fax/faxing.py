"""Requests to a Receiver: over TLS, and from a stranger unless a test says otherwise."""

import base64
import http.client
import ssl
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

from ippserve.ipp import Attribute, GroupTag, Tag, decode, encode
from tests.auth.accounts import PASSWORD
from tests.support import samples
from tests.support.asking import REMOTE, message, status

UIF = "application/vnd.pwg-UIF"
STRANGER, LOOPBACK = REMOTE, {}
THREE_PAGES = samples.tiff(3, (1728, 200), "1", compression="group4", dpi=(204, 196))
ADA = "BEGIN:VCARD\r\nVERSION:3.0\r\nN:Lovelace;Ada\r\nFN:Ada Lovelace\r\nORG:Example Ltd\r\nEND:VCARD\r\n"
CHARLES = "BEGIN:VCARD\r\nVERSION:2.1\r\nN:Babbage;Charles\r\nEND:VCARD"
SECTION_7_2 = {
    *("job-id", "job-uri", "job-k-octets", "job-k-octets-completed", "job-media-sheets", "job-media-sheets-completed"),
    *("time-at-creation", "time-at-processing", "job-state", "job-state-reasons", "number-of-intervening-jobs"),
}
HELD = {"job-hold-until": "indefinite"}
_TAGS = {"sender-identity": Tag.NAME, "uri": Tag.URI, "user-identity": Tag.TEXT, "certificate": Tag.OCTET_STRING}
_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_TLS.check_hostname, _TLS.verify_mode = False, ssl.CERT_NONE


def account(name):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{PASSWORD}".encode()).decode()}


def https(uri, method, path, body=None, headers=STRANGER):
    """The status and the body."""
    connection = http.client.HTTPSConnection("localhost", urlsplit(uri).port, timeout=60, context=_TLS)
    try:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def page(uri, rest="", who=STRANGER):
    code, body = https(uri, "GET", urlsplit(uri).path + rest, headers=who)
    return code, body.decode(errors="replace")


def request(uri, op, *groups, **arguments):
    """As `message`, with the draft's syntaxes for the draft's attributes."""
    for name, value in arguments.items():
        if name.startswith("ippfax") and isinstance(value, str | bytes):
            name_in_ipp = name.replace("_", "-")
            tag = next(tag for ending, tag in _TAGS.items() if name_in_ipp.endswith(ending))
            arguments[name] = Attribute.tagged(name_in_ipp, [(tag, value)])
    return encode(message(uri, op, *groups, **arguments))


def call(uri, op, *groups, who=STRANGER, **arguments):
    body = request(uri, op, *groups, **arguments)
    code, answer = https(uri, "POST", urlsplit(uri).path, body, {"Content-Type": "application/ipp", **who})
    assert code == 200, answer
    return decode(answer)


def fax(uri, *groups, op="Print-Job", **arguments):
    usual = {"ippfax_sender_identity": "Station 42", "document_format": UIF}
    return call(uri, op, *groups, **(usual | ({"data": THREE_PAGES} if op == "Print-Job" else {}) | arguments))


def held_fax(uri, *groups, administrator=LOOPBACK, **arguments):
    """A fax that an administrator has caught before it could print."""
    call(uri, "Hold-New-Jobs", who=administrator)
    response = fax(uri, *groups, **arguments)
    assert status(call(uri, "Hold-Job", job_id=id_of(response), who=administrator)) == "successful-ok"
    call(uri, "Release-Held-New-Jobs", who=administrator)
    return response


def id_of(response):
    assert status(response) == "successful-ok", response.groups
    return response.group(GroupTag.JOB)["job-id"]


def follow(uri, response, **arguments):
    """Every event of the subscription that a response has granted."""
    number, events = response.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"], []
    while True:
        asked = {"notify_subscription_ids": number, "notify_sequence_numbers": len(events) + 1, "notify_wait": True}
        news = call(uri, "Get-Notifications", **asked, **arguments)
        events += news.groups_of(GroupTag.EVENT_NOTIFICATION)
        if status(news) == "successful-ok-events-complete":
            return events
        assert news.groups_of(GroupTag.EVENT_NOTIFICATION), news.groups


def certificate(days=(-1, 1), encoding="DER", padding=0):
    """Valid between these days from now."""
    key, name = ed25519.Ed25519PrivateKey.generate(), x509.Name.from_rfc4514_string("CN=Ada Lovelace")
    start, end = (datetime.now(UTC) + timedelta(days=each) for each in days)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, start, end)
    if padding:
        filler = x509.UnrecognizedExtension(x509.ObjectIdentifier("2.999.1"), bytes(padding))
        builder = builder.add_extension(filler, critical=False)
    return builder.sign(key, None).public_bytes(getattr(serialization.Encoding, encoding))
