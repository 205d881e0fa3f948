"""The operations on the documents of a job (PWG 5100.5)."""

from ippserve.auth.roles import Role
from ippserve.ipp import Attributes, GroupTag, Op
from ippserve.model import Document, Job, settable
from ippserve.model.description.jobs import DOCUMENT_STATUS
from ippserve.model.validation import check_consistent
from ippserve.operations.call import STOP_SECONDS, Call, wait_until
from ippserve.operations.table import operation

_STANDARD = "PWG 5100.5"


@operation(
    Op.GET_DOCUMENTS, _STANDARD, target=Job, role=Role.USER, takes=("requested-attributes", "first-index", "limit")
)
def get_documents(call: Call[Job]) -> None:
    """List the job's documents."""
    call.require_access(call.target, "read this job's documents")
    requested = call.requested("document-number", "document-state", "document-state-reasons", "last-document")
    for document in call.target.documents[call.page()]:
        call.show(document, requested)


@operation(Op.GET_DOCUMENT_ATTRIBUTES, _STANDARD, target=Document, role=Role.USER, takes=("requested-attributes",))
def get_document_attributes(call: Call[Document]) -> None:
    """Describe one document."""
    call.show(call.target, call.requested("all"))


@operation(Op.SET_DOCUMENT_ATTRIBUTES, _STANDARD, target=Document, role=Role.OWNER)
def set_document_attributes(call: Call[Document]) -> None:
    """Change a document's descriptions and its Document Template attributes."""
    asked, printer = call.group(GroupTag.DOCUMENT), call.printer.accepted_attributes
    names = [*settable.DOCUMENT_DESCRIPTIONS, *settable.template_attributes(printer, "document-template")]
    changes = settable.checked_changes(asked, names, DOCUMENT_STATUS, printer) if asked else asked
    details = Attributes(each for each in changes.attributes() if each.name in settable.DOCUMENT_DESCRIPTIONS)
    ticket = Attributes(each for each in changes.attributes() if each.name not in details)
    check_consistent(ticket)
    call.target.change(ticket, details)


@operation(Op.CANCEL_DOCUMENT, _STANDARD, target=Document, role=Role.OWNER, takes=("document-message",))
async def cancel_document(call: Call[Document]) -> None:
    """Cancel one document, and wait a moment for it to stop. The job goes on with its other documents."""
    document = call.target
    document.cancel("canceled-by-user" if document.user == call.requester.name else "canceled-by-operator")
    document.details.put(*call.as_sent("document-message"))
    await wait_until(lambda: document.is_finished, [document.job.changed], STOP_SECONDS)
