"""What a request asks of a new job or document, checked against its printer (RFC 8011 section 4.2.1.2)."""

from ippserve.ipp import (
    Attribute,
    Attributes,
    GroupTag,
    IPPError,
    OutOfBand,
    Status,
    Tag,
    cups_options,
    format_attribute,
    registry,
)
from ippserve.model import Document, Job, media, settable
from ippserve.model.document import apply_changes
from ippserve.model.job import Pin
from ippserve.model.validation import BadSyntax, coerce_syntax, find_conflicts, split_supported, split_ticket
from ippserve.operations.call import Call
from ippserve.operations.cups.page_sets import page_set_of, select_page_set
from ippserve.operations.table import OPERATIONS
from ippserve.operations.targets import find_resource
from ippserve.operations.violations import Violation

_MIN_CLIENT_INFO_LIMIT = 4
"""The fewest values that a printer with `client-info` may take."""
_SIZES = ("job-k-octets", "job-impressions", "job-media-sheets")
PIN_ATTRIBUTES = ("job-password", "job-password-encryption")
JOB_ATTRIBUTES = (
    "job-name",
    "ipp-attribute-fidelity",
    "job-mandatory-attributes",
    "resource-ids",
    *PIN_ATTRIBUTES,
    *_SIZES,
)
"""The operation attributes that go with a new job."""


def job_ticket(call: Call[object], base: Attributes | None = None) -> Attributes:
    """Return the Job Template attributes that the printer supports, from `base`, a template and the request.

    The others are reported as unsupported, or refuse the job if it insists on them.
    """
    asked, own = Attributes(base or ()), call.group(GroupTag.JOB)
    if "resource-ids" in call.operation:
        apply_changes(asked, _in_ipp_terms(call, _from_templates(call, "template-job"), asked))
    for name in OPERATIONS[call.request.code].misplaced.intersection(own):
        del own[name]
    for attribute in call.request.operation.attributes():
        if "job-template" in registry.groups(attribute.name) and attribute.name not in own:
            own.put(attribute)
            call.reply.unsupported.pop(attribute.name, None)
    if page_set_of(call):
        own.pop("page-set", None)
    apply_changes(asked, _in_ipp_terms(call, own, asked))

    printer = call.printer.accepted_attributes
    ticket, unsupported = split_ticket(asked, printer)
    too_large = [
        size
        for size in call.as_sent(*_SIZES)
        if size.value not in printer.first(f"{size.name}-supported", [size.value])
    ]
    _report_unsupported(call, unsupported, too_large)
    _resolve_conflicts(call, ticket)
    return ticket


def job_changes(call: Call[Job]) -> Attributes:
    """Return what Set-Job-Attributes asks for, in IPP's terms. An option that cannot be applied stays as it came."""
    translation = _translate(call, call.group(GroupTag.JOB), call.target.ticket)
    translation.attributes.update(translation.unsupported)
    return translation.attributes


def warn_of_ignored_options(call: Call[object], job: Job) -> None:
    """Put a warning on the job for each of CUPS's options that is ignored, since `lp` does not show the response."""
    for warning in call.warnings:
        job.warn_before_printing(warning)
    for attribute in call.reply.unsupported.attributes():
        sent = call.group(GroupTag.JOB).attribute(attribute.name) or attribute
        is_from_lp = _is_from_libcups(call) and cups_options.asks_for_something(sent)
        if is_from_lp or cups_options.is_option(attribute, job.printer.attributes):
            shown = sent if attribute.tag == Tag.UNSUPPORTED else attribute
            job.warn_before_printing(f"The option {shown.name}={format_attribute(shown)[:200]} was not applied.")


def _is_from_libcups(call: Call[object]) -> bool:
    return call.http is not None and call.http.headers.get("user-agent", "").startswith("CUPS/")


def check_mandatory(call: Call[object], ticket: Attributes) -> None:
    """Refuse a job that lacks any of `printer-mandatory-job-attributes` (PWG 5100.13)."""
    mandatory = call.printer.attributes.all("printer-mandatory-job-attributes")
    lacking = [name for name in mandatory if not (ticket.first(name) or call.operation.first(name))]
    if lacking:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"The printer takes no job without {', '.join(lacking)}.")


