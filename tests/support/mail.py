"""A real SMTP server on loopback."""

import socket
from email import message_from_bytes, policy
from email.message import EmailMessage
from typing import NamedTuple

from aiosmtpd.controller import Controller


class Mail(NamedTuple):
    recipients: list[str]
    message: EmailMessage


class MailServer:
    """aiosmtpd, with its own options. It gives `replies` to the first mails, and keeps the rest in `received`."""

    def __init__(self, *replies, **options):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.replies, self.received = list(replies), []
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost", **options)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *exception):
        self._controller.stop()

    async def handle_DATA(self, server, session, envelope):
        if self.replies:
            return self.replies.pop(0)
        self.received.append(Mail(envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        return "250 OK"
