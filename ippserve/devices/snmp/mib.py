"""The objects that a printer is asked for, and `Answers`, which reads their values by type and charset.

They are from the Host Resources MIB (RFC 2790), the Printer MIB (RFC 3805) and the Port Monitor MIB (PWG 5107.1).
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeAlias

from ippserve.devices.device import short_line
from ippserve.devices.snmp.messages import OID, Value

Columns: TypeAlias = Mapping[OID, Mapping[OID, Value]]
"""For each column, its values by their index."""


def column_oids(entry: str, *numbers: int) -> tuple[OID, ...]:
    """Return the OIDs of some columns of a table. `entry` is given from 1.3.6.1."""
    return tuple((1, 3, 6, 1, *map(int, entry.split(".")), number) for number in numbers)


SYSTEM_DESCRIPTION, SYSTEM_NAME, LOCATION = _SYSTEM = column_oids("2.1.1", 1, 5, 6)
DEVICE_TYPE, DEVICE_DESCRIPTION, DEVICE_STATUS = _DEVICE = column_oids("2.1.25.3.2.1", 2, 3, 5)
(PRINTER_TYPE,) = column_oids("2.1.25.3.1", 5)
(ERROR_STATE,) = column_oids("2.1.25.3.5.1", 2)
LOCALIZATION, SERIAL_NUMBER = _GENERAL = column_oids("2.1.43.5.1.1", 2, 17)
(CHARSET,) = column_oids("2.1.43.7.1.1", 4)
_INPUT = column_oids("2.1.43.8.2.1", 2, 3, 4, 5, 9, 10, 11, 13)
INPUT_TYPE, INPUT_UNIT, INPUT_FEED, INPUT_CROSS_FEED, INPUT_CAPACITY, INPUT_LEVEL, INPUT_STATUS, INPUT_NAME = _INPUT
INPUT_CHOSEN_FEED, INPUT_CHOSEN_CROSS_FEED, INPUT_DESCRIPTION = _MORE_INPUT = column_oids("2.1.43.8.2.1", 6, 7, 18)
COUNTER_UNIT, LIFE_COUNT, PROCESS_COLORANTS = _MARKER = column_oids("2.1.43.10.2.1", 3, 4, 6)
_SUPPLY = column_oids("2.1.43.11.1.1", 3, 4, 5, 6, 7, 8, 9)
SUPPLY_COLORANT, SUPPLY_CLASS, SUPPLY_TYPE, SUPPLY_DESCRIPTION, SUPPLY_UNIT, SUPPLY_CAPACITY, SUPPLY_LEVEL = _SUPPLY
(COLORANT,) = column_oids("2.1.43.12.1.1", 4)
SPEED_UNIT, SPEED, PATH_TYPE = _PATH = column_oids("2.1.43.13.4.1", 2, 4, 9)
LANGUAGE, LANGUAGE_LEVEL, LANGUAGE_DESCRIPTION = _INTERPRETER = column_oids("2.1.43.15.1.1", 2, 3, 5)
ALERT_SEVERITY, ALERT_GROUP, ALERT_CODE, ALERT_DESCRIPTION = _ALERT = column_oids("2.1.43.18.1.1", 2, 4, 7, 8)
PORTS = column_oids("4.1.2699.1.2.1.3.1.1", 2, 5, 6)
"""Whether each port is enabled, its protocol and its number."""
DEVICE_IDS = (
    *column_oids("4.1.2699.1.2.1.2.1.1", 3),  # PWG
    *column_oids("4.1.11.2.3.9.1.1", 7),  # HP, which other makes also answer
    *column_oids("4.1.2435.2.3.9.1.1", 7),  # Brother
    *column_oids("4.1.641.2.1.2.1", 3),  # Lexmark
    *column_oids("4.1.10642.1", 3),  # Zebra
)

IDENTITY = (*_SYSTEM, *_DEVICE, *_GENERAL, SUPPLY_LEVEL, *DEVICE_IDS)
"""Enough to tell whether an agent is a printer's, and which."""
_DETAILS = (ERROR_STATE, CHARSET, *_INPUT, *_MORE_INPUT, *_MARKER, *_SUPPLY, COLORANT, *_PATH, *_INTERPRETER, *_ALERT)
EVERYTHING = tuple(dict.fromkeys((*IDENTITY, *_DETAILS)))
POLLED = (DEVICE_STATUS, ERROR_STATE, ALERT_CODE, SUPPLY_LEVEL, INPUT_LEVEL, INPUT_FEED, INPUT_CROSS_FEED)
"""Everything is read again when one of these changes."""

