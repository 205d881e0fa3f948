"""SIGHUP and SIGTERM, sent to a real server."""

import os
import socket
import ssl
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path

import pytest

from ippserve.client import Client
from ippserve.ipp import IPPError, JobState
from tests.cli.reload.signalling import reload, wait_for
from tests.support.asking import ok, printer_of, status, subscription
from tests.support.server import PATIENCE
from tests.transport.certificates import write_pair

TEXT = b"Hello\n"


def located(place):
    return f'Attr text printer-location "{place}"\n'


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return f"Command {path}\n"


def health(connection):
    connection.request("GET", "/healthz")
    return connection.getresponse().read()


def test_queues_are_added_changed_and_removed_around_their_jobs_and_connections(serve):
    server = serve(system="", queues={"lab": located("Cellar"), "old": "", "same": "", "unused": ""})
    connection = HTTPConnection("localhost", server.port)
    assert health(connection) == b"ok\n"
    first_socket = connection.sock
    with Client(server.uri_of("lab")) as lab, Client(server.uri_of("old")) as old:
        uuid = lab.attributes()["printer-uuid"]
        kept, last = (each.print(TEXT, job_hold_until="indefinite") for each in (lab, old))
        lab.pause()
        (server.conf / "system.conf").write_text("DefaultPrinter new\n")

        log = reload(server, lab=located("Attic"), new=located("Hall"), old=None, unused=None)

        assert "reloaded: 1 added, 1 changed, 2 removed" in log
        assert "unused: removed" in log
        assert "restart" not in log
        now = lab.attributes()
        assert (now["printer-location"], now["printer-uuid"]) == ("Attic", uuid)
        assert "paused" in now.all("printer-state-reasons")
        lab.resume()
        lab.release(kept)
        assert lab.wait(kept, timeout=PATIENCE).state == JobState.COMPLETED
        with Client(server.uri) as default:
            assert default.attributes()["printer-location"] == "Hall"
            assert default.wait(default.print(TEXT), timeout=PATIENCE).state == JobState.COMPLETED

        assert old.attributes()["printer-is-accepting-jobs"] is False
        reload(server, old="")
        assert old.attributes()["printer-is-accepting-jobs"] is True
        reload(server, old=None)
        old.release(last)
        assert f"old job {last.id}: completed" in wait_for(lambda: server.log, "old: removed")
        with pytest.raises(IPPError):
            old.attributes()
    assert health(connection) == b"ok\n"
    assert connection.sock is first_socket
    connection.close()


def test_a_bad_file_changes_nothing_and_what_needs_a_restart_is_named(serve):
    server = serve(system="", queues={"lab": located("Cellar")})
    with Client(server.uri) as lab:
        log = reload(server, lab=located("Attic"), bad="DevceURI socket://localhost\n")
        assert 'bad.conf:1: unknown directive "DevceURI"' in log
        assert "not reloaded" in log
        assert lab.attributes()["printer-location"] == "Cellar"

        (server.conf / "system.conf").write_text("MaxJobs 5\n")
        log = reload(server, bad=None, lab=located("Attic") + "SocketListen localhost:0\n")
        assert "WARNING the change of MaxJobs needs a restart" in log
        assert "lab: the change of SocketListen needs a restart" in log
        assert lab.attributes()["printer-location"] == "Attic"


def test_the_current_job_ends_under_the_old_command_and_sigterm_leaves_no_child(serve, tmp_path):
    gate, trace = tmp_path / "gate", tmp_path / "trace"
    os.mkfifo(gate)
    trace.touch()
    server = serve(queues={"lab": script(tmp_path / "old", f"cat {gate} >> {trace}")})
    with Client(server.uri) as lab:
        first, _ = lab.print(TEXT), lab.print(TEXT)
        with gate.open("w") as opened:
            log = reload(server, lab=script(tmp_path / "new", f"sleep 600 &\necho new $$ $! >> {trace}\nwait"))
            assert "lab: changes once the current job has ended" in log
            opened.write("old ")
        old, new, *processes = wait_for(trace.read_text, "\n").split()
        assert (old, new, lab.job(first).state) == ("old", "new", JobState.COMPLETED)
    lists = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    processes += [child for each in lists for child in each.read_text().split()]

    server.stop()

    def running():
        return "".join(each for each in processes if Path(f"/proc/{each}/exe").exists())

    assert wait_for(running, "^$") == ""


