"""npm's `ipp` is the usual client in Node.js. Version 1 gives each member's value the tag of a member's name."""

import json
import subprocess

import pytest

from tests.support.asking import job_of
from tests.support.requirements import CHECKOUT, require, unavailable

SCRIPT = """
const [library, uri, job] = process.argv.slice(1);
const printer = require(library).Printer(uri);
const operation = {"requesting-user-name": "alice", "document-format": "text/plain"};
const request = {"operation-attributes-tag": operation, "job-attributes-tag": JSON.parse(job), data: Buffer.from("Hi")};
printer.execute("Print-Job", request, (error, printed) => {
    if (error) throw error;
    const query = {"requesting-user-name": "alice", "job-id": 1, "requested-attributes": ["media-col"]};
    printer.execute("Get-Job-Attributes", {"operation-attributes-tag": query}, (error, found) => {
        if (error) throw error;
        console.log(JSON.stringify({status: printed.statusCode, job: found["job-attributes-tag"]}));
    });
});
"""
MEDIA = {"media-source": "manual", "media-type": "stationery"}


@pytest.mark.parametrize(("package", "is_mistagged"), [("ipp1", True), ("ipp2", False)])
def test_npm_ipp_chooses_a_tray(serve, package, is_mistagged):
    library = CHECKOUT / "build/npm/node_modules" / package
    if not library.is_dir():
        unavailable("npm's ipp is not in build/npm; .ci/run installs it")
    server = serve("-v", queues={"office": "Attr keyword media-source-supported auto,main,manual"})
    uri = f"http://127.0.0.1:{server.port}/ipp/print"

    command = [require("node"), "-e", SCRIPT, library, uri, json.dumps({"media-col": MEDIA})]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)

    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen["status"] == "successful-ok"
    assert seen["job"]["media-col"] == MEDIA
    assert job_of(server.uri, 1)["media-col"]["media-source"] == "manual"
    assert ("have the tag memberAttrName (RFC 8010 3.1.7)" in server.log) == is_mistagged
