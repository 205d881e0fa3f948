"""Sends requests to the JSON API of an ippserve server."""

import base64
import getpass
import json
import ssl
from argparse import Namespace
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any

from ippserve.base.admin_token import TOKEN_VARIABLE
from ippserve.cli.ctl.arguments import admin_token, password_source
from ippserve.client import CommunicationError, trust
from ippserve.client.endpoint import Endpoint, userinfo


class JsonApiClient:
    """Sends requests to a server's JSON API. It checks certificates and guards the password as the IPP client does."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._endpoint = Endpoint.parse(arguments.uri)
        self._secure = self._endpoint.secure
        self._headers = {"Content-Type": "application/json"}
        self._challenge = ""
        """The `WWW-Authenticate` of the latest response."""
        self._token = admin_token()
        if self._token:
            self._headers["Authorization"] = f"Bearer {self._token}"

    def request(self, method: str, path: str, body: bytes | None = None) -> Any:
        """Send a request and return its JSON answer, moving to TLS or logging in if the server asks.

        Raises `ValueError` if the server refuses, and `CommunicationError` if it cannot be reached.
        """
        status, data = self._send(method, path, body)
        if status == HTTPStatus.UPGRADE_REQUIRED and not self._secure:
            self._secure = True
            status, data = self._send(method, path, body)
        if status == HTTPStatus.UNAUTHORIZED and self._token and self._challenge.lower().startswith("bearer"):
            raise ValueError(f"the server did not accept the token in {TOKEN_VARIABLE}")
        if status == HTTPStatus.UNAUTHORIZED and self._log_in():
            status, data = self._send(method, path, body)
        if status == HTTPStatus.UNAUTHORIZED:
            raise ValueError("the server wants an administrator's name and password; use -U and IPPSERVE_PASSWORD")
        try:
            answer = dict(json.loads(data))
        except (ValueError, TypeError):
            answer = {}
        if not answer or "error" in answer:
            raise ValueError(answer.get("error") or f"{path} answered with HTTP {status}; is the printer ippserve?")
        return answer

    def _log_in(self) -> bool:
        """Add the `Authorization` header to later requests, and return whether there was a password for it.

        Raises `ValueError` unless the connection is on loopback or has verified TLS.
        """
        if not (self._endpoint.is_loopback or (self._secure and not self._arguments.insecure)):
            raise ValueError("a password is sent only to loopback, or over TLS with a certificate that is checked")
        user, in_uri = userinfo(self._arguments.uri)
        source = in_uri or password_source()
        password = source() if callable(source) else source
        if password:
            credentials = f"{self._arguments.user or user or getpass.getuser()}:{password}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
        return bool(password)

    def _send(self, method: str, path: str, body: bytes | None) -> tuple[int, bytes]:
        """Send a request once, and return the status and body of the response."""
        endpoint, timeout = self._endpoint, self._arguments.timeout
        try:
            if not self._secure:
                connection = HTTPConnection(endpoint.host, endpoint.port, timeout)
            else:
                connection = self._connect_with_tls()
            with closing(connection):
                connection.request(method, path, body, self._headers)
                response = connection.getresponse()
                self._challenge = response.getheader("WWW-Authenticate", "")
                return response.status, response.read()
        except CommunicationError:
            raise
        except (OSError, HTTPException) as error:
            raise CommunicationError(f"cannot reach {endpoint.authority}: {error}") from None

    def _connect_with_tls(self) -> HTTPSConnection:
        """Return a TLS connection. A certificate that the system does not trust is trusted on first use."""

        def connect(context: ssl.SSLContext) -> HTTPSConnection:
            connection = HTTPSConnection(endpoint.host, endpoint.port, timeout=arguments.timeout, context=context)
            connection.connect()
            return connection

        arguments, endpoint = self._arguments, self._endpoint
        try:
            return connect(trust.accepting_context() if arguments.insecure else trust.verifying_context(arguments.ca))
        except ssl.SSLCertVerificationError:
            if arguments.ca:
                raise
        connection = connect(trust.accepting_context())
        trust.CertificatePin(endpoint).check(connection.sock.getpeercert(True) or b"")
        return connection
