"""The service under a real systemd, installed by the guide. `make test-systemd` runs these."""

import json
import re

import pytest

from tests.guest.service import SERVER, UNITS
from tests.support.docs import DOCS, examples

# The guest's root has the result of the first step.
_, INSTALL, MAKE_QUEUE, PRINT, WATCH, REMOVE = examples(DOCS / "guides/running-a-service.md", "sh")
QUEUES = f"ipp://{SERVER}/ipp/print"
CONF = "/etc/ippserve"
CHECK = f"ippserve -C {CONF} --check"
TYPO = "DevceURI socket://127.0.0.1\n"
RECEIVED = "/run/received"
PRINTER = f"""
import socket
listener = socket.create_server(("127.0.0.1", 9100))
while True:
    with listener.accept()[0] as connection, open("{RECEIVED}", "ab", buffering=0) as file:
        while data := connection.recv(65536):
            file.write(data)
"""
BROTHER = "DeviceURI socket://127.0.0.1\nDriver drv:///brlaser.drv/br7065dn.ppd\n"
FILTER = "/usr/lib/cups/filter/rastertobrlaser"
# The unit allows both attempts, so only the server's own confinement can refuse them.
STAND_IN = """#!/bin/sh
cat > /dev/null
ls /var/lib/ippserve/ > /dev/null 2>&1 && echo jobs allowed || echo jobs refused
/usr/bin/python3 -I -c 'import socket; print("python runs"); socket.socket(); print("socket allowed")' 2> /dev/null
echo end
"""


@pytest.fixture(scope="module", autouse=True)
def installed(guest):
    """The service, a printer on port 9100, and two users of whom one is in the group `scans`."""
    guest.write("/run/printer.py", PRINTER)
    guest.run("systemd-run --unit printer python3 -I /run/printer.py")
    guest.run("groupadd scans; useradd -m -G scans reader; useradd other")
    guest.run(INSTALL)
    yield
    guest.run("systemctl stop printer")


@pytest.fixture(autouse=True)
def journal(guest, installed):
    """Return a function that reads the journal of this test, which is shown if it fails. Its settings are removed."""
    cursor = guest.run("journalctl --quiet --lines=0 --show-cursor").rpartition("cursor: ")[2].strip()

    def read():
        return guest.run(f"journalctl --sync; journalctl --after-cursor='{cursor}'")

    guest.run(f": > {RECEIVED}")
    yield read
    print(read())
    guest.run(f"""
        rm -f {CONF}/system.conf {CONF}/print/*
        if rm {UNITS}/ippserve.*.d/test.conf; then systemctl daemon-reload; systemctl stop ippserve; fi
    """)


def show(guest, name, unit="ippserve"):
    return guest.run(f"systemctl show --value --property={name} {unit}").strip()


def override(guest, text, unit="ippserve.service"):
    guest.write(f"{UNITS}/{unit}.d/test.conf", text)
    guest.run("systemctl daemon-reload")


def add_queue(guest, name, text):
    guest.write(f"{CONF}/print/{name}.conf", text)
    guest.run("systemctl reload ippserve")


def test_the_guide_prints(guest):
    guest.run(re.sub(r"socket://[\d.]+", "socket://127.0.0.1", MAKE_QUEUE))
    guest.run(PRINT)
    assert "\x1bE" in guest.run(f"head -c 200 {RECEIVED}")
    assert "completed" in guest.run(WATCH)
    assert "Try: /opt/ippserve/bin/ippservectl" in guest.run("journalctl -u ippserve")
    guest.run("systemd-analyze security --threshold=20 ippserve")


def test_a_reload_fails_on_a_typo_and_the_server_goes_on(guest, journal):
    add_queue(guest, "good", "")
    process = show(guest, "MainPID")
    guest.write(f"{CONF}/print/bad.conf", TYPO)
    assert guest.attempt("systemctl reload ippserve").returncode != 0
    assert 'did you mean "DeviceURI"' in journal()
    assert show(guest, "MainPID") == process
    guest.run(f"curl -fsS http://{SERVER}/ipp/print/good")


