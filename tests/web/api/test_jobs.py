from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.auth.accounts import AUTHENTICATION, login, with_users
from tests.support.asking import finished, jobs_of, ok, printer_of, submit, subscription
from tests.support.server import Server

TEXT = {"document_format": "text/plain"}


def client_of(server):
    return httpx.Client(base_url=f"http://localhost:{server.port}/api", trust_env=False, timeout=60)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    queues = {"lab": "", "other": "", "closed": "WebForms No", "real": f"DeviceURI file://{out}/\nDriver pdf"}
    with Server(tmp_path_factory.mktemp("lab"), (), "", queues) as server:
        yield server


@pytest.fixture(scope="module")
def shared(lab):
    with client_of(lab) as client:
        yield client


@pytest.fixture
def http(shared):
    shared.post("/reset").raise_for_status()
    return shared


@pytest.fixture
def uri(lab):
    return lab.uri_of("lab")


def test_a_wait_gives_the_job_with_its_document_text_and_picture(http, uri):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(http.get, "/jobs?queue=lab&wait=60")
        job_id = submit(uri, b"<script>one\ftwo", job_name="Report", job={"copies": 2}, **TEXT)
        (job,) = waiting.result().json()["jobs"]
    assert job["id"] == job_id
    assert job["state"] == "completed"
    assert job["name"] == "Report"
    assert job["attributes"]["copies"] == 2
    assert job["documents"][0]["format"] == "text/plain"
    assert job["documents"][0]["pageCount"] == 2
    assert http.get(f"/jobs/{job_id}").json()["user"] == "alice"
    path = f"/jobs/{job_id}/documents/1"
    document = http.get(path)
    assert document.content == b"<script>one\ftwo"
    assert document.headers["Content-Type"] == "application/octet-stream"
    assert "sandbox" in document.headers["Content-Security-Policy"]
    assert [each.strip() for each in http.get(f"{path}/text").text.split("\f")] == ["<script>one", "two"]
    assert http.get(f"{path}/pages/2.png").content.startswith(b"\x89PNG")
    assert http.get(f"{path}/pages/3.png").status_code == 404


def test_jobs_are_filtered(http, lab, uri):
    held = {"job": {"job-hold-until": "indefinite"}, **TEXT}
    first = submit(uri, b"1", job_name="One", **held)
    second = submit(lab.uri_of("other"), b"2", user="bob", **held)

    def ids(query):
        return [each["id"] for each in http.get(f"/jobs?state=pending-held&{query}").json()["jobs"]]

    assert ids("") == [first, second]
    assert ids("name=One") == [first]
    assert ids("user=bob") == [second]
    assert ids("queue=other") == [second]
    assert ids(f"after={first}") == [second]
    assert ids("limit=1") == [first]


def test_a_wait_that_times_out_says_why(http, uri):
    submit(uri, b"1", job={"media": "iso_a5_148x210mm"}, **TEXT)
    response = http.get("/jobs?queue=lab&state=completed&wait=0.01")
    assert response.status_code == 408
    assert "paper that is not loaded" in response.json()["error"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/jobs?stat=completed", 400, 'did you mean "state"'),
        ("/jobs?state=complete", 400, 'did you mean "completed"'),
        ("/jobs?wait=nan", 400, "wait takes seconds"),
        ("/jobs?queue=none", 404, "no queue"),
        ("/jobs/99999", 404, "no job 99999"),
        ("/requests?operation=PrintJobs", 400, "Print-Job"),
        ("/reset", 405, "POST"),
        ("/nothing", 404, "openapi.json"),
    ],
)
def test_a_mistake_gets_a_clear_error(shared, path, status, words):
    response = shared.get(path)
    assert response.status_code == status
    assert words in response.json()["error"]


def test_requests_have_their_groups_and_no_passwords(http, uri):
    printer_of(uri)
    secrets = {"job_password": b"4711", "job_password_encryption": "none", "headers": {"Cookie": "a=4711"}}
    submit(uri, b"1", job={"sides": "one-sided"}, **secrets, **TEXT)
    response = http.get("/requests?operation=Print-Job&wait=60")
    (request,) = response.json()["requests"]
    assert request["status"] == "successful-ok"
    assert request["attributes"]["sides"] == "one-sided"
    assert request["message"]["groups"][1]["syntaxes"] == {"sides": "keyword"}
    assert request["attributes"]["job-password"] == "(removed)"
    assert request["headers"]["cookie"] == "(removed)"
    assert "Get-Printer-Attributes" in http.get("/requests?operation=Cancel-Job&wait=0").json()["error"]


def test_a_request_shows_while_a_fault_keeps_it_waiting(http, uri):
    (rule,) = http.post("/faults", json={"fault": "delay", "seconds": 60}).json()["rules"]
    with ThreadPoolExecutor() as pool:
        pool.submit(printer_of, uri)
        (waiting,) = http.get("/requests?wait=60").json()["requests"]
        http.delete(f"/faults/{rule['id']}")
    (answered,) = http.get("/requests").json()["requests"]
    assert waiting["status"] is None
    assert answered["id"] == waiting["id"]
    assert answered["status"] == "successful-ok"


