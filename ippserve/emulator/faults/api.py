"""The `/api/faults` route, through which a test in any language manages its rules."""

import json
from http import HTTPStatus
from typing import Any

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.emulator.faults.active_rules import ActiveRules
from ippserve.emulator.faults.rules import Rule, RuleError, unpack_scenario
from ippserve.operations import Components
from ippserve.transport import Request, Response

PATH = "/api/faults"
_MAX_BODY = 1 << 20


async def answer(components: Components, active_rules: ActiveRules, request: Request) -> Response:
    """List, add or remove rules for an administrator, or give the faulty certificates' authority.

    `ServerNames` has already refused requests from pages of other origins.
    """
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
            return _listing(active_rules.rules)
        case "GET" | "HEAD", "ca.pem":
            return Response(HTTPStatus.OK, (await active_rules.certificates()).authority, "application/x-pem-file")
        case "POST", "":
            return await _add_rules(active_rules, request)
        case "DELETE", "":
            active_rules.clear()
            return _listing(active_rules.rules)
        case "DELETE", _ if item in (str(rule.id) for rule in active_rules.rules):
            active_rules.remove(int(item))
            return _listing(active_rules.rules)
        case "DELETE", _:
            return _error(HTTPStatus.NOT_FOUND, f"there is no rule {item[:40]}")
    response = _error(HTTPStatus.METHOD_NOT_ALLOWED, f"use GET, POST or DELETE on {PATH}, or DELETE on {PATH}/ID")
    response.headers["Allow"] = "DELETE" if item else "GET, HEAD, POST, DELETE"
    return response


async def _add_rules(active_rules: ActiveRules, request: Request) -> Response:
    """Add the rules in a request's JSON body. Every rule is checked before any is added."""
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
        rules = _rules_in(given, active_rules)
        active_rules.check_power_returns(rules)
        for rule in rules:
            await active_rules.apply(rule)
    except RuleError as error:
        return _error(HTTPStatus.BAD_REQUEST, str(error))
    response = _listing(rules, HTTPStatus.CREATED)
    response.close = any(rule.is_power_off for rule in rules)
    return response


def _rules_in(given: Any, active_rules: ActiveRules) -> list[Rule]:
    """Return the checked rules in a JSON value: one rule, a list of rules, or a scenario."""
    is_scenario = isinstance(given, dict) and ("rules" in given or "version" in given)
    if is_scenario:
        mappings, seed = unpack_scenario(given)
    else:
        mappings = given if isinstance(given, list) else [given]
        seed = 0
    rules = []
    for position, mapping in enumerate(mappings):
        try:
            rules.append(Rule(mapping, seed + position if is_scenario else seed))
            active_rules.check(rules[-1])
        except RuleError as error:
            raise RuleError(f"rule {position + 1}: {error}" if len(mappings) > 1 else str(error)) from None
    return rules


def _listing(rules: list[Rule], status: int = HTTPStatus.OK) -> Response:
    """Return a JSON response that lists the rules."""
    return Response.json(status, {"rules": [rule.describe() for rule in rules]})


def _error(status: int, message: str, *, close: bool = False) -> Response:
    """Return a JSON response with an error message."""
    return Response.json(status, {"error": message}, close=close)