def test_the_socket_survives_a_typo_and_a_reload_works_while_idle(guest):
    command = f"/opt/ippserve/bin/ippserve -C {CONF} --state /var/lib/ippserve --idle-exit 3 --no-dns-sd"
    override(guest, f"[Service]\nExecStart=\nExecStart={command}\n")
    is_idle = "test $(systemctl is-active ippserve) = inactive"
    guest.run("systemctl restart ippserve")
    guest.wait_until(is_idle)
    add_queue(guest, "good", "")
    guest.wait_until(is_idle)

    guest.write(f"{CONF}/print/bad.conf", TYPO)
    assert guest.attempt("systemctl reload ippserve").returncode != 0
    before = int(show(guest, "NRestarts"))
    guest.run(f"systemd-run --unit client curl -fsS -o /run/answer http://{SERVER}/ipp/print/good")
    guest.wait_until(f"test $(systemctl show --value --property=NRestarts ippserve) -ge {before + 2}", 400)
    assert show(guest, "ActiveState", "ippserve.socket") == "active"

    guest.run(f"rm {CONF}/print/bad.conf")
    guest.wait_until("test -s /run/answer")


def test_starts_that_fail_at_once_neither_close_the_socket_nor_loop(guest, journal):
    """Under emulation the real server fails too slowly to reach systemd's limit of five starts in ten seconds."""
    override(guest, "[Service]\nExecStart=\nExecStart=/bin/false\n")
    guest.attempt("systemctl restart ippserve")
    guest.attempt(f"curl --max-time 20 http://{SERVER}/healthz")
    assert 2 <= journal().count("Starting ippserve.service") <= 7
    guest.run("for each in $(seq 8); do systemctl restart ippserve || true; done")
    assert show(guest, "ActiveState", "ippserve.socket") == "active"


def test_an_installed_driver_prints_confined(guest, journal):
    guest.run("systemctl stop ippserve")
    add_queue(guest, "brother", BROTHER)
    guest.run(f"echo Hello | ippservectl print {QUEUES}/brother - --wait", 400)
    assert "@PJL ENTER LANGUAGE = PCL" in guest.run(f"tr -cd ' -~' < {RECEIVED}")
    assert "not fully confined" not in journal()


def test_a_filter_reaches_neither_the_jobs_nor_the_network(guest):
    guest.write("/run/stand-in", STAND_IN)
    guest.run(f"mv {FILTER} /run/filter; install /run/stand-in {FILTER}")
    try:
        add_queue(guest, "brother", BROTHER)
        guest.run(f"echo Hello | ippservectl print {QUEUES}/brother - --wait", 400)
    finally:
        guest.run(f"mv /run/filter {FILTER}")
    assert "jobs refused\npython runs\nend\n" in guest.run(f"cat {RECEIVED}")


def test_a_folder_is_read_by_its_group_alone(guest):
    guest.write(f"{CONF}/print/pdf.conf", "DeviceURI file:///srv/print/today\n")
    assert "--folder /srv/print/today" in guest.attempt(CHECK).stderr
    guest.run("ippservectl service install --folder /srv/print --group scans --printers --pam")
    guest.run(f"echo Hello | ippservectl print {QUEUES}/pdf - --wait")
    assert guest.run("runuser -u reader -- sh -c 'cat /srv/print/today/*'")
    assert "Permission denied" in guest.attempt("runuser -u other -- cat /srv/print/today/*").stderr
    guest.run("systemd-analyze security --threshold=20 ippserve")


def test_a_folder_under_tmp_is_refused_and_its_job_waits(guest):
    guest.write(f"{CONF}/print/lost.conf", "DeviceURI file:///tmp/out\n")
    assert guest.attempt("systemctl reload ippserve").returncode != 0
    guest.run(f"systemctl restart ippserve; echo Hello | ippservectl print {QUEUES}/lost -")
    guest.wait_until(f"curl -fsS http://{SERVER}/ipp/print/lost | grep 'private temporary folder'")
    [job] = json.loads(guest.run(f"ippservectl jobs {QUEUES}/lost --json"))
    guest.run(f"ippservectl cancel {QUEUES}/lost {job['job-id']}")


