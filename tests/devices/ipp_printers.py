"""Mock IPP printers, each with a fault that real ones have."""

import hashlib
import ssl
import time
from urllib.request import parse_http_list, parse_keqv_list

from cryptography.hazmat.primitives.asymmetric import rsa

from ippserve.config import load_persona
from ippserve.ipp import Attributes, GroupTag, Message, Op, Resolution, Status, encode
from tests.client.printers import ScriptedPrinter, challenge, http, reply
from tests.support.asking import printer_of
from tests.transport.certificates import write_pair

PDF, PWG, URF = "application/pdf", "image/pwg-raster", "image/urf"
OPERATIONS = [Op.PRINT_JOB, Op.VALIDATE_JOB, Op.CANCEL_JOB, Op.GET_JOB_ATTRIBUTES, Op.GET_PRINTER_ATTRIBUTES]


def small_printer(formats=(PDF, PWG), **more):
    """The attributes of an office printer whose rasters are quick to draw."""
    attributes = Attributes(load_persona("office").attributes)
    attributes.update(
        {
            "document-format-supported": list(formats),
            "printer-resolution-default": Resolution(30, 30),
            "printer-resolution-supported": [Resolution(30, 30), Resolution(40, 40)],
            "pwg-raster-document-resolution-supported": [Resolution(30, 30), Resolution(40, 40)],
            "urf-supported": ["V1.4", "W8", "RS30-40", "DM1"],
        }
    )
    attributes.update({name.replace("_", "-"): value for name, value in more.items()})
    return attributes


class MockPrinter(ScriptedPrinter):
    """Completes each job at once, and keeps the Print-Job requests that it took in `printed`.

    `fault(printer, request)` is asked first, and gives an answer of its own or None.
    """

    def __init__(self, fault=None, attributes=None):
        super().__init__()
        self.attributes = {
            "operations-supported": OPERATIONS,
            "printer-state": "idle",
            "printer-state-reasons": "none",
            "printer-is-accepting-jobs": True,
        }
        self.attributes |= {each.name: each for each in (attributes or small_printer()).attributes()}
        self.printed = []
        self.answer = lambda request: (fault and fault(self, request)) or self.usual(request)

    def usual(self, request):
        if request.code == Op.GET_PRINTER_ATTRIBUTES:
            return reply(printer=dict(self.attributes))
        if request.code == Op.PRINT_JOB:
            self.printed.append(request)
            return reply(job={"job-id": len(self.printed), "job-state": "pending"})
        if request.code == Op.GET_JOB_ATTRIBUTES:
            return reply(job={"job-id": request.operation["job-id"], "job-state": "completed"})
        return reply()

    @property
    def tickets(self):
        return [each.group(GroupTag.JOB) for each in self.printed]

    def count(self, op):
        return self.operations.count(op)


def busy_once(printer, request):
    if request.code == Op.PRINT_JOB and printer.count(Op.PRINT_JOB) == 1:
        return reply(Status.CLIENT_ERROR_NOT_POSSIBLE)
    return None


def spool_full_once(printer, request):
    is_first = printer.count(Op.GET_PRINTER_ATTRIBUTES) == 1
    printer.attributes["printer-state-reasons"] = "spool-area-full-report" if is_first else "none"


def starting_up(printer, request):
    if len(printer.requests) <= 2:
        return reply(Status.SERVER_ERROR_INTERNAL_ERROR)
    return None


def refuses_pdf(status=Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR):
    return lambda printer, request: reply(status) if request.data.startswith(b"%PDF") else None


def fails_pdf_later(state, reason, impressions=0):
    def fault(printer, request):
        if request.code == Op.GET_JOB_ATTRIBUTES:
            number = request.operation["job-id"]
            if printer.printed[number - 1].data.startswith(b"%PDF"):
                job = {"job-state": state, "job-state-reasons": reason, "job-impressions-completed": impressions}
                return reply(job={"job-id": number, **job})
        return None

    return fault


