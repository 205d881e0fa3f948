"""Answers the requests to a queue that has a `Replay` directive, from its file."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.config.settings import ReplayFile, SavedReply
from ippserve.emulator.replay.rewriting import PrinterAddresses, has_header
from ippserve.ipp import DecodeError, IPPError, Op, Status, decode
from ippserve.ipp.message import HEADER
from ippserve.model import Printer
from ippserve.operations import Components
from ippserve.operations.exchange import Exchange
from ippserve.transport import Request, Reset, Response
from ippserve.transport.http_messages import Authority, path_of

_QUERIES = ("Get-", "Validate-", "CUPS-Get-")


class _Playback:
    """One queue's place in its replay file."""

    def __init__(self, file: ReplayFile) -> None:
        self.file = file
        self.addresses = PrinterAddresses(file.printer_uri)
        self._used: Counter[int] = Counter()

    def next_reply(self, operation: int) -> SavedReply:
        """Return the next reply to an operation. The last reply to a query repeats. Raises `IPPError` for none."""
        name = Op.describe(operation)
        replies = [each for each in self.file.replies if each.operation == operation]
        if not replies:
            known = ", ".join(dict.fromkeys(Op.describe(each.operation) for each in self.file.replies))
            message = f"The replay file has no reply to {name}. It has replies to: {known or 'nothing'}."
            raise IPPError(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED, message)
        position = self._used[operation]
        if position >= len(replies) and not name.startswith(_QUERIES):
            message = f"The replay file has no more replies to {name}. It had {len(replies)}."
            raise IPPError(Status.SERVER_ERROR_INTERNAL_ERROR, message)
        self._used[operation] += 1
        return replies[min(position, len(replies) - 1)]


class Player:
    """Plays the replay files of a server's queues."""

    def __init__(self, components: Components) -> None:
        self._components = components
        self._files: dict[str, ReplayFile] = {}
        self._playbacks: WeakKeyDictionary[Printer, _Playback] = WeakKeyDictionary()
        components.resets.listen(self._rewind)
        self.restart()

    def restart(self) -> None:
        """Take the files that the settings now name, and play each from its beginning."""
        components = self._components
        self._files = {queue.name: queue.replay for queue in components.settings.queues if queue.replay}
        self._playbacks.clear()
        components.responders[:] = [self._on_request] if self._files else []

    def _rewind(self, printer: Printer) -> None:
        self._playbacks.pop(printer, None)

    async def _on_request(self, exchange: Exchange) -> None:
        """Answer a request in the operation's place, if its queue has a replay file."""
        request, http = exchange.request, exchange.http
        assert request
        job_uri = request.operation.first("job-uri")
        uri = request.operation.first("printer-uri") or (job_uri and str(job_uri).rpartition("/")[0]) or http.path
        printer = self._components.system.printer_at(path_of(str(uri)))
        if not printer or printer.name not in self._files:
            return
        exchange.service = printer
        if printer.access.needs_password and request.code != Op.GET_PRINTER_ATTRIBUTES:
            await self._components.authenticator.authenticated(http)
        await read_unperformed(exchange)
        if printer not in self._playbacks:
            self._playbacks[printer] = _Playback(self._files[printer.name])
        playback = self._playbacks[printer]
        saved = playback.next_reply(request.code)
        body = _renumbered(saved, request.request_id)
        body = playback.addresses.moved(body, authority_of(http), printer.path)
        if saved.ending == "whole":
            with suppress(DecodeError):
                exchange.response = decode(body, tolerant=True)
        raise HttpRefusal(await as_response(replace(saved, body=body), http))


async def read_unperformed(exchange: Exchange) -> None:
    """Note the user and the size of the document of a request that will not be performed, and drop the document."""
    assert exchange.request
    user = exchange.request.operation.first("requesting-user-name")
    exchange.user = user if isinstance(user, str) else None
    exchange.document_size = len(exchange.request.data)
    while piece := await exchange.http.receive_some():
        exchange.document_size += len(piece)


def authority_of(http: Request) -> str:
    """Return the host and port by which a client has reached us."""
    host = http.host or http.local
    return str(Authority(host.host, host.port or http.local.port))


async def as_response(reply: SavedReply, http: Request) -> Response:
    """Return the response that does what the printer did. Raises `Reset` if that was not to answer."""
    if reply.ending == "silent":
        await http.wait_closed()
        raise Reset("The printer did not answer.")
    if reply.ending == "closed":
        return Response(reply.http_status, cut_at=-1)
    headers = {name.title(): text for name, text in reply.headers.items()}
    response = Response(reply.http_status, reply.body, headers.pop("Content-Type", None), headers)
    if reply.ending == "cut":
        response.body, response.cut_at = reply.body + b"\0", len(reply.body)
    return response


def _renumbered(reply: SavedReply, request_id: int) -> bytes:
    """Return a reply's body with the id of a new request. An id that the printer got wrong stays wrong."""
    if not has_header(reply.body):
        return reply.body
    *start, replied_id = HEADER.unpack_from(reply.body)
    if replied_id == reply.request_id:
        replied_id = request_id
    elif replied_id == request_id:
        replied_id ^= 1
    return HEADER.pack(*start, replied_id) + reply.body[HEADER.size :]
