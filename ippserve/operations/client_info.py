"""Checks `client-info`, in which a client names the application, driver and system behind a job (PWG 5100.7)."""

from ippserve.ipp import Attribute, Attributes, IPPError, OutOfBand, Tag, registry
from ippserve.model.validation import BadSyntax, conform
from ippserve.operations.call import Call

_LEAST_LIMIT = 4
"""The fewest values that a printer with `client-info` may take."""


def checked_client_info(call: Call[object]) -> Attribute | None:
    """Return what the printer supports of the request's `client-info`, and put the rest in the reply as unsupported.

    It has no effect on what is printed, so a faulty member is left out and does not cost the user the job.
    """
    values, printer = call.operation.all("client-info"), call.printer.attributes
    if not values:
        return None
    members = printer.all("client-info-supported")
    if not members:
        call.reply.unsupported["client-info"] = OutOfBand.UNSUPPORTED
        return None
    limit = printer.first("max-client-info-supported", _LEAST_LIMIT)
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
            checked = conform(member, "client-info")
        except BadSyntax:
            bad.put(member)
        except IPPError as too_long:
            bad.update(too_long.unsupported)
        else:
            is_known = checked.tag != Tag.ENUM or checked.value in registry.enum_names(checked.name)
            (good if is_known else bad).put(checked)
    return good, bad
