"""The same commands go to a private cupsd and to ippserve, and a user sees the same from both."""

import os
import re
import shlex
import subprocess
import time

import pytest

from tests.support import samples
from tests.support.daemons import free_port
from tests.support.requirements import require, unavailable

# Both queues take jobs and are stopped, so that every job stays where the commands put it.
SET_UP = """
    lpadmin -p lab -E -v {device} -L "Room 12" -D "The lab's printer"
    lpadmin -p office -E -v {device}
    cupsdisable lab office
    lpadmin -d lab
    lp -U ann -d lab report.pdf
    lp -U bob -d lab report.pdf
    lp -U ann -d office report.pdf
    lp -U ann -d lab report.pdf
"""
# What the user looks at after each case.
LOOK = """
    lpstat -o
    lpstat -W completed -o
    lpstat -p
    lpstat -a
    lpstat -v
"""
CASES = {
    "listing": "lpstat -d \n lpstat -o office \n lpstat -u bob \n lpq -P lab \n lpq -a \n lpstat -l -p lab",
    "cancel a job": "cancel lab-2 \n cancel 3 \n cancel 3 \n cancel 99",
    "cancel a queue's first job": "cancel lab \n cancel office \n cancel office \n cancel nowhere",
    "cancel a queue's jobs": "cancel -a lab",
    "cancel every job": "cancel -a",
    "cancel a user's jobs": "cancel -u ann",
    "cancel a user's jobs on a queue": "cancel -a -u ann lab",
    "erase a job": "cancel 1 2 \n cancel -x 1 \n cancel -x 3",
    "erase a queue's jobs": "cancel 1 3 \n cancel -a -x lab",
    "erase every job": "cancel 1 \n cancel -a -x",
    "lprm": "lprm \n lprm 4 \n lprm -P office \n lprm -P office",
    "lprm keeps the history": "cancel 1 \n lprm -",
    "stop with a reason": "cupsdisable -r 'Out of toner' lab \n cupsdisable nowhere",
    "stop and erase": "cupsdisable -c lab",
    "start": "cancel -a lab \n cupsdisable -r 'Out of toner' lab \n cupsenable lab",
    "reject": "cancel -a lab \n cupsenable lab \n cupsreject -r 'Being moved' lab \n lp -d lab report.pdf",
    "accept": "cancel -a lab \n cupsenable lab \n cupsreject lab \n lpstat -a \n cupsaccept lab",
    "move a job": "lpmove lab-2 office \n lpmove 3 lab \n lpq -P lab",
    "move a queue": "cancel 1 \n lpmove lab office",
    "move nothing": "cancel 1 \n lpmove 1 office \n lpmove 99 office \n lpmove 2 nowhere",
    "change a queue": "lpadmin -p lab -L Attic -D Old -v {device}/other \n lpstat -l -p lab",
    "set defaults": "lpadmin -p lab -o copies-default=2 \n lp -d lab report.pdf \n lpq -P lab",
    "add a raw queue": "lpadmin -p Front.Desk-2 -E -m raw -v {device}",
    "choose the default": "lpadmin -d office \n lpstat -d \n lp report.pdf \n lpadmin -d nowhere",
    "delete a queue": "lpadmin -x office \n lpadmin -x office",
}
DATE = re.compile(r"\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}")


def run(address, folder, line):
    program, *arguments = shlex.split(line)
    command = [require(program), "-h", address, *arguments]
    environment = {**os.environ, "HOME": str(folder), "LC_ALL": "C", "CUPS_SERVER": address}
    return subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment, timeout=60)


def recent_as_now(date):
    return "NOW" if abs(time.mktime(time.strptime(date[0])) - time.time()) < 600 else date[0]


def transcript(address, folder, script):
    """Run each line, and return its status and output. The words of an error message are each server's own."""
    seen = []
    for line in filter(None, map(str.strip, script.splitlines())):
        done = run(address, folder, line)
        output = DATE.sub(recent_as_now, done.stdout).splitlines()
        # Only ippserve has a PPD for a queue without a driver.
        output = [each for each in output if not each.startswith("\tInterface:")]
        # Jobs that end in the same second have no order in cupsd.
        output = sorted(output) if "-W completed" in line else output
        seen += [f"$ {line}", *output, f"status {done.returncode}, complained: {bool(done.stderr)}"]
    return seen


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "report.pdf").write_bytes(samples.pdf(1))
    return tmp_path


@pytest.mark.parametrize("case", CASES)
def test_a_user_sees_the_same(cupsd, serve, folder, case):
    server = serve(queues={"unused": ""})
    address = f"127.0.0.1:{server.port}"
    assert run(address, folder, "lpadmin -x unused").returncode == 0
    script = f"{SET_UP}\n{CASES[case]}\n{LOOK}".format(device=f"socket://127.0.0.1:{free_port()}")

    expected = transcript(cupsd.address, folder, script)

    assert "request id is lab-4 (1 file(s))" in expected
    assert transcript(address, folder, script) == expected


PYCUPS = """
import cups, sys, time
server = cups.Connection("127.0.0.1", int(sys.argv[1]))
for name in "lab", "office":
    server.addPrinter(name, device=sys.argv[2], info="A printer", location="Room 12")
    server.acceptJobs(name)
    server.disablePrinter(name, reason="Out of toner")
server.setDefault("office")
server.addPrinterOptionDefault("lab", "copies", "2")
server.setPrinterErrorPolicy("lab", "stop-printer")
jobs = [server.printFile("lab", "report.pdf", "Report", {}) for _ in range(5)]
server.cancelJob(jobs[2])
server.moveJob(job_id=jobs[4], job_printer_uri="ipp://localhost/printers/office")
print(server.getDefault(), server.getPrinterAttributes("lab")["copies-default"])
for name, printer in server.getPrinters().items():
    print(name, [printer[each] for each in ("printer-state-message", "printer-location", "device-uri")])
print(list(server.getJobs(first_job_id=2)))
print(list(server.getJobs(which_jobs="all", first_job_id=2, limit=2)))
print(list(server.getJobs(which_jobs="completed", first_job_id=4)))
job = server.getJobAttributes(jobs[4])
print(job["job-printer-uri"].rpartition("/")[2], abs(job["time-at-creation"] - time.time()) < 600)
server.cancelAllJobs("lab", purge_jobs=False)
print(sorted(server.getJobs(which_jobs="completed")))
server.deletePrinter("lab")
print(list(server.getPrinters()))
"""


def test_pycups_sees_the_same(cupsd, serve, folder):
    python = "/usr/bin/python3"
    if not os.path.exists(python) or subprocess.run([python, "-c", "import cups"], capture_output=True).returncode:
        unavailable("python3-cups is not installed")
    server, device = serve(queues={"unused": ""}), f"socket://127.0.0.1:{free_port()}"
    assert run(f"127.0.0.1:{server.port}", folder, "lpadmin -x unused").returncode == 0

    def output(port):
        environment = {**os.environ, "HOME": str(folder), "CUPS_SERVER": f"127.0.0.1:{port}"}
        command = [python, "-c", PYCUPS, str(port), device]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment, timeout=60)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    assert output(server.port) == output(cupsd.port)