def test_logs_work_in_their_directory_and_are_refused_elsewhere(guest):
    guest.write(f"{CONF}/system.conf", "LogFile /var/log/ippserve.log\n")
    assert "write LogFile /var/log/ippserve/ippserve.log" in guest.attempt(CHECK).stderr
    guest.write(f"{CONF}/system.conf", "LogFile /var/log/ippserve/ippserve.log\nPageLog /var/log/ippserve/page_log\n")
    guest.write(f"{CONF}/print/virtual.conf", "")
    guest.run(f"{CHECK}; systemctl restart ippserve; echo Hello | ippservectl print {QUEUES}/virtual - --wait")
    assert "spooling to" in guest.run("cat /var/log/ippserve/ippserve.log")
    guest.wait_until("grep ^virtual /var/log/ippserve/page_log", 20)
    guest.run("systemctl stop ippserve")


@pytest.mark.parametrize("setting", ["", "TransformMemory 2G\n"], ids=["default", "too-much"])
def test_a_large_picture_on_a_small_machine_ends_only_its_job(guest, journal, setting):
    # It has 144 million pixels, and its file is small.
    draw = "from PIL import Image; Image.new('1', (12000, 12000)).save('/run/large.png', transparency=1)"
    guest.run(f'test -e /run/large.png || python -c "{draw}"')
    override(guest, "[Service]\nMemoryMax=250M\n")
    guest.write(f"{CONF}/system.conf", setting)
    guest.write(f"{CONF}/print/lab.conf", "DeviceURI socket://127.0.0.1\nDriver pcl5\n")
    guest.run("systemctl restart ippserve")
    process = show(guest, "MainPID")
    result = guest.attempt(f"ippservectl print {QUEUES}/lab /run/large.png --wait", 400)
    assert "memory" in result.stdout + result.stderr
    assert ("OOM killer" in journal()) == bool(setting)
    guest.run(f"echo Hello | ippservectl print {QUEUES}/lab - --wait")
    assert show(guest, "MainPID") == process


def test_a_new_address_works_once_the_socket_is_restarted(guest):
    override(guest, "[Socket]\nListenStream=127.0.0.1:631\n", "ippserve.socket")
    guest.run("systemctl restart ippserve.socket; curl -fsS http://127.0.0.1:631/healthz")


def test_removal_keeps_jobs_and_configuration(guest):
    output = guest.run(REMOVE)
    assert f"configuration in {CONF}" in output
    assert "jobs in /var/lib/private/ippserve" in output
    assert guest.run("ls /var/lib/private/ippserve")
    assert guest.run(f"find {UNITS} -name 'ippserve*' ! -type d; ss -Hltn sport = 8631") == ""


def test_a_user_has_a_service_too(guest):
    """It follows the removal, which frees the port."""

    def as_user(script):
        variables = "XDG_RUNTIME_DIR=/run/user/$(id -u reader) PATH=$PATH"
        return guest.attempt(f"cd /; runuser -u reader -- env {variables} sh -ec '{script}'")

    # The guest has no pam_systemd, which would set the variable.
    guest.write(f"{UNITS}/user@.service.d/guest.conf", "[Service]\nEnvironment=XDG_RUNTIME_DIR=/run/user/%i\n")
    guest.run("systemctl daemon-reload; systemctl start user@$(id -u reader)")
    queue, reload = "~/.config/ippserve/print/own.conf", "systemctl --user reload ippserve"
    as_user("ippservectl service install --user").check_returncode()
    as_user(f"systemctl --user stop ippserve; echo Driver pcl5 > {queue}; echo DeviceURI file:///tmp/own >> {queue}")
    assert as_user(reload).returncode == 0
    as_user(f"echo Hello | ippservectl print {QUEUES}/own - --wait; cat /tmp/own/*").check_returncode()
    assert as_user(reload).returncode == 0
    assert as_user(f"echo Typo >> {queue}; {reload}").returncode != 0
    assert "Kept the jobs" in as_user("ippservectl service remove --user").stdout
