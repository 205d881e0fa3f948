"""`print`: send files to a printer."""

from argparse import Namespace
from contextlib import ExitStack

from ippserve.cli.ctl import options
from ippserve.cli.ctl.arguments import Commands, add_printer_command, positive
from ippserve.cli.ctl.conversion import FilePreparer, PreparedFile
from ippserve.cli.ctl.output import as_option, complain, describe, remark_on, say, say_json
from ippserve.cli.ctl.progress import progress_bar
from ippserve.client import Client, Job
from ippserve.client.options import as_name
from ippserve.ipp import IPPError, JobState, to_json


def register(commands: Commands) -> None:
    """Add the `print` command."""
    parser = add_printer_command(commands, "print", "print files", run, json=True)
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, or - for standard input")
    parser.add_argument(
        "-o",
        dest="options",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option as lp takes it, such as media=A4, sides=two-sided-long-edge or page-ranges=1,3-5",
    )
    parser.add_argument("-n", "--copies", type=positive, metavar="COUNT", help="how many copies")
    parser.add_argument("-t", "--title", help="the job's name (default: the first file's)")
    parser.add_argument("--wait", action="store_true", help="wait for the end, and fail unless the job completed")


def run(client: Client, arguments: Namespace) -> int:
    """Convert the files where the printer needs that, print them, and return the exit status."""
    attributes = options.parse(arguments.options)
    if arguments.copies:
        attributes["copies"] = arguments.copies
    with ExitStack() as files:
        preparer = FilePreparer(client, attributes, files)
        prepared = [preparer.prepare(each) for each in arguments.files]
        return _print(client, _batches(preparer, prepared), arguments)


def _print(client: Client, batches: list[list[PreparedFile]], arguments: Namespace) -> int:
    """Send each batch of files as a job, wait for the jobs if `--wait` was given, and return the exit status."""
    jobs = []
    try:
        for batch in batches:
            first = batch[0]
            title = arguments.title or first.options.first("job-name") or (first.name and as_name(first.name))
            with progress_bar() as progress:
                documents = (each.document for each in batch)
                job = client.print(*documents, attributes=first.options, progress=progress, job_name=title)
            jobs.append(job)
            for attribute in job.ignored.attributes():
                complain(f"the printer ignored {as_option(attribute)}")
            if not arguments.json:
                say(describe(job))
        if arguments.wait:
            jobs = [_wait(client, job, quietly=arguments.json) for job in jobs]
    finally:
        # The jobs that were made are reported even if a later one fails.
        if arguments.json and jobs:
            say_json([to_json(job.attributes) for job in jobs])
    return int(arguments.wait and any(job.state != JobState.COMPLETED for job in jobs))


def _batches(preparer: FilePreparer, files: list[PreparedFile]) -> list[list[PreparedFile]]:
    """Return the files of each job: all in one, as with `lp`, if the printer takes that and they share options."""
    share_options = all(each.options == files[0].options and each.jobs == 1 for each in files)
    if len(files) > 1 and share_options and preparer.printer.get("multiple-document-jobs-supported"):
        return [files]
    return [[each] for each in files for _ in range(each.jobs)]


def _wait(client: Client, job: Job, *, quietly: bool) -> Job:
    """Wait for a job to finish and return it, showing its messages and the printer's unless `quietly`."""
    shown: set[str] = set()

    def show_new_messages(now: Job) -> None:
        """Show the messages that are new, such as why the printer cannot reach its device.

        Without them such a wait would go on with no explanation.
        """
        nonlocal shown
        of_job, of_printer = remark_on(now), _printer_message(client)
        if of_job and of_job not in shown:
            say(_with_message(now))
        if of_printer and of_printer not in (*shown, of_job):
            say(f"printer: {of_printer}")
        shown = {of_job, of_printer}

    finished = client.wait(job, on_change=None if quietly else show_new_messages)
    if finished.state != JobState.COMPLETED:
        complain(_with_message(finished))
    elif not (quietly or job.finished):
        say(describe(finished))
    return finished


def _with_message(job: Job) -> str:
    """Return a job's description followed by its state message."""
    return describe(job) + (f": {job.message}" if job.message else "")


def _printer_message(printer: Client) -> str:
    """Return the printer's state message, or an empty string if the printer refuses to give it.

    A job does not say what holds up the job before it, and a job in CUPS does not even say what holds up itself.
    """
    try:
        return str(printer.attributes("printer-state-message").first("printer-state-message", ""))
    except IPPError:
        return ""
