"""What holds with no configuration at all."""

import http.client
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from ippserve.client import Client
from ippserve.ipp import Group, GroupTag, IPPError, JobState
from tests.auth.accounts import login, outcome
from tests.support.asking import REMOTE, ask, finished, jobs_of, ok, printer_of, submit
from tests.support.server import Server

OK, NOT_AUTHORIZED = "successful-ok", "client-error-not-authorized"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), ["-vvv"]) as server:
        server.system = server.uri.replace("/print", "/system")
        yield server


class _Page(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        self.send_response(302 if self.server.location else 200)
        self.send_header("Location", self.server.location)
        self.end_headers()
        self.wfile.write(b"Hello\n")


@pytest.fixture
def website():
    sites = []

    def start(host="127.0.0.1", location=""):
        sites.append(site := HTTPServer((host, 0), _Page))
        site.paths, site.location, site.uri = [], location, f"http://{host}:{site.server_port}/a.txt"
        threading.Thread(target=site.serve_forever, args=(0.005,)).start()
        return site

    yield start
    for site in sites:
        site.shutdown()
        site.server_close()


def test_it_listens_on_loopback_alone(server):
    rows = [line.split() for table in Path("/proc/net").glob("tcp*") for line in table.read_text().splitlines()]
    listening = {row[1].partition(":")[0] for row in rows if row[1].endswith(f":{server.port:04X}") and row[3] == "0A"}
    assert listening - {"0" * 24 + "01000000"} == {"0100007F"}


@pytest.mark.parametrize("headers", [REMOTE, {"Forwarded": "for=192.0.2.7"}, {"X-Forwarded-For": "127.0.0.1"}])
def test_anyone_may_print_and_only_loopback_administers(server, headers):
    assert outcome(server.uri, "Print-Job", data=b"Hello\n", headers=headers) == OK
    assert outcome(server.uri, "Resume-Printer", user="root", headers=headers | login("root")) == NOT_AUTHORIZED
    assert outcome(server.system, "Restart-System", user="root", headers=headers) == NOT_AUTHORIZED
    assert outcome(server.uri, "Resume-Printer") == OK


@pytest.mark.parametrize(
    ("headers", "code"),
    [({"Host": "rebound.example"}, 400), ({"Origin": "http://a.example"}, 403), ({"Sec-Fetch-Site": "same-site"}, 403)],
)
def test_a_browser_changes_nothing(server, headers, code):
    assert outcome(server.uri, "Disable-Printer", headers=headers) == code
    assert printer_of(server.uri)["printer-is-accepting-jobs"]


def test_only_an_administrator_makes_the_server_connect(server, website):
    site = website()
    for uri in (site.uri, site.uri.replace("127.0.0.1", "localhost")):
        assert outcome(server.uri, "Print-URI", document_uri=uri, headers=REMOTE).startswith("client-error")
    device = Group(GroupTag.PRINTER, {"printer-name": "new", "device-uri": f"socket://127.0.0.1:{site.server_port}"})
    assert outcome(server.system, "Create-Printer", device, headers=REMOTE) == NOT_AUTHORIZED
    assert site.paths == []
    assert (outcome(server.uri, "Print-URI", document_uri=site.uri), site.paths) == (OK, ["/a.txt"])


def test_allow_host_is_checked_again_after_a_redirect(serve, website):
    inner = website("127.0.0.2")
    outer = website(location=inner.uri)
    uri = serve(system="AllowHost 127.0.0.1", queues={"q": ""}).uri
    assert outcome(uri, "Print-URI", document_uri=outer.uri, headers=REMOTE).startswith("client-error")
    assert (outer.paths, inner.paths, jobs_of(uri, which_jobs="all")) == (["/a.txt"], [], [])


def test_a_file_needs_file_directory_even_for_an_administrator(server, tmp_path):
    (tmp_path / "a.txt").write_text("Hello\n")
    uri = (tmp_path / "a.txt").as_uri()
    assert outcome(server.uri, "Print-URI", document_uri=uri).startswith("client-error")
    device = Group(GroupTag.PRINTER, {"printer-name": "new", "device-uri": uri})
    assert outcome(server.system, "Create-Printer", device).startswith("client-error")


def test_no_request_chooses_a_command(server, tmp_path):
    script = tmp_path / "script"
    script.write_text(f"#!/bin/sh\ntouch {tmp_path / 'ran'}\n")
    script.chmod(0o755)
    commands = dict.fromkeys(["smi2699-device-command", "smi55357-device-command"], str(script))
    asked = Group(GroupTag.PRINTER, {"printer-name": "../made", **commands})
    assert outcome(server.system, "Create-Printer", asked) == "successful-ok-ignored-or-substituted-attributes"
    uri = server.uri_of("_made")
    assert outcome(uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, commands)).startswith("client-error")
    ok(uri, "Enable-Printer")
    ok(uri, "Resume-Printer")
    finished(uri, submit(uri, b"Hello\n"))
    assert os.listdir(tmp_path) == ["script"]


def test_a_title_reaches_a_command_without_a_shell(serve, tmp_path):
    script = tmp_path / "script"
    script.write_text(f'#!/bin/sh\nprintf %s "$IPP_JOB_NAME" > {tmp_path / "title"}\n')
    script.chmod(0o755)
    uri, title = serve("-c", script).uri, f"'\"; touch {tmp_path}/ran; $(touch {tmp_path}/ran)"
    finished(uri, submit(uri, b"Hello\n", job_name=title))
    assert ((tmp_path / "title").read_text(), (tmp_path / "ran").exists()) == (title, False)


def test_a_clients_text_is_no_html_and_no_line_of_the_log(server):
    ok(server.uri, "Set-Printer-Attributes", Group(GroupTag.PRINTER, {"printer-location": "<script>"}))
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("GET", "/")
    page = connection.getresponse().read()
    connection.close()
    assert (b"<script>" in page, b"&lt;script&gt;" in page) == (False, True)
    job = submit(server.uri, b"Hello\n", job={"job-hold-until": "indefinite"})
    ok(server.uri, "Cancel-Job", job_id=job, message="first\nforged")
    assert ("forged" in server.log, "\nforged" in server.log) == (True, False)


def test_a_pin_releases_a_job_and_is_never_logged(server):
    secrets = {"job_password": b"73915", "job_password_encryption": "none", "document_password": b"hush-hush"}
    job = ask(server.uri, "Print-Job", data=b"Hello\n", **secrets).group(GroupTag.JOB)["job-id"]
    assert outcome(server.uri, "Release-Job", job_id=job, headers=REMOTE) == NOT_AUTHORIZED
    with Client(server.uri, user="bob") as client:
        with pytest.raises(IPPError, match="not the PIN"):
            client.release(job, pin="88260")
        client.release(job, pin="73915")
        assert client.wait(job, timeout=60).state == JobState.COMPLETED
    assert not re.search(r"\b(73915|88260|hush-hush)\b", server.log)
