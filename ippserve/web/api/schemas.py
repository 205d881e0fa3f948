"""The JSON Schemas of what the routes under `/api` take and give."""

from typing import Any

from ippserve.ipp import JobState, PrinterState
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.web.api.calls import LONGEST_WAIT
from ippserve.web.api.jobs import MAX_LISTED
from ippserve.web.request_history import MAX_ENTRIES

Schema = dict[str, Any]


def reference(name: str) -> Schema:
    """Return a reference to one of `SCHEMAS`."""
    return {"$ref": f"#/components/schemas/{name}"}


def _object(required: dict[str, Schema], optional: dict[str, Schema] | None = None) -> Schema:
    return {"type": "object", "properties": required | (optional or {}), "required": list(required)}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def _between(lowest: int, highest: int) -> Schema:
    return {"type": "integer", "minimum": lowest, "maximum": highest}


_TEXT: Schema = {"type": "string"}
_INTEGER: Schema = {"type": "integer"}
_BOOLEAN: Schema = {"type": "boolean"}
_ID = _between(1, MAX_INTEGER)
_TEXTS: Schema = {"type": "object", "additionalProperties": _TEXT}
_ATTRIBUTES: Schema = {
    "type": "object",
    "description": "IPP attributes by name. An enum is its name, a collection an object.",
}
_JOB_STATE: Schema = {"type": "string", "enum": list(map(str, JobState))}
_CLOSED: Schema = {"additionalProperties": False}

_QUEUE = {
    "id": _ID,
    "name": _TEXT,
    "uri": _TEXT,
    "simulates": _BOOLEAN,
    "state": {"type": "string", "enum": list(map(str, PrinterState))},
    "reasons": _array(_TEXT),
}
_CONNECTION = {
    "port": _or_null(_between(1, 65535)),
    "printerUri": _or_null(_TEXT),
    "timeout": _or_null({"type": "number", "minimum": 1, "description": "Milliseconds"}),
    "verify": {"type": ["boolean", "string", "null"]},
}
_NEW_RULE: Schema = {
    "type": "object",
    "description": "A rule as in a scenario, or a whole scenario with its `rules`",
    "examples": [{"fault": "media-jam"}, {"fault": "status", "operation": "Print-Job", "status": 503, "times": 1}],
}

SCHEMAS: dict[str, Schema] = {
    "Error": _object({"error": _TEXT}),
    "Document": _object(
        {
            "number": _ID,
            "url": _TEXT,
            "name": _or_null(_TEXT),
            "format": _or_null(_TEXT),
            "size": _or_null(_INTEGER),
            "pageCount": _or_null(_INTEGER),
            "note": _or_null(_TEXT),
            "attributes": _ATTRIBUTES,
        }
    ),
    "Job": _object(
        {
            "id": _ID,
            "queue": _TEXT,
            "name": _or_null(_TEXT),
            "user": _or_null(_TEXT),
            "state": _or_null(_JOB_STATE),
            "reasons": _array(_TEXT),
            "attributes": _ATTRIBUTES,
            "documents": _array(reference("Document")),
        }
    ),
    "Jobs": _object({"jobs": _array(reference("Job")), "more": _BOOLEAN}),
    "Group": _object({"tag": _TEXT, "attributes": _ATTRIBUTES, "syntaxes": _TEXTS}),
    "Message": _object({"version": _TEXT, "requestId": _INTEGER, "groups": _array(reference("Group"))}),
    "Request": _object(
        {
            "id": _ID,
            "time": {"type": "string", "format": "date-time"},
            "queue": _or_null(_TEXT),
            "path": _TEXT,
            "operation": _TEXT,
            "user": _or_null(_TEXT),
            "tls": _BOOLEAN,
            "headers": _TEXTS,
            "attributes": _ATTRIBUTES,
            "documentSize": _INTEGER,
            "status": _or_null(_TEXT),
            "httpStatus": _or_null(_INTEGER),
            "violations": _array(_object({"clause": _TEXT, "message": _TEXT})),
            "message": _or_null(reference("Message")),
            "response": _or_null(reference("Message")),
        }
    ),
    "Requests": _object({"requests": _array(reference("Request")), "more": _BOOLEAN}),
    "Printer": _object(_QUEUE | {"attributes": _ATTRIBUTES}),
    "Printers": _object({"printers": _array(_object(_QUEUE))}),
    "NewPrinter": _object(
        {"name": _TEXT | {"minLength": 1, "examples": ["Lab"]}, "uri": _TEXT}, {"location": _TEXT, "driver": _TEXT}
    )
    | _CLOSED,
    "PrinterChanges": _object({}, {"attributes": _ATTRIBUTES, "remove": _array(_TEXT)})
    | _CLOSED
    | {"examples": [{"attributes": {"printer-location": "Room 4"}}]},
    "Reset": _object({"reset": _array(_TEXT), "skipped": _array(_object({"queue": _TEXT, "reason": _TEXT}))}),
    "NewRules": {"anyOf": [_NEW_RULE, _array(_NEW_RULE)]},
    "Rules": _object({"rules": _array(_object({"id": _INTEGER, "matched": _INTEGER, "fired": _INTEGER}))}),
    "Probe": _object({"host": _TEXT}, _CONNECTION),
    "Print": _object(
        {"host": _TEXT, "data": _TEXT | {"minLength": 1}},
        _CONNECTION | {"encoding": _or_null(_TEXT), "mimeType": _or_null(_TEXT), "jobName": _or_null(_TEXT)},
    ),
    "Outcome": _object(
        {"success": _BOOLEAN, "host": _TEXT, "port": _INTEGER, "rawHttpStatus": _TEXT, "rtt": _INTEGER},
        {
            "error": _TEXT,
            "statusCode": _INTEGER,
            "statusMessage": _TEXT,
            "version": _TEXT,
            "attributes": _array(_object({"name": _TEXT, "value": {"type": ["string", "array", "object"]}})),
            "printerUri": _TEXT,
            "jobName": _TEXT,
            "mimeType": _TEXT,
            "bytesSent": _INTEGER,
            "jobId": _INTEGER,
        },
    ),
    "Description": _object({"openapi": _TEXT, "paths": {"type": "object"}}),
}

PATH_PARAMETERS: dict[str, Schema] = {
    "id": _ID | {"examples": [1]},
    "number": _ID | {"examples": [1]},
    "page": _ID | {"examples": [1]},
    "name": {"type": "string", "minLength": 1, "examples": ["print"]},
}


def query_parameters(reply: str) -> dict[str, Schema]:
    """Return the schema of each parameter of a query, for the route whose reply has this schema."""
    most = MAX_ENTRIES if reply == "Requests" else MAX_LISTED
    return {
        "queue": _TEXT | {"description": "Only this queue"},
        "state": _JOB_STATE,
        "user": _TEXT,
        "name": _TEXT | {"description": "The job-name"},
        "operation": _TEXT | {"examples": ["Print-Job"]},
        "status": _TEXT | {"examples": ["successful-ok"]},
        "after": _between(0, MAX_INTEGER) | {"description": "Only those with a higher id"},
        "limit": _between(1, most) | {"default": most, "description": "The most to list"},
        "wait": {"type": "number", "minimum": 0, "maximum": LONGEST_WAIT, "description": "Seconds to wait for `count`"},
        "count": _between(1, most) | {"default": 1, "description": "How many to wait for"},
        "small": _TEXT | {"description": "With any value, draw a thumbnail"},
    }
