"""Jobs as a visitor may see them, and the forms that print, release and cancel one."""

from typing import NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, JobState, Op, parse_attribute
from ippserve.ipp.registry import MAX_INTEGER
from ippserve.ipp.text import format_value
from ippserve.ipp.values import to_octets
from ippserve.model import Printer
from ippserve.model.job_holds import NEEDS_PIN
from ippserve.operations.submit import Ticket, submit
from ippserve.transport import Response
from ippserve.web.documents import Documents
from ippserve.web.forms import Upload, bad_form, number_in, read_fields
from ippserve.web.history import History
from ippserve.web.visit import Visit, see_other

JOBS_AT_ONCE = 25
PAGES_AT_ONCE = 24
_OPTIONS = {"media": "Paper", "sides": "Sides", "print-color-mode": "Color", "print-quality": "Quality"}
_ENDS_OF_A_RANGE = ("custom_min_", "custom_max_", "roll_min_", "roll_max_")
_IN_A_LIST = (
    "job-id",
    "job-name",
    "job-originating-user-name",
    "job-state",
    "job-state-reasons",
    "job-impressions-completed",
    "date-time-at-creation",
)


class Listed(NamedTuple):
    """A job's attributes that the visitor may read, and the forms that it has for them."""

    attributes: Attributes
    parties: dict[str, str]
    """Whom it is from and for, if it is under a restriction that the visitor may look behind."""
    can_release: bool = False
    needs_pin: bool = False
    can_cancel: bool = False


class Option(NamedTuple):
    name: str
    label: str
    values: list[str]


def options_of(printer: Printer) -> list[Option]:
    """The choices that the form for printing has."""
    options = (Option(name, label, choices_of(printer, name)) for name, label in _OPTIONS.items())
    return [each for each in options if len(each.values) > 1]


def choices_of(printer: Printer, name: str) -> list[str]:
    supported = printer.attributes.attribute(f"{name}-supported")
    texts = (format_value(name, *item) for item in supported.items()) if supported else ()
    return [each for each in texts if not each.startswith(_ENDS_OF_A_RANGE)]


async def list_jobs(visit: Visit, first: int) -> list[Listed]:
    """One more than a page has, if there are that many."""
    names = [
        *_IN_A_LIST,
        *(name for restriction in visit.components.system.restrictions for name in restriction.details),
    ]
    wanted = {"which-jobs": "all", "first-index": first, "limit": JOBS_AT_ONCE + 1, "requested-attributes": names}
    return [_listed(visit, each) for each in (await visit.ask(Op.GET_JOBS, wanted)).groups_of(GroupTag.JOB)]


async def show_job(documents: Documents, history: History, visit: Visit, job_id: int) -> Response:
    job, attributes = await visit.job(job_id)
    first = number_in(visit.query, "first", 1, MAX_INTEGER, 1)
    shown = [] if visit.requester.is_barred_from(job) else list(job.documents)
    return await visit.page(
        "job",
        job=_listed(visit, attributes),
        documents=[await documents.describe(visit, each) for each in shown],
        pages=range(first, first + PAGES_AT_ONCE),
        entries=[each for each in history.seen_by(visit) if each.is_about(job.id, job.path)],
    )


async def print_file(visit: Visit) -> Response:
    """Each field that has a value is a Job Template attribute, or else `job-name` or `document-format`."""
    upload = Upload(visit.http)
    fields, name = await upload.open()
    try:
        options = Attributes(parse_attribute(field, text) for field, text in fields.items() if text)
    except ValueError as error:
        raise bad_form(f"{error}.") from None
    ticket = Ticket(options, document_name=name, fidelity=True)
    job = await submit(
        visit.components, visit.printer, visit.requester, ticket, upload.receive_some, is_encrypted=visit.http.secure
    )
    return see_other(f"{visit.printer.path}/{job.id}")


async def release_job(visit: Visit, job_id: int) -> Response:
    fields = await read_fields(visit.http)
    pin = {"job-password": to_octets(fields["pin"]), "job-password-encryption": "none"} if fields.get("pin") else {}
    await visit.ask(Op.RELEASE_JOB, {"job-id": job_id, **pin})
    return _back(visit, job_id)


async def cancel_job(visit: Visit, job_id: int) -> Response:
    await visit.ask(Op.CANCEL_JOB, {"job-id": job_id})
    return _back(visit, job_id)


def _back(visit: Visit, job_id: int) -> Response:
    return see_other(visit.printer.path if "list" in visit.query else f"{visit.printer.path}/{job_id}")


def _listed(visit: Visit, attributes: Attributes) -> Listed:
    job = visit.printer.jobs.get(attributes["job-id"])
    restriction = visit.components.system.restriction_for(attributes)
    parties = restriction.parties(attributes) if restriction else {}
    if not (job and visit.has_forms):
        return Listed(attributes, parties)
    offered, is_own = visit.printer.attributes.all("operations-supported"), visit.may(Role.OWNER, job)
    is_locked = NEEDS_PIN in job.reasons and (is_own or NEEDS_PIN in attributes.all("job-state-reasons"))
    return Listed(
        attributes,
        parties,
        can_release=Op.RELEASE_JOB in offered and (is_locked or (is_own and job.state == JobState.PENDING_HELD)),
        needs_pin=is_locked and not (is_own and visit.requester.is_authenticated),
        can_cancel=Op.CANCEL_JOB in offered and is_own and not job.is_being_canceled,
    )
