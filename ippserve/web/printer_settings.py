"""The forms that change, pause, resume and delete a queue, and that print its test page.

Each performs the IPP operation that a client would, so the checks and what is stored are the same.
"""

import io
from datetime import datetime
from http import HTTPStatus

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, IPPError, Op, Status, Tag, parse_attribute
from ippserve.ipp.media import name_of
from ippserve.ipp.text import format_attribute
from ippserve.model import Printer
from ippserve.model.output_devices import DriverOption
from ippserve.operations.handlers.create_printer import DRIVER
from ippserve.operations.submit import JobTicket, submit
from ippserve.processing.driver_options import as_attribute
from ippserve.transport import Response
from ippserve.web import drivers, testpage
from ippserve.web.forms import bad_form, read_fields
from ippserve.web.job_pages import FormOption, choices_of
from ippserve.web.rendering import http_status, media_words
from ippserve.web.trays_and_supplies import reports_paper
from ippserve.web.visit import Visit, see_other

_DEFAULTS = {"media": "Paper", "sides": "Sides", "print-color-mode": "Color", "print-quality": "Quality"}
_TEXTS = {"name": "printer-name", "location": "printer-location"}
_OPTION_PREFIX = "option-"
_MAX_TEXT_OCTETS = 127
# What the test page asks for, where the queue supports it, so that no default of the queue distorts it.
_TEST_OPTIONS = {"sides": "two-sided-long-edge", "print-color-mode": "color", "print-scaling": "none", "number-up": 1}


async def show_settings(visit: Visit) -> Response:
    """Show the form that changes a queue."""
    visit.require(Role.ADMINISTRATOR, "change a printer's settings")
    return await _settings_page(visit, {})


async def change_settings(visit: Visit) -> Response:
    """Store the fields that differ from the queue's settings. If any is refused, nothing changes."""
    visit.require(Role.ADMINISTRATOR, "change a printer's settings")
    fields = await read_fields(visit.http)
    try:
        changes = _changes_in(fields, visit.printer)
        if changes:
            await visit.perform(Op.CUPS_ADD_MODIFY_PRINTER, {}, changes)
    except IPPError as error:
        return await _settings_page(visit, fields, error)
    return see_other(visit.printer.path)


async def _settings_page(visit: Visit, fields: dict[str, str], error: IPPError | None = None) -> Response:
    """Render the form with what the visitor typed, or else with the queue's settings."""
    printer, words = visit.printer, visit.query.get(drivers.SEARCH_FIELD, "")
    menus = (FormOption(name, label, choices_of(printer, name)) for name, label in _DEFAULTS.items())
    return await visit.page(
        "settings",
        http_status(error) if error else HTTPStatus.OK,
        error=error,
        fields=_current_fields(printer) | fields,
        defaults=[each for each in menus if len(each.values) > 1 and f"{each.name}-default" in printer.attributes],
        drivers=await drivers.menu(fields.get("driver", drivers.chosen_for(printer)), words),
        option_groups=_option_groups(printer),
        reports_paper=reports_paper(printer),
    )


def _option_groups(printer: Printer) -> dict[str, dict[str, DriverOption]]:
    """Return the options of a queue's driver by their group, each under the name of its field."""
    groups: dict[str, dict[str, DriverOption]] = {}
    for option in printer.setup().options:
        groups.setdefault(option.group, {})[_OPTION_PREFIX + option.name] = option
    return groups


def _current_fields(printer: Printer) -> dict[str, str]:
    """Return the value that each field of the form has for a queue."""
    fields = {field: str(printer.attributes.first(name) or "") for field, name in _TEXTS.items()}
    for name in _DEFAULTS:
        default = printer.attributes.attribute(f"{name}-default")
        fields[name] = format_attribute(default) if default else ""
    fields |= {_OPTION_PREFIX + each.name: each.choice for each in printer.setup().options}
    return fields | {"driver": drivers.chosen_for(printer)}


