"""`ippserve-mailto`: the command of a `FaxOffRamp` that sends each fax by mail, as a PDF."""

import os
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import trio

from ippserve import formats
from ippserve.cli.job_command import exit_status_of, say, workers_for
from ippserve.fax import mail, mailto
from ippserve.ipp import Attributes, parse_attribute
from ippserve.transform import Conversion, DocumentError
from ippserve.transform.inspect.detection import examine
from ippserve.transform.signals import unless_stopped

_DESTINATION = "IPP_IPPFAX_DESTINATION_URI"


def main(argv: Sequence[str] | None = None) -> int:
    """Send one fax, and return the exit status."""
    work = partial(_run, argv, os.environ)
    return exit_status_of(work, mailto.UsageError, mail.Undelivered, stopped="The mail was stopped.", file="A file")


def _run(argv: Sequence[str] | None, environment: Mapping[str, str]) -> None:
    """Convert the fax to a PDF and mail it to the address in its destination URI."""
    flags = mailto.read_flags(argv)
    try:
        recipient = mailto.recipient(environment.get(_DESTINATION, ""), flags.allow_domain)
    except ValueError as error:
        raise mail.Undelivered(f"{_DESTINATION} is refused: {error}.") from None
    host, port = flags.smtp
    relay = mail.Relay(host, port, flags.security, flags.ca, flags.user, flags.password_file)
    with TemporaryDirectory(prefix="ippserve-mailto-") as folder:
        result = Path(folder, "fax.pdf")
        convert = partial(_convert, flags.file, result, environment)
        conversion = trio.run(unless_stopped, convert, KeyboardInterrupt())
        pages = conversion.impressions
        if not pages:
            raise mail.Undelivered("The fax has no page within its page-ranges.")
        pdf = (flags.file if conversion.unchanged else result).read_bytes()
    say("ATTR", f"job-impressions={pages} job-media-sheets={pages}")
    message = mail.compose(flags.sender, recipient, pdf, pages, environment)
    relay.deliver(message, flags.sender, recipient, flags.retry_for, partial(say, "INFO"))
    say("INFO", f"The fax was mailed to {recipient}.")


async def _convert(source: Path, result: Path, environment: Mapping[str, str]) -> Conversion:
    """Convert the fax to a PDF at `result`. No media is named, so each page keeps its own size."""
    format = environment.get("CONTENT_TYPE")
    if not formats.is_readable(format):
        format = (await trio.to_thread.run_sync(examine, source)).format()
    if format is None or not formats.is_readable(format):
        raise DocumentError("The fax is in no format that can be made a PDF.", "unsupported-document-format")
    ranges = environment.get("IPP_PAGE_RANGES")
    options = Attributes([parse_attribute("page-ranges", ranges)] if ranges else [])
    async with workers_for(environment) as workers:
        return await workers.convert(
            source,
            format,
            result,
            formats.PDF,
            options,
            Attributes(),
            asked={*options, "document-password"},
            password=environment.get("DOCUMENT_PASSWORD"),
            charset=environment.get("DOCUMENT_CHARSET"),
        )


if __name__ == "__main__":
    sys.exit(main())
