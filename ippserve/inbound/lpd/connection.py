"""One connection to the LPD port, from its command to its close."""

import logging
import math
import socket
from collections.abc import Iterator, Sequence
from contextlib import aclosing, suppress

import trio

from ippserve.auth.roles import Requester, Role
from ippserve.inbound.lpd import queue
from ippserve.inbound.lpd.parser import Command, ControlFile, DataFileStart, Parser, Step, Token, Verb
from ippserve.inbound.lpd.submission import IncomingJobs
from ippserve.ipp import IPPError, Status
from ippserve.model import Printer
from ippserve.operations import Components
from ippserve.operations.submit import unmet_demand
from ippserve.store import StoreError
from ippserve.transport import BrokenRequest
from ippserve.transport.channel import set_reset_on_close

log = logging.getLogger(__name__)

_PIECE_SIZE = 1 << 18
_EMPTY_FILE_SECONDS = 3
_YES, _NO = b"\0", b"\1"


class LpdConnection:
    """Reads one client's command and carries it out. `queues` are those at the address that it has connected to."""

    def __init__(self, components: Components, queues: Sequence[Printer], stream: socket.socket, peer: str) -> None:
        self._components = components
        self._queues = queues
        self._stream = stream
        self._socket = trio.socket.from_stdlib_socket(stream)
        self._peer = peer
        self._timeout = components.settings.timeout or math.inf
        self._parser = Parser()
        self._tokens: Iterator[Token] = iter(())
        self._refusal_prefix = _NO
        self._may_be_empty = False
        """Whether a file of unknown size has been announced, and none of it has come yet."""

    async def serve(self) -> None:
        """Carry out the client's command, or tell it why not."""
        try:
            command = await self._next_token()
            if isinstance(command, Command):
                await self._execute(command)
        except IPPError as error:
            await self.refuse(error.message)
        except BrokenRequest as error:
            await self.refuse(str(error))
        except StoreError as error:
            log.error("%s", error)
            await self.refuse("The server cannot write to its disk.")

    async def refuse(self, cause: str) -> None:
        """Log why the client is refused, and tell it."""
        log.info("%s: LPD refused: %s", self._peer, cause)
        with suppress(BrokenRequest):
            await self._send(self._refusal_prefix + f"{queue.printable(cause)}\n".encode())

    async def _execute(self, command: Command) -> None:
        if command.verb is Verb.PRINT_WAITING:
            return  # A queue prints without being asked to (RFC 2569 section 3.1).
        if command.verb is not Verb.RECEIVE_JOB:
            self._refusal_prefix = b""  # The answer to the other commands is only text.
        printer = self._find_queue(command.queue)
        if command.verb is Verb.RECEIVE_JOB:
            await self._receive_jobs(printer)
            return
        if command.verb is Verb.REMOVE_JOBS:
            lines = await queue.remove_jobs(self._components, printer, self._peer, command.operands)
        else:
            is_long = command.verb is Verb.LONG_STATE
            lines = queue.listing(self._components, printer, self._peer, command.operands, is_long=is_long)
        await self._send("".join(f"{queue.printable(line)}\n" for line in lines).encode())

    def _find_queue(self, name: str) -> Printer:
        """Return the queue that a name stands for here. Raises `IPPError` if there is none that the client may use."""
        named = (each for each in self._queues if len(self._queues) == 1 or str(each).lower() == name.lower())
        printer = next(named, None)
        if printer is None or self._components.system.printers.get(printer.key) is not printer:
            raise IPPError(Status.CLIENT_ERROR_NOT_FOUND, f'There is no queue "{name[:127]}" on this port.')
        if printer.hardware.is_off:
            raise IPPError(Status.SERVER_ERROR_SERVICE_UNAVAILABLE, f"The printer {printer} is switched off.")
        demand = unmet_demand(self._components, printer)
        if demand:
            raise IPPError(Status.CLIENT_ERROR_FORBIDDEN, f"The queue {printer} needs {demand}, which LPD lacks.")
        Requester("", self._peer).require(Role.USER, printer, None, f"use the queue {printer}")
        return printer

    async def _receive_jobs(self, printer: Printer) -> None:
        """Take files until the connection closes. The one that completes a job is acknowledged once that is on disk."""
        try:
            printer.check_accepts_job()
        except IPPError as error:
            if error.status != Status.SERVER_ERROR_BUSY:  # A busy printer keeps the sender waiting instead.
                raise
        await self._send(_YES)
        async with aclosing(IncomingJobs(self._components, printer, self._peer)) as incoming:
            while token := await self._next_token():
                if token is Step.ABORT:
                    await incoming.aclose()
                elif isinstance(token, ControlFile):
                    incoming.add_control_file(token)
                elif isinstance(token, DataFileStart):
                    incoming.check_room_for(token)
                    self._may_be_empty = token.size is None
                    # A sender that ends its file by closing reads no answer, so only a reset tells it of a failure.
                    set_reset_on_close(self._stream, token.size is None)
                    await self._send(_YES)
                    await incoming.add_data_file(token.name, self._next_piece)
                await incoming.submit_whole_jobs()
                if self._parser.is_over:
                    break
                await self._send(_YES)
            if incoming.has_files:
                raise BrokenRequest("The connection closed before all the files of its job had come.")
        set_reset_on_close(self._stream, False)
        if token:
            # This acknowledges the file that the close has ended. Its sender may have gone.
            with suppress(BrokenRequest):
                await self._send(_YES)

    async def _next_piece(self) -> bytes:
        """Return the next piece of the current data file, or `b""` at its end."""
        token = await self._next_token()
        if self._may_be_empty and token == b"\0":
            await self._refuse_empty_file()
        self._may_be_empty = False
        return token if isinstance(token, bytes) else b""

    async def _refuse_empty_file(self) -> None:
        """Raise `BrokenRequest` unless more data or a close comes soon.

        A size of 0 may also mean an empty file, whose sender sends the zero octet and waits for an answer.
        """
        with trio.move_on_after(_EMPTY_FILE_SECONDS):
            await trio.lowlevel.wait_readable(self._stream)
            return
        raise BrokenRequest("The file is empty.")

    async def _next_token(self) -> Token | None:
        """Return the next token, reading more data if need be, or None once the client has finished."""
        while True:
            token = next(self._tokens, None)
            if token or self._parser.is_over:
                return token
            self._tokens = self._parser.feed(await self._receive_some())

    async def _receive_some(self) -> bytes:
        with trio.move_on_after(self._timeout):
            try:
                return await self._socket.recv(_PIECE_SIZE)
            except OSError as error:
                raise BrokenRequest(f"The connection was lost: {error.strerror}.") from None
        raise BrokenRequest(f"The client sent nothing for {self._timeout:g} seconds (Timeout).")

    async def _send(self, data: bytes) -> None:
        with trio.move_on_after(self._timeout):
            try:
                while data:
                    data = data[await self._socket.send(data) :]
            except OSError as error:
                raise BrokenRequest(f"The connection was lost: {error.strerror}.") from None
            return
        raise BrokenRequest(f"The client read nothing for {self._timeout:g} seconds (Timeout).")
