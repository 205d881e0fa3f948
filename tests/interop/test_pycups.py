"""pycups was written for cupsd, so the same script runs against both servers."""

import json
import os
import subprocess

from tests.support.requirements import require, unavailable

SYSTEM_PYTHON = "/usr/bin/python3"
SCRIPT = """
import json, sys
import cups

cups.setUser("ann")
server, seen = cups.Connection(), {}
seen["queues"] = list(server.getPrinters())
of_all = server.createSubscription("/", events=["job-created", "printer-added"], lease_duration=100)
of_queue = server.createSubscription("ipp://localhost/printers/lab", events=["job-created"], lease_duration=200)
job = server.printFile("lab", sys.argv[1], "Report", {"job-hold-until": "indefinite"})
of_job = server.createSubscription("/", events=["job-completed"], job_id=job)

def events(*ids):
    names = "notify-subscription-id", "notify-subscribed-event", "notify-job-id", "printer-name", "job-name"
    return [{name: event.get(name) for name in names} for event in server.getNotifications(list(ids))["events"]]

def subscriptions(uri):
    names = "notify-subscription-id", "notify-subscriber-user-name", "notify-lease-duration"
    found = [each for each in server.getSubscriptions(uri) if "notify-job-id" not in each]
    return [[sorted(each["notify-events"]), *map(each.get, names)] for each in found]

seen["events of the queue"] = events(of_queue)
seen["events of both"] = events(of_all, of_queue)
seen["keys of the reply"] = sorted(server.getNotifications([of_all]))
seen["events of the job"] = events(of_job)
listed = server.getSubscriptions("/", job_id=job)
seen["jobs subscribed to"] = [each["notify-job-id"] for each in listed if "notify-job-id" in each]
server.cancelJob(job)
server.renewSubscription(of_queue, 300)
server.renewSubscription(of_all, 400)
seen["renewed"] = subscriptions("/")
seen["of the queue"] = subscriptions("ipp://localhost/printers/lab")[:1]
server.cancelSubscription(of_queue)
seen["one canceled"] = subscriptions("/")
server.cancelSubscription(of_all)
try:
    server.getNotifications([of_all])
except cups.IPPError as error:
    seen["status once canceled"] = error.args[0]
print(json.dumps(seen))
"""


def run_script(address, folder):
    if subprocess.run([require(SYSTEM_PYTHON), "-c", "import cups"], capture_output=True).returncode:
        unavailable("python3-cups is not installed; .ci/run lists the packages that the tests use")
    (folder / "report.txt").write_text("Hello\n")
    environment = {**os.environ, "CUPS_SERVER": address, "HOME": str(folder), "LC_ALL": "C"}
    command = [SYSTEM_PYTHON, "-c", SCRIPT, folder / "report.txt"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_pycups_sees_what_it_sees_with_cupsd(serve, cupsd, tmp_path):
    cupsd.run("lpadmin", "-p", "lab", "-E", "-v", "file:///dev/null")
    expected = run_script(cupsd.address, tmp_path)

    seen = run_script(f"127.0.0.1:{serve(queues={'lab': ''}).port}", tmp_path)

    assert len(seen["events of both"]) == 2
    assert seen == expected
