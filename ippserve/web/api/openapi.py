"""Makes the OpenAPI 3.1 description of the routes under `/api` from their table."""

from http import HTTPStatus
from typing import Any

from ippserve import __version__
from ippserve.web.api.schemas import PATH_PARAMETERS, SCHEMAS, Schema, query_parameters, reference
from ippserve.web.api.table import Route

_ANY_ROUTES_ERRORS = (400, 401, 403, 426, 429, 500, 503)


def describe(routes: list[Route]) -> dict[str, Any]:
    """Return the description as JSON data."""
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route)
    schemes = {
        "bearer": {"type": "http", "scheme": "bearer", "description": "The token of AdminTokenFile"},
        "basic": {"type": "http", "scheme": "basic", "description": "A user's name and password"},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "ippserve", "version": __version__},
        "paths": paths,
        "components": {"schemas": SCHEMAS, "securitySchemes": schemes},
        # A server without authentication takes loopback for its administrator.
        "security": [{"bearer": []}, {"basic": []}, {}],
    }


def _operation(route: Route) -> dict[str, Any]:
    """Return the description of one route."""
    in_query = query_parameters(route.reply)
    parameters = [
        *(
            {"name": each, "in": "path", "required": True, "schema": PATH_PARAMETERS[each]}
            for each in route.path_parameters
        ),
        *({"name": each, "in": "query", "schema": in_query[each]} for each in route.query),
    ]
    statuses = sorted({route.status, *route.errors, *_ANY_ROUTES_ERRORS})
    operation = {
        "operationId": route.name,
        "summary": route.summary,
        "parameters": parameters,
        "responses": {str(each): _response(route, each) for each in statuses},
    }
    if route.body:
        operation["requestBody"] = {"required": True, "content": _json(reference(route.body))}
    return operation


def _response(route: Route, status: int) -> dict[str, Any]:
    """Return the description of a route's response with one status."""
    response: dict[str, Any] = {"description": HTTPStatus(status).phrase}
    if status == route.status:
        response["content"] = {route.reply: {}} if "/" in route.reply else _json(reference(route.reply))
    elif status == HTTPStatus.REQUEST_TIMEOUT:
        response["description"] = "The wait timed out. `error` says why, and the list has what did match."
        response["content"] = _json({"allOf": [reference(route.reply), reference("Error")]})
    elif status in _ANY_ROUTES_ERRORS:
        # The checks of Host, Origin and HTTP itself come before any route, and answer in plain text.
        response["content"] = _json(reference("Error")) | {"text/plain": {}}
    elif status != HTTPStatus.NOT_MODIFIED:
        response["content"] = _json(reference("Error"))
    return response


def _json(schema: Schema) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}
