"""The clerk's own side: `python -m ippserve.store.spool_writer_process SOCKET DIRECTORY DURABLE`.

Orders come in on the socket, and for each a receipt goes back, in the same order. It ends with its standard input.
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
_LENGTHS = struct.Struct("II")
"""Of an order's names, and of the document that follows them."""
_MOST_AT_ONCE = 12
"""So that receipts go out although orders keep coming."""


def order_for(draft: Draft) -> list[bytes]:
    """In pieces, so that the document is not copied."""
    names = marshal.dumps((draft.incoming, draft.name))
    return [_LENGTHS.pack(len(names), sum(map(len, draft.pieces))), names, *draft.pieces]


def _serve(socket: int, filing: Filing) -> None:
    while True:
        drafts: list[Draft] = []
        filing.keep(_arriving(socket, drafts))
        receipts = b"".join(map(_receipt_for, drafts))
        while receipts:
            receipts = receipts[os.write(socket, receipts) :]


def _arriving(socket: int, drafts: list[Draft]) -> Iterator[Draft]:
    """The next one, and any that have come by the time that it is written. Each is added to `drafts`."""
    while not drafts or (len(drafts) < _MOST_AT_ONCE and select.select([socket], [], [], 0)[0]):
        of_names, of_document = _LENGTHS.unpack(_read(socket, _LENGTHS.size))
        incoming, name = marshal.loads(_read(socket, of_names))
        drafts.append(draft := Draft(incoming))
        draft.name, draft.pieces = name, [_read(socket, of_document)]
        yield draft


def _read(socket: int, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := os.read(socket, size - len(data))):
            raise EOFError
        data += more
    return data


def _receipt_for(draft: Draft) -> bytes:
    with suppress(OSError):
        draft.close()
    return RECEIPT.pack(draft.number, (draft.error.errno or errno.EIO) if draft.error else 0)


def _end_with_the_server() -> None:
    """At once, whatever orders are unread: nobody waits for them, and the next server needs the spool's lock."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    # A service manager may signal every process of the server, which still has jobs to keep as it stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        # `select` takes only low numbers, and the server's may be in the thousands.
        _serve(os.dup(int(sys.argv[1])), Filing(sys.argv[2], durable=sys.argv[3] == "True"))
