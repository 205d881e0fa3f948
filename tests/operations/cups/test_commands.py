"""What CUPS's commands do here beyond what tests/interop compares with cupsd: restarts, roles, guards and warnings."""

import os
import shlex
import socket
import subprocess
import sys
import time

import pytest

from ippserve.client import Client
from ippserve.ipp import Group, GroupTag
from tests.support import samples
from tests.support.asking import (
    REMOTE,
    ask,
    finished,
    job_of,
    jobs_of,
    ok,
    printer_of,
    status,
    submit,
    subscription,
    until,
)
from tests.support.daemons import free_port
from tests.support.requirements import require

HELD = {"job-hold-until": "indefinite"}
TWO_SIDED = {"sides": "two-sided-long-edge"}
QUEUES = {"lab": "", "office": "", "simplex": "Attr keyword sides-supported one-sided"}


@pytest.fixture
def cups(tmp_path):
    """Runs one of CUPS's commands. It returns the output, or with `fails` the error message."""

    def run(server, line, fails=False):
        program, *arguments = shlex.split(line)
        address = f"127.0.0.1:{server.port}"
        environment = {**os.environ, "HOME": str(tmp_path), "LC_ALL": "C", "CUPS_SERVER": address}
        command = [require(program), "-h", address, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=60)
        assert bool(done.returncode) == fails, done.stderr
        return done.stderr if fails else done.stdout

    return run


def move(uri, destination, **arguments):
    return ask(uri, "CUPS-Move-Job", job={"job-printer-uri": destination}, **arguments)


def test_changes_outlast_a_crash(serve, cups, tmp_path):
    flags = "-d", tmp_path / "spool"
    first = serve(*flags, queues=QUEUES)
    device = f"socket://127.0.0.1:{free_port()}"
    job = submit(first.uri_of("lab"), samples.pdf(1), job=HELD | TWO_SIDED)
    cups(first, "lpadmin -p gone -E -D Gone")
    cups(first, "lpadmin -p new -E -L Attic -o sides-default=two-sided-short-edge")
    cups(first, f"lpadmin -p new -v {device}")
    cups(first, "lpadmin -d new")
    cups(first, "lpadmin -x gone")
    cups(first, "cupsdisable -r 'Out of toner' office")
    cups(first, f"lpmove {job} simplex")
    first.kill()

    server = serve(*flags, queues=QUEUES)

    assert cups(server, "lpstat -d") == "system default destination: new\n"
    assert cups(server, "lpstat -v new") == f"device for new: {device}\n"
    assert printer_of(server.uri_of("new"))["printer-location"] == "Attic"
    assert printer_of(server.uri_of("new"))["printer-is-accepting-jobs"] is True
    assert "gone" not in cups(server, "lpstat -a")
    assert "Out of toner" in cups(server, "lpstat -p office")
    assert jobs_of(server.uri_of("lab")) == []
    ok(server.uri_of("simplex"), "Release-Job", job_id=job)
    moved = finished(server.uri_of("simplex"), job)
    assert "job-completed-with-warnings" in moved.all("job-state-reasons")
    assert "sides" in moved.first("job-detailed-status-messages")
    assert "sides" not in moved


def test_only_cups_commands_get_dates(serve):
    server = serve(queues=QUEUES)
    job = submit(server.uri_of("lab"), samples.pdf(1), job=HELD)
    root, as_cups = f"ipp://localhost:{server.port}", {"User-Agent": "CUPS/2.4.2"}

    for uri in server.uri_of("lab"), f"{root}/printers/lab", f"{root}/":
        assert printer_of(uri, headers=as_cups)["printer-up-time"] < 600
        assert job_of(uri, job, headers=as_cups)["time-at-creation"] < 600
    from_lpstat = job_of(f"{root}/", job, printer_uri="ipp://localhost/", headers=as_cups)
    assert from_lpstat["time-at-creation"] == pytest.approx(time.time(), abs=600)


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ("-o sides=two-sided-long-edge", "sides-default", "two-sided-long-edge"),
        ("-o Duplex=DuplexTumble", "sides-default", "two-sided-short-edge"),
        ("-o media=Legal", "media-default", "na_legal_8.5x14in"),
        ("-o media-default=Legal", "media-default", "na_legal_8.5x14in"),
        ("-o PageSize=Legal -o InputSlot=Manual", "media-default", "na_legal_8.5x14in"),
        ("-o job-sheets-default=none,none -o printer-is-shared=true -u allow:all", "job-sheets-default", "none"),
    ],
)
def test_lpadmin_sets_defaults(serve, cups, options, name, value):
    server = serve(queues={"lab": ""})
    cups(server, f"lpadmin -p lab {options}")
    assert printer_of(server.uri_of("lab"))[name] == value


