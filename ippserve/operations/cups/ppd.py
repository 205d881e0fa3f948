"""CUPS-Get-PPD, and the defaults that `lpadmin -o` sends back in the PPD.

For an option that the queue's PPD has, `lpadmin` sends no attribute. It downloads the PPD, changes its `*Default` lines
and uploads it. Only those lines are read here, and the file is never kept. Any other PPD is refused.

With `-m`, `lpadmin` downloads the PPD of that driver instead, and uploads it in place of the name. It is given the PPD
that a queue with the driver would have, which names the driver in a comment.
"""

import re
import tempfile
from typing import BinaryIO

import trio

from ippserve.auth.roles import Role
from ippserve.formats import BUILT_IN_DRIVERS
from ippserve.ipp import Attribute, Attributes, IPPError, Op, Status, cups_options, ppd_choices
from ippserve.model import Printer, media
from ippserve.model.output_devices import DriverOption
from ippserve.model.ppd import make_ppd
from ippserve.model.validation import split_supported
from ippserve.operations.call import Call
from ippserve.operations.handlers.create_printer import DEVICE_URI, DRIVER, build_printer, is_installed_name
from ippserve.operations.table import operation
from ippserve.processing.driver_options import as_attribute

_DEFAULT_LINE = re.compile(r"\*Default([!-9;-~]+): ([!-~]{1,100})")
_DRIVER_COMMENT = "*% ippserve driver: "
_LARGEST_UPLOAD = 4 << 20
_REPEAT_THE_PAGE_SIZE = ("PageRegion", "ImageableArea", "PaperDimension")


@operation(Op.CUPS_GET_PPD, "CUPS", target=Printer, role=Role.ANYONE, takes=("ppd-name",), offered_by=())
async def cups_get_ppd(call: Call[Printer]) -> None:
    """Send the PPD after the response. It is not advertised, since pyipp fails on operations that it does not know."""
    if "ppd-name" in call.operation:
        requester = await call.authenticated() if call.system.access.needs_password else call.requester
        requester.require(Role.ADMINISTRATOR, call.system, None, "load a driver")
        driver = str(call.operation.first("ppd-name"))
        content = ppd_of(await _sample_queue(call, driver), driver)
    else:
        content = ppd_of(call.printer)
    call.reply.file = await trio.to_thread.run_sync(_as_file, content)


def _as_file(content: bytes) -> BinaryIO:
    """Return an open temporary file with this content. Blocks."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the connection closes it once it is sent)
    file.write(content)
    file.seek(0)
    return file


async def receive_defaults(call: Call[object], printer: Printer | None) -> Attributes:
    """Return the defaults and the driver's options that the request's PPD changes, if it has one."""
    uploaded = await call.receive_some()
    if not uploaded:
        return Attributes()
    while more := await call.receive_some():
        uploaded += more
        if len(uploaded) > _LARGEST_UPLOAD:
            raise _ppd_refused()
    last_line = uploaded.rstrip().rpartition(b"\n")[2].decode(errors="replace")
    driver = last_line.removeprefix(_DRIVER_COMMENT) if last_line.startswith(_DRIVER_COMMENT) else None
    if driver:
        printer = await _sample_queue(call, driver)
    if printer is None:
        raise _ppd_refused()
    choices = _changed_choices(ppd_of(printer, driver), uploaded)
    # With `-o`, lpadmin uploads the file even if each option has the choice that it had.
    if not (choices or driver or printer.setup().options):
        raise _ppd_refused()
    options = {each.name: choices.pop(each.name) for each in _listed_options(printer) if each.name in choices}
    changes = _as_defaults(choices, printer.attributes)
    if options:
        changes.put(as_attribute(options))
    if driver:
        changes["ppd-name"] = driver
    return changes


async def _sample_queue(call: Call[object], driver: str) -> Printer:
    """Return a queue that has a driver, only for its attributes. It never joins the system, and so opens nothing."""
    if driver not in BUILT_IN_DRIVERS and not is_installed_name(driver):
        raise IPPError(Status.CLIENT_ERROR_NOT_FOUND, "There is no such driver.")
    return await build_printer(call, "sample", "print", Attributes({DRIVER: driver, DEVICE_URI: "socket://localhost"}))


def ppd_of(printer: Printer, driver: str | None = None, attributes: Attributes | None = None) -> bytes:
    """Return a queue's PPD. Its driver's options are in the group of installed ones, which no print dialog shows."""
    lines = []
    for option in _listed_options(printer):
        lines += [f"*OpenUI *{option.name}: PickOne", f"*Default{option.name}: {option.choice or 'Unknown'}"]
        lines += [*(f'*{option.name} {choice}: ""' for choice in option.choices), f"*CloseUI: *{option.name}"]
    if lines:
        lines = ["*OpenGroup: InstallableOptions/Driver", *lines, "*CloseGroup: InstallableOptions"]
    if driver:
        lines.append(_DRIVER_COMMENT + driver)
    return make_ppd(attributes or printer.attributes) + "".join(f"{line}\n" for line in lines).encode()


def _listed_options(printer: Printer) -> list[DriverOption]:
    """Return the options of a queue's driver, without any whose name the queue's PPD uses for a job's option."""
    taken = {each.keyword.lower() for each in ppd_choices.OPTIONS}
    return [each for each in printer.setup().options if each.name.lower() not in taken]


def _changed_choices(own: bytes, uploaded: bytes) -> Attributes:
    """Return the options whose `*Default` lines differ in the uploaded PPD. Refuse any other difference."""
    own_lines, uploaded_lines = own.splitlines(), uploaded.splitlines()
    if len(own_lines) != len(uploaded_lines):
        raise _ppd_refused()
    choices = Attributes()
    for own_line, line in zip(own_lines, uploaded_lines, strict=True):
        if line == own_line:
            continue
        before, after = (_DEFAULT_LINE.fullmatch(each.decode("latin-1")) for each in (own_line, line))
        if not (before and after and before[1] == after[1]):
            raise _ppd_refused()
        if after[1] not in _REPEAT_THE_PAGE_SIZE:
            choices[after[1]] = after[2]
    return choices


def _as_defaults(choices: Attributes, printer: Attributes) -> Attributes:
    """Translate a PPD's choices into `xxx-default` attributes, or refuse them if one is not supported."""
    translation = cups_options.translate(
        choices, printer, lambda attribute: split_supported(attribute, printer)[1] is None
    )
    if translation.unsupported:
        message = f"Nothing was changed, because of {', '.join(translation.unsupported)}."
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message)
    ticket = translation.attributes
    if "media-col" in ticket:  # A new tray or type goes with the size that was the default.
        usual = printer.first("media-col-default") or Attributes()
        collection = Attributes(usual.named(("media-size", "media-source", "media-type")))
        collection.update(media.in_both_forms(ticket).first("media-col"))
        ticket.pop("media", None)
        ticket.put(Attribute("media-col", collection))
    return Attributes(each.renamed(f"{each.name}-default") for each in ticket.attributes())


def _ppd_refused() -> IPPError:
    """Return the error for a PPD that is not the queue's own."""
    message = "A PPD file is not accepted. Leave out -P and -i; the queue makes its PPD from its attributes."
    return IPPError(Status.CLIENT_ERROR_FORBIDDEN, message)
