"""Tells a damaged write-ahead log from one that a crash cut short.

SQLite takes the first frame with a wrong checksum for the end of the log, whatever follows. After a crash that is
right for the last transaction, any part of which may be missing. But no transaction begins until the one before it is
synced, so a frame that carries on from a commit proves that the log was once whole up to there.
"""

import struct
from pathlib import Path
from typing import BinaryIO

_Checksum = tuple[int, int]

_HEADER = struct.Struct(">I4xI4x8sII")  # magic number, page size, salt, checksum
_FRAME = struct.Struct(">4xI8sII")  # the database's size if this frame commits, salt, checksum
_BYTE_ORDERS = {0x377F0682: "<", 0x377F0683: ">"}


def damage_in(path: Path) -> str | None:
    """Return why SQLite would drop commits from this log, or None if it would not. Blocks."""
    try:
        with path.open("rb") as file:
            return _damage_in(file)
    except FileNotFoundError:
        return None


def _damage_in(file: BinaryIO) -> str | None:
    """Check the header and each frame of an open log, and describe the first damage."""
    header = file.read(_HEADER.size)
    if not file.read(1):
        return None
    file.seek(_HEADER.size)
    magic, page_size, salt, first, second = _HEADER.unpack(header)
    order = _BYTE_ORDERS.get(magic)
    # The header is synced before any frame is written.
    if not order or _checksum(header[:-8], order, (0, 0)) != (first, second):
        return "has a wrong header"
    stored = computed = first, second
    number, first_wrong, follows_commit = 0, None, False
    while len(frame := file.read(_FRAME.size + page_size)) == _FRAME.size + page_size:
        number += 1
        commits, its_salt, first, second = _FRAME.unpack_from(frame)
        if first_wrong and its_salt != salt:  # left from before the log last started over
            stored, follows_commit = (first, second), False
            continue
        covered, claimed = frame[:8] + frame[_FRAME.size :], (first, second)
        # The frame before may be wrong in its content or in its checksum, so this one is tried against both.
        sums = {start: _checksum(covered, order, start) for start in {stored, computed}}
        if its_salt != salt or claimed not in sums.values():
            first_wrong = first_wrong or number
        elif first_wrong and follows_commit:
            return f"has commits after frame {first_wrong}, which is wrong"
        computed = claimed if claimed in sums.values() else sums[stored]
        stored, follows_commit = claimed, bool(commits)
    return None


def _checksum(data: bytes, order: str, start: _Checksum) -> _Checksum:
    """Return SQLite's running checksum of `data`, carried on from `start`."""
    first, second = start
    for even, odd in struct.iter_unpack(f"{order}II", data):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return first, second
