"""`watch`: follow what happens at a printer."""

import time
from argparse import Namespace
from itertools import islice

from ippserve.cli.ctl.arguments import Commands, add_printer_command, job_id_or_uri, positive
from ippserve.cli.ctl.output import complain, describe, say, say_json, with_reasons
from ippserve.client import Client, Event
from ippserve.ipp import to_json


def register(commands: Commands) -> None:
    """Add the `watch` command."""
    parser = add_printer_command(commands, "watch", "show events as they happen, one a line", run, json=True)
    parser.add_argument(
        "job", nargs="?", type=job_id_or_uri, metavar="JOB", help="follow only this job, until it finishes"
    )
    parser.add_argument(
        "-e",
        "--event",
        dest="events",
        action="append",
        default=[],
        metavar="NAME",
        help="an event to show, such as job-progress (default: each change of state)",
    )
    parser.add_argument("--limit", type=positive, metavar="COUNT", help="stop after this many events")


def run(client: Client, arguments: Namespace) -> None:
    """Write a line for each event, until the job finishes, the limit is reached or the user interrupts."""
    names = [name for each in arguments.events for name in each.split(",")]
    with client.events(*names, job=arguments.job) as events:
        # From this line on nothing is missed, so a script can wait for it.
        complain(f"watching {client.uri}")
        for event in islice(events, arguments.limit):
            if arguments.json:
                say_json(to_json(event.attributes), one_line=True)
            else:
                say(f"{time.strftime('%H:%M:%S')}  {event.name:21}  {_subject(event)}")


def _subject(event: Event) -> str:
    """Return the state of the job or printer that an event is about, as text."""
    if event.job:
        return describe(event.job)
    return f"printer {with_reasons(event.printer_state, event.printer_reasons)}"
