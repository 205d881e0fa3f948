"""Listeners, TLS and HTTP/1.1, with no knowledge of IPP."""

from ippserve.transport.clients import Clients
from ippserve.transport.http_messages import BrokenRequest, Handler, Request, Reset, Response
from ippserve.transport.listeners import ListenError, open_listeners, serve
from ippserve.transport.server_names import ServerNames
from ippserve.transport.socket_activation import InheritedSockets, take_sockets
from ippserve.transport.tls import Tls, TlsError

__all__ = [
    "BrokenRequest",
    "Clients",
    "Handler",
    "InheritedSockets",
    "ListenError",
    "Request",
    "Reset",
    "Response",
    "ServerNames",
    "Tls",
    "TlsError",
    "open_listeners",
    "serve",
    "take_sockets",
]
