"""On a queue with a device, each Job Template attribute changes what is sent, or is returned as unsupported."""

import socketserver
import threading
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from ippserve.ipp import Attribute, Attributes, GroupTag, JobState, Range, Resolution, Tag, format_attribute, registry
from tests.devices.ipp_printers import PDF, PWG, MockPrinter, small_printer, wait_for_device
from tests.support import samples
from tests.support.asking import ask, finished
from tests.support.server import Server
from tests.transform.pages import numbered

SCHEDULING = {
    "job-cancel-after",
    "job-delay-output-until",
    "job-delay-output-until-time",
    "job-hold-until",
    "job-hold-until-time",
    "job-priority",
    "job-retain-until",
    "job-retain-until-interval",
    "job-retain-until-time",
    "output-device",
}
"""These say when and where a job prints, and how long it is kept. The server acts on them, as other tests show."""
VALUES = {
    "cover-back": {"cover-type": "print-none"},
    "cover-front": {"cover-type": "print-none"},
    "finishings": 4,
    "finishings-col": {"finishing-template": "staple"},
    "job-accounting-sheets": {"job-accounting-sheets-type": "standard"},
    "job-error-sheet": {"job-error-sheet-type": "standard", "job-error-sheet-when": "always"},
    "imposition-template": "booklet",
    "job-sheets": "standard",
    "media": "iso_a5_148x210mm",
    "media-col": {"media-size": {"x-dimension": 14800, "y-dimension": 21000}},
    "multiple-document-handling": "separate-documents-uncollated-copies",
    "orientation-requested": 4,
    "output-bin": "face-up",
    "overrides": {"pages": Range(1, 1), "media": "iso_a5_148x210mm"},
    "page-ranges": Range(1, 1),
    "print-color-mode": "monochrome",
    "print-quality": 5,
    "print-scaling": "fill",
    "proof-print": {"proof-print-copies": 2},
    "separator-sheets": {"separator-sheets-type": "start-sheet"},
    "sides": "two-sided-long-edge",
    "x-image-position": "left",
    **{f"{axis}{side}-image-shift": 500 for axis in "xy" for side in ("", "-side1", "-side2")},
}
BY_SYNTAX = {
    Tag.BOOLEAN: True,
    Tag.COLLECTION: {"media": "iso_a4_210x297mm"},
    Tag.DATE_TIME: datetime(2099, 1, 1, tzinfo=UTC),
    Tag.ENUM: 4,
    Tag.INTEGER: 2,
    Tag.NAME: "Accounts",
    Tag.RESOLUTION: Resolution(40, 40),
    Tag.TEXT: "Hello",
    Tag.URI: "tel:123",
}
# Some have an effect only beside another.
BESIDE = {
    "force-front-side": {"sides": "two-sided-long-edge"},
    "job-sheet-message": {"job-sheets": "standard"},
    "multiple-document-handling": {"copies": 2},
    "presentation-direction-number-up": {"number-up": 4},
    "print-scaling": {"media": "iso_a5_148x210mm"},
    **{f"{axis}-side2-image-shift": {"sides": "two-sided-long-edge"} for axis in "xy"},
    **{f"{axis}-image-position": {"media": "iso_a5_148x210mm", "print-scaling": "none"} for axis in "xy"},
}
NAMES = sorted(set(registry.names("job-template")) - SCHEDULING)
# The line crosses the page, so that ink is left wherever the page is cropped.
CROSSED = samples.postscript(2).replace(b"showpage", b"0 0 moveto 612 792 lineto stroke showpage")
DOCUMENTS = {"pdf": numbered(2), "postscript": CROSSED}


def option(name):
    """The attribute with a value that a printer would not use unasked."""
    tag = registry.syntax(name).tags[0]
    keywords = [each for each in registry.keywords(name) if each not in ("auto", "none")]
    return Attribute(name, VALUES.get(name) or BY_SYNTAX.get(tag) or next(iter(keywords), "other"))