UNKNOWN, SOME = -2, -3
"""The levels that are not amounts, beside -1, which means that there is no limit."""

# By IANA's number for each charset (RFC 3808). ASCII and UTF-8 need no row.
_CHARSETS = {
    4: "latin-1",
    17: "cp932",
    1000: "utf-16-be",
    1001: "utf-32-be",
    1002: "utf-16-be",
    1003: "utf-16-be",
    1013: "utf-16-be",
    1014: "utf-16-le",
    1015: "utf-16-be",
    1017: "utf-32-be",
    1018: "utf-32-be",
    1019: "utf-32-le",
    2004: "hp-roman8",
    2024: "cp932",
}
_OTHER_CHARSETS = {5: "iso8859-2", 8: "iso8859-5", 18: "euc-jp", 38: "euc-kr", 113: "gbk", 2025: "gbk", 2026: "big5"}
_WINDOWS_CHARSETS = {1000 + page: f"cp{page}" for page in range(1250, 1259)}


def decode_text(octets: bytes, charset: int | None = None) -> str:
    """Return a string up to its first NUL. Printers often use ASCII or UTF-8 whatever charset they declare."""
    codec = (_CHARSETS | _OTHER_CHARSETS | _WINDOWS_CHARSETS).get(charset or 0, "latin-1")
    narrow = octets.partition(b"\0")[0]
    if codec.startswith("utf-16") and octets.startswith((b"\xff\xfe", b"\xfe\xff")):
        codec = "utf-16"
    if codec.startswith("utf-") and not (narrow.isascii() and re.search(rb"[A-Za-z]{3}", narrow)):
        width = 2 if codec.startswith("utf-16") else 4
        return (octets + bytes(-len(octets) % width)).decode(codec, "replace").partition("\0")[0]
    with suppress(UnicodeDecodeError):
        return narrow.decode()
    return narrow.decode("latin-1" if codec.startswith("utf-") else codec, "replace")


class Answers:
    """What an agent said of its printer. A value that is missing or has the wrong type reads as None or as empty.

    `row` is an index within the printer's part of a table. Without it, the value is that of the printer itself.
    """

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        printers = [index[0] for index, kind in columns.get(DEVICE_TYPE, {}).items() if kind == PRINTER_TYPE]
        described = [index[0] for column, rows in columns.items() if column[4:7] == (2, 1, 43) for index in rows]
        self.has_printer_mib = bool(described)
        self.device = next(iter([each for each in printers if each in described] or described or printers), 1)
        """The printer's `hrDeviceIndex`."""
        self._charset = self.number(CHARSET, self.number(LOCALIZATION) or 1)

    def rows(self, *columns: OID) -> list[int]:
        """Return the rows that have a value in any of these columns, in order."""
        indexes = (index for column in columns for index in self.columns.get(column, {}))
        return sorted({index[1] for index in indexes if len(index) == 2 and index[0] == self.device})

    def value(self, column: OID, row: int | None = None) -> Value | None:
        """Return a value of any type."""
        return self.columns.get(column, {}).get((self.device,) if row is None else (self.device, row))

    def number(self, column: OID, row: int | None = None) -> int | None:
        """Return an integer that IPP can hold."""
        value = self.value(column, row)
        return value if isinstance(value, int) and abs(value) < 1 << 31 else None

    def level(self, column: OID, row: int) -> int:
        """Return a level or a capacity: an amount, -1, -2 or -3."""
        number = self.number(column, row)
        return UNKNOWN if number is None or number < SOME else number

    def text(self, column: OID, row: int | None = None) -> str:
        """Return a string as one safe line."""
        return self._line(self.value(column, row))

    def scalar(self, column: OID) -> str:
        """Return a string of the system group as one safe line."""
        return self._line(self.columns.get(column, {}).get((0,)))

    def _line(self, value: Value | None) -> str:
        return short_line(decode_text(value, self._charset)) if isinstance(value, bytes) else ""
