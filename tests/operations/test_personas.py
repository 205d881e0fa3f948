"""Each persona takes what its kind of printer takes, and the old one has the habits of its time."""

import pytest

from ippserve.client import Client
from ippserve.ipp import GroupTag, JobState, encode
from tests.support import samples
from tests.support.asking import Wire, ask, message, ok, printer_of, status, submit
from tests.support.server import Server

OLD = {"version": (1, 1)}
OWN = """version: 1
extends: office
quirks: [no-chunking, one-job-at-a-time]
attributes: {ipp-versions-supported: "1.1"}
"""
as_of_old = pytest.mark.parametrize("name", ["legacy", "own"])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("personas")
    (folder / "own.yaml").write_text(OWN)
    queues = {name: f"Persona {name}" for name in ("mono-raster", "photo", "label", "legacy")}
    with Server(folder, queues=queues | {"own": f"Persona {folder / 'own.yaml'}"}) as server:
        yield server


@pytest.mark.parametrize(
    ("name", "document", "options"),
    [
        ("mono-raster", lambda: samples.pwg_raster(1, (72, 72), 300, "sgray_8"), {"media": "iso_a4_210x297mm"}),
        ("photo", samples.jpeg, {"media_col": {"media-top-margin": 0, "media-type": "photographic-glossy"}}),
        ("label", lambda: samples.pwg_raster(1, (72, 72), 203, "black_1"), {"print_darkness": -20}),
        ("legacy", lambda: samples.postscript(1), {"sides": "two-sided-long-edge"}),
    ],
)
def test_it_prints_its_own_formats_and_no_pdf(server, name, document, options):
    uri = server.uri_of(name)
    with Client(uri) as client:
        job = client.print(document(), ipp_attribute_fidelity=True, **options)
        assert client.wait(job, timeout=60).state == JobState.COMPLETED

    assert status(ask(uri, "Print-Job", data=samples.pdf(1), **OLD)) == "client-error-document-format-not-supported"


def test_legacy_knows_no_collections(server):
    assert not [name for name in printer_of(server.uri_of("legacy"), **OLD) if "-col-" in name]


@as_of_old
def test_ipp_2_is_refused_in_ipp_1_1(server, name):
    response = ask(server.uri_of(name), "Get-Printer-Attributes")

    assert (status(response), response.version) == ("server-error-version-not-supported", (1, 1))


@as_of_old
def test_a_second_job_must_wait_for_the_first_to_end(server, name):
    uri = server.uri_of(name)
    first = submit(uri, b"one\n", job={"job-hold-until": "indefinite"}, **OLD)

    assert status(ask(uri, "Print-Job", data=b"two\n", **OLD)) == "server-error-busy"
    assert status(ask(uri, "Create-Job", **OLD)) == "server-error-busy"

    ok(uri, "Cancel-Job", job_id=first, **OLD)
    second = ok(uri, "Create-Job", **OLD).group(GroupTag.JOB)["job-id"]
    ok(uri, "Cancel-Job", job_id=second, **OLD)


@as_of_old
def test_chunks_are_refused(server, name):
    request = encode(message(server.uri_of(name), "Get-Printer-Attributes", **OLD))
    with Wire(server.port) as wire:
        wire.send_head("Transfer-Encoding: chunked", path=f"/ipp/print/{name}")
        wire.send_chunk(request)
        wire.send_chunk(b"")
        assert wire.response()[0] == 411

        wire.send_request(request, path=f"/ipp/print/{name}")
        assert status(wire.reply()) == "successful-ok"