def everything_supported():
    """An `xxx-supported` that allows each of the options."""
    supported = Attributes(small_printer().named(["printer-resolution-default", "printer-resolution-supported"]))
    supported.put(*small_printer().named(["pwg-raster-document-resolution-supported"]))
    for name in NAMES:
        syntax, value = registry.syntax(f"{name}-supported"), option(name).values[0]
        usual = list(small_printer().all(f"{name}-supported"))
        if not syntax or (usual and name not in ("finishings", "job-sheets", "output-bin")):
            allowed = usual
        elif Tag.BOOLEAN in syntax.tags:
            allowed = [True]
        elif Tag.RANGE_OF_INTEGER in syntax.tags:
            allowed = [Range(1, max(9, value) if isinstance(value, int) else 9)]
        elif isinstance(value, Attributes) and Tag.KEYWORD in syntax.tags:
            allowed = list(value)
        else:
            allowed = [*usual, value]
        if allowed:
            supported[f"{name}-supported"] = allowed
    # An only value would become the default, and then to ask for it would change nothing.
    supported["presentation-direction-number-up-supported"] = registry.keywords("presentation-direction-number-up")
    supported["finishing-template-supported"] = ["none", "staple"]
    return supported


class Port9100(socketserver.TCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.received = []

    def finish_request(self, connection, address):
        with connection.makefile("rb") as stream:
            self.received.append(stream.read())


@pytest.fixture(scope="module")
def queues(tmp_path_factory):
    """Each queue's URI, and a function that takes what its device has been sent. All claim every option."""
    root, supported = tmp_path_factory.mktemp("options"), everything_supported()
    lines = "".join(
        f"Attr {Tag(each.tag).label} {each.name} {format_attribute(each)}\n" for each in supported.attributes()
    )

    def take_files():
        files = sorted((root / "out").glob("*"))
        contents = [each.read_bytes() for each in files]
        for each in files:
            each.unlink()
        return contents

    def take(received, describe):
        taken = [describe(each) for each in received]
        received.clear()
        return taken

    def take_requests(printer):
        return lambda: take(printer.printed, lambda request: (dict(request.group(GroupTag.JOB)), request.data))

    with ExitStack() as stack:
        port = stack.enter_context(Port9100())
        threading.Thread(target=port.serve_forever, args=(0.01,)).start()
        stack.callback(port.shutdown)
        files = {
            "file": f"DeviceURI {(root / 'out').as_uri()}\n{lines}",
            "socket": f"DeviceURI socket://127.0.0.1:{port.server_address[1]}\nOutputFormat {PWG}\n{lines}",
        }
        takers = {"file": take_files, "socket": lambda: take(port.received, bytes)}
        for name, format in ("ipp-pdf", PDF), ("ipp-raster", PWG):
            attributes = small_printer([format])
            attributes.update(supported)
            printer = stack.enter_context(MockPrinter(attributes=attributes))
            files[name], takers[name] = f"DeviceURI {printer.uri}", take_requests(printer)
        server = stack.enter_context(Server(root, queues=files))
        for name in files:
            wait_for_device(server.uri_of(name))
        yield {name: (server.uri_of(name), takers[name]) for name in files}


@pytest.mark.parametrize(
    ("queue", "document"),
    [
        ("file", "pdf"),
        ("file", "postscript"),
        ("socket", "pdf"),
        ("ipp-pdf", "pdf"),
        ("ipp-raster", "pdf"),
    ],
)
def test_no_option_is_accepted_and_dropped(queues, queue, document):
    uri, take_sent = queues[queue]

    def sent(ticket):
        """What the device gets for this ticket, or None if some of it is returned as unsupported."""
        response = ask(uri, "Print-Job", data=DOCUMENTS[document], job=ticket, ipp_attribute_fidelity=True)
        if response.group(GroupTag.UNSUPPORTED):
            return None
        job = finished(uri, response.group(GroupTag.JOB)["job-id"])
        assert job["job-state"] == JobState.COMPLETED, (ticket, job["job-state-message"])
        return take_sent()

    plain = sent({})
    assert plain
    assert sent({}) == plain, "the same job must be sent the same way, or a difference would prove nothing"
    dropped = []
    for name in NAMES:
        beside = BESIDE.get(name, {})
        result = sent({**beside, name: option(name)})
        if result is not None and result == (sent(beside) if beside else plain):
            dropped.append(name)
    assert dropped == []
