"""The printers in the shared captures, all cloned into one server."""

import re

import pytest

from ippserve.cli.ctl import main
from ippserve.client import Client
from ippserve.ipp import GroupTag, JobState, Op, decode
from ippserve.operations.table import OPERATIONS
from tests.emulator.clones.comparing import capabilities, transcribe
from tests.support import samples
from tests.support.asking import ask, printer_of, status
from tests.support.server import Server


@pytest.fixture(scope="module")
def originals(shared_data):
    paths = sorted(shared_data.glob("captures/*.attributes.bin"))
    assert paths
    return {path.name.partition(".")[0]: (path, decode(path.read_bytes()).group(GroupTag.PRINTER)) for path in paths}


@pytest.fixture(scope="module")
def server(originals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clones")
    for name, (path, _) in originals.items():
        assert main(["clone", str(path), "--into", str(folder / "clones"), "--name", name]) == 0
    with Server(folder, ["-C", folder / "clones"]) as server:
        yield server


def test_nothing_differs_and_nothing_is_added(server, originals):
    for name, (_, original) in originals.items():
        assert capabilities(printer_of(server.uri_of(name))) == capabilities(original), name
    assert "warning" not in server.output + server.log


def test_addresses_and_identity_are_the_clones_own(server, originals):
    for name, (_, original) in originals.items():
        copy = printer_of(server.uri_of(name))

        assert copy["printer-name"] == name
        assert copy["printer-uuid"] != original["printer-uuid"]
        assert set(re.findall(r"://([^/']+)", repr(copy))) == {f"localhost:{server.port}"}


def test_it_lists_and_allows_the_operations_that_both_have(server, originals):
    for name, (_, original) in originals.items():
        uri = server.uri_of(name)

        assert printer_of(uri)["operations-supported"] == [
            code for code in original["operations-supported"] if code in OPERATIONS
        ]
        assert Op.PAUSE_PRINTER not in original["operations-supported"]
        assert status(ask(uri, "Pause-Printer")) == "server-error-operation-not-supported"


def test_jobs_are_checked_against_the_original(server, originals):
    for name, (_, original) in originals.items():
        for attribute in "sides", "media", "print-quality", "printer-resolution", "output-bin", "print-color-mode":
            for value in original.all(f"{attribute}-supported"):
                response = ask(server.uri_of(name), "Validate-Job", job={attribute: value})
                assert status(response) == "successful-ok", (name, attribute, value)

        too_much = {"media": "iso_a0_841x1189mm", "job-retain-until": "indefinite", "copies": 100_000}
        response = ask(server.uri_of(name), "Validate-Job", job=too_much, ipp_attribute_fidelity=True)
        assert status(response) == "client-error-attributes-or-values-not-supported"
        assert set(response.group(GroupTag.UNSUPPORTED)) == set(too_much)


def test_each_prints_with_its_default_media(server, originals):
    documents = {"application/pdf": samples.pdf(1), "image/jpeg": samples.jpeg()}
    for name, (_, original) in originals.items():
        document = next(documents[each] for each in original["document-format-supported"] if each in documents)
        with Client(server.uri_of(name)) as client:
            job = client.print(document, media=original["media-default"])

            assert client.wait(job, timeout=20).state == JobState.COMPLETED, name


def test_a_clone_of_what_ipptool_wrote_is_the_same_to_ipptool(server, originals, clone, serve, tmp_path):
    seen = {name: transcribe(server.uri_of(name), tmp_path / f"{name}.attrs") for name in originals}

    second = serve(queues={name: clone(tmp_path / f"{name}.attrs", name=name) for name in originals})

    assert {name: transcribe(second.uri_of(name), tmp_path / "second.attrs") for name in originals} == seen


def test_anonymize_leaves_no_serial_number_name_or_address(originals, clone):
    for name, (path, original) in originals.items():
        text = clone(path, "--anonymize", name=name)

        serials = re.findall(r";(?:SN|PSE):([^;]+)", original.get("printer-device-id", ""))
        ends_of_macs = re.findall(r"[0-9A-F]{6}$", original["printer-name"])
        for secret in *serials, *ends_of_macs, *original.all("printer-wifi-ssid"), original["printer-uuid"][9:]:
            assert secret not in text, name
        assert not re.search(r"192\.168\.|\.local\b|geo:", text), name
        assert original["printer-make-and-model"] in text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kyocera-ecosys-m2540dn.get-jobs.bin", "has no printer attributes"),
        ("version-not-supported.response.bin", "is the refusal server-error-version-not-supported"),
    ],
)
def test_a_capture_that_describes_no_printer_is_refused(shared_data, name, cause, tmp_path, capsys):
    assert main(["clone", str(shared_data / "captures" / name), "--into", str(tmp_path / "c"), "--name", "x"]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "c").exists()
