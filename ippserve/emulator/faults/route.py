"""`/api/faults`, through which a test in any language gives its rules."""

import json
from http import HTTPStatus
from typing import Any

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.emulator.faults.rulebook import Rulebook
from ippserve.emulator.faults.rules import Rule, RuleError
from ippserve.emulator.faults.scenario import unpack
from ippserve.operations import Components
from ippserve.transport import Request, Response

PATH = "/api/faults"
_MAX_BODY = 1 << 20


async def answer(components: Components, rulebook: Rulebook, request: Request) -> Response:
    """Pages of other origins have been refused already, by `ServerNames`."""
    requester = components.authenticator.unauthenticated(request, None)
    try:
        if components.system.access.needs_password:
            requester = await components.authenticator.authenticated(request)
    except HttpRefusal as challenge:
        return challenge.response
    if not requester.is_administrator:
        return _error(HTTPStatus.FORBIDDEN, "only an administrator may see or cause faults")

    item = request.path.removeprefix(PATH).removeprefix("/")
    match request.method, item:
        case "GET" | "HEAD", "":
            return _listing(rulebook.rules)
        case "GET" | "HEAD", "ca.pem":
            return Response(HTTPStatus.OK, (await rulebook.certificates()).authority, "application/x-pem-file")
        case "POST", "":
            return await _add(rulebook, request)
        case "DELETE", "":
            rulebook.clear()
            return _listing(rulebook.rules)
        case "DELETE", _ if item in (str(rule.id) for rule in rulebook.rules):
            rulebook.remove(int(item))
            return _listing(rulebook.rules)
        case "DELETE", _:
            return _error(HTTPStatus.NOT_FOUND, f"there is no rule {item[:40]}")
    response = _error(HTTPStatus.METHOD_NOT_ALLOWED, f"use GET, POST or DELETE on {PATH}, or DELETE on {PATH}/ID")
    response.headers["Allow"] = "DELETE" if item else "GET, HEAD, POST, DELETE"
    return response


async def _add(rulebook: Rulebook, request: Request) -> Response:
    """Every rule is checked before any is added."""
    body = bytearray()
    while piece := await request.receive_some():
        body += piece
        if len(body) > _MAX_BODY:
            message = f"the request is larger than the limit of {_MAX_BODY >> 20} MiB"
            return _error(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message, close=True)
    try:
        given = json.loads(body)
    except (ValueError, RecursionError) as error:
        return _error(HTTPStatus.BAD_REQUEST, f"the request is not JSON: {error}")
    try:
        rules = _rules_in(given, rulebook)
        for rule in rules:
            await rulebook.apply(rule)
    except RuleError as error:
        return _error(HTTPStatus.BAD_REQUEST, str(error))
    return _listing(rules, HTTPStatus.CREATED)


def _rules_in(given: Any, rulebook: Rulebook) -> list[Rule]:
    is_scenario = isinstance(given, dict) and ("rules" in given or "version" in given)
    mappings, seed = unpack(given) if is_scenario else (given if isinstance(given, list) else [given], 0)
    rules = []
    for position, mapping in enumerate(mappings):
        try:
            rules.append(Rule(mapping, seed + position * is_scenario))
            rulebook.check(rules[-1])
        except RuleError as error:
            raise RuleError(f"rule {position + 1}: {error}" if len(mappings) > 1 else str(error)) from None
    return rules


def _listing(rules: list[Rule], status: int = HTTPStatus.OK) -> Response:
    return Response.json(status, {"rules": [rule.describe() for rule in rules]})


def _error(status: int, message: str, *, close: bool = False) -> Response:
    return Response.json(status, {"error": message}, close=close)