def refuses_backslash(status, name="requesting-user-name"):
    return lambda printer, request: reply(status) if "\\" in request.operation.get(name, "") else None


def only_ipp_1_0(refusal=Status.SERVER_ERROR_VERSION_NOT_SUPPORTED):
    return lambda printer, request: reply(refusal) if request.version != (1, 0) else None


def only_http_1_0(printer, request):
    response = printer.usual(request)
    response.request_id, response.version = request.request_id, request.version
    return http(encode(response), "200 OK\r\nConnection: close").replace(b"HTTP/1.1", b"HTTP/1.0", 1)


def no_duplex_after_all(printer, request):
    sides = request.group(GroupTag.JOB).get("sides", "one-sided")
    if sides != "one-sided" and request.code == Op.VALIDATE_JOB:
        return reply(Status.SUCCESSFUL_OK_CONFLICTING_ATTRIBUTES, unsupported={"sides": sides})
    if sides != "one-sided":
        return reply(Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES)
    return None


def wants_authorization(printer, request):
    printer.attributes["job-authorization-uri-supported"] = True
    if request.code == Op.VALIDATE_JOB:
        response = reply()
        response.operation["job-authorization-uri"] = "urn:example:granted"
        return response
    if request.code == Op.PRINT_JOB and request.operation.get("job-authorization-uri") != "urn:example:granted":
        return reply(Status.CLIENT_ERROR_ACCOUNT_AUTHORIZATION_FAILED)
    return None


def answers(op, response):
    """A printer that gives this answer, or this status, to every request for one operation."""
    return lambda printer, request: (
        (response if isinstance(response, Message) else reply(response)) if request.code == op else None
    )


def wants_digest(algorithm="MD5", qop="auth", user="queue", password="secret", before="", nonce=lambda printer: "n1"):
    """`before` is put in the header ahead of the Digest challenge. `nonce` gives the one that is good now."""
    name = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}[algorithm.removesuffix("-sess")]

    def digest(text):
        return hashlib.new(name, text.encode()).hexdigest()

    def fault(printer, request):
        scheme, _, fields = printer.headers[-1].get("Authorization", "").partition(" ")
        is_right = False
        if scheme == "Digest":
            given = parse_keqv_list(parse_http_list(fields.encode("latin-1").decode()))
            secret = digest(f"{user}:Print, please:{password}")
            if algorithm.endswith("-sess"):
                secret = digest(f"{secret}:{given['nonce']}:{given['cnonce']}")
            counted = f"{given['nc']}:{given['cnonce']}:auth:" if qop else ""
            expected = digest(f"{secret}:{given['nonce']}:{counted}{digest('POST:/ipp/print')}")
            is_right = (given["response"], given["username"], given["uri"]) == (expected, user, "/ipp/print")
            if is_right and given["nonce"] == nonce(printer):
                return None
        offer = f'{before}Digest realm="Print, please", nonce="{nonce(printer)}", algorithm={algorithm}'
        return challenge(offer + (f', qop="{qop}"' if qop else "") + (", stale=true" if is_right else ""))

    return fault


def rsa_only_tls(folder, cipher="AES128-GCM-SHA256"):
    """A server's context for TLS 1.2 with one cipher. Its certificate is `folder / "rsa.crt"`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(cipher)
    key = rsa.generate_private_key(65537, 2048)
    context.load_cert_chain(*write_pair(folder / "rsa.crt", folder / "rsa.key", key=key))
    return context


def wait_for_device(uri):
    """Wait until the queue at this URI has taken over the attributes of its `small_printer`."""
    deadline = time.monotonic() + 30
    while printer_of(uri, "printer-resolution-default")["printer-resolution-default"] != Resolution(30, 30):
        assert time.monotonic() < deadline, "the queue has not heard from its device"
        time.sleep(0.01)