def document_ticket(call: Call[object]) -> tuple[Attributes, Attributes]:
    """Return the Document Template attributes that the printer supports, and the document's descriptions."""
    asked, details = _from_templates(call, "template-document"), Attributes()
    if not (asked or call.request.groups_of(GroupTag.DOCUMENT)):
        return asked, details
    for attribute in call.group(GroupTag.DOCUMENT).attributes():
        try:
            (details if attribute.name in settable.DOCUMENT_DESCRIPTIONS else asked).put(coerce_syntax(attribute))
        except BadSyntax:
            asked.put(attribute)
    ticket, unsupported = split_ticket(asked, call.printer.accepted_attributes, "document-template")
    _report_unsupported(call, unsupported, [])
    return ticket, details


async def apply_document_options(call: Call[object], document: Document) -> Document:
    """Apply to a document that has just arrived the options that depend on it, and report those that cannot be."""
    ignored = await select_page_set(call, document)
    _report_unsupported(
        call, Attributes(ignored), ignored if document.job.details.get("ipp-attribute-fidelity") else []
    )
    check_options_for_format(call, document)
    if document.job.is_incoming and _is_from_libcups(call):
        # `lp` cancels its job unless Send-Document gets plain success. The job's warnings name these options.
        warn_of_ignored_options(call, document.job)
        call.reply.unsupported.clear()
    return document


def check_options_for_format(call: Call[object], document: Document) -> Document:
    """Report the options that cannot be applied to a document in this format, and return the document.

    An option may be supported, and yet not for a format that goes to the device unconverted. Such options are removed
    from the tickets, unless more documents may come.
    """
    job = document.job
    unapplied = [each for each in call.printer.unapplied(document) if each.name in (*job.ticket, *document.ticket)]
    if not unapplied:
        return document
    _report_unsupported(call, Attributes(unapplied), unapplied[:] if job.details.get("ipp-attribute-fidelity") else [])
    if not job.is_incoming:
        for attribute in unapplied:
            job.ticket.pop(attribute.name, None)
            document.ticket.pop(attribute.name, None)
    return document


def pin_of(call: Call[object]) -> Pin | None:
    """Return the request's `job-password` as a PIN, or None if it has none.

    A PIN that is not supported refuses the job, which must never print at once because its PIN was ignored.
    """
    value = call.operation.first("job-password")
    if not value:
        return None
    printer, pin = call.printer.attributes, Pin(value, call.operation.get("job-password-encryption", "none"))
    longest = printer.first("job-password-supported", 0)
    if pin.encryption not in ("none", *printer.all("job-password-encryption-supported")):
        problem, at_fault = f"{pin.encryption} is not supported", call.as_sent("job-password-encryption")
    elif not longest or (pin.encryption == "none" and len(value) > longest):
        problem = f"is longer than {longest} octets" if longest else "is not supported"
        at_fault = [Attribute("job-password", OutOfBand.UNSUPPORTED)]
    else:
        return pin
    raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, f"The job-password {problem}.", at_fault)


def _in_ipp_terms(call: Call[object], asked: Attributes, earlier: Attributes) -> Attributes:
    """Return the attributes with CUPS's options translated, and report the options that cannot be applied."""
    translation = _translate(call, asked, earlier)
    _report_unsupported(call, translation.unsupported, [])
    return translation.attributes


def _translate(call: Call[object], asked: Attributes, earlier: Attributes) -> cups_options.Translation:
    """Translate CUPS's options among `asked` into IPP attributes.

    `earlier` is the ticket that is being changed. A new tray keeps its size, and a new size keeps its tray.
    """
    printer = call.printer.accepted_attributes
    if _is_from_libcups(call):
        asked = Attributes(map(cups_options.with_registered_syntax, asked.attributes()))
    translation = cups_options.translate(
        asked, printer, lambda attribute: split_supported(attribute, printer)[1] is None
    )
    if not translation.translated:
        return translation
    _note_unadvertised(call, translation.translated)
    changes = translation.attributes
    if "media-col" not in asked and ("media-col" in changes or ("media" in changes and "media-col" in earlier)):
        collection = Attributes(media.in_both_forms(earlier).first("media-col", ()))
        if "media" in changes or "media-size" in changes.first("media-col"):
            collection = Attributes(collection.named(("media-source", "media-type")))
        collection.update(media.in_both_forms(changes).first("media-col", ()))
        changes.pop("media", None)
        changes["media-col"] = collection
    return translation


