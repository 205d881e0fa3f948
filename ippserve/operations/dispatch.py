"""From an HTTP request to the handler of its operation, and back (RFC 8010 section 4)."""

import logging
from collections.abc import Awaitable, Callable
from http import HTTPStatus

import trio

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.auth.roles import Requester, Role
from ippserve.ipp import (
    Attributes,
    DecodeError,
    Decoder,
    Group,
    GroupTag,
    IPPError,
    Message,
    MessageTooLarge,
    Op,
    Status,
    encode,
)
from ippserve.ipp.message import operation_group
from ippserve.ipp.uris import DEFAULT_PORTS
from ippserve.ipp.values import clipped
from ippserve.model import Origin, Service
from ippserve.operations import checks, languages
from ippserve.operations.call import Call, Components, Reply
from ippserve.operations.exchange import Exchange, RequestRecord
from ippserve.operations.table import Operation
from ippserve.operations.targets import find_target, required
from ippserve.operations.violations import find_violations
from ippserve.store.errors import StoreError, UnreadableRow
from ippserve.transport import BrokenRequest, Request, Response
from ippserve.transport.http_messages import Authority

log = logging.getLogger(__name__)

MAX_ATTRIBUTES_SIZE = 1 << 20
_OK, _FIRST_ERROR = HTTPStatus.OK, Status.CLIENT_ERROR_BAD_REQUEST


async def answer(components: Components, http: Request) -> Response:
    """Answer an IPP request that came over HTTP. Whatever is wrong with the message, the IPP response says so."""
    exchange = Exchange(http, components.system.clock.now())
    try:
        octets = await http.receive_some()
        is_intercepted = components.interceptors or components.responders
        body = None if is_intercepted else components.reply_cache.look_up(octets, exchange)
        if body:
            response = Response(_OK, body, "application/ipp")
            _log_outcome(exchange)
        else:
            alterations: list[Callable[[Response], Response]] = []
            response = await _decode_and_answer(components, exchange, octets, alterations)
            for alter in alterations:
                response = alter(response)
        exchange.http_status = response.status
        return response
    finally:
        for violation in exchange.violations:
            log.info("%s: %s", http.peer, violation)
        components.exchanges.emit(exchange)


async def perform(components: Components, http: Request, request: Message) -> Message:
    """Answer a request that the web page makes for its visitor, with the rights of whoever sent `http`.

    It raises `HttpRefusal` where a password is needed. The request is not announced in `Components.exchanges`.
    """
    exchange, reply = Exchange(http, components.system.clock.now(), request), Reply()
    try:
        await _perform(components, exchange, request, reply, is_clients_own=False)
    except (BrokenRequest, HttpRefusal):
        raise
    except Exception as error:
        reply = _error_reply(reply, error)
    return _response(request, reply)


async def perform_for(
    components: Components,
    requester: Requester,
    request: Message,
    receive_some: Callable[[], Awaitable[bytes]],
    warnings: tuple[str, ...] = (),
) -> Message:
    """Perform a request that has no HTTP behind it, for a requester who is known already, and return the response.

    `receive_some` gives the document. Raises `IPPError` if the request is refused, and passes on `BrokenRequest`.
    """
    reply = Reply()
    try:
        operation, request, attributes = _check_syntax(components, request, reply)
        if not requester.is_authenticated:
            # The checks may have repaired the name.
            requester = requester._replace(name=attributes.first("requesting-user-name") or "anonymous")
        service, target = await find_target(components, request, operation.target, attributes)
        checks.check_offered(request, operation, service)
        call = Call(
            components,
            request,
            attributes,
            target,
            service,
            requester,
            components.system.origin,
            receive_some,
            trio.sleep_forever,
            reply,
            RequestRecord(),
            None,
            warnings,
        )
        await _check_allowed(call, operation)
        await _run_handler(call, operation)
    except (BrokenRequest, IPPError):
        raise
    except Exception as error:
        raise _as_ipp_error(error) from None
    return _response(request, reply)


