"""`cancel`, `hold`, `release` and `move`: act on jobs that have been sent."""

import re
from argparse import Namespace
from collections.abc import Callable
from datetime import datetime
from functools import partial

from ippserve.cli.ctl.arguments import Commands, add_printer_command, job_id_or_uri
from ippserve.cli.ctl.output import complain, explain
from ippserve.client import Client
from ippserve.ipp import IPPError


def register(commands: Commands) -> None:
    """Add the `cancel`, `hold`, `release` and `move` commands."""
    for name, summary, run in (
        ("cancel", "cancel jobs", _cancel),
        ("hold", "keep jobs from printing", _hold),
        ("release", "let held jobs print", _release),
        ("move", "move jobs to another queue of the same server", _move),
    ):
        parser = add_printer_command(commands, name, summary, run)
        parser.add_argument(
            "jobs",
            nargs="*",
            default=[],
            type=job_id_or_uri,
            metavar="JOB",
            help="an id or a URI; none if URI is the job's",
        )
        if name == "hold":
            parser.add_argument(
                "--until",
                type=_until,
                metavar="WHEN",
                help="a period such as night, or a time such as 2030-01-31T17:00",
            )
        elif name == "release":
            parser.add_argument("--pin", help="the job-password that the job was sent with")
            parser.add_argument("--device", help="where to print: a name that probe lists, or a urn:uuid:")
        elif name == "move":
            parser.add_argument("destination", metavar="QUEUE", help="the other queue's name or URI")
            parser.add_argument("-a", "--all", action="store_true", help="move all of the printer's jobs")


def _cancel(client: Client, arguments: Namespace) -> int:
    """Cancel each job that the arguments name."""
    return _for_each_job(client, arguments, client.cancel)


def _hold(client: Client, arguments: Namespace) -> int:
    """Hold each job that the arguments name."""
    return _for_each_job(client, arguments, partial(client.hold, until=arguments.until))


def _release(client: Client, arguments: Namespace) -> int:
    """Release each job that the arguments name."""
    return _for_each_job(client, arguments, partial(client.release, pin=arguments.pin, device=arguments.device))


def _move(client: Client, arguments: Namespace) -> int:
    """Move the named jobs, or all jobs, to another queue, and warn of the options that were dropped."""

    def move(job: int | str | None) -> None:
        dropped = client.move(job, arguments.destination)
        if dropped:
            complain(f"warning: moved without what {arguments.destination} does not support: {', '.join(dropped)}")

    if not arguments.all:
        return _for_each_job(client, arguments, move)
    if arguments.jobs:
        raise ValueError("give either jobs or --all")
    move(None)
    return 0


def _for_each_job(client: Client, arguments: Namespace, action: Callable[[int | str], None]) -> int:
    """Apply an action to each job, going on after a refusal, and return the exit status."""
    if not arguments.jobs and not re.search(r"\D\d+$", client.uri):
        raise ValueError("name a job: its id after the printer's URI, or its own URI")
    status = 0
    for each in arguments.jobs or [client.uri]:
        try:
            action(each)
        except IPPError as error:
            complain(f"job {each}: {explain(error)}")
            status = 1
    return status


def _until(text: str) -> datetime | str:
    """Parse `--until` as a time, or else leave it as the name of a period."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return text
