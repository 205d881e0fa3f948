import re
from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection

from ippserve.client import Client
from tests.support.docs import DOCS
from tests.support.requirements import unavailable
from tests.support.server import PATIENCE


def get(server, path, **headers):
    with closing(HTTPConnection("localhost", server.port)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_prometheus_reads_the_counts_and_learns_nothing_private(serve):
    try:
        from prometheus_client.parser import text_string_to_metric_families
    except ImportError:
        unavailable("prometheus_client is not installed; it is in the extra dev")
    server = serve(queues={"lab": "", 'o"d\\d': ""})
    with Client(server.uri_of("lab"), user="alice") as lab:
        lab.wait(lab.print(b"Hello\n", job_name="salaries"), timeout=PATIENCE)
        lab.print(b"Hello\n", job_name="salaries", job_hold_until="indefinite")

    status, text = get(server, "/metrics")

    families = text_string_to_metric_families(text)
    values = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert status == 200
    assert values["ippserve_jobs", "lab", "pending-held"] == 1
    assert values["ippserve_jobs_finished_total", "lab", "completed"] == 1
    assert values["ippserve_impressions_total", "lab"] == 1
    assert values["ippserve_queue_state", 'o"d\\d', "idle"] == 1
    assert values["ippserve_requests_total", "Print-Job", "successful-ok"] == 2
    documented = re.findall(r"(?m)^\| `(ippserve_\w+)` \| (\w+)", (DOCS / "reference/monitoring.md").read_text())
    assert set(re.findall(r"# TYPE (\w+) (\w+)", text)) == set(documented)
    assert "alice" not in text
    assert "salaries" not in text


def test_with_authentication_the_metrics_need_a_password_and_the_health_does_not(serve):
    server = serve(system="Authentication on\nAuthTestPassword secret\n", queues={"lab": ""})
    assert get(server, "/healthz") == (200, "ok\n")
    assert get(server, "/metrics")[0] == 401
    assert get(server, "/metrics", Authorization=f"Basic {b64encode(b'alice:secret').decode()}")[0] == 200