async def _decode_and_answer(
    components: Components, exchange: Exchange, octets: bytes, alterations: list[Callable[[Response], Response]]
) -> Response:
    """Decode a request, perform it and encode its response. `octets` is the first piece of the body.

    Each interceptor may add a function to `alterations`, for the caller to apply to the response.
    """
    decoder, reply, http = Decoder(MAX_ATTRIBUTES_SIZE), Reply(), exchange.http
    try:
        request = decoder.feed(octets)
        is_whole = request is not None and not request.data
        while request is None:
            request = decoder.feed(await http.receive_some())
        exchange.request, exchange.mistagged = request, decoder.mistagged
        for intercept in (*components.interceptors, *components.responders):
            alterations += filter(None, [await intercept(exchange)])
        await _perform(components, exchange, request, reply, is_clients_own=True)
    except BrokenRequest:
        raise
    except HttpRefusal as refusal:
        return refusal.response
    except Exception as error:
        reply = _error_reply(reply, error)
    finally:
        if decoder.message:
            exchange.request, decoder.message.data = decoder.message, b""
    request = decoder.message or Message(0, request_id=0, version=(1, 1))
    exchange.response = languages.for_client(_response(request, reply, exchange.service), request, http)
    body = encode(exchange.response)
    exchange.size = decoder.size + len(body)
    _log_outcome(exchange)
    if reply.basis and is_whole and not components.interceptors:
        components.reply_cache.add(octets, exchange, body, reply.basis)
    too_large = reply.status == Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE
    return Response(_OK, body, "application/ipp", close=too_large, file=reply.file)


def _log_outcome(exchange: Exchange) -> None:
    """Log the operation and its status: an error at the level info, and a success at debug."""
    assert exchange.response
    response = exchange.response
    level = logging.DEBUG if response.code < _FIRST_ERROR else logging.INFO
    if log.isEnabledFor(level):
        operation = Op.describe(exchange.request.code if exchange.request else 0)
        outcome = IPPError(response.code, response.operation.get("status-message", ""))
        log.log(level, "%s: %s: %s", exchange.http.peer, operation, outcome)


async def _perform(
    components: Components, exchange: Exchange, request: Message, reply: Reply, *, is_clients_own: bool
) -> None:
    """Check a request, authenticate its sender, find its target and run its handler.

    `is_clients_own` is false for a request that the web page made, which is not examined for violations.
    """
    http = exchange.http
    as_sent = request
    operation, request, attributes = _check_syntax(components, request, reply)
    if components.settings.relaxed and "printer-uri" not in attributes:
        attributes["printer-uri"] = http.target

    # Someone who has yet to give a password is not even told what exists.
    authenticator, role = components.authenticator, operation.role
    requester = authenticator.unauthenticated(http, attributes.first("requesting-user-name"))
    if role is not Role.ANYONE and components.system.access.needs_password:
        requester = await authenticator.authenticated(http)
    service, target = await find_target(components, request, operation.target, attributes)
    exchange.service = service
    if is_clients_own:
        checks.check_framing(http, service)
    checks.check_offered(request, operation, service, is_for_cupsd=checks.is_for_cupsd(http))
    needs_password = role is Role.PROXY or (role in (Role.USER, Role.OWNER) and service.access.needs_password)
    if needs_password and not requester.is_authenticated:
        requester = await authenticator.authenticated(http)
    exchange.user, exchange.is_restricted = requester.name, getattr(target, "restriction", None) is not None

    async def receive_some() -> bytes:
        data, request.data = request.data, b""
        data = data or await http.receive_some()
        exchange.document_size += len(data)
        return data

    origin = _origin(http, attributes)
    call = Call(
        components,
        request,
        attributes,
        target,
        service,
        requester,
        origin,
        receive_some,
        http.wait_closed,
        reply,
        exchange,
        http,
    )
    await _check_allowed(call, operation)
    if is_clients_own:
        call.tolerate(*find_violations(exchange, as_sent, operation, service))
    await _run_handler(call, operation)


