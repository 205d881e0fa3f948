"""Sends one job to an IPP printer, and follows it until it ends."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import trio

from ippserve import client as ipp
from ippserve.client.results import integer
from ippserve.client.session import GONE, ignored, jobs_in
from ippserve.devices.device import DeviceError, DeviceRefused, DeviceUnavailable, PrintFile, short_line
from ippserve.devices.ipp.status import StatusMirror, keywords_in, with_timeout
from ippserve.ipp import Attributes, Group, GroupTag, IPPError, JobState, Message, Op, Status, format_attribute
from ippserve.model.document import DeviceJobId

FIRST_POLL_SECONDS, LONGEST_POLL_SECONDS = 0.02, 2.0
CANCEL_SECONDS = 5.0
_STATUS_SECONDS = 5.0
_MAX_ERRORS = 10
_COUNTS = ("job-impressions-completed", "job-media-sheets-completed")
_FOLLOWED = ("job-id", "job-uuid", "job-state", "job-state-reasons", "job-state-message", *_COUNTS)
BUSY = frozenset(
    {
        Status.SERVER_ERROR_BUSY,
        Status.SERVER_ERROR_NOT_ACCEPTING_JOBS,
        Status.SERVER_ERROR_PRINTER_IS_DEACTIVATED,
        Status.SERVER_ERROR_SERVICE_UNAVAILABLE,
        Status.SERVER_ERROR_TEMPORARY_ERROR,
        Status.SERVER_ERROR_TOO_MANY_JOBS,
    }
)
# The fault is the queue's, and the same document would print once that is corrected.
_MISCONFIGURED = frozenset(
    {Status.CLIENT_ERROR_FORBIDDEN, Status.CLIENT_ERROR_NOT_AUTHENTICATED, Status.CLIENT_ERROR_NOT_AUTHORIZED, *GONE}
)
_REFUSALS: dict[int, str] = {
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_ERROR: "document-format-error",
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED: "unsupported-document-format",
    Status.CLIENT_ERROR_DOCUMENT_PASSWORD_ERROR: "document-password-error",
    Status.CLIENT_ERROR_DOCUMENT_PERMISSION_ERROR: "document-permission-error",
    Status.CLIENT_ERROR_DOCUMENT_SECURITY_ERROR: "document-security-error",
    Status.CLIENT_ERROR_DOCUMENT_UNPRINTABLE_ERROR: "document-unprintable-error",
    Status.CLIENT_ERROR_ACCOUNT_AUTHORIZATION_FAILED: "account-authorization-failed",
    Status.CLIENT_ERROR_ACCOUNT_CLOSED: "account-closed",
    Status.CLIENT_ERROR_ACCOUNT_INFO_NEEDED: "account-info-needed",
    Status.CLIENT_ERROR_ACCOUNT_LIMIT_REACHED: "account-limit-reached",
    Status.SERVER_ERROR_JOB_CANCELED: "job-canceled-at-device",
}
_CAUSES = ("unsupported-", "account-", "submission-interrupted")
_WAITING = {JobState.PENDING_HELD: "held", JobState.PROCESSING_STOPPED: "stopped"}
_WAITING_REASONS = ("printer-stopped", "account-", "job-password-wait", "job-release-wait")
_UNREADABLE = frozenset({"document-format-error", "document-unprintable-error"})
# What a printer answers when it cannot cope with a character in a name, or with its length.
_BAD_VALUE = frozenset(
    {
        Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED,
        Status.CLIENT_ERROR_BAD_REQUEST,
        Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES,
        Status.CLIENT_ERROR_REQUEST_VALUE_TOO_LONG,
    }
)
_USER = "requesting-user-name"
_MAX_PLAIN_NAME = 63


class RemoteJob:
    """The job that prints one of our files on an IPP printer."""

    validates = False
    """Whether to ask Validate-Job before the document is sent."""
    waits = True
    """Whether to follow the job to its end."""

    def __init__(
        self,
        client: ipp.AsyncClient,
        device_name: str,
        mirror: StatusMirror,
        print_file: PrintFile,
        progress: Callable[[int], None],
    ) -> None:
        self._client = client
        self._name = device_name
        self._mirror = mirror
        self._print_file = print_file
        self._job = print_file.document.job
        self._progress = progress
        self._id = 0
        self._user = self._job.user
        self._is_two_sided = False
        self._needs_get_jobs = False
        self._was_listed = False
        self._uuid: str | None = None
        self._started_at: float | None = None
        self._impressions = 0
        self._message = ""
        self._is_uploaded = False

    async def print(self, operation: Attributes, template: Attributes, up_time: int) -> None:
        """Send the file unless the printer already has it, and wait until it has printed. Raises `DeviceError`.

        `up_time` is the printer's current `printer-up-time`, by which a restart of the printer is noticed later.
        """
        document = self._print_file.document
        self._is_two_sided = str(template.first("sides")).startswith("two-sided")
        try:
            if document.device_job and document.device_job.device == self._name:
                _, self._id, self._uuid, self._started_at = document.device_job
                self._progress(0)
                await self._follow(ipp.Job(self._id, Attributes()), was_unreachable=True)
            else:
                self._started_at = self._job.clock.now() - up_time if up_time > 0 else None
                await self._send(operation, template)
        except DeviceError:
            document.record_device_job(None)
            raise
        except BaseException:
            # A cancel that has passed through a nursery comes in an exception group.
            is_only_a_restart = self._print_file.is_stored and not (self._job.should_stop or document.should_stop)
            if self._id and not is_only_a_restart:
                document.record_device_job(None)
                await self._cancel()
            raise
        finally:
            self._show_wait("")

    async def _send(self, operation: Attributes, template: Attributes) -> None:
        """Submit the job, warn of what the printer ignored, and follow the job if that is possible."""
        await self._print_file.before_sending()
        response = await self._submit_with_accepted_names(operation, template)
        for attribute in ignored(response).attributes():
            asked = template.attribute(attribute.name)
            what = f"{asked.name}={format_attribute(asked)}" if asked else attribute.name
            self._job.warn(f"The device ignored {short_line(what)}.")
        if not self.waits:
            self._warn_not_known_to_print("its DeviceURI has waitjob=false")
            return
        if not self._id:
            self._id = await self._find_id(str(operation.first("job-name", "")))
            self._record_device_job()
        if self._id:
            await self._follow(ipp.Job(self._id, Attributes(response.group(GroupTag.JOB))), was_unreachable=False)
        else:
            self._warn_not_known_to_print("it gave the job no id")

    async def _submit_with_accepted_names(self, operation: Attributes, template: Attributes) -> Message:
        """Send the job, and again with plainer names in `operation` for as long as those may be why it is refused."""
        original = Attributes(operation)
        while True:
            self._user = operation[_USER]
            one_sided = await self._validate(operation, template) if self.validates else None
            # Had the printer closed this connection unannounced, there would be no telling whether it saw the job.
            await self._client.aclose()
            try:
                response = await self._submit(operation, one_sided or template)
                break
            except (IPPError, OSError, ValueError) as error:
                plainer = _plainer_names(operation, error)
                if not plainer:
                    raise self._device_error(error) from None
                operation.update(plainer)
        if one_sided:
            self._is_two_sided = False
            self._job.warn(f"{self._name} cannot print this job on both sides, so it was sent as one-sided.")
        for name in original:
            if operation[name] != original[name]:
                self._job.warn(f'{self._name} refused the job until its {name} was changed to "{operation[name]}".')
        return response

    async def _validate(self, operation: Attributes, template: Attributes) -> Attributes | None:
        """Ask Validate-Job, and return the template to send instead if the printer cannot use both sides.

        An authorization that the printer grants is added to `operation`. Many printers fail this operation and take
        the job all the same, so a failure is left for Print-Job to repeat.
        """
        operation.pop("job-authorization-uri", None)
        try:
            response = await with_timeout(self._client.request(Op.VALIDATE_JOB, operation, groups=_job_group(template)))
        except (IPPError, ipp.CommunicationError):
            return None
        for group in response.groups:
            operation.put(*group.named(["job-authorization-uri"]))
        if not (self._is_two_sided and "sides" in ignored(response)):
            return None
        one_sided = Attributes(template)
        one_sided["sides"] = "one-sided"
        return one_sided

    async def _find_id(self, job_name: str) -> int:
        """Return the id of the only unfinished job with this name and our user, or 0."""
        with suppress(IPPError, ipp.CommunicationError):
            ids = [
                job.id
                for job in await self._get_jobs("not-completed")
                if (job.name, job.user) == (job_name, self._user)
            ]
            if len(ids) == 1:
                return ids[0]
        return 0

    def _record_device_job(self) -> None:
        """Store the printer's id for the job, so that a restart does not send the document again."""
        if self._id:
            self._print_file.document.record_device_job(DeviceJobId(self._name, self._id, self._uuid, self._started_at))

    async def _submit(self, operation: Attributes, template: Attributes) -> Message:
        """Send Print-Job, record the job's id, and return the response.

        Once the printer has the whole document, only the id in its answer can stop the job, so a cancel waits.
        """
        self._is_uploaded = False
        scope, done = trio.CancelScope(shield=True), trio.Event()
        outcome: list[Message | Exception] = []

        def note_upload(sent: int, total: int | None) -> None:
            self._is_uploaded = sent == total

        async def send() -> None:
            groups = _job_group(template)
            with scope:
                try:
                    response = await self._client.request(
                        Op.PRINT_JOB, operation, groups=groups, document=self._print_file.file, progress=note_upload
                    )
                    self._id = max(0, integer(response.group(GroupTag.JOB), "job-id"))
                    self._record_device_job()
                    self._progress(0)
                    outcome.append(response)
                except (IPPError, OSError, ValueError) as error:
                    outcome.append(error)
            done.set()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(send)
            try:
                await done.wait()
            finally:
                scope.relative_deadline = CANCEL_SECONDS if self._is_uploaded else 0
        result = outcome[0]
        if isinstance(result, Exception):
            raise result
        return result

    def _device_error(self, error: Exception) -> DeviceError:
        """Return the `DeviceError` for a Print-Job that failed with this error."""
        if isinstance(error, ipp.CommunicationError) and not error.sent:
            return DeviceUnavailable(self._mirror.describe_failure(error))
        if isinstance(error, ipp.CommunicationError) and self._is_uploaded and (error.http_status or 200) == 200:
            return DeviceRefused(f"{self._name} got the whole job and gave no answer, so it may or may not print.")
        if not isinstance(error, IPPError):
            return DeviceError(f"The job was not seen to reach {self._name}: {short_line(str(error))}.")
        message = f"{self._name} did not take the job: {short_line(str(error)).removesuffix('.')}."
        # A printer that holds one job at a time says this while it has another.
        is_busy = error.status == Status.CLIENT_ERROR_NOT_POSSIBLE
        return DeviceUnavailable(message) if is_busy else device_error_for(message, error)

    async def _follow(self, remote: ipp.Job, *, was_unreachable: bool) -> None:
        """Poll the job until it ends, and raise `DeviceRefused` if it did not print.

        The printer has the job, so nothing from here on may lead to its being sent again.
        """
        delay, errors, status_due = FIRST_POLL_SECONDS, 0, 0.0
        while True:
            try:
                before = remote.state, remote.reasons
                remote = await self._look_up()
            except (IPPError, ipp.CommunicationError) as error:
                if isinstance(error, IPPError) and error.status in (*GONE, Status.CLIENT_ERROR_NOT_POSSIBLE):
                    break
                if isinstance(error, IPPError) and error.status not in BUSY:
                    errors += 1
                if isinstance(error, IPPError) and (_is_permanent(error) or errors == _MAX_ERRORS):
                    if remote.finished:
                        break
                    self._warn_not_known_to_print(short_line(str(error)).removesuffix("."))
                    return
                was_unreachable = True
                self._mirror.show_offline(self._job.printer, error)
                self._show_wait(f"{self._name} has the job, and does not answer.")
            else:
                uuid = str(remote.attributes.first("job-uuid", "")) or None
                if self._uuid and uuid != self._uuid:
                    # The printer has restarted, and given the id to another job.
                    raise self._lost_job_error()
                self._uuid, errors = uuid, 0
                self._record_device_job()
                if was_unreachable or before != (remote.state, remote.reasons) or trio.current_time() > status_due:
                    status_due = trio.current_time() + _STATUS_SECONDS
                    await self._refresh_status()
                was_unreachable = False
                self._show_progress(remote)
                if not remote.state:
                    self._warn_not_known_to_print("it gives the job no state")
                    break
            if remote.finished:
                break
            if _has_failed(remote):
                # Some printers give the reason and leave the state as it was. The job must not print later.
                await self._cancel()
                self._check_outcome(remote)
            await trio.sleep(delay)
            delay = min(delay * 1.5, LONGEST_POLL_SECONDS)
        if remote.finished:
            self._check_outcome(remote)
        elif was_unreachable:
            up_time = integer(await self._refresh_status(), "printer-up-time")
            if self._started_at is None or self._job.clock.now() - up_time > self._started_at + 2:
                raise self._lost_job_error()
            self._warn_not_known_to_print("it was out of reach, and has since forgotten the job")

    async def _look_up(self) -> ipp.Job:
        """Return the job as it is now. A printer that lacks Get-Job-Attributes is asked for its list of jobs."""
        if not self._needs_get_jobs:
            try:
                response = await self._request_as_owner(
                    Op.GET_JOB_ATTRIBUTES, job_id=self._id, requested_attributes=_FOLLOWED
                )
                return ipp.Job(self._id, Attributes(response.group(GroupTag.JOB)))
            except IPPError as error:
                if error.status != Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED:
                    raise
                self._needs_get_jobs = True
        for which in "not-completed", "completed":
            for job in await self._get_jobs(which):
                if job.id == self._id:
                    self._was_listed = True
                    return job
        if self._was_listed:
            raise IPPError(Status.CLIENT_ERROR_NOT_FOUND)
        raise IPPError(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED, "it does not list the job")

    async def _get_jobs(self, which: str) -> list[ipp.Job]:
        """Return the printer's jobs for a value of `which-jobs`."""
        wanted = (*_FOLLOWED, "job-name", "job-originating-user-name")
        return jobs_in(await self._request_as_owner(Op.GET_JOBS, which_jobs=which, requested_attributes=wanted))

    async def _cancel(self) -> None:
        """Try for a short while to cancel the job at the printer, even if this task is cancelled."""
        with trio.move_on_after(CANCEL_SECONDS, shield=True), suppress(IPPError, ipp.CommunicationError):
            await self._request_as_owner(Op.CANCEL_JOB, job_id=self._id)

    async def _request_as_owner(self, op: Op, **more: Any) -> Message:
        """Send a request as the job's owner. After a restart, the name that the printer took has to be found again."""
        user = Attributes({_USER: self._user})
        try:
            return await with_timeout(self._client.request(op, user, **more))
        except (IPPError, ipp.CommunicationError) as error:
            plainer = _plainer_names(user, error)
            if not plainer:
                raise
        response = await with_timeout(self._client.request(op, plainer, **more))
        self._user = plainer[_USER]
        return response

    async def _refresh_status(self) -> Attributes:
        """Show the printer's state on the queue and return it. It is empty if the printer does not answer."""
        with suppress(IPPError, ipp.CommunicationError):
            return await self._mirror.refresh(self._client, self._job.printer)
        return Attributes()

    def _show_progress(self, remote: ipp.Job) -> None:
        """Report the remote job's impressions, and whether it is waiting, on our job."""
        # Some printers count only sheets, which on one side are the same thing.
        sheets = 0 if self._is_two_sided else integer(remote.attributes, "job-media-sheets-completed")
        impressions = integer(remote.attributes, "job-impressions-completed", sheets)
        if impressions > self._impressions:
            self._impressions = impressions
            self._progress(impressions)
        state = _WAITING.get(remote.state) if remote.state else None
        if not remote.finished and (state or any(each.startswith(_WAITING_REASONS) for each in remote.reasons)):
            self._show_wait(f"The job is {state or 'waiting'} at {self._name}{_reason_suffix(remote)}.")
        else:
            self._show_wait("")

    def _show_wait(self, message: str) -> None:
        """Mark our job `printer-stopped` with this message, or clear the mark if the message is empty."""
        if message != self._message:
            is_ours = bool(message) or self._job.message == self._message
            self._message = message
            if message:
                self._job.report(add={"printer-stopped"})
            else:
                self._job.report(remove={"printer-stopped"})
            if is_ours:
                self._job.progress(message)

    def _check_outcome(self, remote: ipp.Job) -> None:
        """Raise `DeviceRefused` if the job was canceled or aborted, and warn if the printer complained."""
        is_unreadable = not _UNREADABLE.isdisjoint(remote.reasons)
        if _says_canceled(remote) and not is_unreadable:
            raise DeviceRefused(
                f"The job was canceled at {self._name}{_reason_suffix(remote)}.", "job-canceled-at-device"
            )
        if remote.state == JobState.ABORTED or _has_failed(remote):
            reasons = keywords_in(remote.attributes, "job-state-reasons")
            causes = (each for each in reasons if each.endswith("-error") or each.startswith(_CAUSES))
            raise DeviceRefused(
                f"{self._name} aborted the job{_reason_suffix(remote)}.", next(causes, "aborted-by-system")
            )
        if not {"job-completed-with-errors", "job-completed-with-warnings"}.isdisjoint(remote.reasons):
            self._job.warn(f"{self._name} completed the job with a complaint{_reason_suffix(remote)}.")

    def _warn_not_known_to_print(self, why: str) -> None:
        self._job.warn(f"{self._name} took the job, but it is not known to have printed: {why}.")

    def _lost_job_error(self) -> DeviceRefused:
        return DeviceRefused(f"{self._name} went away and came back without the job, which may not have printed.")


