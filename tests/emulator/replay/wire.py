"""Sends a request and gives back the reply's octets, however malformed."""

from http.client import HTTPConnection
from urllib.parse import urlsplit

from ippserve.ipp import Message, Op, encode
from ippserve.ipp.message import operation_group


def post(uri, operation, attributes=None, *, request_id=1, document=b"", headers=None, timeout=30):
    """Return the HTTP status and the body."""
    group = operation_group({"printer-uri": uri, **(attributes or {})})
    body = encode(Message(Op.parse(operation), [group], request_id, data=document))
    parts = urlsplit(uri)
    connection = HTTPConnection(parts.hostname, parts.port, timeout=timeout)
    try:
        connection.request("POST", parts.path, body, {"Content-Type": "application/ipp", **(headers or {})})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()