def _check_syntax(components: Components, request: Message, reply: Reply) -> tuple[Operation, Message, Attributes]:
    """Check a request, and return its operation, the request with its languages, and its operation attributes."""
    relaxed = components.settings.relaxed
    operation = checks.check_header(request, relaxed=relaxed)
    request = languages.with_languages(request)
    return operation, request, checks.operation_attributes(request, operation, reply, relaxed=relaxed)


async def _check_allowed(call: Call[object], operation: Operation) -> None:
    """Refuse a call whose requester lacks the role, that lacks an attribute, or that the queue's policy forbids."""
    call.require(operation.role, call.target, f"use {operation.code}")
    for name in operation.requires:
        required(call.operation, name)
    await call.policy.check(call)


async def _run_handler(call: Call[object], operation: Operation) -> None:
    """Run the operation's handler, and wait until whatever it changed is on disk."""
    pending = operation.handler(call)
    if pending:
        await pending
    if not (operation.changes_nothing or call.reply.is_stored):
        await call.components.store.flush()


def _origin(http: Request, attributes: Attributes) -> Origin:
    """Return the host, port and security that the client used, and its language.

    The address is from `Host`, or failing that from the URI of the request's target.
    """
    host = http.host
    uri = attributes.first("printer-uri") or attributes.first("system-uri") or attributes.first("job-uri", "")
    scheme, _, rest = uri.lower().partition("://")
    if not (host and host.port):
        named = Authority.parse(rest.partition("/")[0].rpartition("@")[2])
        if named and (host is None or named.host == host.host.lower()):
            host = Authority(named.host, named.port or DEFAULT_PORTS.get(scheme))
        else:
            host = Authority((host or http.local).host, http.local.port)
    # A client that upgraded an `ipp` connection goes on using `ipp`.
    secure = scheme in ("ipps", "https") if scheme in DEFAULT_PORTS else http.secure
    return Origin(str(host), secure, attributes.first("attributes-natural-language", "en"))


def _error_reply(reply: Reply, error: Exception) -> Reply:
    """Return the reply that reports an error, keeping the unsupported attributes found so far."""
    refusal = _as_ipp_error(error)
    reply.unsupported.update(refusal.unsupported)
    return Reply(refusal.status, refusal.message, reply.operation, reply.unsupported)


def _as_ipp_error(error: Exception) -> IPPError:
    """Return the `IPPError` that tells the client of an exception, and log one that is the server's fault."""
    match error:
        case IPPError():
            return error
        case MessageTooLarge():
            return IPPError(Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, f"The request is too large: {error}.")
        case DecodeError():
            return IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"The request is malformed: {error}.")
        case UnreadableRow():
            log.error("%s", error)
            return IPPError(Status.SERVER_ERROR_INTERNAL_ERROR, "The server's record is damaged; see its log.")
        case StoreError():
            log.error("%s", error)
            return IPPError(Status.SERVER_ERROR_TEMPORARY_ERROR, "The server cannot write to its disk.")
    log.error("a request failed", exc_info=error)
    return IPPError(Status.SERVER_ERROR_INTERNAL_ERROR, "The server failed; see its log.")


def _response(request: Message, reply: Reply, service: Service | None = None) -> Message:
    """Build the response message from a reply (RFC 8011 sections 4.1.6 and 4.1.7)."""
    status, message, groups = reply.status, reply.message, reply.groups
    if reply.unsupported:
        groups = [Group(GroupTag.UNSUPPORTED, reply.unsupported), *groups]
        if status == Status.SUCCESSFUL_OK:
            status = Status.SUCCESSFUL_OK_IGNORED_OR_SUBSTITUTED_ATTRIBUTES
            message = f"Not supported, and ignored: {', '.join(reply.unsupported)}."
    operation = operation_group()
    if message:
        operation["status-message"] = clipped(message, 255)
    operation.update(reply.operation)
    return Message(status, [operation, *groups], request.request_id, checks.closest_version(request.version, service))
