"""Collects the rows of an agent's tables, and names the columns that `devices/snmp/mib.py` has no use for."""

from collections.abc import Mapping

from ippserve.base.safe_text import one_line
from ippserve.devices.snmp import mib
from ippserve.devices.snmp.messages import OID, Value
from ippserve.devices.snmp.mib import column_oids
from ippserve.ipp.values import clipped

OBJECT_ID, UP_TIME, CONTACT, SERVICES = column_oids("2.1.1", 2, 3, 4, 7)
DEVICE_INDEX, DEVICE_PRODUCT = column_oids("2.1.25.3.2.1", 1, 4)
(PRINTER_STATUS,) = column_oids("2.1.25.3.5.1", 1)
CONFIG_CHANGES, RESET, PRINTER_NAME, CRITICAL_EVENTS, ALL_EVENTS = column_oids("2.1.43.5.1.1", 1, 3, 16, 18, 19)
CONSOLE_LOCALIZATION, CONSOLE_LINES, CONSOLE_WIDTH = column_oids("2.1.43.5.1.1", 10, 11, 12)
COVER_DESCRIPTION, COVER_STATUS = column_oids("2.1.43.6.1.1", 2, 3)
LOCALE_LANGUAGE, LOCALE_COUNTRY = column_oids("2.1.43.7.1.1", 2, 3)
INPUT_CAPACITY_UNIT, INPUT_MEDIA_NAME = column_oids("2.1.43.8.2.1", 8, 12)
OUTPUT_TYPE, OUTPUT_UNIT, OUTPUT_CAPACITY, OUTPUT_REMAINING = column_oids("2.1.43.9.2.1", 2, 3, 4, 5)
OUTPUT_STATUS, OUTPUT_NAME = column_oids("2.1.43.9.2.1", 6, 7)
MARKER_TECHNOLOGY, MARKER_STATUS = column_oids("2.1.43.10.2.1", 2, 15)
(SUPPLY_MARKER,) = column_oids("2.1.43.11.1.1", 2)
COLORANT_MARKER, COLORANT_ROLE = column_oids("2.1.43.12.1.1", 2, 3)
PATH_DESCRIPTION, PATH_STATUS = column_oids("2.1.43.13.4.1", 10, 11)
(CONSOLE_TEXT,) = column_oids("2.1.43.16.5.1", 2)
ALERT_INDEX, ALERT_TRAINING, ALERT_GROUP_INDEX, ALERT_LOCATION, ALERT_TIME = column_oids("2.1.43.18.1.1", 1, 3, 5, 6, 9)
PPM_LANGUAGE, PPM_PRINTER_COUNT, PPM_PORT_COUNT = column_oids("4.1.2699.1.2.1.1", 1, 2, 3)
PPM_NAME, PPM_DEVICE_ID, PPM_PORTS, PPM_PREFERRED_PORT = column_oids("4.1.2699.1.2.1.2.1.1", 2, 3, 4, 5)
PPM_DEVICE, PPM_COMMUNITY, PPM_QUERY_ENABLED = column_oids("4.1.2699.1.2.1.2.1.1", 6, 7, 8)
PORT_ENABLED, PORT_PROTOCOL, PORT_NUMBER = mib.PORTS
PORT_NAME, PORT_URI = column_oids("4.1.2699.1.2.1.3.1.1", 3, 4)

SCALAR, DEVICE = 0, 1
"""The index of a scalar, and the printer's `hrDeviceIndex`."""
OTHER, UNKNOWN = 1, 2
"""The two values with which most enumerations begin."""
_TEXT_LIMITS = {
    mib.DEVICE_DESCRIPTION: 64,
    PPM_DEVICE_ID: 1023,
    **dict.fromkeys((mib.INPUT_NAME, INPUT_MEDIA_NAME, OUTPUT_NAME), 63),
    **dict.fromkeys((PRINTER_NAME, PPM_NAME), 127),
}


class Tables:
    """An agent's values, by column and index."""

    def __init__(self) -> None:
        self.columns: dict[OID, dict[OID, Value]] = {}

    def add(self, index: OID, row: Mapping[OID, Value | str | None]) -> None:
        """Add a row. Text is cut to its column's size, and a value of None is left out."""
        for column, value in row.items():
            rows = self.columns.setdefault(column, {})
            if isinstance(value, str):
                rows[index] = clipped(one_line(value), _TEXT_LIMITS.get(column, 255)).encode(errors="replace")
            elif value is not None:
                rows[index] = value
