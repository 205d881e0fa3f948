"""`jobs`: list a printer's jobs."""

from argparse import Namespace

from ippserve.cli.ctl.arguments import Commands, add_printer_command, positive
from ippserve.cli.ctl.output import remark_on, say, say_json, say_table
from ippserve.client import Client, Job
from ippserve.ipp import to_json

_COLUMNS = ("job-state", "job-originating-user-name", "job-name", "job-state-reasons", "job-state-message")


def register(commands: Commands) -> None:
    """Add the `jobs` command."""
    parser = add_printer_command(commands, "jobs", "list the jobs that have not finished", run, json=True)
    parser.add_argument("-a", "--all", action="store_true", help="list the finished jobs too")
    parser.add_argument("--completed", action="store_true", help="list only the finished jobs")
    parser.add_argument("--mine", action="store_true", help="list only your own jobs")
    parser.add_argument("--limit", type=positive, metavar="COUNT", help="list at most this many")


def run(client: Client, arguments: Namespace) -> None:
    """List the jobs as a table or as JSON."""
    which = "all" if arguments.all else "completed" if arguments.completed else "not-completed"
    jobs = client.jobs(which, mine=arguments.mine, limit=arguments.limit, names=() if arguments.json else _COLUMNS)
    if arguments.json:
        say_json([to_json(job.attributes) for job in jobs])
    elif jobs:
        heading = "ID", "STATE", "USER", "NAME", "REASONS", "MESSAGE" if any(map(remark_on, jobs)) else ""
        say_table([heading, *map(_row, jobs)])
    else:
        say("no jobs")


def _row(job: Job) -> tuple[str, ...]:
    """Return a job's row of the table."""
    return str(job.id), str(job.state or "unknown"), job.user, job.name, ", ".join(job.reasons), remark_on(job)