def test_lpadmin_refuses_what_it_cannot_do_and_changes_nothing(serve, cups, tmp_path):
    server = serve(queues={"lab": ""})
    ppd = tmp_path / "other.ppd"
    ppd.write_text('*PPD-Adobe: "4.3"\n*cupsFilter: "application/pdf 0 /bin/false"\n')
    refusals = {
        f"-P {ppd}": "PPD file is not accepted",
        "-m other.ppd": "",
        f"-v file://{tmp_path}": "FileDirectory",
        "-v parallel:/dev/lp0": "scheme",
        "-u allow:ann": "requesting-user-name-allowed",
        "-o printer-is-shared=false": "printer-is-shared",
        "-o sides-default=sideways": "sides-default",
        "-o printer-error-policy=panic": "printer-error-policy",
    }
    for queue in "lab", "new":
        for options, words in refusals.items():
            assert words in cups(server, f"lpadmin -p {queue} -L Attic {options}", fails=True)
    assert "configuration" in cups(server, f"lpadmin -p lab -v socket://127.0.0.1:{free_port()}", fails=True)
    for name in "..", ".incoming", "lab.ppd":
        assert "name" in cups(server, f"lpadmin -p {name} -E -D New", fails=True)

    assert printer_of(server.uri_of("lab"))["printer-location"] == ""
    assert len(cups(server, "lpstat -a").splitlines()) == 1


def test_a_job_that_waits_for_its_device_follows_a_new_address(serve, cups):
    server = serve(queues=QUEUES)
    cups(server, f"lpadmin -p new -E -m raw -v socket://127.0.0.1:{free_port()}")
    uri = server.uri_of("new")
    submit(uri, b"%!PS\nshowpage\n")
    until(uri, lambda: "connecting-to-device" in printer_of(uri).all("printer-state-reasons"))

    with socket.create_server(("127.0.0.1", 0)) as device:
        device.settimeout(30)
        cups(server, f"lpadmin -p new -v socket://127.0.0.1:{device.getsockname()[1]}")
        with device.accept()[0] as connection:
            assert b"showpage" in connection.recv(4096)


def test_a_job_that_waits_for_its_device_moves_without_a_warning(serve, cups):
    server = serve(queues={"dead": f"DeviceURI socket://127.0.0.1:{free_port()}", "lab": ""})
    dead = server.uri_of("dead")
    first, second = (submit(dead, samples.pdf(1)) for _ in range(2))
    until(dead, lambda: "connecting-to-device" in printer_of(dead).all("printer-state-reasons"))

    cups(server, "lpmove dead lab")

    for job in first, second:
        assert finished(server.uri_of("lab"), job)["job-state-reasons"] == ["job-completed-successfully"]
    assert printer_of(dead)["printer-state-reasons"] == ["none"]


def test_a_job_that_is_printing_moves_with_a_warning(serve, tmp_path):
    (tmp_path / "busy").write_text("#!/bin/sh\necho 'ATTR: job-impressions-completed=1' >&2\nexec tail -f /dev/null\n")
    (tmp_path / "busy").chmod(0o755)
    server = serve(queues={"busy": f"Command {tmp_path / 'busy'}", "lab": ""})
    busy, lab = server.uri_of("busy"), server.uri_of("lab")
    first, second = (submit(busy, samples.pdf(2)) for _ in range(2))
    until(busy, lambda: job_of(busy, first).get("job-impressions-completed"))

    assert status(move(busy, lab, job_id=first)) == "successful-ok"

    assert "print twice" in finished(lab, first).first("job-detailed-status-messages")
    until(busy, lambda: job_of(busy, second)["job-state"] == 5)


def test_a_subscription_follows_its_job(serve):
    server = serve(queues=QUEUES)
    lab, office = server.uri_of("lab"), server.uri_of("office")
    ok(lab, "Pause-Printer")
    made = ok(lab, "Print-Job", subscription("job-completed"), data=samples.pdf(1))

    move(lab, office, job_id=1)
    finished(office, 1)

    number = made.group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]
    news = ask(lab, "Get-Notifications", notify_subscription_ids=number)
    assert news.group(GroupTag.EVENT_NOTIFICATION)["notify-subscribed-event"] == "job-completed"


