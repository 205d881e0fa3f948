"""The clerk's own side: `python -m ippserve.store.clerk_process DIRECTORY DURABLE`, with a socket as its input.

Orders come in on the socket, and for each a receipt goes back, in the same order. It ends when the server's end closes.
"""

import errno
import marshal
import os
import select
import signal
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

from ippserve.store.filing import Draft, Filing

RECEIPT = struct.Struct("ii")
"""The draft's number, and its `errno` or 0."""
_LENGTH = struct.Struct("I")
_SOCKET = 0
_MOST_AT_ONCE = 12
"""More would share a sync better, but leave the server idle while all its clients wait for that one."""


def order_for(draft: Draft) -> bytes:
    order = marshal.dumps((draft.incoming, draft.name, draft.pieces))
    return _LENGTH.pack(len(order)) + order


def _serve(filing: Filing) -> None:
    while True:
        drafts: list[Draft] = []
        filing.keep(_arriving(drafts))
        receipts = b"".join(map(_receipt_for, drafts))
        while receipts:
            receipts = receipts[os.write(_SOCKET, receipts) :]


def _arriving(drafts: list[Draft]) -> Iterator[Draft]:
    """The next one, and any that have come by the time that it is written. Each is added to `drafts`."""
    while not drafts or (len(drafts) < _MOST_AT_ONCE and select.select([_SOCKET], [], [], 0)[0]):
        incoming, name, pieces = marshal.loads(_read(*_LENGTH.unpack(_read(_LENGTH.size))))
        drafts.append(draft := Draft(incoming))
        draft.name, draft.pieces = name, pieces
        yield draft


def _read(size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := os.read(_SOCKET, size - len(data))):
            raise EOFError
        data += more
    return data


def _receipt_for(draft: Draft) -> bytes:
    with suppress(OSError):
        draft.close()
    return RECEIPT.pack(draft.number, (draft.error.errno or errno.EIO) if draft.error else 0)


def _end_with_the_server() -> None:
    """At once, whatever orders are unread: nobody waits for them, and the next server waits for the spool."""
    poll = select.poll()
    poll.register(_SOCKET, select.POLLHUP)
    poll.poll()
    os._exit(0)


if __name__ == "__main__":
    # A service manager may signal every process of the server, which still has jobs to keep as it stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        _serve(Filing(sys.argv[1], durable=sys.argv[2] == "True"))
