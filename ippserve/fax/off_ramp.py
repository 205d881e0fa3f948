"""Forwards a fax that has a destination, through the command for that URI's scheme (IPPFAX section 9.1)."""

import logging
import re
from collections.abc import Sequence

from ippserve.config.settings import OffRamp, Settings
from ippserve.fax.vocabulary import DESTINATION_URI
from ippserve.ipp import Attribute, IPPError, Status, Tag
from ippserve.model import Document, Job
from ippserve.processing import shortages
from ippserve.processing.command import run_command
from ippserve.processing.command_environment import environment_for
from ippserve.processing.output import JobFailed, Output
from ippserve.processing.simulator import count_pages
from ippserve.store import Spool
from ippserve.transform.workers.pool import Workers

log = logging.getLogger(__name__)

_MAX_URI = 1023
"""The longest URI, in octets (RFC 8011 section 5.1.6)."""
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:([\w.~:/?#\[\]@!$&'()*+,;=-]|%(?![01].|7[Ff])[0-9A-Fa-f]{2})+", re.ASCII)
"""The characters of RFC 3986, with no control character even as an escape, since a command may decode it."""


def check_destination(uri: str, off_ramps: Sequence[OffRamp]) -> OffRamp:
    """Check an `ippfax-destination-uri`, and return the off-ramp that takes it. Raises `IPPError`."""
    if len(uri) > _MAX_URI:
        raise IPPError(Status.CLIENT_ERROR_REQUEST_VALUE_TOO_LONG, f"{DESTINATION_URI} is over {_MAX_URI} octets.")
    if not _URI.fullmatch(uri):
        message = f"{DESTINATION_URI} must be a URI with a scheme, in ASCII, with no space or control character."
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)
    at_fault = [Attribute.tagged(DESTINATION_URI, [(Tag.URI, uri)])]
    by_scheme = {each.scheme: each for each in off_ramps}
    off_ramp = by_scheme.get(_scheme(uri))
    if not off_ramp:
        others = f"it has {', '.join(by_scheme)}" if by_scheme else "it forwards no faxes"
        message = f"This queue has no off-ramp for the scheme {_scheme(uri)[:63]}; {others}."
        raise IPPError(Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED, message, at_fault)
    from ippserve.fax import mailto  # It needs argparse, which a server without off-ramps does not load.

    try:
        flags = mailto.flags_of(off_ramp.command)
        if flags:
            mailto.recipient(uri, flags.allow_domain)
    except mailto.UsageError as error:
        log.error("FaxOffRamp %s: %s", off_ramp.scheme, error)
        message = "The mail off-ramp is wrongly configured; see the server's log."
        raise IPPError(Status.SERVER_ERROR_INTERNAL_ERROR, message) from None
    except ValueError as error:
        status = Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
        raise IPPError(status, f"{DESTINATION_URI} is refused: {error}.", at_fault) from None
    return off_ramp


class OffRamps(Output):
    """The second output of a queue with `FaxOffRamp`. It forwards one fax at a time for each scheme.

    An instance with no off-ramps serves all other queues. It aborts a fax that was stored for an off-ramp that has
    since gone, because that fax must not be printed instead.
    """

    def __init__(self, off_ramps: Sequence[OffRamp], spool: Spool, workers: Workers, settings: Settings) -> None:
        super().__init__()
        self._off_ramps = off_ramps
        self._spool = spool
        self._workers = workers
        self._settings = settings

    def reserve(self, job: Job) -> bool:
        """Return whether the off-ramp for the job's scheme is free.

        This goes by the queue's current jobs, so that it is still right after a reload has replaced this output.
        """
        busy = (_scheme(_destination(each)) for each in job.printer.jobs.active if DESTINATION_URI in each.details)
        return _scheme(_destination(job)) not in busy

    async def print(self, job: Job) -> None:
        """Run the off-ramp's command on each of the fax's documents. Raises `JobFailed`."""
        try:
            off_ramp = check_destination(_destination(job), self._off_ramps)
        except IPPError as error:
            raise JobFailed(f"The fax can no longer be forwarded. {error.message}") from None
        await count_pages(job, self._spool, self._workers)
        for document in job.unprinted():
            await shortages.wait_for_room(self._spool, lambda: self.begin_waiting(job))
            document.start()
            pages = document.counts.pages or 0
            document.progress(impressions=pages, media_sheets=pages)
            arguments = [*off_ramp.command, str(self._spool.directory / document.file)]
            async with self.sending(document):
                await run_command(arguments, self._environment(document), document)
            _count_sheets(document)
            document.complete()

    def _environment(self, document: Document) -> dict[str, str]:
        """Return the command's environment, which has the destination exactly as it was checked."""
        environment = environment_for(document, self._settings, None)
        return environment | {"IPP_IPPFAX_DESTINATION_URI": _destination(document.job)}


def _count_sheets(document: Document) -> None:
    """Report each sheet that the command has not reported, since section 6.5 wants an event for every one."""
    counts = document.counts
    for sheet in range(counts.media_sheets_completed + 1, (counts.media_sheets or 0) + 1):
        document.progress(media_sheets_completed=sheet, impressions_completed=max(sheet, counts.impressions_completed))


def _destination(job: Job) -> str:
    return str(job.details.first(DESTINATION_URI))


def _scheme(uri: str) -> str:
    return uri.partition(":")[0].lower()
