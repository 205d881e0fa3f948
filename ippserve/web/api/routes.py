"""Answers the two calls of the JSON API, from an HTTP request to its JSON reply."""

import logging
import re
from contextlib import closing
from http import HTTPStatus
from importlib import import_module
from typing import TYPE_CHECKING, Any

import trio

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.auth.roles import Requester
from ippserve.ipp import Attribute, GroupTag, IPPError, Message, Op, Status, Tag, encode
from ippserve.ipp.message import operation_group
from ippserve.operations import Components
from ippserve.transport import Request, Response
from ippserve.web.api.body import ApiError, UploadedData
from ippserve.web.api.fields import Fields, RemotePrinter, text_field
from ippserve.web.api.values import json_value, readable

if TYPE_CHECKING:
    from ippserve.web.api.outbound import PrinterResponse

log = logging.getLogger(__name__)

_Reply = dict[str, Any]

_PROBE_TIMEOUT, _PRINT_TIMEOUT = 10_000, 30_000
_VERSION = (1, 1)
"""Every printer takes it."""
_MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+(?:;[ -~]*)?", re.ASCII)


class JsonApi:
    """Probes a printer, or prints to one, on behalf of a caller."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._calls = {"/api/ipp/probe": self._probe, "/api/ipp/print": self._print}

    async def answer(self, request: Request) -> Response | None:
        """Answer a call, or return None if the request is for something else."""
        call = self._calls.get(request.path)
        if not call:
            return None
        if request.method != "POST":
            return _failure(HTTPStatus.METHOD_NOT_ALLOWED, "Method not allowed", {"Allow": "POST"})
        try:
            requester = await self._requester(request)
            with closing(UploadedData(self._components.settings.max_document_size)) as document:
                fields = await document.receive(request)
                return Response.json(HTTPStatus.OK, await call(requester, fields, document))
        except HttpRefusal as challenge:
            demand = challenge.response
            return _failure(demand.status, demand.body.decode().strip(), demand.headers)
        except ApiError as error:
            log.info("%s: %s: %s", request.peer, request.path, error)
            return _failure(error.status, str(error))
        except OSError as error:
            log.error("%s: %s: %s", request.peer, request.path, error)
            return _failure(HTTPStatus.INTERNAL_SERVER_ERROR, f"The server failed: {error.strerror}")

    async def _requester(self, request: Request) -> Requester:
        """Return who is calling. Raises `Challenge` if the server needs a password and none came."""
        if self._components.system.access.needs_password:
            return await self._components.authenticator.authenticated(request)
        return self._components.authenticator.unauthenticated(request, None)

    async def _probe(self, requester: Requester, fields: Fields, document: UploadedData) -> _Reply:
        """Send Get-Printer-Attributes, and return the reply with the printer's attributes."""
        answer, reply = await self._send(
            requester, RemotePrinter.from_fields(fields, _PROBE_TIMEOUT), Op.GET_PRINTER_ATTRIBUTES
        )
        message = answer.message
        if message:
            attributes = (each for group in message.groups_of(GroupTag.PRINTER) for each in group.attributes())
            reply["version"] = ".".join(map(str, message.version))
            reply["attributes"] = [{"name": readable(each.name), "value": json_value(each)} for each in attributes]
        return reply

    async def _print(self, requester: Requester, fields: Fields, document: UploadedData) -> _Reply:
        """Send the call's data with Print-Job, and return the reply with the job's number."""
        printer = RemotePrinter.from_fields(fields, _PRINT_TIMEOUT)
        name, format = text_field(fields, "jobName", "portofcall-job"), text_field(fields, "mimeType", "text/plain")
        if not _MEDIA_TYPE.fullmatch(format):
            raise ApiError("mimeType must be a MIME media type, such as application/pdf")
        encoding = text_field(fields, "encoding", "utf-8").lower()
        if encoding not in ("utf-8", "utf8", "base64"):
            raise ApiError('encoding must be "utf-8" or "base64"')
        await document.decode(is_base64=encoding == "base64")
        if not document.size:
            raise ApiError("Data is required, as a string that is not empty")

        details = Attribute("job-name", name, Tag.NAME), Attribute("document-format", format)
        answer, reply = await self._send(requester, printer, Op.PRINT_JOB, *details, document=document)
        reply |= {"printerUri": printer.printer_uri, "jobName": name, "mimeType": format}
        reply["bytesSent"] = document.characters
        job_id = answer.message.group(GroupTag.JOB).first("job-id") if answer.message else None
        if type(job_id) is int:
            reply["jobId"] = job_id
        elif not answer.message and answer.status == HTTPStatus.OK:
            # The printer has the document, whatever its answer means.
            reply["success"] = True
            del reply["error"]
        return reply

    async def _send(
        self,
        requester: Requester,
        printer: RemotePrinter,
        op: Op,
        *details: Attribute,
        document: UploadedData | None = None,
    ) -> tuple["PrinterResponse", _Reply]:
        """Send an operation, and return the printer's response and the part of the reply that both calls have."""
        operation = operation_group({"printer-uri": printer.printer_uri, "requesting-user-name": requester.name})
        operation.put(*details)
        request = encode(Message(op, [operation], version=_VERSION))

        # That module needs httpx, whose import would hold up the event loop.
        await trio.to_thread.run_sync(import_module, f"{__package__}.outbound")
        from ippserve.web.api.outbound import send

        began = trio.current_time()
        with trio.move_on_after(printer.timeout):
            addresses = await self._addresses(requester, printer)
            answer = await send(printer, addresses, request, document, trusted=requester.is_administrator)
            rtt = round((trio.current_time() - began) * 1000)
            common = {"host": printer.host, "port": printer.port, "rawHttpStatus": answer.status_line, "rtt": rtt}
            return answer, _outcome(answer) | common
        raise ApiError("Connection timeout", HTTPStatus.INTERNAL_SERVER_ERROR)

    async def _addresses(self, requester: Requester, printer: RemotePrinter) -> list[str]:
        """Return the printer's addresses, if the requester may connect to them. Raises `ApiError`."""
        try:
            return await self._components.guard.resolve(
                printer.endpoint.host, printer.port, trusted=requester.is_administrator
            )
        except IPPError as error:
            is_forbidden = error.status == Status.CLIENT_ERROR_FORBIDDEN
            status = HTTPStatus.FORBIDDEN if is_forbidden else HTTPStatus.INTERNAL_SERVER_ERROR
            raise ApiError(error.message, status) from None


def _outcome(answer: "PrinterResponse") -> _Reply:
    """Return the fields of the reply that say whether the printer took the request."""
    message = answer.message
    if not message:
        return {"success": False, "error": f"The answer, {answer.status_line}, is not IPP: {readable(answer.flaw)}"}
    is_success, name = message.code < Status.CLIENT_ERROR_BAD_REQUEST, Status.describe(message.code)
    outcome = {"success": is_success, "statusCode": message.code, "statusMessage": name}
    if not is_success:
        outcome["error"] = readable(str(message.operation.first("status-message") or name))
    return outcome


def _failure(status: int, error: str, headers: dict[str, str] | None = None) -> Response:
    """Return the JSON response for a call that got no answer from a printer."""
    response = Response.json(status, {"success": False, "error": error, "host": "", "port": 0, "rtt": 0})
    response.headers |= headers or {}
    response.close = status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return response
