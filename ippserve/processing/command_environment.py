"""Builds the environment variables that tell a job command about its job."""

import os
from collections.abc import Iterator, Sequence

from ippserve.base.admin_token import TOKEN_VARIABLE
from ippserve.config.settings import Settings
from ippserve.ipp import Attribute, Attributes, format_attribute
from ippserve.model import Document, Job
from ippserve.model.description import describe_job
from ippserve.model.job import Pin
from ippserve.transform.options import SHEET_OPTIONS

_OF_THE_DOCUMENT = {
    "DOCUMENT_CHARSET": "document-charset",
    "DOCUMENT_LANGUAGE": "document-natural-language",
    "DOCUMENT_NAME": "document-name",
}
_OF_THE_PRINTER = (
    "pwg-raster-document-resolution-supported",
    "pwg-raster-document-sheet-back",
    "pwg-raster-document-type-supported",
)
_MAX_LENGTH = 100_000
"""Linux refuses to start a program with a variable of over 128 KiB."""


def environment_for(
    document: Document, settings: Settings, output_format: str | None, device_uris: Sequence[str] | None = None
) -> dict[str, str]:
    """Return a command's environment: the server's own, with the job's variables over it.

    A variable that the job leaves unset is not inherited. `device_uris` has a printer command's device, if it has one.
    It is None for a transform, which gets no PIN.
    """
    job = document.job
    printer = job.printer.attributes
    pin = None if device_uris is None else job.pin
    variables: dict[str, str | None] = {
        "CONTENT_TYPE": document.format,
        "DEVICE_URI": device_uris[0] if device_uris else None,
        "DOCUMENT_PASSWORD": (document.password and os.fsdecode(document.password)) or None,
        "JOB_PASSWORD": _pin_text(pin) if pin else None,
        "JOB_PASSWORD_ENCRYPTION": pin.encryption if pin else None,
        "OUTPUT_ORDER": "last-to-first" if is_reversed(job) else "first-to-last",
        "OUTPUT_TYPE": output_format or document.format,
        "SERVER_LOGLEVEL": settings.log_level,
        "TRANSFORM_MEMORY": str(settings.transform_memory),
        "TRANSFORM_TIMEOUT": f"{settings.transform_timeout:g}",
        **{variable: document.details.get(name) for variable, name in _OF_THE_DOCUMENT.items()},
        **{_variable_name(name): _text(printer.attribute(name)) for name in _OF_THE_PRINTER},
        **{f"IPP_{_variable_name(each.name)}": _text(each) for each in _attributes(job, document)},
    }
    # A proxy, or a test that holds a `VirtualPrinter`, may have the token of some other server.
    merged = {**os.environ, **variables, TOKEN_VARIABLE: None}
    return {name: _safe_value(value) for name, value in merged.items() if value is not None}


def _attributes(job: Job, document: Document) -> Iterator[Attribute]:
    """Yield the attributes that become `IPP_` variables. A later one replaces an earlier one of the same name."""
    for each in job.printer.attributes.attributes():
        if each.name.endswith("-default") or each.name.startswith("pwg-"):
            yield each
    for each in describe_job(job, job.printer.system.origin):
        # A script expects a number in IPP_JOB_IMPRESSIONS, or else no such variable.
        if each.name != "job-impressions" or job.counts.impressions is not None:
            yield each
    yield from document.details.attributes()
    yield from document.ticket.attributes()
    if "proof-print" in job.ticket:
        yield Attribute("copies", document.copies)
    yield Attribute("document-format", document.format)
    yield Attribute("document-number", document.number)
    yield Attribute("last-document", document is job.documents[-1])


def _pin_text(pin: Pin) -> str:
    """Return a job's PIN as text. A hash goes in hexadecimal, since a variable cannot hold every octet."""
    return os.fsdecode(pin.value) if pin.encryption == "none" else pin.value.hex()


def stacks_face_up(job: Job) -> bool:
    """Return whether the job goes to an output bin that stacks its sheets face up."""
    return bool(job.option("output-bin") == "face-up")


def is_reversed(job: Job) -> bool:
    """Return whether the last sheet prints first: for a bin that stacks face up, or for reverse order, but not both."""
    return stacks_face_up(job) != (job.option("page-delivery") or "").startswith("reverse-order")


def sheet_variables(options: Attributes) -> dict[str, str]:
    """Return the variables for the added sheets of one file, where a job may be sent as several."""
    variables = {f"IPP_{_variable_name(name)}{suffix}": "" for name in SHEET_OPTIONS for suffix in ("", "_DEFAULT")}
    variables.update(
        {
            f"IPP_{_variable_name(each.name)}": _safe_value(format_attribute(each))
            for each in options.named(SHEET_OPTIONS)
        }
    )
    return variables


def _safe_value(text: str) -> str:
    """Return text without NULs, cut to the length that a variable may have."""
    return text.replace("\0", "")[:_MAX_LENGTH]


def _variable_name(name: str) -> str:
    """Return an attribute's name in capitals and underscores."""
    return "".join(each if each.isascii() and each.isalnum() else "_" for each in name).upper()


def _text(attribute: Attribute | None) -> str | None:
    return format_attribute(attribute) if attribute else None
