"""`VirtualPrinter`, which runs a printer inside a test, shows what reached it and makes it fail."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import trio

from ippserve.client.results import Job as ClientJob
from ippserve.emulator.faults import RuleError
from ippserve.ipp import JobState, Op
from ippserve.model.description import describe_printer
from ippserve.operations.violations import Violation
from ippserve.testing.arguments import (
    HOST,
    Groups,
    HowOften,
    Operations,
    When,
    WhenAndHowLong,
    WhichRequests,
    add_replay,
    as_rule,
    code_named,
    first_rules,
    listen_for_lpd,
    listen_for_snmp,
    listening_on,
    settings_for,
    with_strings_kept,
)
from ippserve.testing.attribute_view import AttributeView
from ippserve.testing.server_thread import ServerThread, async_result_of, result_of
from ippserve.testing.snapshots import Job, Request, plain

__tracebackhide__ = True  # In pytest's report, an error belongs to the line of the test.

_DEFAULT_TIMEOUT = 10
"""How many seconds a wait lasts by default."""
_AnyJob = Job | ClientJob | int | None


class VirtualPrinter:
    """Runs the real server, with one simulating queue, on a free port of loopback.

    It runs for the length of a `with` or an `async with` block, in a thread of its own, and any thread may use it. The
    jobs and requests that it returns are snapshots. `jobs`, `requests` and `violations` can still be read after the
    block.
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
        port: int = 0,
        load_any_media: bool = False,
        waive: str | Sequence[str] = (),
        lpd: bool | int = False,
        snmp: bool | int = False,
        replay: str | os.PathLike[str] | None = None,
    ) -> None:
        """Configure the printer without starting it. Raises `ValueError` for a mistake in the arguments.

        `persona` is a built-in one, by default `office`, or a YAML file. `config` is a queue's file, such as a clone.
        `attributes` are plain values that go over both. With `tls` it speaks only TLS. With `password`, jobs need
        HTTP Basic, under any user name. With `strict` it refuses what it would note in `violations`. `scenario` is a
        file of faults. With `socket` it also takes jobs as on port 9100, at `socket_address`.
        With `lpd`, which is True or a port, it takes them by LPD, at `lpd_address`.
        With `snmp`, which is True or a port, it answers SNMP at `snmp_address`.
        With `replay` it answers from that file of `ippservectl record`.

        `port` is the port for IPP, by default a free one. `load_any_media` and `waive` do from the start what the
        methods of those names do.
        """
        self._settings = settings_for(persona, attributes or {}, config, tls, password, strict, scenario, socket)
        listen_for_lpd(self._settings, lpd)
        listen_for_snmp(self._settings, snmp)
        if replay is not None:
            add_replay(self._settings, replay)
        self._settings = listening_on(self._settings, port)
        self._first_rules = first_rules(load_any_media, waive)
        self._started: ServerThread | None = None

    def __repr__(self) -> str:
        return f"<VirtualPrinter {self.uri if self._started else 'that has not started'}>"

    # Running

    def __enter__(self) -> Self:
        server_thread = self._start()
        try:
            server_thread.started.result()
        except BaseException:
            self._started = None
            server_thread.stop()
            server_thread.thread.join()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._server_thread.stop()
        self._server_thread.thread.join()
        self._finish(error)

    async def __aenter__(self) -> Self:
        server_thread = self._start()
        try:
            await async_result_of(server_thread.started)
        except BaseException:
            self._started = None
            await server_thread.aclose()
            raise
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        await self._server_thread.aclose()
        self._finish(error)

    def _start(self) -> ServerThread:
        """Start the server's thread, without waiting for the server to be ready."""
        if self._started:
            raise RuntimeError("a VirtualPrinter runs only once; make another")
        self._started = ServerThread(self._settings, self._first_rules)
        return self._started

    def _finish(self, error: BaseException | None) -> None:
        """Raise the server's own error, if it had one, and add the transcript to a failed assertion."""
        self._server_thread.ended.result()
        if isinstance(error, AssertionError):
            error.add_note(f"\nIPP exchange with {self.uri}:\n{self.transcript()}")

    @property
    def _server_thread(self) -> ServerThread:
        """The server's thread. Raises `RuntimeError` if the printer has not started."""
        if not self._started:
            raise RuntimeError("the printer has not started; use it as `with VirtualPrinter() as printer:`")
        return self._started

    # Where it is

    @property
    def uri(self) -> str:
        """The printer's URI, such as `ipp://127.0.0.1:40123/ipp/print`, or `ipps://...` with `tls`."""
        return self._server_thread.server.system.origin.ipp(self._server_thread.history.printer.path)

    @property
    def host(self) -> str:
        """The address that the printer listens on."""
        return HOST

    @property
    def port(self) -> int:
        """The port that the printer listens on for IPP."""
        port = self._server_thread.server.address.port
        assert port
        return port

    @property
    def socket_address(self) -> tuple[str, int]:
        """The host and port that stand for port 9100."""
        for (directive, _), port in self._server_thread.server.inbound_ports.items():
            if directive == "SocketListen":
                return port.addresses[0].host, port.addresses[0].port
        raise RuntimeError("the printer has no raw port; make it with socket=True")

    @property
    def lpd_address(self) -> tuple[str, int]:
        """The host and port where it takes jobs by LPD, under any queue name."""
        for (directive, _), port in self._server_thread.server.inbound_ports.items():
            if directive == "LPDListen":
                return port.addresses[0].host, port.addresses[0].port
        raise RuntimeError("the printer has no LPD port; make it with lpd=True")

    @property
    def snmp_address(self) -> tuple[str, int]:
        """The host and UDP port where it answers SNMP, for the community `public`."""
        for (directive, _), port in self._server_thread.server.inbound_ports.items():
            if directive == "SNMPListen":
                return port.addresses[0].host, port.addresses[0].port
        raise RuntimeError("the printer has no SNMP agent; make it with snmp=True")

    @cached_property
    def ca_file(self) -> Path:
        """A PEM file for a client to trust: the printer's certificate, and the authority of the faulty ones."""
        server, directory = self._server_thread.server, trio.Path(self._server_thread.directory)

        async def write() -> Path:
            await server.tls.context()  # The certificate is made on first need.
            own = await (directory / "self-signed.crt").read_bytes()
            file = directory / "ca.pem"
            await file.write_bytes(own + await server.faults.authority())
            return Path(file)

        return self._server_thread.run(write)

    # What it has seen

    @property
    def attributes(self) -> dict[str, Any]:
        """What Get-Printer-Attributes would give now, as plain values. To change them, call `update`."""
        printer = self._server_thread.history.printer
        everything = frozenset({"all", "media-col-database"})
        describe = partial(describe_printer, printer, printer.system.origin, everything)
        return AttributeView(self._server_thread.read(lambda: plain(describe())))

    @attributes.setter
    def attributes(self, _: object) -> None:
        raise AttributeError("printer.attributes cannot be assigned; call printer.update({name: value})")

    @property
    def jobs(self) -> list[Job]:
        """Every job so far, in any state, oldest first."""
        server_thread = self._server_thread
        return server_thread.read(lambda: [Job._of(job, server_thread) for job in server_thread.history.jobs.values()])

    @property
    def requests(self) -> list[Request]:
        """Every IPP request so far, answered or not, oldest first."""
        return self._server_thread.read(lambda: list(map(Request._of, self._server_thread.history.exchanges)))

    @property
    def violations(self) -> list[Violation]:
        """Each violation of the standard in the requests so far, and each value that was not advertised."""
        return [violation for request in self.requests for violation in request.violations]

    def transcript(self, *, limit: int | None = 40) -> str:
        """Return the requests and their responses, decoded for a person to read, without passwords.

        If there are more than `limit`, as from a client that polls, those in the middle are left out.
        """
        parts = list(map(str, self.requests))
        if limit is not None and len(parts) > limit:
            surplus = len(parts) - limit
            parts[limit // 2 : limit // 2 + surplus] = [f"({surplus} more here; transcript(limit=None) has them all)"]
        return "\n\n".join(parts) or "No IPP request arrived."

    # Waiting

    def wait_for_job(
        self, job: _AnyJob = None, *, state: str | JobState | None = None, timeout: float = _DEFAULT_TIMEOUT
    ) -> Job:
        """Block until a job has all its documents and has come to rest, or until it is in `state`, and return it.

        A job is at rest when it is finished or held, or the printer has stopped or stalled. Without `job`, each call
        returns a job that no earlier wait has returned. Raises `TimeoutError`, which says what did arrive.
        """
        return result_of(self._start_job_wait(job, state, timeout))

    async def wait_for_job_async(
        self, job: _AnyJob = None, *, state: str | JobState | None = None, timeout: float = _DEFAULT_TIMEOUT
    ) -> Job:
        """Wait as `wait_for_job` does, while the test's other tasks go on, under asyncio or trio."""
        return await async_result_of(self._start_job_wait(job, state, timeout))

    def wait_for_request(self, operation: str | Op | None = None, *, timeout: float = _DEFAULT_TIMEOUT) -> Request:
        """Block until a request has arrived, answered or not, and return it.

        Each call returns one that no earlier wait has returned. Raises `TimeoutError`, which says what did arrive.
        """
        return result_of(self._start_request_wait(operation, timeout))

    async def wait_for_request_async(
        self, operation: str | Op | None = None, *, timeout: float = _DEFAULT_TIMEOUT
    ) -> Request:
        """Wait as `wait_for_request` does, while the test's other tasks go on, under asyncio or trio."""
        return await async_result_of(self._start_request_wait(operation, timeout))

    def _start_job_wait(self, job: _AnyJob, state: str | JobState | None, timeout: float) -> Future[Job]:
        """Start waiting for a job in the server's thread."""
        server_thread = self._server_thread
        wanted = None if state is None else code_named(JobState, state, "job state")
        job_id = _id_of(job)

        async def wait() -> Job:
            return Job._of(await server_thread.history.wait_for_job(job_id, wanted, timeout), server_thread)

        return server_thread.submit(wait)

    def _start_request_wait(self, operation: str | Op | None, timeout: float) -> Future[Request]:
        """Start waiting for a request in the server's thread."""
        history = self._server_thread.history
        wanted = None if operation is None else code_named(Op, operation, "operation")

        async def wait() -> Request:
            return Request._of(await history.wait_for_request(wanted, timeout))

        return self._server_thread.submit(wait)

    # Faults. Each raises `ValueError` for a mistake.

    def add_fault(self, rule: Mapping[str, Any]) -> None:
        """Add a fault rule, written as in a scenario. The methods below are shortcuts for this one."""
        self._server_thread.run(partial(self._apply, rule))

    def clear_faults(self) -> None:
        """Remove every rule, those of the scenario too, and recover from everything."""
        self._server_thread.call(lambda: self._server_thread.server.faults.clear())

    async def _apply(self, rule: Mapping[str, Any]) -> None:
        """Give a rule to the server, and turn a mistake in it into a `ValueError`."""
        try:
            await self._server_thread.server.faults.apply(as_rule(rule))
        except RuleError as error:
            raise ValueError(str(error)) from None

    def _add_fault_of_kind(self, fault: str, when: Mapping[str, Any], **keys: Any) -> None:
        """Add the rule for one kind of fault."""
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
        self._add_fault_of_kind("status", when, operation=operation, status=status, message=message, headers=headers)

    def reply(
        self,
        operation: Operations = None,
        body: bytes | None = None,
        *,
        printer: Groups = None,
        job: Groups = None,
        unsupported: Groups = None,
        status: str | int | None = None,
        message: str | None = None,
        **when: Unpack[WhichRequests],
    ) -> None:
        """Answer with exactly these groups, or with the octets of `body`, and do not do the operation.

        A list gives several groups, such as the jobs of Get-Jobs. The status is `successful-ok` unless one is given.
        """
        groups = {"printer": printer, "job": job, "unsupported": unsupported}
        self._add_fault_of_kind("reply", when, operation=operation, body=body, status=status, message=message, **groups)

    def delay(self, operation: Operations = None, *, seconds: float, **when: Unpack[WhichRequests]) -> None:
        """Be silent for a time, and then do the operation."""
        self._add_fault_of_kind("delay", when, operation=operation, seconds=seconds)

    def hang(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Be silent until the client gives up."""
        self._add_fault_of_kind("hang", when, operation=operation)

    def reset_connection(
        self, operation: Operations = None, *, after_bytes: int | None = None, **when: Unpack[WhichRequests]
    ) -> None:
        """Send a TCP reset once that much of the document has come, or else at the end of the request."""
        self._add_fault_of_kind("reset", when, operation=operation, after_bytes=after_bytes)

    def slow_reply(self, operation: Operations = None, *, seconds: float, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and spread its reply over a time."""
        self._add_fault_of_kind("slow-reply", when, operation=operation, seconds=seconds)

    def drop_reply(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and close the connection with no reply."""
        self._add_fault_of_kind("no-reply", when, operation=operation)

    def truncate_reply(
        self, operation: Operations = None, *, after_bytes: int | None = None, **when: Unpack[WhichRequests]
    ) -> None:
        """Do the operation, and close the connection after that much of the reply's body, by default half."""
        self._add_fault_of_kind("truncated-reply", when, operation=operation, after_bytes=after_bytes)

    def garble_reply(
        self,
        operation: Operations = None,
        *,
        kind: Literal["bad-length", "no-end-tag", "html", "empty"] = "bad-length",
        **when: Unpack[WhichRequests],
    ) -> None:
        """Do the operation, and reply with valid HTTP whose body is not valid IPP."""
        self._add_fault_of_kind("malformed-reply", when, operation=operation, kind=kind)

    def misnumber_reply(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Do the operation, and reply with a `request-id` that is not the request's."""
        self._add_fault_of_kind("wrong-request-id", when, operation=operation)

    def require_password(
        self,
        operation: Operations = None,
        *,
        user: str | None = None,
        password: str | None = None,
        **when: Unpack[WhichRequests],
    ) -> None:
        """Answer HTTP 401 to a request without these in Basic authentication. None stands for any."""
        self._add_fault_of_kind("password-required", when, operation=operation, user=user, password=password)

    def require_tls(self, operation: Operations = None, **when: Unpack[WhichRequests]) -> None:
        """Answer HTTP 426 to a request that is not over TLS."""
        self._add_fault_of_kind("tls-required", when, operation=operation)

    def use_expired_certificate(self, **when: Unpack[HowOften]) -> None:
        """Present a TLS certificate that expired yesterday."""
        self._add_fault_of_kind("expired-certificate", when)

    def use_wrong_host_certificate(self, **when: Unpack[HowOften]) -> None:
        """Present a TLS certificate for another host."""
        self._add_fault_of_kind("wrong-host-certificate", when)

    # Faults of the device. Unless `when` names a page or a request, each happens now. It lasts until `recover`.

    def jam(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `media-jam`. `jam(page=3)` lets two pages print first."""
        self._add_fault_of_kind("media-jam", when)

    def open_door(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `door-open`."""
        self._add_fault_of_kind("door-open", when)

    def empty_tray(self, tray: str | None = None, **when: Unpack[WhenAndHowLong]) -> None:
        """Take the paper from one `media-source`, or from all. With none left the printer stops."""
        self._add_fault_of_kind("media-empty", when, tray=tray)

    def lower_toner(
        self, supply: str | None = None, *, level: int | None = None, **when: Unpack[WhenAndHowLong]
    ) -> None:
        """Warn that a supply, such as `cyan`, is low. The default is the first, at its low level."""
        self._add_fault_of_kind("toner-low", when, supply=supply, level=level)

    def empty_toner(self, supply: str | None = None, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with a supply at 0."""
        self._add_fault_of_kind("toner-empty", when, supply=supply)

    def drain_toner(
        self, supply: str | None = None, *, per_page: int | None = None, **when: Unpack[WhenAndHowLong]
    ) -> None:
        """Use that percentage of a supply for each page, by default 10, so that it runs low and then out."""
        self._add_fault_of_kind("toner-drain", when, supply=supply, per_page=per_page)

    def go_offline(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Stop with `offline-report`, and go on answering."""
        self._add_fault_of_kind("offline", when)

    def recover(
        self, fault: str = "all", *, tray: str | None = None, supply: str | None = None, **when: Unpack[When]
    ) -> None:
        """End a fault of the device, a reported reason, or all of them. A stopped job goes on from its page."""
        self.add_fault({"recover": fault, "tray": tray, "supply": supply, **when})

    # Changing the printer. `clear_faults` takes each change back.

    def update(
        self,
        attributes: Mapping[str, Any] | None = None,
        remove: str | Sequence[str] = (),
        *,
        operation: Operations = None,
        page: int | str | None = None,
        recover_after: float | None = None,
        **how_often: Unpack[HowOften],
    ) -> None:
        """Set attributes and remove others, all at once. `printer-up-time` counts on from its value."""
        when = {"operation": operation, "page": page, "recover_after": recover_after, **how_often}
        names = remove if isinstance(remove, str) else list(remove)
        self._add_fault_of_kind("update", when, update=with_strings_kept(attributes or {}), remove=names or None)

    def report(self, *reasons: str, **when: Unpack[WhenAndHowLong]) -> None:
        """Give state reasons until `recover`. One that ends in neither `-warning` nor `-report` stops the printer."""
        self._add_fault_of_kind("report", when, report=reasons)

    def power_off(self, *, seconds: float | None = None, **when: Unpack[When]) -> None:
        """Drop every connection and refuse new ones, on every port, until `power_on` or for some seconds."""
        self._add_fault_of_kind("power-off", when, seconds=seconds)

    def power_on(self) -> None:
        """Come back at the same addresses as a printer that has restarted, with its jobs. If it is on, do nothing."""
        self.recover("power-off")

    def load_any_media(self) -> None:
        """Print on whatever supported paper a job asks for. Otherwise a job is held until its paper is ready."""
        self._add_fault_of_kind("load-any-media", {})

    def waive(self, *clauses: str) -> None:
        """From now on, neither note nor refuse the violations of these clauses, such as `RFC 8011 4.1.5`."""
        self._add_fault_of_kind("waive", {}, waive=clauses)

    # Stepping a job

    def stall(self, **when: Unpack[WhenAndHowLong]) -> None:
        """Let jobs move only by `step`, until `recover`."""
        self._add_fault_of_kind("stall", when)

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
        server_thread = self._server_thread

        async def move() -> Job:
            target = server_thread.history.job(_id_of(job))
            await self._apply({"step": to, "job": target.id, "message": message, "reason": reason})
            return Job._of(target, server_thread)

        return server_thread.run(move)


def _id_of(job: _AnyJob) -> int | None:
    """Return the id of a job that was given as a job or as an id."""
    if not isinstance(job, _AnyJob):
        raise TypeError(f"{job!r} is neither a job nor its id; give the other arguments by name, as in state=...")
    return job.id if isinstance(job, Job | ClientJob) else job
