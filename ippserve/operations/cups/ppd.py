"""The operation that returns a queue's PPD."""

import tempfile
from typing import BinaryIO

import trio

from ippserve.auth.roles import Role
from ippserve.ipp import Op
from ippserve.model import Printer
from ippserve.model.ppd import make_ppd
from ippserve.operations.call import Call
from ippserve.operations.table import operation


@operation(Op.CUPS_GET_PPD, "CUPS", target=Printer, role=Role.ANYONE, offered_by=())
async def cups_get_ppd(call: Call[Printer]) -> None:
    """Send the PPD after the response. It is not advertised, since pyipp fails on operations that it does not know."""
    call.reply.file = await trio.to_thread.run_sync(_as_file, make_ppd(call.printer.attributes))


def _as_file(content: bytes) -> BinaryIO:
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the connection closes it once it is sent)
    file.write(content)
    file.seek(0)
    return file
