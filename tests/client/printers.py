"""A printer that answers as a test tells it to."""

import io
import socket
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from ippserve.ipp import Group, GroupTag, Message, decode, encode
from tests.transport.certificates import write_pair


def reply(status=0, message=None, **groups):
    """A response. Each keyword is a group's tag, and holds its attributes or a list of them."""
    operation = {"attributes-charset": "utf-8", "attributes-natural-language": "en"}
    response = Message(
        status, [Group(GroupTag.OPERATION, operation | ({"status-message": message} if message else {}))]
    )
    for tag, members in groups.items():
        response.groups += [
            Group(GroupTag[tag.upper()], each) for each in (members if type(members) is list else [members])
        ]
    return response


def http(body, status="200 OK", content_type="application/ipp"):
    head = f"HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {len(body)}\r\n\r\n"
    return head.encode() + body


def challenge(scheme='Basic realm="Printing"'):
    return f"HTTP/1.1 401 No\r\nWWW-Authenticate: {scheme}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n".encode()


class Stream(io.BytesIO):
    def seekable(self):
        return False


def self_signed(path, **validity):
    """A server's TLS context for 127.0.0.1, whose certificate is written to `path`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*write_pair(path, path.with_suffix(".key"), **validity))
    return context


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def setup(self):
        if self.request.recv(1, socket.MSG_PEEK) == b"\x16":
            if tls := self.server.tls:
                self.request = tls.wrap_socket(self.request, server_side=True, do_handshake_on_connect=False)
            else:
                self.request.recv(1 << 16)
                self.request.shutdown(socket.SHUT_WR)
        super().setup()

    def finish(self):
        super().finish()
        self.request.close()

    def do_POST(self):
        if "Content-Length" in self.headers:
            body = self.rfile.read(int(self.headers["Content-Length"]))
        else:
            body = b""
            while size := int(self.rfile.readline() or b"0", 16):
                body += self.rfile.read(size + 2)[:-2]
            self.rfile.readline()
        request = decode(body)
        self.server.requests.append(request)
        self.server.headers.append(self.headers)
        self.server.secure.append(isinstance(self.request, ssl.SSLSocket))
        answer = self.server.answer(request)
        if isinstance(answer, Message):
            answer.request_id, answer.version = request.request_id, request.version
            self.wfile.write(http(encode(answer)))
        elif answer is not None:
            self.wfile.write(answer)
            self.close_connection = True

    def handle(self):
        with suppress(ConnectionError, ssl.SSLError):
            super().handle()


class ScriptedPrinter(ThreadingHTTPServer):
    """`answer(request)` gives a message, the octets to send before closing, or None to stay silent."""

    def __init__(self, host="127.0.0.1", certificate=None):
        super().__init__((host, 0), _Handler)
        self.tls = certificate and self_signed(certificate)
        self.uri = (
            f"ipp{'s' if certificate else ''}://{f'[{host}]' if ':' in host else host}:{self.server_port}/ipp/print"
        )
        self.requests, self.headers, self.secure = [], [], []
        self.answer = lambda request: reply(job={"job-id": 7, "job-state": "pending"})

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.005,)).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def script(self, *answers):
        """Give these answers in turn, and the last from then on."""
        remaining = list(answers)
        self.answer = lambda request: remaining.pop(0) if len(remaining) > 1 else remaining[0]

    @property
    def operations(self):
        return [request.code for request in self.requests]
