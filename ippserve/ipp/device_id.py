"""Reads the IEEE 1284 device ID by which a printer names its make, its model and its languages (PWG 5107.2)."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class DeviceID:
    """The fields of a device ID. They are the printer's own words, and a field that it leaves out is empty."""

    fields: dict[str, str]
    """Every value, under its key in upper case."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `KEY:value;` pairs, and pass over anything else. Of a repeated key, the first value counts."""
        fields: dict[str, str] = {}
        for pair in text.split(";"):
            key, _, value = (part.strip(" \t\r\n\0") for part in pair.partition(":"))
            if key and value:
                fields.setdefault(key.upper(), value)
        return cls(fields)

    @property
    def make(self) -> str:
        return self._first("MFG", "MANUFACTURER")

    @property
    def model(self) -> str:
        return self._first("MDL", "MODEL")

    @property
    def description(self) -> str:
        return self._first("DES", "DESCRIPTION")

    @property
    def serial_number(self) -> str:
        return self._first("SERIALNUMBER", "SERN", "SN")

    @property
    def languages(self) -> str:
        """The command set, as the printer wrote it."""
        return self._first("CMD", "COMMAND SET", "COMMANDSET")

    @property
    def command_set(self) -> tuple[str, ...]:
        """The names of the printer's languages, in upper case."""
        names = self.languages.upper().split(",")
        return tuple(name.strip() for name in names if name.strip())

    def _first(self, *keys: str) -> str:
        """Return the value of the first of these keys that the ID has."""
        return next((self.fields[key] for key in keys if key in self.fields), "")
