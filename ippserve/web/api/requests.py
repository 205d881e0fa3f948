"""`/api/requests`: lists the IPP requests that arrived and waits for more, as the caller may see them."""

from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

import trio

from ippserve.ipp import GroupTag, Message, Op, Status, Tag, to_json
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.model import Printer
from ippserve.operations.exchange import without_passwords
from ippserve.transport import Response
from ippserve.transport.http_messages import path_of
from ippserve.web.api.calls import at_queue, code_in, find_queue, queue_name, seconds_to_wait, wait_for
from ippserve.web.forms import number_in
from ippserve.web.request_history import MAX_ENTRIES, LoggedRequest, RequestHistory
from ippserve.web.visit import Visit

_MAX_EXPLAINED = 20


async def list_requests(history: RequestHistory, visit: Visit) -> Response:
    """List the requests that match the filters, oldest first, after waiting for them if that is asked."""
    query, operation, seconds = visit.query, code_in(visit, "operation", Op), seconds_to_wait(visit)
    after, count = number_in(query, "after", 0, MAX_INTEGER, 0), number_in(query, "count", 1, MAX_ENTRIES, 1)
    limit = number_in(query, "limit", 1, MAX_ENTRIES, MAX_ENTRIES)
    user, status = query.get("user"), code_in(visit, "status", Status)
    if query.get("queue"):
        visit = await at_queue(visit, find_queue(visit, query["queue"]))

    def arrived() -> list[LoggedRequest]:
        return [each for each in reversed(history.seen_by(visit)) if each.number > after]

    def matches(entry: LoggedRequest) -> bool:
        return (
            operation in (None, entry.request and entry.request.code)
            and status in (None, entry.response and entry.response.code)
            and (not user or entry.user == user)
        )

    async def find() -> list[LoggedRequest]:
        return list(filter(matches, arrived()))

    found = await wait_for(visit, find, count, seconds or 0, history.recorded)
    described = await trio.to_thread.run_sync(lambda: [_describe(each) for each in found[:limit]])
    reply = {"requests": described, "more": len(found) > limit}
    if seconds is None or len(found) >= count:
        return Response.json(HTTPStatus.OK, reply)
    others = [f"Request {each.number} is {each.operation}: {_outcome(each)}." for each in arrived()[-_MAX_EXPLAINED:]]
    summary = f"{len(found)} of {count} matching requests came within {seconds:g} s."
    lines = [summary, *(others or ["No IPP request that you may see has arrived."])]
    return Response.json(HTTPStatus.REQUEST_TIMEOUT, {"error": "\n".join(lines), **reply})


def _outcome(entry: LoggedRequest) -> str:
    """Return the IPP status, or else the HTTP status, or else `no answer`."""
    if entry.response:
        return Status.describe(entry.response.code)
    return f"HTTP {int(entry.http_status)}" if entry.http_status else "no answer"


def _describe(entry: LoggedRequest) -> dict[str, Any]:
    """Return a request and its response as JSON data, without passwords."""
    message = _describe_message(entry.request) if entry.request else None
    attributes: dict[str, Any] = {}
    for group in message["groups"] if message else ():
        attributes |= {name: value for name, value in group["attributes"].items() if name not in attributes}
    return {
        "id": entry.number,
        "time": datetime.fromtimestamp(entry.moment, UTC).isoformat(timespec="milliseconds"),
        "queue": queue_name(entry.service) if isinstance(entry.service, Printer) else None,
        "path": path_of(entry.target),
        "operation": Op.describe(entry.request.code) if entry.request else "",
        "user": entry.user,
        "tls": entry.is_encrypted,
        "headers": entry.headers,
        "attributes": attributes,
        "documentSize": entry.document_size,
        "status": Status.describe(entry.response.code) if entry.response else None,
        "httpStatus": entry.http_status,
        "violations": [each._asdict() for each in entry.violations],
        "message": message,
        "response": _describe_message(entry.response) if entry.response else None,
    }


def _describe_message(message: Message) -> dict[str, Any]:
    """Return an IPP message's version, request id and groups as JSON data, without passwords."""
    groups = [
        {
            "tag": GroupTag.describe(group.tag),
            "attributes": to_json(group),
            "syntaxes": {each.name: Tag.describe(each.tag) for each in group.named(group)},
        }
        for group in without_passwords(message).groups
    ]
    return {"version": "{}.{}".format(*message.version), "requestId": message.request_id, "groups": groups}
