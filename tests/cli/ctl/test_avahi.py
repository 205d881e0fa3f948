"""ippservectl avahi."""

import socket
from contextlib import ExitStack
from xml.etree import ElementTree

import pytest

from ippserve.cli.ctl import main
from tests.discovery.network import Machine
from tests.support.daemons import follow


def services_in(file):
    group = ElementTree.parse(file).getroot()
    return group.findtext("name"), {each.findtext("type"): each for each in group.iter("service")}


def keys_of(service):
    pairs = ((each.get("value-format"), *each.text.split("=", 1)) for each in service.iter("txt-record"))
    return {key: bytes.fromhex(value).decode() if form else value for form, key, value in pairs}


def test_each_queue_gets_a_file_and_one_that_is_gone_loses_it(serve, tmp_path):
    lab = 'Attr text printer-location "Büro"\nAttr name printer-dns-sd-name "R&D <1>"\nMake A&B\n'
    server = serve(queues={"lab": lab, "my desk": ""})
    for name in "ippserve-631-print-gone.service", "ippserve-632-print-other.service", "ssh.service":
        (tmp_path / name).touch()

    assert main(["avahi", f"ipp://localhost:{server.port}", "--into", str(tmp_path), "--port", "631"]) == 0

    assert sorted(each.stem for each in tmp_path.iterdir()) == [
        "ippserve-631-print-lab",
        "ippserve-631-print-my_desk",
        "ippserve-632-print-other",
        "ssh",
    ]
    name, services = services_in(tmp_path / "ippserve-631-print-lab.service")
    assert name == "R&D <1>"
    assert {kind: each.findtext("port") for kind, each in services.items()} == {
        "_printer._tcp": "0",
        "_ipp._tcp": "631",
        "_ipps._tcp": "631",
    }
    subtypes = [each.text for each in services["_ipps._tcp"].iter("subtype")]
    assert subtypes == ["_print._sub._ipps._tcp", "_universal._sub._ipps._tcp"]
    keys = keys_of(services["_ipps._tcp"])
    assert (keys["rp"], keys["note"], keys["ty"], keys["air"]) == ("ipp/print/lab", "Büro", "A&B Printer", "none")
    assert keys["adminurl"].startswith(f"https://{socket.gethostname().partition('.')[0]}.local:631/")
    assert "image/urf" in keys["pdl"].split(",")


def test_avahi_announces_a_queue_whose_server_has_stopped(serve, tmp_path, tmp_path_factory):
    server = serve("-l", "Büro & Co", "Lab")
    assert main(["avahi", server.uri, "--into", str(tmp_path)]) == 0
    server.stop()

    with ExitStack() as resources:
        host, laptop = (Machine(name, tmp_path_factory.mktemp(name), resources) for name in ("printhost", "laptop"))
        host.connect(laptop, "lan", ["192.0.2.1/24"], ["192.0.2.2/24"])
        assert host.run("mount", "--bind", tmp_path, "/etc/avahi/services").returncode == 0
        log = host.start_avahi()
        laptop.start_avahi()
        follow(lambda: "successfully established" in log.read_text(), "the announcement")
        found = laptop.run("ippfind", "-T", "2", "_ipps._tcp,_universal", "-x", "echo", "{}", "{txt_note}", ";")

    assert found.stdout == f"ipps://printhost.local:{server.port}/ipp/print Büro & Co\n"


@pytest.mark.parametrize("flags", [["--port", "65536"], ["--subtypes", "print"]])
def test_a_mistake_in_a_flag_is_refused(tmp_path, capsys, flags):
    with pytest.raises(SystemExit, match="2"):
        main(["avahi", "ipp://localhost:1", "--into", str(tmp_path), *flags])
    assert f"{flags[1]!r} is not" in capsys.readouterr().err
