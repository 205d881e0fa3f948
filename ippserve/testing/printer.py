"""The printer that a test holds."""

import os
from collections.abc import Mapping
from concurrent.futures import Future
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import trio

from ippserve.client.results import Job as ClientsJob
from ippserve.emulator.faults import RuleError
from ippserve.ipp import JobState, Op
from ippserve.model.description import describe_printer
from ippserve.operations.exchange import Violation
from ippserve.testing.background import Background
from ippserve.testing.jobs import Job
from ippserve.testing.requests import Request
from ippserve.testing.rules import HowOften, Operations, When, WhenAndHowLong, WhichRequests, as_rule
from ippserve.testing.settings import HOST, settings_for
from ippserve.testing.threads import async_result_of, result_of
from ippserve.testing.values import named, plain

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

_PATIENCE = 10
"""Seconds."""
_AnyJob = Job | ClientsJob | int | None


class VirtualPrinter:
    """The real server, with one queue that simulates, on a free port of loopback.

    It runs for the length of a `with` or an `async with` block, in a thread of its own, and any thread may use it.
    What it gives are snapshots. `jobs`, `requests` and `violations` can still be read after the block.
    """

    def __init__(
        self,
        persona: str | os.PathLike[str] | None = None,
        *,
        attributes: Mapping[str, Any] | None = None,
        config: str | os.PathLike[str] | None = None,
        tls: bool = False,
        password: str | None = None,
        strict: bool = False,
        scenario: str | os.PathLike[str] | None = None,
        socket: bool = False,
    ) -> None:
        """Raises `ValueError` for a mistake in these.

        `persona` is a built-in one, by default `office`, or a YAML file. `config` is a queue's file, such as a clone.
        `attributes` are plain values that go over both. With `tls` it speaks only TLS. With `password`, jobs need
        HTTP Basic, under any user name. With `strict` it refuses what it would note in `violations`. `scenario` is a
        file of faults. With `socket` it also takes jobs as on port 9100, at `socket_address`.
        """
        self._settings = settings_for(persona, attributes or {}, config, tls, password, strict, scenario, socket)
        self._started: Background | None = None

    def __repr__(self) -> str:
        return f"<VirtualPrinter {self.uri if self._started else 'that has not started'}>"

    # Running

    def __enter__(self) -> Self:
        background = self._start()
        try:
            background.started.result()
        except BaseException:
            self._started = None
            background.stop()
            background.thread.join()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._background.stop()
        self._background.thread.join()
        self._finish(error)

    async def __aenter__(self) -> Self:
        background = self._start()
        try:
            await async_result_of(background.started)
        except BaseException:
            self._started = None
            await background.aclose()
            raise
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        await self._background.aclose()
        self._finish(error)

    def _start(self) -> Background:
        if self._started:
            raise RuntimeError("a VirtualPrinter runs only once; make another")
        self._started = Background(self._settings)
        return self._started

    def _finish(self, error: BaseException | None) -> None:
        self._background.ended.result()
        if isinstance(error, AssertionError):
            error.add_note(f"\nIPP exchange with {self.uri}:\n{self.transcript()}")

    @property
    def _background(self) -> Background:
        if not self._started:
            raise RuntimeError("the printer has not started; use it as `with VirtualPrinter() as printer:`")
        return self._started

    # Where it is

    @property
    def uri(self) -> str:
        """Such as `ipp://127.0.0.1:40123/ipp/print`, or `ipps://...` with `tls`."""
        return self._background.server.system.origin.ipp(self._background.journal.printer.path)

    @property
    def host(self) -> str:
        return HOST

    @property
    def port(self) -> int:
        port = self._background.server.address.port
        assert port
        return port

    @property
    def socket_address(self) -> tuple[str, int]:
        """The host and port that stand for port 9100."""
        if ports := self._background.server.socket_printers:
            host, port = ports.addresses[""][0]
            return host, port
        raise RuntimeError("the printer has no raw port; make it with socket=True")

    @cached_property
    def ca_file(self) -> Path:
        """A PEM file for a client to trust: the printer's certificate, and the authority of the faulty ones."""
        server, directory = self._background.server, trio.Path(self._background.directory)

        async def write() -> Path:
            await server.tls.context()  # The certificate is made on first need.
            file, own = directory / "ca.pem", await (directory / "self-signed.crt").read_bytes()
            await file.write_bytes(own + await server.faults.authority())
            return Path(file)

        return self._background.run(write)

    # What it has seen

    @property
    def attributes(self) -> dict[str, Any]:
        """What Get-Printer-Attributes would give now, as plain values."""
        printer, everything = self._background.journal.printer, frozenset({"all", "media-col-database"})
        return self._background.read(lambda: plain(describe_printer(printer, printer.system.origin, everything)))

    @property
    def jobs(self) -> list[Job]:
        """Every job so far, in any state, oldest first."""
        background = self._background
        return background.read(lambda: [Job._of(job, background) for job in background.journal.jobs.values()])

    @property
    def requests(self) -> list[Request]:
        """Every IPP request so far, answered or not, oldest first."""
        return self._background.read(lambda: list(map(Request._of, self._background.journal.exchanges)))

    @property
    def violations(self) -> list[Violation]:
        """Each breach of the standard in those requests, and each value that the printer had not advertised."""
        return [violation for request in self.requests for violation in request.violations]

    def transcript(self, *, limit: int | None = 40) -> str:
        """The requests and their responses, decoded for a person to read, without passwords.

        Of more than `limit`, as from a client that polls, those in the middle are left out.
        """
        parts = list(map(str, self.requests))
        if limit is not None and (surplus := len(parts) - limit) > 0:
            parts[limit // 2 : limit // 2 + surplus] = [f"({surplus} more here; transcript(limit=None) has them all)"]
        return "\n\n".join(parts) or "No IPP request arrived."

    # Waiting

    def wait_for_job(
        self, job: _AnyJob = None, *, state: str | JobState | None = None, timeout: float = _PATIENCE
    ) -> Job:
        """Block until a job is whole and has come to rest, or until it is in `state`, and return it.

        A job is at rest when it is finished or held, or the printer has stopped or stalled. Without `job`, each call
        gives a job that no wait has given before. Raises `TimeoutError`, which says what did arrive.
        """
        return result_of(self._job(job, state, timeout))

    async def wait_for_job_async(
        self, job: _AnyJob = None, *, state: str | JobState | None = None, timeout: float = _PATIENCE
    ) -> Job:
        """As `wait_for_job`, while the test's other tasks go on, under asyncio or trio."""
        return await async_result_of(self._job(job, state, timeout))

    def wait_for_request(self, operation: str | Op | None = None, *, timeout: float = _PATIENCE) -> Request:
        """Block until a request has arrived, answered or not, and return it.

        Each call gives one that no wait has given before. Raises `TimeoutError`, which says what did arrive.
        """
        return result_of(self._request(operation, timeout))

    async def wait_for_request_async(self, operation: str | Op | None = None, *, timeout: float = _PATIENCE) -> Request:
        """As `wait_for_request`, while the test's other tasks go on, under asyncio or trio."""
        return await async_result_of(self._request(operation, timeout))

    def _job(self, job: _AnyJob, state: str | JobState | None, timeout: float) -> Future[Job]:
        background, wanted = self._background, None if state is None else named(JobState, state, "job state")
        job_id = _id_of(job)

        async def wait() -> Job:
            return Job._of(await background.journal.wait_for_job(job_id, wanted, timeout), background)

        return background.submit(wait)

    def _request(self, operation: str | Op | None, timeout: float) -> Future[Request]:
        journal, wanted = self._background.journal, None if operation is None else named(Op, operation, "operation")

        async def wait() -> Request:
            return Request._of(await journal.wait_for_request(wanted, timeout))

        return self._background.submit(wait)

    # Faults. Each raises `ValueError` for a mistake.

    def add_fault(self, rule: Mapping[str, Any]) -> None:
        """Add a rule as a scenario has it. The methods below are short for this."""
        self._background.run(partial(self._apply, rule))

    def clear_faults(self) -> None:
        """Remove every rule, those of the scenario too, and recover from everything."""
        self._background.call(lambda: self._background.server.faults.clear())

    async def _apply(self, rule: Mapping[str, Any]) -> None:
        try:
            await self._background.server.faults.apply(as_rule(rule))
        except RuleError as error:
            raise ValueError(str(error)) from None

    def _cause(self, fault: str, when: Mapping[str, Any], **keys: Any) -> None:
        self.add_fault({"fault": fault, **keys, **when})

    # Faults of the protocol. Unless `when` limits it, each happens to every request for `operation`.

    def fail(
        self,
        operation: Operations = None,
        *,
        status: str | int = "server-error-internal-error",
        message: str | None = None,
        headers: Mapping[str, str | int] | None = None,
        **when: Unpack[WhichRequests],
    ) -> None:
        """Answer with an IPP status, such as `server-error-busy`, or an HTTP status, such as 503."""
        self._cause("status", when, operation=operation, status=status, message=message, headers=headers)

    def delay(self, operation: Operations = None, *, seconds: float, **when: Unpack[WhichRequests]) -> None:
        """Be silent for a time, and then do the operation."""
        self._cause("delay", when, operation=operation, seconds=seconds)

    def hang(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Be silent until the client gives up."""
        self._cause("hang", when, operation=operation)

    def reset_connection(
        self, operation: Operations = None, *, after_bytes: int | None = None, **when: Unpack[WhichRequests]
    ) -> None:
        """Send a TCP reset once that much of the document has come, or else at the end of the request."""
        self._cause("reset", when, operation=operation, after_bytes=after_bytes)

    def slow_reply(self, operation: Operations = None, *, seconds: float, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and spread its reply over a time."""
        self._cause("slow-reply", when, operation=operation, seconds=seconds)

    def drop_reply(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and close the connection with no reply."""
        self._cause("no-reply", when, operation=operation)

    def truncate_reply(
        self, operation: Operations = None, *, after_bytes: int | None = None, **when: Unpack[WhichRequests]
    ) -> None:
        """Do the operation, and close the connection after that much of the reply's body, by default half."""
        self._cause("truncated-reply", when, operation=operation, after_bytes=after_bytes)

    def garble_reply(
        self,
        operation: Operations = None,
        *,
        kind: Literal["bad-length", "no-end-tag", "html", "empty"] = "bad-length",
        **when: Unpack[WhichRequests],
    ) -> None:
        """Do the operation, and reply with sound HTTP around what is not IPP."""
        self._cause("malformed-reply", when, operation=operation, kind=kind)

    def misnumber_reply(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and reply with a `request-id` that is not the request's."""
        self._cause("wrong-request-id", when, operation=operation)

    def require_password(
        self,
        operation: Operations = None,
        *,
        user: str | None = None,
        password: str | None = None,
        **when: Unpack[WhichRequests],
    ) -> None:
        """Answer HTTP 401 to a request without these in Basic authentication. None stands for any."""
        self._cause("password-required", when, operation=operation, user=user, password=password)

    def require_tls(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Answer HTTP 426 to a request that is not over TLS."""
        self._cause("tls-required", when, operation=operation)

    def use_expired_certificate(self, **when: Unpack[HowOften]) -> None:
        """Shake hands with a certificate that ended yesterday."""
        self._cause("expired-certificate", when)

    def use_wrong_host_certificate(self, **when: Unpack[HowOften]) -> None:
        """Shake hands with a certificate for another host."""
        self._cause("wrong-host-certificate", when)

    # Faults of the device. Unless `when` names a page or a request, each happens now. It lasts until `recover`.

    def jam(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `media-jam`. `jam(page=3)` lets two pages print first."""
        self._cause("media-jam", when)

    def open_door(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `door-open`."""
        self._cause("door-open", when)

    def empty_tray(self, tray: str | None = None, **when: Unpack[WhenAndHowLong]) -> None:
        """Take the paper from one `media-source`, or from all. With none left the printer stops."""
        self._cause("media-empty", when, tray=tray)

    def lower_toner(
        self, supply: str | None = None, *, level: int | None = None, **when: Unpack[WhenAndHowLong]
    ) -> None:
        """Warn that a supply, such as `cyan`, is low. The default is the first, at its low level."""
        self._cause("toner-low", when, supply=supply, level=level)

    def empty_toner(self, supply: str | None = None, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with a supply at 0."""
        self._cause("toner-empty", when, supply=supply)

    def drain_toner(
        self, supply: str | None = None, *, per_page: int | None = None, **when: Unpack[WhenAndHowLong]
    ) -> None:
        """Use that percentage of a supply for each page, by default 10, so that it runs low and then out."""
        self._cause("toner-drain", when, supply=supply, per_page=per_page)

    def go_offline(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `offline-report`, and go on answering."""
        self._cause("offline", when)

    def recover(
        self, fault: str = "all", *, tray: str | None = None, supply: str | None = None, **when: Unpack[When]
    ) -> None:
        """End a fault of the device, such as `media-jam`, or all of them. A stopped job goes on from its page."""
        self.add_fault({"recover": fault, "tray": tray, "supply": supply, **when})

    # Stepping a job

    def stall(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Let jobs move only by `step`, until `recover`."""
        self._cause("stall", when)

    def step(
        self,
        to: str | JobState = "next",
        *,
        job: _AnyJob = None,
        message: str | None = None,
        reason: str | None = None,
    ) -> Job:
        """Move a job of a stalled printer, by default the first unfinished one, and return it as it then is.

        `to` is a job state, or `page` to print one page, or `next` to start, or else print a page, or else complete.
        `message` and `reason` go with `aborted`.
        """
        background = self._background

        async def move() -> Job:
            target = background.journal.job(_id_of(job))
            await self._apply({"step": to, "job": target.id, "message": message, "reason": reason})
            return Job._of(target, background)

        return background.run(move)


def _id_of(job: _AnyJob) -> int | None:
    if not isinstance(job, _AnyJob):
        raise TypeError(f"{job!r} is neither a job nor its id; give the other arguments by name, as in state=...")
    return job.id if isinstance(job, Job | ClientsJob) else job
