"""CUPS-Get-PPD, and the defaults that `lpadmin -o` sends back in the PPD.

For an option that the queue's PPD has, `lpadmin` sends no attribute. It downloads the PPD, changes its `*Default` lines
and uploads it. Only those lines are read here, and the file is never kept. Any other PPD is refused.
"""

import re
import tempfile
from typing import BinaryIO

import trio

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, IPPError, Op, Status, cups_options
from ippserve.model import Printer, media
from ippserve.model.ppd import make_ppd
from ippserve.model.validation import split_supported
from ippserve.operations.call import Call
from ippserve.operations.table import operation

_DEFAULT_LINE = re.compile(r"\*Default(\w+): ([!-~]{1,100})")
_REPEAT_THE_PAGE_SIZE = ("PageRegion", "ImageableArea", "PaperDimension")
_ROOM_FOR_CHANGES = 4096


@operation(Op.CUPS_GET_PPD, "CUPS", target=Printer, role=Role.ANYONE, offered_by=())
async def cups_get_ppd(call: Call[Printer]) -> None:
    """Send the PPD after the response. It is not advertised, since pyipp fails on operations that it does not know."""
    call.reply.file = await trio.to_thread.run_sync(_as_file, make_ppd(call.printer.attributes))


def _as_file(content: bytes) -> BinaryIO:
    """Return an open temporary file with this content. Blocks."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the connection closes it once it is sent)
    file.write(content)
    file.seek(0)
    return file


async def receive_defaults(call: Call[object], printer: Printer | None) -> Attributes:
    """Return the `xxx-default` attributes that the request's PPD changes, or none if the request has no PPD."""
    uploaded = await call.receive_some()
    if not uploaded:
        return Attributes()
    if printer is None:
        raise _ppd_refused()
    own = make_ppd(printer.attributes)
    while more := await call.receive_some():
        uploaded += more
        if len(uploaded) > len(own) + _ROOM_FOR_CHANGES:
            raise _ppd_refused()
    return _as_defaults(_changed_choices(own, uploaded), printer.attributes)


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
    if not choices:
        raise _ppd_refused()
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
