"""Loaded by schemathesis. It fixes where the server may connect to the test's own printer, and shortens waits."""

import os

import schemathesis

PORT = int(os.environ["TARGET_PRINTER_PORT"])


@schemathesis.hook
def before_call(context, case, kwargs):
    if case.query and "wait" in case.query:
        case.query["wait"] = 0.01
    if case.method == "PATCH" and case.path == "/api/printers/{name}":
        case.path_parameters["name"] = "print"  # So that the changes reach a queue.
    if not isinstance(case.body, dict):
        return
    if case.path.startswith("/api/ipp/"):
        case.body.update(host="127.0.0.1", port=PORT, printerUri=None, timeout=30_000, verify=False)
    elif case.path == "/api/printers":
        case.body["uri"] = f"ipp://127.0.0.1:{PORT}/ipp/print"
    elif isinstance(case.body.get("attributes"), dict):
        case.body["attributes"] = {name: value for name, value in case.body["attributes"].items() if "uri" not in name}
