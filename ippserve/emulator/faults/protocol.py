"""The faults that happen to a request or to its reply."""

import base64
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus

import trio

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.emulator.faults.rules import Rule
from ippserve.emulator.faults.stubs import stub_response
from ippserve.emulator.replay.player import read_unperformed
from ippserve.ipp import IPPError, Message, Status, encode
from ippserve.ipp.message import HEADER
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.ipp.values import clipped
from ippserve.operations.exchange import Exchange
from ippserve.transport import Request, Reset, Response

Alteration = Callable[[Response], Response]

_LAST_SUCCESS = 0x00FF
_WITHOUT_BODY = (HTTPStatus.NO_CONTENT, HTTPStatus.RESET_CONTENT, HTTPStatus.NOT_MODIFIED)
_WEB_PAGE = b"<!DOCTYPE html>\n<title>Printer</title>\n<h1>The printer is starting. Please wait.</h1>\n"


def is_satisfied(rule: Rule, http: Request) -> bool:
    """Return whether the request already has the password or the TLS that the rule demands."""
    if rule.name == "password-required":
        scheme, _, token = http.headers.get("authorization", "").partition(" ")
        with suppress(ValueError):
            user, _, password = base64.b64decode(token).decode().partition(":")
            expected = rule.keys.get("user", user), rule.keys.get("password", password)
            return scheme.lower() == "basic" and (user, password) == expected
    return rule.name == "tls-required" and http.secure


async def inject(rule: Rule, exchange: Exchange, removed: trio.Event) -> Alteration:
    """Cause a fault in a request, and return the function that alters its reply, as an `Interceptor` does.

    Setting `removed` ends a delay or a hang.
    """
    await _before_operation(rule, exchange, removed)
    return partial(_alter_reply, rule, exchange)


async def _before_operation(rule: Rule, exchange: Exchange, removed: trio.Event) -> None:
    """Cause the part of a fault that comes before the operation, or in its place."""
    keys, http = rule.keys, exchange.http
    match rule.name:
        case "status":
            _refuse(keys["status"], keys.get("message", ""), keys.get("headers", {}))
        case "reply":
            await read_unperformed(exchange)
            raise HttpRefusal(stub_response(keys, exchange))
        case "password-required":
            _refuse(HTTPStatus.UNAUTHORIZED, "A user name and a password are needed.", {})
        case "tls-required":
            _refuse(HTTPStatus.UPGRADE_REQUIRED, "This printer needs TLS. Use an ipps URI, or upgrade first.", {})
        case "delay":
            with trio.move_on_after(keys["seconds"]):
                await removed.wait()
        case "reset":
            await _discard_document(exchange, keys.get("after-bytes", 1))
            raise Reset("A fault has reset the connection.")
        case "hang":
            await _discard_document(exchange, math.inf)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_cancel_when_set, removed, nursery.cancel_scope)
                await http.wait_closed()
                nursery.cancel_scope.cancel()
            raise Reset("A fault has kept the request from being answered.")


def _alter_reply(rule: Rule, exchange: Exchange, response: Response) -> Response:
    """Cause the part of a fault that changes the reply, and return the response to send."""
    keys, reply = rule.keys, exchange.response
    match rule.name:
        case "status" if reply and reply.code <= _LAST_SUCCESS:
            reply.code = _ipp_status(keys["status"])
            if "message" in keys:
                reply.operation["status-message"] = clipped(keys["message"], 255)
            response.body = encode(reply)
        case "wrong-request-id" if reply:
            reply.request_id = reply.request_id % MAX_INTEGER + 1
            response.body = encode(reply)
        case "malformed-reply" if reply:
            _malform(response, reply, keys.get("kind", "bad-length"))
            exchange.response = None
        case "slow-reply":
            response.duration = keys["seconds"]
        case "truncated-reply":
            response.cut_at = min(keys.get("after-bytes", len(response.body) // 2), len(response.body) - 1)
        case "no-reply":
            response.cut_at, exchange.response = -1, None
    return response


def _refuse(status: int | str, message: str, headers: dict[str, str]) -> None:
    """Raise the error for an HTTP status (a number) or an IPP status (text). A successful IPP status returns."""
    if isinstance(status, int):
        response = Response(status) if status in _WITHOUT_BODY else Response.text(status, message or f"HTTP {status}")
        if status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = 'Basic realm="Printer", charset="UTF-8"'
        response.headers |= headers
        raise HttpRefusal(response)
    code = _ipp_status(status)
    if code > _LAST_SUCCESS:
        raise IPPError(code, message)


def _ipp_status(text: str) -> int:
    """Parse an IPP status from its name or its hexadecimal code."""
    return int(text, 16) if text.startswith("0x") else Status.parse(text)


async def _discard_document(exchange: Exchange, size: float) -> None:
    """Read and discard the request's document until `size` bytes have arrived, or it ends."""
    assert exchange.request
    exchange.document_size = len(exchange.request.data)
    while exchange.document_size < size and (piece := await exchange.http.receive_some()):
        exchange.document_size += len(piece)


async def _cancel_when_set(event: trio.Event, scope: trio.CancelScope) -> None:
    await event.wait()
    scope.cancel()


def _malform(response: Response, reply: Message, kind: str) -> None:
    """Replace the response's body with one that is malformed in the way that `kind` names."""
    if response.file:
        response.file.close()
        response.file = None
    match kind:
        case "bad-length":
            # The length of the first attribute's name, which follows the tags of its group and of its value.
            at = HEADER.size + 2
            whole = encode(reply)
            response.body = whole[:at] + b"\xff\xff" + whole[at + 2 :]
        case "no-end-tag":
            response.body = encode(reply)[:-1]
        case "html":
            response.body, response.content_type = _WEB_PAGE, "text/html; charset=utf-8"
        case "empty":
            response.body = b""