def device_error_for(message: str, error: IPPError) -> DeviceError:
    """Return the kind of `DeviceError` that fits the status with which a printer refused a job."""
    if error.status in BUSY:
        return DeviceUnavailable(message)
    if error.status in _REFUSALS or (error.status < 0x500 and error.status not in _MISCONFIGURED):
        return DeviceRefused(message, _REFUSALS.get(error.status, "aborted-by-system"))
    return DeviceError(message)


def _job_group(template: Attributes) -> list[Group]:
    return [Group(GroupTag.JOB, template)] if template else []


def _plainer_names(operation: Attributes, error: Exception) -> Attributes:
    """Return the names to try next after a refusal: first the user's, then the job's and the document's.

    It is empty if the names are plain already, or cannot be the cause. A user who is forbidden to print is never
    tried under another name.
    """
    status, blamed = None, Attributes()
    if isinstance(error, IPPError):
        status, blamed = error.status, error.unsupported
    elif isinstance(error, ipp.CommunicationError) and error.http_status == 400:
        status = Status.CLIENT_ERROR_BAD_REQUEST

    def is_suspect(name: str) -> bool:
        is_internal_error = name == _USER and status == Status.SERVER_ERROR_INTERNAL_ERROR
        return name in operation and (status in _BAD_VALUE or is_internal_error) and (not blamed or name in blamed)

    user = re.sub("[^A-Za-z0-9]", "", _without_accents(operation[_USER]))[:_MAX_PLAIN_NAME] or "anonymous"
    if is_suspect(_USER) and user != operation[_USER]:
        return Attributes({_USER: user})
    plainer = Attributes()
    for name in filter(is_suspect, ("job-name", "document-name")):
        title = re.sub("[^A-Za-z0-9 ._-]", "_", _without_accents(operation[name]))[:_MAX_PLAIN_NAME]
        if title != operation[name]:
            plainer[name] = title
    return plainer


def _without_accents(text: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))


def _says_canceled(remote: ipp.Job) -> bool:
    return remote.state == JobState.CANCELED or any(each.startswith("job-canceled-") for each in remote.reasons)


def _has_failed(remote: ipp.Job) -> bool:
    """Return whether the job's reasons say that it will not print, whatever its state is."""
    if "processing-to-stop-point" in remote.reasons and not remote.finished:
        return False  # The printer is still stopping it, and will give the state when it has.
    return _says_canceled(remote) or not {*_UNREADABLE, "aborted-by-system"}.isdisjoint(remote.reasons)


def _is_permanent(error: IPPError) -> bool:
    """Return whether asking again would give the same error."""
    return error.status < 0x500 or error.status == Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED


def _reason_suffix(remote: ipp.Job) -> str:
    """Return the job's message or reasons after a colon, to end a sentence with. It may be empty."""
    words = short_line(remote.message or ", ".join(remote.reasons)).removesuffix(".")
    return f": {words}" if words else ""