def _from_templates(call: Call[object], resource_type: str) -> Attributes:
    """Return the attributes of the printer's templates that `resource-ids` names (PWG 5100.22 section 8.2)."""
    attributes = Attributes()
    for resource_id in call.operation.all("resource-ids"):
        resource = find_resource(call.system, resource_id)
        if resource_id not in call.printer.resource_ids or not resource.type.startswith("template-"):
            message = f"Resource {resource_id} is not a template of this printer."
            raise IPPError(
                Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, call.as_sent("resource-ids")
            )
        if resource.type == resource_type:
            attributes.update(resource.template)
    return attributes


def _report_unsupported(call: Call[object], unsupported: Attributes, refused: list[Attribute]) -> None:
    """Put the unsupported attributes in the reply. Refuse the job if it insists on one, or `refused` has any."""
    if not (unsupported or refused):
        return
    mandatory = {name.partition(".")[0] for name in call.operation.all("job-mandatory-attributes")}
    refused += [
        each
        for each in unsupported.attributes()
        if call.operation.get("ipp-attribute-fidelity") or each.name in mandatory
    ]
    call.reply.unsupported.update(unsupported)
    _note_unadvertised(call, unsupported)
    if refused:
        message = f"The printer does not support what the job needs: {', '.join(Attributes(refused))}."
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, refused)


def _note_unadvertised(call: Call[object], attributes: Attributes) -> None:
    """Record a violation for each attribute that the printer had not advertised."""

    def describe(attribute: Attribute) -> str:
        what = attribute.name
        if attribute.tag != Tag.UNSUPPORTED:
            what += f"={format_attribute(attribute)[:200]}"
        return f"The printer does not advertise {what}"

    violations = (Violation("RFC 8011 5.2", describe(each)) for each in attributes.attributes())
    call.tolerate(*violations, status=Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED)


def _resolve_conflicts(call: Call[object], ticket: Attributes) -> None:
    """Replace conflicting attributes in the ticket with the printer's substitutes, or else refuse the job."""
    conflicting, substitutes = find_conflicts(ticket, call.printer.attributes)
    if not conflicting:
        return
    if substitutes:
        call.reply.operation["preferred-attributes"] = substitutes
    message = f"These cannot go together: {', '.join(conflicting)}."
    mandatory = set(call.operation.all("job-mandatory-attributes"))
    if substitutes is None or call.operation.get("ipp-attribute-fidelity") or mandatory & set(substitutes):
        raise IPPError(Status.CLIENT_ERROR_CONFLICTING_ATTRIBUTES, message, conflicting.attributes())
    apply_changes(ticket, substitutes)
    call.reply.status, call.reply.message = Status.SUCCESSFUL_OK_CONFLICTING_ATTRIBUTES, message
    call.reply.unsupported.update(conflicting)


def checked_client_info(call: Call[object]) -> Attribute | None:
    """Return what the printer supports of `client-info`, and put the rest in the reply as unsupported.

    A client names there the application, driver and system behind a job (PWG 5100.7). It has no effect on what is
    printed, so a faulty member is left out and does not cost the user the job.
    """
    values, printer = call.operation.all("client-info"), call.printer.attributes
    if not values:
        return None
    members = printer.all("client-info-supported")
    if not members:
        call.reply.unsupported["client-info"] = OutOfBand.UNSUPPORTED
        return None
    limit = printer.first("max-client-info-supported", _MIN_CLIENT_INFO_LIMIT)
    kept, refused = [], []
    for value in values[:limit]:
        good, bad = _sift_members(value, members)
        if "client-name" not in good:
            # A version says nothing without the name of what has it.
            refused.append(value)
            continue
        kept.append(good)
        if bad:
            refused.append(bad)
    refused += values[limit:]
    if refused:
        call.reply.unsupported["client-info"] = refused
    return Attribute("client-info", kept) if kept else None


def _sift_members(value: Attributes, supported: tuple[str, ...]) -> tuple[Attributes, Attributes]:
    """Return the members that are supported, in their registered syntax, and those that are not."""
    good, bad = Attributes(), Attributes()
    for member in value.named(value):
        if member.name not in supported:
            bad[member.name] = OutOfBand.UNSUPPORTED
            continue
        try:
            checked = coerce_syntax(member, "client-info")
        except BadSyntax:
            bad.put(member)
        except IPPError as too_long:
            bad.update(too_long.unsupported)
        else:
            is_known = checked.tag != Tag.ENUM or checked.value in registry.enum_names(checked.name)
            (good if is_known else bad).put(checked)
    return good, bad