def test_a_job_that_waits_for_a_wrong_address_goes_to_the_right_one(serve, tmp_path):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        wrong = f"DeviceURI socket://127.0.0.1:{refusing.getsockname()[1]}\n"
        server = serve(queues={"lab": wrong})
        with Client(server.uri) as lab:
            job = lab.print(TEXT, document_format="text/plain")
            wait_for(lambda: server.log, f"WARNING lab job {job.id}")
            reload(server, lab=f"DeviceURI {(tmp_path / 'out').as_uri()}\n")
            assert lab.wait(job, timeout=PATIENCE).state == JobState.COMPLETED
            assert "connecting-to-device" not in lab.attributes().all("printer-state-reasons")
    assert (tmp_path / "out").stat().st_size


def test_a_queue_that_comes_back_finds_its_stored_jobs(serve, tmp_path):
    before = serve("-d", tmp_path, queues={"lab": ""})
    with Client(before.uri) as lab:
        job = lab.print(TEXT, job_hold_until="indefinite")
    before.stop()
    server = serve("-d", tmp_path, queues={"other": ""})
    reload(server, lab="")
    with Client(server.uri_of("lab")) as lab:
        assert lab.job(job.id).state == JobState.PENDING_HELD


@pytest.mark.parametrize(("goes_by", "returns_by"), [("reload", "reload"), ("reload", "start"), ("start", "reload")])
def test_a_queue_that_comes_back_is_as_it_was(serve, tmp_path, goes_by, returns_by):
    def change(server, means, lab):
        if means == "reload":
            reload(server, lab=lab)
            return server
        server.stop()
        return serve("-d", tmp_path, queues={"other": ""} | ({} if lab is None else {"lab": lab}))

    def facts(uri):
        printer = printer_of(uri, "printer-uuid", "printer-id", "printer-state-reasons", "printer-is-accepting-jobs")
        return printer, [each["notify-subscription-id"] for each in ok(uri, "Get-Subscriptions").groups[1:]]

    server = serve("-d", tmp_path, queues={"other": "", "lab": ""})
    uri = server.uri_of("lab")
    ok(uri, "Pause-Printer")
    ok(uri, "Create-Printer-Subscriptions", subscription("printer-state-changed"))
    before = facts(uri)
    uri = change(change(server, goes_by, None), returns_by, "").uri_of("lab")
    assert facts(uri) == before
    ok(uri, "Resume-Printer")
    events = ok(uri, "Get-Notifications", notify_subscription_ids=before[1][0])
    assert (status(events), events.groups[-1]["printer-state-reasons"]) == ("successful-ok", ["none"])


def test_new_connections_get_a_new_certificate_unless_it_is_broken(serve, tmp_path):
    def renew():
        certificate, _ = write_pair(tmp_path / "fullchain.pem", tmp_path / "privkey.pem")
        return ssl.PEM_cert_to_DER_cert(certificate.read_text())

    def served():
        return ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", server.port)))

    old = renew()
    server = serve("-K", tmp_path)
    context = ssl.create_default_context(cadata=old)
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    connection = HTTPSConnection("127.0.0.1", server.port, context=context)
    assert health(connection) == b"ok\n"

    new = renew()
    assert "0 added, 0 changed, 0 removed" in reload(server)
    assert served() == new
    assert health(connection) == b"ok\n"
    connection.close()

    (tmp_path / "privkey.pem").write_text("not a key")
    assert "the certificate from before stays in use" in reload(server)
    assert served() == new
