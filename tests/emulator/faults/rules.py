"""Gives a server its rules as a test in another language would."""

import json
import subprocess
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from tests.support.requirements import require


class Faults:
    def __init__(self, server):
        self.server = server
        self.uri = server.uri

    def ask(self, method, path="", body=None, headers=None):
        """The HTTP status, and the body."""
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = Request(f"http://localhost:{self.server.port}/api/faults{path}", data, headers or {}, method=method)
        try:
            response = build_opener(ProxyHandler({})).open(request, timeout=60)
        except HTTPError as error:
            response = error
        with response:
            is_json = response.headers["Content-Type"] == "application/json"
            return response.status, json.load(response) if is_json else response.read().decode()

    def add(self, **rule):
        status, answer = self.ask("POST", body=rule)
        assert status == 201, answer
        return answer["rules"][0]["id"]

    def refusal(self, **rule):
        status, answer = self.ask("POST", body=rule)
        assert status == 400, answer
        return answer["error"]

    def rules(self):
        return self.ask("GET")[1]["rules"]

    def clear(self):
        assert self.ask("DELETE") == (200, {"rules": []})


def ipptool(uri, folder, *lines, operation="Get-Printer-Attributes", flags=()):
    """Whether one request passed, and all that ipptool said."""
    test = folder / "request.test"
    start = [
        f"OPERATION {operation}",
        "GROUP operation",
        "ATTR charset attributes-charset utf-8",
        "ATTR language attributes-natural-language en",
        "ATTR uri printer-uri $uri",
    ]
    test.write_text("\n".join(["{", *start, *lines, "}"]))
    command = [require("ipptool"), "-t", *map(str, flags), uri, test]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
    return done.returncode == 0, done.stdout + done.stderr
