"""`ippservectl` is tested against the same printers as the client."""

from tests.client.conftest import client, known_certificates, scripted, uri  # noqa: F401