def test_reset_clears_the_simulating_queues_and_spares_a_real_one(http, lab, uri):
    real = lab.uri_of("real")
    kept = submit(real, b"real", **TEXT)
    finished(real, kept)
    http.post("/faults", json={"fault": "media-jam", "queue": "lab"}).raise_for_status()
    submit(uri, b"1", **TEXT)
    ok(uri, "Create-Printer-Subscriptions", subscription("job-completed"))
    reply = http.post("/reset").json()
    assert sorted(reply["reset"]) == ["lab", "other"]
    assert sorted(each["queue"] for each in reply["skipped"]) == ["closed", "real"]
    assert [each["id"] for each in http.get("/jobs").json()["jobs"]] == [kept]
    assert {each["queue"] for each in http.get("/requests").json()["requests"]} == {"real"}
    assert http.get("/faults").json()["rules"] == []
    assert http.get("/printers/lab").json()["state"] == "idle"
    assert ok(uri, "Get-Subscriptions").groups[1:] == []
    assert http.post("/reset?queue=real").status_code == 409
    assert jobs_of(real, which_jobs="all") == [kept]


def test_reset_of_one_queue_leaves_the_others(http, lab):
    job_id = submit(lab.uri_of("other"), b"1", **TEXT)
    http.post("/faults", json=[{"fault": "door-open", "queue": each} for each in ("lab", "other")]).raise_for_status()
    assert http.post("/reset", json={"queue": "lab"}).status_code == 400
    http.post("/reset?queue=lab").raise_for_status()
    assert [each["queue"] for each in http.get("/faults").json()["rules"]] == ["other"]
    assert http.get(f"/jobs/{job_id}").status_code == 200


@pytest.mark.parametrize("queue", ["lab", "real"])
def test_a_queue_is_changed(http, lab, queue):
    location = 'Room "4", left'
    reply = http.patch(f"/printers/{queue}", json={"attributes": {"printer-location": location}}).json()
    assert reply["attributes"]["printer-location"] == location
    assert printer_of(lab.uri_of(queue))["printer-location"] == location


def test_only_a_simulating_queue_takes_any_attribute(http):
    changes = {"attributes": {"pages-per-minute": 99}, "remove": ["printer-info"]}
    attributes = http.patch("/printers/lab", json=changes).json()["attributes"]
    assert attributes["pages-per-minute"] == 99
    assert "printer-info" not in attributes
    http.post("/reset")
    assert "printer-info" in http.get("/printers/lab").json()["attributes"]
    assert http.patch("/printers/real", json={"attributes": {"printer-up-time": 5}}).status_code == 400


@pytest.mark.parametrize("queue", ["lab", "real"])
@pytest.mark.parametrize(
    "attributes",
    [
        {"": 1},
        {"copies-default": 1 << 40},
        {"copies-default": 1.5},
        {"copies-default": "many"},
        {"printer-location": "x" * 70_000},
    ],
)
def test_a_wrong_value_is_refused(shared, queue, attributes):
    assert shared.patch(f"/printers/{queue}", json={"attributes": attributes}).status_code == 400


def test_a_real_queue_takes_values_as_the_api_writes_them(shared):
    changes = {"copies-default": 2, "print-quality-default": "normal", "printer-geo-location": "geo:1.5,2.5"}
    reply = shared.patch("/printers/real", json={"attributes": changes}).json()
    assert {name: reply["attributes"][name] for name in changes} == changes


def test_a_queue_is_created_and_deleted(http, uri):
    created = http.post("/printers", json={"name": "extra", "uri": uri})
    assert created.status_code == 201
    assert created.json()["simulates"] is False
    assert "extra" not in [each["name"] for each in http.delete("/printers/extra").json()["printers"]]


def test_changes_are_refused_without_forms_and_from_another_site(http):
    assert http.patch("/printers/closed", json={"remove": ["printer-info"]}).status_code == 403
    assert http.delete("/printers/closed").status_code == 403
    assert http.post("/reset?queue=closed").status_code == 403
    assert http.post("/reset", headers={"Origin": "http://example.org"}).status_code == 403


def test_roles_and_privacy_hold(tmp_path):
    users = with_users(tmp_path)
    with Server(tmp_path, (), AUTHENTICATION, {"lab": ""}, users) as server, client_of(server) as http:
        alice, bob = login("alice"), login("bob")
        job_id = submit(server.uri, b"mine", job_name="Salary", headers=alice, **TEXT)
        assert http.get("/jobs").status_code == 401
        assert http.get("/jobs?name=Salary", headers=alice).json()["jobs"][0]["id"] == job_id
        assert http.get("/jobs?name=Salary", headers=bob).json()["jobs"] == []
        assert "Salary" not in http.get("/jobs", headers=bob).text
        assert "Salary" not in http.get("/jobs?count=2&wait=0", headers=bob).text
        assert http.get("/requests", headers=bob).json()["requests"] == []
        for path in "", "/text", "/pages/1.png":
            assert http.get(f"/jobs/{job_id}/documents/1{path}", headers=bob).status_code == 403
        assert http.post("/reset", headers=login("operator")).status_code == 403
        assert http.patch("/printers/lab", json={"remove": ["printer-info"]}, headers=alice).status_code == 403
        assert http.post("/reset", headers=login("admin")).json() == {"reset": ["lab"], "skipped": []}
        assert http.get("/jobs", headers=alice).json()["jobs"] == []
