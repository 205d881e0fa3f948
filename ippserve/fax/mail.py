"""Composes the mail for a fax, and sends it to an SMTP server."""

import smtplib
import socket
import ssl
import time
from base64 import b64encode
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from email import policy, utils
from email.message import EmailMessage
from pathlib import Path

from ippserve.base.safe_text import one_line
from ippserve.fax.mailto import PORTS
from ippserve.ipp.uris import names_loopback

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 60.0
_TIMEOUT_SECONDS = 300
"""From RFC 5321 section 4.5.3.2. Giving up sooner on a server that is checking a mail would deliver it twice."""
_FACTS = {
    "Sender": "IPP_IPPFAX_SENDER_IDENTITY",
    "Title": "IPP_JOB_NAME",
    "Received": "IPP_DATE_TIME_AT_CREATION",
    "Return address": "IPP_IPPFAX_RETURN_URI",
}
_CARDS = {"Sending user": "IPP_IPPFAX_SENDING_USER_IDENTITY", "Receiving user": "IPP_IPPFAX_RECEIVING_USER_IDENTITY"}


class Undelivered(Exception):
    """The mail was not sent, and trying again will not help."""


def compose(sender: str, recipient: str, pdf: bytes, pages: int, environment: Mapping[str, str]) -> bytes:
    """Return a mail with the fax attached as a PDF.

    What the fax says of itself is a stranger's text, so only the subject and the body have any of it.
    """
    message = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    # The library would decode an encoded word (RFC 2047), line breaks and all.
    identity = one_line(environment.get(_FACTS["Sender"], "")).replace("=?", "= ?").strip()
    message["From"], message["To"] = sender, recipient
    message["Subject"] = f"Fax from {identity}" if identity else "Fax"
    message["Date"] = utils.formatdate(localtime=True)
    message["Message-ID"] = utils.make_msgid(domain=sender.partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"  # RFC 3834
    lines = [f"A fax of {pages} page{'s' * (pages != 1)} is attached. Its sender's statements are not verified.", ""]
    lines += (f"{label}: {one_line(environment[name])}" for label, name in _FACTS.items() if environment.get(name))
    for label, name in _CARDS.items():
        card = environment.get(name)
        if card:
            lines += "", f"{label}:", *(f"  {one_line(line)}" for line in card.splitlines())
    message.set_content("\n".join(lines))
    message.add_attachment(pdf, "application", "pdf", filename="fax.pdf")
    return message.as_bytes()


class Relay:
    """Sends mail through the server that the administrator has named."""

    def __init__(
        self,
        host: str,
        port: int | None,
        security: str | None = None,
        ca: Path | None = None,
        user: str | None = None,
        password_file: Path | None = None,
    ) -> None:
        self._security = security or ("tls" if port == PORTS["tls"] else "none" if names_loopback(host) else "starttls")
        self._host, self._port = host, port or PORTS[self._security]
        self._login = None
        if user and password_file:
            if self._security == "none" and not names_loopback(host):
                raise Undelivered("A password goes in clear only to loopback; use --security starttls or tls.")
            self._login = user.encode(), password_file.read_bytes().partition(b"\n")[0].removesuffix(b"\r")
        try:
            self._context = None if self._security == "none" else ssl.create_default_context(cafile=ca)
        except OSError as error:
            raise Undelivered(f"--ca {ca} cannot be read as certificates: {error.strerror}.") from None

    def deliver(self, message: bytes, sender: str, recipient: str, patience: float, say: Callable[[str], None]) -> None:
        """Send a mail, and return once the server has it. Raises `Undelivered`.

        A temporary failure is reported through `say`, and retried for `patience` seconds.
        """
        deadline, delay = time.monotonic() + patience, _FIRST_DELAY
        while True:
            try:
                return self._send(message, sender, recipient)
            except OSError as error:
                cause, is_temporary = _explain(error)
            if not is_temporary:
                raise Undelivered(cause)
            left = deadline - time.monotonic()
            if left <= 0:
                raise Undelivered(f"{cause} It was tried for {patience:g} seconds (--retry-for).")
            say(f"{cause} Trying again.")
            time.sleep(min(delay, left))
            delay = min(delay * 2, _LONGEST_DELAY)

    def _send(self, message: bytes, sender: str, recipient: str) -> None:
        """Make one attempt to send a mail. Raises `OSError`."""
        # Without a name of its own, smtplib would wait for DNS to give one.
        address = self._host, self._port, socket.gethostname()
        if self._security == "tls":
            client: smtplib.SMTP = smtplib.SMTP_SSL(*address, timeout=_TIMEOUT_SECONDS, context=self._context)
        else:
            client = smtplib.SMTP(*address, timeout=_TIMEOUT_SECONDS)
        with closing(client):
            if self._security == "starttls":
                client.starttls(context=self._context)
            if self._login:
                _log_in(client, *self._login)
            client.sendmail(sender, [recipient], message)
            with suppress(OSError):  # The mail is delivered, and must not be sent again.
                client.quit()


def _log_in(client: smtplib.SMTP, user: bytes, password: bytes) -> None:
    """Log in to the mail server. smtplib takes only ASCII, so other UTF-8 is sent here with PLAIN (RFC 4616)."""
    if (user + password).isascii():
        client.login(user.decode(), password.decode())
        return
    client.ehlo_or_helo_if_needed()
    code, reply = client.docmd("AUTH", "PLAIN " + b64encode(b"\0".join((b"", user, password))).decode())
    if code // 100 != 2:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _explain(error: OSError) -> tuple[str, bool]:
    """Return a sentence that says what went wrong, and whether the failure is temporary."""
    reply: str | bytes
    match error:
        case smtplib.SMTPRecipientsRefused():
            ((code, reply),) = error.recipients.values()
        case smtplib.SMTPResponseException():
            code, reply = error.smtp_code, error.smtp_error
        case ssl.SSLCertVerificationError():
            return f"The mail server's certificate is not trusted: {error.verify_message.rstrip('.')}; see --ca.", False
        case smtplib.SMTPServerDisconnected() | ssl.SSLEOFError() | ssl.SSLZeroReturnError():
            return "The mail server has closed the connection, or gone silent.", True
        case smtplib.SMTPException() | ssl.SSLError():
            return f"The mail server does not suit --security or --user: {str(error).rstrip('.')}.", False
        case _:
            return f"The mail server cannot be reached: {error.strerror or error}.", True
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    return f"The mail server says: {code} {text[:300].rstrip('.')}.", code // 100 != 5