def test_a_job_stays_if_the_other_queue_would_not_take_it(serve):
    pictures = "Attr mimeMediaType document-format-supported image/jpeg"
    server = serve(queues=QUEUES | {"pictures": pictures, "private": "AuthType basic"})
    lab = server.uri_of("lab")
    job = submit(lab, samples.pdf(1), job=HELD | TWO_SIDED, ipp_attribute_fidelity=True)
    arriving = ok(lab, "Create-Job").group(GroupTag.JOB)["job-id"]
    ok(server.uri_of("office"), "Disable-Printer")
    refusals = {
        "pictures": "client-error-document-format-not-supported",
        "simplex": "client-error-attributes-or-values-not-supported",
        "office": "server-error-not-accepting-jobs",
    }

    for queue, expected in refusals.items():
        assert status(move(lab, server.uri_of(queue), job_id=job)) == expected
    assert status(move(lab, server.uri_of("simplex"), job_id=arriving)) == "client-error-not-possible"
    with pytest.raises(AssertionError, match="password"):
        move(lab, server.uri_of("private"), job_id=job)
    assert jobs_of(lab) == [job, arriving]


def test_an_owner_may_move_and_cancel_but_not_erase(serve):
    server = serve(queues=QUEUES)
    lab, office = server.uri_of("lab"), server.uri_of("office")
    job = submit(lab, samples.pdf(1), job=HELD, headers=REMOTE)
    refused = "client-error-not-authorized"

    assert status(move(lab, office, job_id=job, user="bob", headers=REMOTE)) == refused
    assert status(move(lab, office, headers=REMOTE)) == refused
    assert status(move(lab, office, job_id=job, headers=REMOTE)) == "successful-ok"
    assert status(ask(office, "Cancel-Job", job_id=0, user="bob", headers=REMOTE)) == refused
    assert status(ask(office, "Cancel-Job", job_id=job, purge_job=True, headers=REMOTE)) == refused
    assert status(ask(office, "Cancel-My-Jobs", purge_jobs=True, headers=REMOTE)) == refused
    assert status(ask(office, "Cancel-Job", job_id=0, headers=REMOTE)) == "successful-ok"


def test_only_an_operator_sees_the_device_and_nobody_its_password(serve):
    server = serve(queues={"lab": ""})
    device = f"127.0.0.1:{free_port()}/ipp/print"
    ok(server.uri_of("new"), "CUPS-Add-Modify-Printer", Group(GroupTag.PRINTER, {"device-uri": f"ipp://a:b@{device}"}))

    def device_uri(**arguments):
        return printer_of(server.uri_of("new"), "printer-type", "device-uri", **arguments)["device-uri"]

    assert device_uri() == f"ipp://{device}"
    assert device_uri(headers=REMOTE) == server.uri_of("new")


def test_ippservectl_move(serve):
    server = serve(queues=QUEUES)
    lab = server.uri_of("lab")
    jobs = [submit(lab, samples.pdf(1), job=HELD | TWO_SIDED) for _ in range(3)]

    def ctl(*arguments):
        command = [os.path.join(os.path.dirname(sys.executable), "ippservectl"), "move", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stderr

    assert "sides" in ctl(lab, jobs[0], "simplex")
    with Client(lab) as client:
        assert client.move(jobs[1], server.uri_of("office")) == {}
    assert ctl("--all", lab, "office") == ""
    assert jobs_of(server.uri_of("simplex")) == jobs[:1]
    assert jobs_of(server.uri_of("office")) == jobs[1:]


def test_lpadmin_adds_a_queue_for_an_ipp_printer(serve, cups):
    printer, server = serve(), serve(queues={"lab": ""})
    options = "-o sides-default=two-sided-long-edge -o media-default=A4 -o printer-error-policy=retry-current-job"

    cups(server, f"lpadmin -p new -E -m everywhere -v {printer.uri} {options}")

    job = submit(server.uri_of("new"), samples.pdf(2))
    assert finished(server.uri_of("new"), job)["job-state"] == 9
    assert job_of(printer.uri, 1)["sides"] == "two-sided-long-edge"


def test_lprm_cancels_the_jobs_that_wait_for_a_proxy(serve, cups):
    server = serve(queues={"lab": "ProxyUser bob"})
    job = submit(server.uri_of("lab"), samples.pdf(1))

    cups(server, "lprm -P lab -")

    assert jobs_of(server.uri_of("lab"), which_jobs="canceled") == [job]
