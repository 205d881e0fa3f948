"""`fax send`: send files to an IPPFAX Receiver."""

import argparse
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, add_group, password_source
from ippserve.cli.ctl.output import as_option, complain, explain, say, say_json, with_reasons
from ippserve.cli.ctl.progress import progress_bar
from ippserve.formats import marked_charset
from ippserve.ipp import to_json

if TYPE_CHECKING:
    from ippserve.fax import Fax, Sender

OUTCOME_UNKNOWN = 3
"""The exit status after which a script should not simply send again."""
_MAX_VCARD_SIZE = 1 << 20


def register(commands: Commands) -> None:
    """Add the `fax send` command."""
    parser = add_command(add_group(commands, "fax", "send a fax"), "send", "send files as one fax, over TLS")
    parser.set_defaults(run=run, printer_command=True)
    add = parser.add_argument
    add("uri", metavar="URI", help="the Receiver, such as ippfax://fax.example/ipp/print/fax")
    add("files", nargs="+", metavar="FILE", help="a PDF, an image or a text, or - for standard input")
    add("--identity", metavar="NAME", help="what is stamped on each page (default: names this machine)")
    for flag, who in ("from", "sending"), ("to", "receiving"):
        either = parser.add_mutually_exclusive_group()
        either.add_argument(f"--{flag}", dest=f"{who}_user", metavar="NAME", help=f"the {who} user")
        either.add_argument(f"--{flag}-vcard", dest=f"{who}_vcard", metavar="FILE", help=f"the {who} user's vCard")
    add("--return-uri", metavar="URI", help="where a reply can be faxed")
    add("--destination-uri", metavar="URI", help="where an off-ramp is to forward it, such as mailto:ann@example.com")
    add("--certificate", metavar="FILE", help="the sending user's certificate, in PEM or DER")
    add("-t", "--title", help="the job's name (default: the first file's)")
    add("--resolution", type=int, choices=(200, 300, 400), help="dots an inch (default: 300)")
    add("--document-password", metavar="PASSWORD", help="opens a locked PDF")
    add("--retries", type=_count, metavar="COUNT", help="for a Receiver that is busy or out of reach (default: 5)")
    add("--allow-degraded", action="store_true", help="send the pages even to a plain printer")
    add("--wait", action="store_true", help="wait for the end, and fail unless the fax was delivered")
    add("--json", action="store_true", help="write JSON")
    add_connection_options(parser)


def run(arguments: Namespace) -> int:
    """Send the fax, wait for its delivery if `--wait` was given, and return the exit status."""
    from ippserve.fax import DocumentError, NotAReceiver, OutcomeUnknown, Sender

    sender = Sender(
        arguments.uri,
        identity=arguments.identity,
        user=arguments.user,
        password=password_source(),
        ca=arguments.ca,
        insecure=arguments.insecure,
        timeout=arguments.timeout,
        **({} if arguments.retries is None else {"retries": arguments.retries}),
    )
    fax = None
    try:
        fax = _send(sender, arguments)
        if arguments.wait:
            fax = sender.wait(fax)
    except NotAReceiver as error:
        raise ValueError(f"{error}; --allow-degraded would print the pages on it all the same") from None
    except DocumentError as error:
        raise ValueError(error.message) from None
    except OutcomeUnknown as error:
        complain(str(error))
        return OUTCOME_UNKNOWN
    finally:
        # A fax that was received is reported even if the wait for it fails.
        if fax and arguments.json:
            say_json(_as_json(fax))
    if arguments.wait and not fax.delivered:
        complain(f"fax {fax.job.id} was not delivered: {with_reasons(fax.job.state, fax.job.reasons)}")
        return 1
    if arguments.wait and not arguments.json:
        say(f"fax {fax.job.id} delivered")
    return 0


def _send(sender: "Sender", arguments: Namespace) -> "Fax":
    """Send the files as one fax, and report that it was received, with any warnings."""
    with progress_bar() as progress:
        fax = sender.send(
            *(sys.stdin.buffer if name == "-" else name for name in arguments.files),
            sending_user=_read_vcard(arguments.sending_vcard) or arguments.sending_user,
            receiving_user=_read_vcard(arguments.receiving_vcard) or arguments.receiving_user,
            return_uri=arguments.return_uri,
            destination_uri=arguments.destination_uri,
            certificate=arguments.certificate,
            job_name=arguments.title,
            document_password=arguments.document_password,
            allow_degraded=arguments.allow_degraded,
            progress=progress,
            on_retry=lambda error, seconds: complain(f"{explain(error)}; trying again in {seconds:g} s"),
            **({"resolution": arguments.resolution} if arguments.resolution else {}),
        )
    for warning in (*fax.warnings, *(f"the Receiver ignored {as_option(it)}" for it in fax.job.ignored.attributes())):
        complain(warning)
    if not arguments.json:
        pages = f"{fax.pages} page{'s' * (fax.pages != 1)}"
        mode = ", in degraded mode" if fax.degraded else ""
        say(f"fax {fax.job.id} received by {fax.receiver_identity or sender.uri}: {pages}{mode}")
    return fax


def _read_vcard(path: str | None) -> str | None:
    """Return the text of a vCard file, or None without a path. Raises `ValueError` if the file is not a vCard."""
    if path is None:
        return None
    with open(path, "rb") as file:
        octets = file.read(_MAX_VCARD_SIZE)
    try:
        text = octets.decode(marked_charset(octets) or "utf-8")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not text in UTF-8 or UTF-16; save the vCard as UTF-8") from None
    if not text.lstrip().upper().startswith("BEGIN:VCARD"):
        raise ValueError(f"{path} is not a vCard, which starts with BEGIN:VCARD")
    return text


def _as_json(fax: "Fax") -> dict[str, object]:
    """Return what `--json` writes for a fax."""
    return {
        "job": to_json(fax.job.attributes),
        "pages": fax.pages,
        "format": fax.format,
        "sender-identity": fax.sender_identity,
        "receiver-identity": fax.receiver_identity,
        "stamped-at": fax.stamped_at.isoformat(),
        "degraded": fax.degraded,
        "delivered": fax.delivered,
        "warnings": fax.warnings,
    }


def _count(text: str) -> int:
    """Parse an argument as an integer from 0."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)
