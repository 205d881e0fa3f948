"""Implements `--record`, which writes each request and its response as one line of JSON."""

import json
import logging
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ippserve.ipp import GroupTag, Message, Op, Status, Tag, to_json
from ippserve.operations.exchange import Exchange, headers_without_passwords, without_passwords

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


class Recorder:
    """Appends exchanges to a file.

    A line is written before its response goes out, so a test that has its answer can read the line.
    """

    def __init__(self, path: Path) -> None:
        """Open or create the file. Raises `OSError`."""
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)

    def close(self) -> None:
        """Close the file."""
        os.close(self._descriptor)

    def record(self, exchange: Exchange) -> None:
        """Append one exchange, without its passwords. A failure to write is logged."""
        http = exchange.http
        line = {
            "version": FORMAT_VERSION,
            "time": datetime.fromtimestamp(exchange.moment, UTC).isoformat(timespec="milliseconds"),
            "peer": http.peer,
            "user": exchange.user,
            "http": {
                "path": http.path,
                "tls": http.secure,
                "headers": headers_without_passwords(http),
                "status": exchange.http_status,
            },
            "request": exchange.request and _as_json(exchange.request, "operation", Op.describe(exchange.request.code)),
            "document-size": exchange.document_size,
            "response": exchange.response
            and _as_json(exchange.response, "status", Status.describe(exchange.response.code)),
            "violations": [each._asdict() for each in exchange.violations],
        }
        try:
            os.write(self._descriptor, f"{json.dumps(line)}\n".encode())
        except OSError as error:
            log.error("cannot write to %s: %s", self._path, error.strerror)


def _as_json(message: Message, kind: str, name: str) -> dict[str, Any]:
    """Return an IPP message as JSON data, with its operation or status `name` under the key `kind`."""
    groups = [
        {
            "tag": GroupTag.describe(group.tag),
            "attributes": to_json(group),
            "syntaxes": {each.name: Tag.describe(each.tag) for each in group.named(group)},
        }
        for group in without_passwords(message).groups
    ]
    return {kind: name, "version": "{}.{}".format(*message.version), "request-id": message.request_id, "groups": groups}
