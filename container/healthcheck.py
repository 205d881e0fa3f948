"""The container's health check: asks the server on loopback for `/healthz`, and exits with 0 if it is healthy.

`IPPSERVE_HEALTH_PORT` names a port other than 8631. The standard library is enough, so the check starts quickly.
"""

import os
import ssl
import sys
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection

TIMEOUT_SECONDS = 5
# The answers to a plain request under `Encryption Required` and `Encryption Always`.
NEEDS_TLS = (HTTPStatus.UPGRADE_REQUIRED, HTTPStatus.BAD_REQUEST)


def ask(connection: HTTPConnection) -> tuple[int, str]:
    """Return the status and the text of `/healthz`."""
    with closing(connection):
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace").strip()


def ask_with_tls(port: int) -> tuple[int, str]:
    """Ask over TLS. The certificate is not checked: it need not name localhost, and nothing secret is sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return ask(HTTPSConnection("localhost", port, timeout=TIMEOUT_SECONDS, context=context))


def main() -> int:
    """Print the server's answer, and return the exit status."""
    port = os.environ.get("IPPSERVE_HEALTH_PORT", "8631")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        print(f"IPPSERVE_HEALTH_PORT is {port!r}, which is not a port")
        return 1
    try:
        status, text = ask(HTTPConnection("localhost", int(port), timeout=TIMEOUT_SECONDS))
        if status in NEEDS_TLS:
            status, text = ask_with_tls(int(port))
    except (OSError, HTTPException) as error:
        print(f"no answer from localhost:{port}: {error}")
        return 1
    print(status, text)
    return 0 if status == HTTPStatus.OK else 1


if __name__ == "__main__":
    sys.exit(main())
