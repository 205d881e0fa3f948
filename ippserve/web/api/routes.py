"""The two calls, from an HTTP request to its JSON reply."""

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
from ippserve.web.api.document import Document
from ippserve.web.api.errors import ApiError
from ippserve.web.api.fields import Fields, Target, text
from ippserve.web.api.values import json_value, readable

if TYPE_CHECKING:
    from ippserve.web.api.outbound import Answer

log = logging.getLogger(__name__)

_Reply = dict[str, Any]

_PROBE_TIMEOUT, _PRINT_TIMEOUT = 10_000, 30_000
_VERSION = (1, 1)
"""Every printer takes it."""
_MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+(?:;[ -~]*)?", re.ASCII)


class JsonApi:
    def __init__(self, components: Components) -> None:
        self._components = components
        self._calls = {"/api/ipp/probe": self._probe, "/api/ipp/print": self._print}

    async def answer(self, request: Request) -> Response | None:
        """None if the request is for something else."""
        if not (call := self._calls.get(request.path)):
            return None
        if request.method != "POST":
            return _failure(HTTPStatus.METHOD_NOT_ALLOWED, "Method not allowed", {"Allow": "POST"})
        try:
            requester = await self._requester(request)
            with closing(Document(self._components.settings.max_document_size)) as document:
                return Response.json(HTTPStatus.OK, await call(requester, await document.receive(request), document))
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
        if self._components.system.access.needs_password:
            return await self._components.authenticator.authenticated(request)
        return self._components.authenticator.unauthenticated(request, None)

    async def _probe(self, requester: Requester, fields: Fields, document: Document) -> _Reply:
        answer, reply = await self._ask(requester, Target.of(fields, _PROBE_TIMEOUT), Op.GET_PRINTER_ATTRIBUTES)
        if message := answer.message:
            attributes = (each for group in message.groups_of(GroupTag.PRINTER) for each in group.attributes())
            reply["version"] = ".".join(map(str, message.version))
            reply["attributes"] = [{"name": readable(each.name), "value": json_value(each)} for each in attributes]
        return reply

    async def _print(self, requester: Requester, fields: Fields, document: Document) -> _Reply:
        target = Target.of(fields, _PRINT_TIMEOUT)
        name, format = text(fields, "jobName", "portofcall-job"), text(fields, "mimeType", "text/plain")
        if not _MEDIA_TYPE.fullmatch(format):
            raise ApiError("mimeType must be a MIME media type, such as application/pdf")
        if (encoding := text(fields, "encoding", "utf-8").lower()) not in ("utf-8", "utf8", "base64"):
            raise ApiError('encoding must be "utf-8" or "base64"')
        await document.decode(is_base64=encoding == "base64")
        if not document.size:
            raise ApiError("Data is required, as a string that is not empty")

        details = Attribute("job-name", name, Tag.NAME), Attribute("document-format", format)
        answer, reply = await self._ask(requester, target, Op.PRINT_JOB, *details, document=document)
        reply |= {"printerUri": target.printer_uri, "jobName": name, "mimeType": format}
        reply["bytesSent"] = document.characters
        if answer.message and type(job_id := answer.message.group(GroupTag.JOB).first("job-id")) is int:
            reply["jobId"] = job_id
        elif not answer.message and answer.status == HTTPStatus.OK:
            # The printer has the document, whatever its answer means.
            reply["success"] = True
            del reply["error"]
        return reply

    async def _ask(
        self, requester: Requester, target: Target, op: Op, *details: Attribute, document: Document | None = None
    ) -> tuple["Answer", _Reply]:
        """The printer's answer, and the part of the reply that both calls have."""
        operation = operation_group({"printer-uri": target.printer_uri, "requesting-user-name": requester.name})
        operation.put(*details)
        request = encode(Message(op, [operation], version=_VERSION))

        await trio.to_thread.run_sync(import_module, f"{__package__}.outbound")
        from ippserve.web.api.outbound import ask

        began = trio.current_time()
        with trio.move_on_after(target.timeout):
            addresses = await self._addresses(requester, target)
            answer = await ask(target, addresses, request, document, trusted=requester.is_administrator)
            rtt = round((trio.current_time() - began) * 1000)
            common = {"host": target.host, "port": target.port, "rawHttpStatus": answer.status_line, "rtt": rtt}
            return answer, _outcome(answer) | common
        raise ApiError("Connection timeout", HTTPStatus.INTERNAL_SERVER_ERROR)

    async def _addresses(self, requester: Requester, target: Target) -> list[str]:
        try:
            return await self._components.guard.resolve(
                target.endpoint.host, target.port, trusted=requester.is_administrator
            )
        except IPPError as error:
            is_forbidden = error.status == Status.CLIENT_ERROR_FORBIDDEN
            status = HTTPStatus.FORBIDDEN if is_forbidden else HTTPStatus.INTERNAL_SERVER_ERROR
            raise ApiError(error.message, status) from None


def _outcome(answer: "Answer") -> _Reply:
    if not (message := answer.message):
        return {"success": False, "error": f"The answer, {answer.status_line}, is not IPP: {readable(answer.flaw)}"}
    is_success, name = message.code < Status.CLIENT_ERROR_BAD_REQUEST, Status.describe(message.code)
    outcome = {"success": is_success, "statusCode": message.code, "statusMessage": name}
    if not is_success:
        outcome["error"] = readable(str(message.operation.first("status-message") or name))
    return outcome


def _failure(status: int, error: str, headers: dict[str, str] | None = None) -> Response:
    response = Response.json(status, {"success": False, "error": error, "host": "", "port": 0, "rtt": 0})
    response.headers |= headers or {}
    response.close = status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return response
