"""Roles and privacy on the page are those of IPP."""

import re

import pytest

from ippserve.ipp import encode
from tests.auth.accounts import login
from tests.support.asking import REMOTE, ask, message, post, submit
from tests.web.pages import FORM, HELD, root, url


@pytest.fixture(scope="module")
def job_id(guarded):
    return submit(guarded.uri, b"secret-text", job=HELD, job_name="secret-name", headers=login("alice"))


def requests_on(web, address, headers=None):
    """The text of each request's own page, the latest first."""
    links = re.findall(r'href="([^"]*/requests/\d+)"', web.get(address, headers=headers).text)
    return (web.get(re.match("http://[^/]+", address)[0] + link, headers=headers).text for link in links)


@pytest.mark.parametrize(("user", "may"), [("alice", True), ("bob", False), ("operator", True), ("admin", True)])
def test_a_job_is_private(guarded, web, job_id, user, may):
    def get(rest):
        return web.get(url(guarded, rest=rest), headers=login(user))

    assert ["secret-name" in get(rest).text for rest in ("", f"/{job_id}")] == [may, may]
    assert [f"/{job_id}/cancel" in get(rest).text for rest in ("", f"/{job_id}")] == [may, may]
    for rest in f"/{job_id}/documents/1", f"/{job_id}/documents/1/pages/1.png?small":
        assert get(rest).status_code == (200 if may else 403)
    assert "secret-name" in get("/requests/1").text if may else get("/requests/1").status_code == 404


def test_without_a_password_only_the_queue_is_shown(guarded, web, job_id):
    page = web.get(url(guarded)).text
    assert ("Black Toner" in page, "Sign in" in page, f"job-{job_id}" in page) == (True, True, False)
    for rest in f"/{job_id}", f"/{job_id}/documents/1", "/requests", "/faults", "/supplies?supply0=1":
        assert web.get(url(guarded, rest=rest)).status_code == 401, rest
    assert web.post(url(guarded, rest=f"/{job_id}/cancel"), headers=FORM).status_code == 401
    assert web.get(url(guarded), headers=login("alice", "wrong")).status_code == 401


@pytest.mark.parametrize(("user", "statuses"), [("bob", [403, 403]), ("operator", [303, 403]), ("admin", [303, 303])])
def test_supplies_are_for_an_operator_and_faults_for_an_administrator(guarded, web, user, statuses):
    forms = ("/supplies", {"supply0": "90"}), ("/faults", {"recover": "all"})
    assert [
        web.post(url(guarded, rest=it), data=data, headers=login(user)).status_code for it, data in forms
    ] == statuses


def test_signing_in_leads_only_to_a_queue(guarded, web):
    assert web.get(root(guarded, "/login")).status_code == 401
    for asked, target in ("/printers/office", "/ipp/print/office"), ("//elsewhere.example", "/"):
        response = web.get(root(guarded, "/login"), params={"queue": asked}, headers=login("bob"))
        assert response.headers["location"] == target


def test_a_request_is_shown_with_its_violations_and_without_its_passwords(server, web):
    secrets = {"job_password": b"73915", "job_password_encryption": "none", "headers": login("alice")}
    ask(server.uri_of("office"), "Validate-Job", copies=2, job_name="<i>", **secrets)

    page = next(requests_on(web, root(server, "/requests?violations")))
    for text in "Validate-Job", "RFC 8011 4.2.1.1", "copies is a Job Template attribute", "&lt;i&gt;", "successful-ok":
        assert text in page
    assert ("73915" in page, login("alice")["Authorization"] in page) == (False, False)
    assert list(requests_on(web, root(server, "/requests"), REMOTE | {"Cookie": "ippserve-user=alice"})) == []


def test_a_malformed_request_is_shown_as_far_as_it_was_read(server, web):
    whole = encode(message(server.uri, "Get-Jobs", user="caf\udce9", my_jobs=True, limit=1))
    for body, text in (whole[:-4], "caf\ufffd"), (b"?", "Not IPP"):
        post(server.uri, body)
        page = next(requests_on(web, root(server, "/requests")))
        assert (text in page, "client-error-bad-request" in page) == (True, True)


def test_only_the_latest_requests_are_kept(server, web):
    for _ in range(201):
        ask(server.uri_of("bare"), "Get-Jobs")
    assert web.get(root(server, "/requests")).text.count('id="request-') == 200


def test_privacy_scopes_bind_an_operator_too(serve, web):
    server = serve(system="JobPrivacyScope owner\nDocumentPrivacyScope none", queues={"office": ""})
    job_id = submit(server.uri, b"text", job_name="secret-name")

    pages = [web.get(url(server, rest=rest)).text for rest in ("", f"/{job_id}", "/requests", "/requests/1")]
    assert [("secret-name" in page, "alice" in page) for page in pages] == [(False, False)] * 4
    assert "Print-Job" in pages[-1]
    assert web.get(url(server, rest=f"/{job_id}/documents/1")).status_code == 403
