import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ippserve import config
from ippserve.cli.ctl import main
from tests.discovery.ldap.slapd import BASE, Slapd, parse_ldif
from tests.support.daemons import free_port
from tests.support.requirements import CHECKOUT
from tests.support.server import Server

PERSONAS = sorted(each.stem for each in Path(config.__file__).with_name("personas").glob("*.yaml"))
LOCATION = "Büro 3, (東京) *"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A queue for each persona, and one with the lines that the documentation gives."""
    lines = re.findall(r"(?m)^Attr .*\n", (CHECKOUT / "docs/reference/ldap.md").read_text())
    queues = {name: f"Persona {name}\n" for name in PERSONAS}
    queues["lobby"] = "".join(lines) + f'Attr text printer-location "{LOCATION}"\n'
    with Server(tmp_path_factory.mktemp("server"), queues=queues) as server:
        yield server


@pytest.fixture
def export(capsys):
    def run(*arguments, status=0):
        code = main(["ldap", "export", "--base", BASE, *arguments])
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return run


@pytest.mark.parametrize("form", ["schema", "ldif"])
def test_slapd_takes_every_persona(server, export, tmp_path, form):
    uris = {name: server.uri_of(name) for name in [*PERSONAS, "lobby"]}
    with Slapd(tmp_path, form) as directory:
        directory.add(export(*uris.values()).out)
        assert sorted(each["printer-name"][0] for each in directory.search().values()) == sorted(uris)
        duplex = "(&(printer-color-supported=TRUE)(printer-sides-supported=two-sided-long-edge))"
        found = [each["printer-uri"][0] for each in directory.search(duplex).values()]
        assert uris["office"] in found
        assert uris["label"] not in found


def test_slapd_takes_a_queue_of_cups(cupsd, export, tmp_path):
    cupsd.run("lpadmin", "-p", "lab", "-v", "file:///dev/null", "-E")
    with Slapd(tmp_path) as directory:
        directory.add(export(f"ipp://{cupsd.address}/printers/lab").out)
        (entry,) = directory.search().values()
    assert "application/pdf" in entry["printer-document-format-supported"]


def test_a_queue_states_what_ipp_lacks(server, export):
    (entry,) = parse_ldif(export(server.uri_of("lobby")).out).values()
    assert entry["printer-location"] == [LOCATION]
    assert entry["printer-current-operator"] == ["Front desk, extension 100"]
    assert entry["printer-service-person"] == ["Facilities, extension 200"]
    assert entry["printer-delivery-orientation-supported"] == ["face-down"]
    assert entry["printer-stacking-order-supported"] == ["first-to-last"]
    assert entry["printer-output-features-supported"] == ["page-collating", "offset-stacking"]
    assert "printer-aliases" not in entry
    assert "lobby.conf" not in server.log


def test_json_has_the_same_entries_and_each_once(server, export):
    uri = server.uri_of("lobby")
    (entry,) = json.loads(export(uri, "--json", uri, "--timeout", "20").out)
    assert {entry["dn"]: entry["attributes"]} == parse_ldif(export(uri).out)


def test_printers_that_fail_are_named_and_the_others_written(server, export):
    absent, missing = f"127.0.0.1:{free_port()}/ipp/print", server.uri_of("missing")
    output = export(f"ipp://me:secret@{absent}", server.uri_of("office"), missing, "office", status=1)
    assert [each["printer-name"] for each in parse_ldif(output.out).values()] == [["office"]]
    complaints = output.err.splitlines()
    assert all(name in line for name, line in zip([absent, missing, "ipp://HOST"], complaints, strict=True))
    assert "secret" not in output.err


def test_the_base_must_be_a_dn(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["ldap", "export", "ipp://localhost:1/", "--base", "example.com"])
    assert "not a distinguished name" in capsys.readouterr().err


def test_it_needs_no_ldap_library(server):
    code = "import sys; sys.modules['ldap3'] = None; from ippserve.cli.ctl import main; sys.exit(main())"
    words = sys.executable, "-c", code, "ldap", "export", server.uri_of("office"), "--base", BASE
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert list(parse_ldif(done.stdout)) == [f"printer-uri={server.uri_of('office')},{BASE}"]
