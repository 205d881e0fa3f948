"""`print`: send files to a printer."""

from argparse import Namespace
from contextlib import ExitStack

from ippserve.cli.ctl import options
from ippserve.cli.ctl.arguments import Commands, positive, printer_command
from ippserve.cli.ctl.converting import PreparedFile, Preparer
from ippserve.cli.ctl.output import as_option, complain, describe, remark_on, say, say_json
from ippserve.cli.ctl.progress import progress_bar
from ippserve.client import Client, Job
from ippserve.client.options import as_name
from ippserve.ipp import IPPError, JobState, to_json


def register(commands: Commands) -> None:
    parser = printer_command(commands, "print", "print files", run, json=True)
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
    attributes = options.parse(arguments.options)
    if arguments.copies:
        attributes["copies"] = arguments.copies
    with ExitStack() as files:
        preparer = Preparer(client, attributes, files)
        prepared = [preparer.prepare(each) for each in arguments.files]
        return _print(client, _batches(preparer, prepared), arguments)


def _print(client: Client, batches: list[list[PreparedFile]], arguments: Namespace) -> int:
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


def _batches(preparer: Preparer, files: list[PreparedFile]) -> list[list[PreparedFile]]:
    """Return the files of each job: all in one, as with `lp`, if the printer takes that and they share options."""
    share_options = all(each.options == files[0].options and each.jobs == 1 for each in files)
    if len(files) > 1 and share_options and preparer.printer.get("multiple-document-jobs-supported"):
        return [files]
    return [[each] for each in files for _ in range(each.jobs)]


def _wait(client: Client, job: Job, *, quietly: bool) -> Job:
    said: set[str] = set()

    def show_news(now: Job) -> None:
        """Such as why the printer cannot reach its device, which is otherwise a wait with no end and no word."""
        nonlocal said
        of_job, of_printer = remark_on(now), _message_of(client)
        if of_job and of_job not in said:
            say(_with_message(now))
        if of_printer and of_printer not in (*said, of_job):
            say(f"printer: {of_printer}")
        said = {of_job, of_printer}

    finished = client.wait(job, on_change=None if quietly else show_news)
    if finished.state != JobState.COMPLETED:
        complain(_with_message(finished))
    elif not (quietly or job.finished):
        say(describe(finished))
    return finished


def _with_message(job: Job) -> str:
    return describe(job) + (f": {job.message}" if job.message else "")


def _message_of(printer: Client) -> str:
    """A job does not say what holds up the one before it, and one of CUPS does not say what holds up itself."""
    try:
        return str(printer.attributes("printer-state-message").first("printer-state-message", ""))
    except IPPError:
        return ""
