"""The `reply` rule, which answers with given attribute groups or octets in the operation's place."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from ippserve.emulator.faults.attribute_values import AttributeValues, attribute_values
from ippserve.ipp import DecodeError, Group, GroupTag, Message, Status, decode, encode
from ippserve.ipp.message import operation_group
from ippserve.ipp.values import clipped
from ippserve.operations.exchange import Exchange
from ippserve.transport import Response

GROUPS = {"unsupported": GroupTag.UNSUPPORTED, "printer": GroupTag.PRINTER, "job": GroupTag.JOB}
"""The keys that give groups, in the order in which the groups are sent."""


def read_groups(value: Any) -> AttributeValues | list[AttributeValues]:
    """Read the attributes of one group, or a list with those of several."""
    if isinstance(value, list | tuple):
        return [attribute_values(each) for each in value]
    return attribute_values(value)


def read_body(value: Any) -> str:
    """Read octets, or base64 for them, and return base64."""
    if isinstance(value, bytes | bytearray):
        return base64.b64encode(value).decode()
    if isinstance(value, str):
        with suppress(ValueError):
            return read_body(base64.b64decode("".join(value.split()), validate=True))
    raise ValueError("takes the octets of the reply in base64, or from Python as bytes")


def stub_response(keys: Mapping[str, Any], exchange: Exchange) -> Response:
    """Return the response that a rule's keys describe, and note it in the exchange."""
    request = exchange.request
    assert request
    status = keys.get("status", str(Status.SUCCESSFUL_OK))
    http_status = status if isinstance(status, int) else HTTPStatus.OK
    if "body" in keys:
        body = base64.b64decode(keys["body"])
        with suppress(DecodeError):
            exchange.response = decode(body, tolerant=True)
        return Response(http_status, body, "application/ipp")
    groups = [operation_group({"status-message": clipped(keys["message"], 255)} if "message" in keys else None)]
    for key, tag in GROUPS.items():
        given = keys.get(key, [])
        groups += (Group(tag, each.attributes) for each in (given if isinstance(given, list) else [given]))
    code = int(status, 16) if status.startswith("0x") else Status.parse(status)
    exchange.response = Message(code, groups, request.request_id, request.version)
    return Response(http_status, encode(exchange.response), "application/ipp")
