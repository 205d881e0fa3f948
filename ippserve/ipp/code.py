"""The base class of the enums in `codes.py`, which is generated."""

from enum import IntEnum
from typing import Self


class Code(IntEnum):
    """A number on the wire that has a name in the standard. `str()` gives that name."""

    label: str

    def __new__(cls, value: int, label: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.label = label
        return member

    def __str__(self) -> str:
        return self.label

    @classmethod
    def parse(cls, label: str) -> Self:
        """Return the member that the standard calls `label`, in any letter case. Raises `ValueError` if none."""
        for member in cls:
            if member.label.lower() == label.lower():
                return member
        raise ValueError(f'"{label}" is not a known {cls.__name__}')

    @classmethod
    def describe(cls, value: int) -> str:
        """Return the name of a code, or its number in hexadecimal if it has no name."""
        try:
            return cls(value).label
        except ValueError:
            return f"0x{value:04x}"
