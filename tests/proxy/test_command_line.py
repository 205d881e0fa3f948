"""How `ippserve-proxy` joins a queue and leaves it, and what it says when it cannot."""

import logging

import pytest

from ippserve import __version__
from ippserve.cli.proxy import main
from tests.auth.accounts import with_users
from tests.proxy.parts import PASSWORD
from tests.support.asking import finished, printer_of, submit
from tests.transport.certificates import write_pair

DEVICE = "socket://127.0.0.1:9"
QUEUE = "ipp://127.0.0.1:9/ipp/print"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, and gives its exit status and all that it wrote."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("IPPSERVE_PASSWORD", raising=False)
    monkeypatch.delenv("DEVICE_URI", raising=False)
    monkeypatch.setattr(logging.getLogger(), "handlers", [])

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit:
            status = exit.code
        return status, "".join(capsys.readouterr())

    yield run
    logging.getLogger("ippserve").setLevel(logging.NOTSET)


def test_help_and_version(run):
    assert run("--version") == (0, f"{__version__}\n")
    status, text = run("--help")
    assert (status, "-d DEVICE-URI" in text) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((QUEUE,), "name the printer with -d"),
        (("-d", "smb://ann:secret@127.0.0.1", QUEUE), "a device's URI starts with one of"),
        (("-d", DEVICE, "ftp://ann:secret@127.0.0.1"), "a printer's URI looks like"),
        (("-d", DEVICE, "-m", "pcl", QUEUE), "is not a media type"),
        (("-d", DEVICE, "-u", "a:b", QUEUE), "colon"),
        (("-d", DEVICE, "--ca", "missing.pem", QUEUE), "cannot read missing.pem"),
        (("-d", DEVICE, "--ca", __file__, QUEUE), "holds no certificate"),
    ],
)
def test_a_mistake_in_the_arguments(run, arguments, complaint):
    status, text = run(*arguments)
    assert (status, complaint in text, "secret" in text) == (1, True, False), text


def test_a_refusal_says_what_to_do(run, serve, printer):
    queues = {
        "bar": "ProxyUser bar",
        "plain": "",
        "chosen": "ProxyUser bar\nOutputDevice urn:uuid:0b7c1d1e-6f0a-4a57-9c1b-2f4e8d3a5c60",
    }
    server = serve(system=f'AuthTestPassword "{PASSWORD}"', queues=queues)
    for queue, flags, complaint in [
        ("bar", ("-u", "bar", "-p", "wrong"), 'did not accept the password of "bar"'),
        ("bar", ("-u", "bar"), "IPPSERVE_PASSWORD"),
        ("bar", ("-u", "eve", "-p", PASSWORD), "must be a queue's ProxyUser"),
        ("plain", ("-u", "bar", "-p", PASSWORD), "it takes no proxies"),
        ("absent", ("-u", "bar", "-p", PASSWORD), "/ipp/print/absent"),
        ("chosen", ("-u", "bar", "-p", PASSWORD), "this device is urn:uuid:"),
    ]:
        status, text = run("-d", printer.uri, *flags, server.uri_of(queue))
        assert (status, complaint in text, PASSWORD in text) == (1, True, False), text


def test_who_is_admitted_and_whom_it_trusts(run, serve, new_proxy, printer, tmp_path):
    def refusal(user, *flags):
        status, text = run("-d", printer.uri, "-u", user, "-p", PASSWORD, *flags, uri)
        assert status == 1, text
        return text

    (keys := tmp_path / "keys").mkdir()
    ca, _ = write_pair(keys / "hub.crt", keys / "hub.key")
    other, _ = write_pair(tmp_path / "other.crt", tmp_path / "other.key")
    system, queue = f'AuthTestPassword "{PASSWORD}"', "AuthProxyGroup staff\nMaxOutputDevices 1"
    server = serve("-K", keys, system=system, queues={"bar": queue}, env=with_users(tmp_path))
    uri = f"ipps://127.0.0.1:{server.port}/ipp/print/bar"

    proxy = new_proxy(uri, printer.uri, "-u", "alice", "--ca", ca).admitted()
    assert "AuthProxyGroup" in refusal("bob", "--insecure")
    assert "MaxOutputDevices" in refusal("alice", "--insecure")
    assert "certificate" in refusal("alice", "--ca", other)
    assert not list(tmp_path.glob("state/ippserve/certificates/*"))
    assert printer_of(server.uri)["output-device-uuid-supported"] == [proxy.uuid]


def test_the_system_names_the_queue_and_a_device_can_leave_it(run, hub, new_proxy, printer, tmp_path):
    server = hub()
    system, state = f"ipps://localhost:{server.port}/ipp/system", ("--state", tmp_path / "journal")
    proxy = new_proxy(system, printer.uri, "--name", "Hall", *state).admitted()
    assert proxy.greeting == f"Hall ({proxy.uuid}) prints the jobs of ipps://localhost:{server.port}/ipp/print/bar\n"
    assert finished(server.uri, submit(server.uri, b"Hello\n"))["output-device-assigned"] == "Hall"
    assert printer.received == [b"Hello\n"]

    same = "-d", printer.uri, "-u", "bar", "-p", PASSWORD, *state, system
    status, text = run(*same)
    assert (status, "give each its own directory" in text) == (1, True), text

    proxy.stop()
    assert printer_of(server.uri)["output-device-supported"] == ["Hall"]
    assert run("--deregister", *same) == (0, "")
    assert "output-device-supported" not in printer_of(server.uri)