def _changes_in(fields: dict[str, str], printer: Printer) -> Attributes:
    """Return the printer attributes for the fields that have changed. Raises `IPPError`."""
    current, changes = _current_fields(printer), Attributes()
    options = {}
    for field, text in fields.items():
        if field not in current:
            raise bad_form(f'The form has no field "{field}". It has {", ".join(current)}.')
        if text == current[field]:
            continue
        if field in _TEXTS:
            changes[_TEXTS[field]] = checked_text(field, text)
        elif field == "driver":
            changes.put(drivers.attribute_for(text))
        elif field.startswith(_OPTION_PREFIX):
            options[field.removeprefix(_OPTION_PREFIX)] = text
        elif text in choices_of(printer, field):
            changes.put(parse_attribute(field, text).renamed(f"{field}-default"))
        elif text:
            raise bad_form(f'{_DEFAULTS[field]} cannot be "{text}" on this printer.')
    if options and DRIVER not in changes:  # Another driver has other options.
        changes.put(as_attribute(options))
    if "printer-name" in changes and "printer-dns-sd-name" in printer.layers.changed:
        # That name was made from the old one, when another printer on the network had it.
        changes.put(Attribute("printer-dns-sd-name", None, Tag.DELETE_ATTRIBUTE))
    if "media-default" in changes and not reports_paper(printer) and printer.layers.states_any({"media-ready"}):
        # Otherwise the ready paper follows the default by itself, and jobs for other sizes do not wait.
        changes["media-ready"] = changes["media-default"]
    return changes


def checked_text(field: str, text: str) -> str:
    """Return a printer's name or location without the spaces around it. Raises `IPPError` if it cannot be one."""
    text = " ".join(text.split())
    if field == "name" and not text:
        raise bad_form("Give the printer a name.")
    if len(text.encode()) > _MAX_TEXT_OCTETS:
        raise bad_form(f"The {field} is too long. It may have {_MAX_TEXT_OCTETS} bytes.")
    return text


async def pause(visit: Visit) -> Response:
    """Pause the queue. It still takes jobs."""
    await visit.perform(Op.PAUSE_PRINTER, {})
    return see_other(visit.printer.path)


async def resume(visit: Visit) -> Response:
    """Resume the queue, and let it take jobs if it did not."""
    await start(visit)
    return see_other(visit.printer.path)


async def start(visit: Visit) -> None:
    """Make the visit's queue take jobs and print them. Raises `IPPError`."""
    if not visit.printer.switches.is_accepting:
        await visit.perform(Op.ENABLE_PRINTER, {})
    await visit.perform(Op.RESUME_PRINTER, {})


async def confirm_deletion(visit: Visit) -> Response:
    """Ask whether the queue is really to be deleted."""
    visit.require(Role.ADMINISTRATOR, "delete a printer")
    return await visit.page("delete")


async def delete(visit: Visit) -> Response:
    """Delete the queue with its jobs, if the form confirms it."""
    visit.require(Role.ADMINISTRATOR, "delete a printer")
    printer = visit.printer
    # `/ipp/print` leads to whichever queue is the default, so a form that is sent twice must not delete two.
    if (await read_fields(visit.http)).get("confirm") != str(printer.id):
        raise bad_form("Nothing was deleted. The field confirm must have the queue's printer-id.")
    await visit.perform(Op.CUPS_DELETE_PRINTER, {})
    return see_other("/")


async def print_test_page(visit: Visit) -> Response:
    """Print the test page, and go to the queue's jobs."""
    visit.require(Role.ADMINISTRATOR, "print a test page")
    printer = visit.printer
    attributes, paper = printer.attributes, testpage.default_paper(printer.attributes)
    if drivers.is_missing(printer):
        message = "The printer's language is not known, so the page could come out as garbage. Choose a driver first."
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, message)
    if paper is None:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "The queue names no paper size to make a test page for.")
    options = {name: value for name, value in _TEST_OPTIONS.items() if value in attributes.all(f"{name}-supported")}
    facts = {
        "Queue": attributes.first("printer-name"),
        "Printer": attributes.first("printer-make-and-model"),
        "Location": attributes.first("printer-location"),
        "Driver": drivers.describe(printer),
        "Paper": media_words(name_of(paper)),
        "Sent": datetime.now().strftime("%Y-%m-%d %H:%M"),
    }
    known = {label: str(value) for label, value in facts.items() if value}
    margins = testpage.margins_of(attributes)
    document = io.BytesIO(testpage.make_test_page(paper, margins, known, has_back="sides" in options))

    async def receive_some() -> bytes:
        return document.read()

    ticket = JobTicket(options, job_name="Test page", document_format="application/pdf")
    await submit(visit.components, printer, visit.requester, ticket, receive_some, is_encrypted=visit.http.secure)
    return see_other(printer.path)
