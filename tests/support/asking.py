"""Single requests to a server, with full control of what is sent and the response as it came."""

import http.client
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

from ippserve.client import Client
from ippserve.ipp import Group, GroupTag, Message, Op, Status, decode, encode

REMOTE = {"X-Forwarded-For": "192.0.2.7"}
"""Headers that make a request from loopback count as one from elsewhere."""


def message(uri, op, *groups, job=None, data=b"", version=(2, 0), user="alice", **operation):
    """Keyword arguments are operation attributes, and None leaves one out."""
    attributes = {"attributes-charset": "utf-8", "attributes-natural-language": "en", "printer-uri": uri}
    attributes |= {"requesting-user-name": user} | {name.replace("_", "-"): each for name, each in operation.items()}
    first = Group(GroupTag.OPERATION, {name: value for name, value in attributes.items() if value is not None})
    groups = [first, *([Group(GroupTag.JOB, job)] if job is not None else []), *groups]
    return Message(Op.parse(op) if isinstance(op, str) else op, groups, 7, version, data)


def post(uri, body, headers=None):
    """The HTTP response, with its `body`."""
    parts = urlsplit(uri)
    connection = http.client.HTTPConnection("127.0.0.1", parts.port, timeout=60)
    try:
        usual = {"Content-Type": "application/ipp", "Host": parts.netloc}
        connection.request("POST", parts.path or "/", body, usual | (headers or {}))
        response = connection.getresponse()
        response.body = response.read()
        return response
    finally:
        connection.close()


def ask(uri, op, *groups, headers=None, **arguments):
    response = post(uri, encode(message(uri, op, *groups, **arguments)), headers)
    assert response.status == 200, response.body
    return decode(response.body)


def ok(uri, op, *groups, **arguments):
    response = ask(uri, op, *groups, **arguments)
    assert status(response) == "successful-ok", response.groups
    return response


def status(response):
    return Status.describe(response.code)


def submit(uri, data, **arguments):
    """The id of a new job."""
    return ok(uri, "Print-Job", data=data, **arguments).group(GroupTag.JOB)["job-id"]


def job_of(uri, job_id, **arguments):
    return ok(uri, "Get-Job-Attributes", job_id=job_id, **arguments).group(GroupTag.JOB)


def jobs_of(uri, **arguments):
    return [job["job-id"] for job in ok(uri, "Get-Jobs", **arguments).groups_of(GroupTag.JOB)]


def printer_of(uri, *names, **arguments):
    return ok(uri, "Get-Printer-Attributes", requested_attributes=names or None, **arguments).group(GroupTag.PRINTER)


def finished(uri, job_id):
    """A job's attributes once it has ended."""
    with Client(uri) as client:
        client.wait(job_id, timeout=60)
    return job_of(uri, job_id)


def subscription(*events, **attributes):
    template = {"notify-pull-method": "ippget", **{name.replace("_", "-"): each for name, each in attributes.items()}}
    return Group(GroupTag.SUBSCRIPTION, template | ({"notify-events": events} if events else {}))


def until(uri, condition):
    """Return what `condition()` gives once that is true. It is tried again at each event of the printer."""
    with watching(uri) as wait_until:
        return wait_until(condition)


@contextmanager
def watching(uri):
    """Gives `until` for this printer. It subscribes and cancels at the block's ends, which need room on the disk."""
    events = subscription("printer-state-changed", "job-state-changed", "job-progress")
    number = ok(uri, "Create-Printer-Subscriptions", events).group(GroupTag.SUBSCRIPTION)["notify-subscription-id"]

    def wait_until(condition):
        seen = 0
        while not (result := condition()):
            news = ok(
                uri,
                "Get-Notifications",
                notify_subscription_ids=number,
                notify_sequence_numbers=seen + 1,
                notify_wait=True,
            ).groups_of(GroupTag.EVENT_NOTIFICATION)
            assert news, "the printer has fallen silent, and the condition does not hold"
            seen = news[-1]["notify-sequence-number"]
        return result

    yield wait_until
    ok(uri, "Cancel-Subscription", notify_subscription_id=number)


class Wire:
    """A connection on which a test writes its own HTTP."""

    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._reader.close()
        self.socket.close()

    def send(self, *parts):
        self.socket.sendall(b"".join(part.encode() if isinstance(part, str) else part for part in parts))

    def send_head(self, *headers, path="/ipp/print", version="1.1"):
        lines = f"POST {path} HTTP/{version}", "Host: localhost", "Content-Type: application/ipp", *headers
        self.send("\r\n".join(lines), "\r\n\r\n")

    def send_request(self, body, *headers, **head):
        self.send_head(f"Content-Length: {len(body)}", *headers, **head)
        self.send(body)

    def send_chunk(self, data):
        self.send(f"{len(data):x}\r\n", data, "\r\n")

    def response(self):
        """The status, the headers and the body."""
        code = int(self._reader.readline().split()[1])
        headers = http.client.parse_headers(self._reader)
        return code, headers, self._reader.read(int(headers.get("Content-Length", 0)))

    def reply(self):
        code, _, body = self.response()
        assert code == 200, body
        return decode(body)

    def is_closed(self):
        return self._reader.read(1) == b""
