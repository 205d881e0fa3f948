"""The pages that show jobs, and the forms that print, release and cancel one."""

from typing import NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, JobState, Op, parse_attribute
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.ipp.text import format_value
from ippserve.ipp.values import to_octets
from ippserve.model import Printer
from ippserve.model.job_holds import NEEDS_PIN
from ippserve.operations.submit import JobTicket, submit
from ippserve.transport import Response
from ippserve.web.documents import Documents
from ippserve.web.forms import MultipartForm, bad_form, number_in, read_fields
from ippserve.web.request_history import RequestHistory
from ippserve.web.visit import Visit, see_other

JOBS_PER_PAGE = 25
PICTURES_PER_PAGE = 24
_OPTIONS = {"media": "Paper", "sides": "Sides", "print-color-mode": "Color", "print-quality": "Quality"}
_SIZE_RANGE_PREFIXES = ("custom_min_", "custom_max_", "roll_min_", "roll_max_")
_LISTED_ATTRIBUTES = (
    "job-id",
    "job-name",
    "job-originating-user-name",
    "job-state",
    "job-state-reasons",
    "job-impressions-completed",
    "date-time-at-creation",
)


class JobView(NamedTuple):
    """A job as a page shows it: the attributes that the visitor may read, and the buttons that they get."""

    attributes: Attributes
    parties: dict[str, str]
    """Whom it is from and for, if it is under a restriction that lets the visitor see that."""
    can_release: bool = False
    needs_pin: bool = False
    can_cancel: bool = False


class FormOption(NamedTuple):
    """One menu of the form for printing."""

    name: str
    label: str
    values: list[str]


def options_of(printer: Printer) -> list[FormOption]:
    """Return the menus of the form for printing, leaving out those that would have only one choice."""
    options = (FormOption(name, label, choices_of(printer, name)) for name, label in _OPTIONS.items())
    return [each for each in options if len(each.values) > 1]


def choices_of(printer: Printer, name: str) -> list[str]:
    """Return the values that a printer supports for an option, as text."""
    supported = printer.attributes.attribute(f"{name}-supported")
    texts = (format_value(name, *item) for item in supported.items()) if supported else ()
    return [each for each in texts if not each.startswith(_SIZE_RANGE_PREFIXES)]


async def list_jobs(visit: Visit, first: int) -> list[JobView]:
    """Return a page of the queue's jobs from `first`, and one more if there is a next page."""
    names = [
        *_LISTED_ATTRIBUTES,
        *(name for restriction in visit.components.system.restrictions for name in restriction.details),
    ]
    wanted = {"which-jobs": "all", "first-index": first, "limit": JOBS_PER_PAGE + 1, "requested-attributes": names}
    return [_job_view(visit, each) for each in (await visit.perform(Op.GET_JOBS, wanted)).groups_of(GroupTag.JOB)]


async def show_job(documents: Documents, history: RequestHistory, visit: Visit, job_id: int) -> Response:
    """Show a job with its documents and the requests that were about it."""
    job, attributes = await visit.job(job_id)
    first = number_in(visit.query, "first", 1, MAX_INTEGER, 1)
    shown = [] if visit.requester.is_barred_from(job) else list(job.documents)
    return await visit.page(
        "job",
        job=_job_view(visit, attributes),
        documents=[await documents.describe(visit, each) for each in shown],
        pages=range(first, first + PICTURES_PER_PAGE),
        entries=[each for each in history.seen_by(visit) if each.is_about(job.id, job.path)],
    )


async def print_file(visit: Visit) -> Response:
    """Print the file that the form sends, and go to the job's page.

    Each field that has a value is a Job Template attribute, or else `job-name` or `document-format`.
    """
    upload = MultipartForm(visit.http)
    fields, name = await upload.open()
    try:
        options = Attributes(parse_attribute(field, text) for field, text in fields.items() if text)
    except ValueError as error:
        raise bad_form(f"{error}.") from None
    ticket = JobTicket(options, document_name=name, fidelity=True)
    job = await submit(
        visit.components, visit.printer, visit.requester, ticket, upload.receive_some, is_encrypted=visit.http.secure
    )
    return see_other(f"{visit.printer.path}/{job.id}")


async def release_job(visit: Visit, job_id: int) -> Response:
    """Release a held job, with the PIN if the form gives one."""
    fields = await read_fields(visit.http)
    pin = {"job-password": to_octets(fields["pin"]), "job-password-encryption": "none"} if fields.get("pin") else {}
    await visit.perform(Op.RELEASE_JOB, {"job-id": job_id, **pin})
    return _redirect_back(visit, job_id)


async def cancel_job(visit: Visit, job_id: int) -> Response:
    """Cancel a job, and go back to the page that had the button."""
    await visit.perform(Op.CANCEL_JOB, {"job-id": job_id})
    return _redirect_back(visit, job_id)


def _redirect_back(visit: Visit, job_id: int) -> Response:
    """Redirect to the list of jobs or to the job's own page, whichever the form was on."""
    return see_other(visit.printer.path if "list" in visit.query else f"{visit.printer.path}/{job_id}")


def _job_view(visit: Visit, attributes: Attributes) -> JobView:
    """Return a job's attributes together with the buttons that this visitor gets for it."""
    job = visit.printer.jobs.get(attributes["job-id"])
    restriction = visit.components.system.restriction_for(attributes)
    parties = restriction.parties(attributes) if restriction else {}
    if not (job and visit.has_forms):
        return JobView(attributes, parties)
    offered, is_own = visit.printer.attributes.all("operations-supported"), visit.may(Role.OWNER, job)
    is_locked = NEEDS_PIN in job.reasons and (is_own or NEEDS_PIN in attributes.all("job-state-reasons"))
    return JobView(
        attributes,
        parties,
        can_release=Op.RELEASE_JOB in offered and (is_locked or (is_own and job.state == JobState.PENDING_HELD)),
        needs_pin=is_locked and not (is_own and visit.requester.is_authenticated),
        can_cancel=Op.CANCEL_JOB in offered and is_own and not job.is_being_canceled,
    )
