"""What a conversion reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conversion:
    pages: int
    """Of the source, whatever `page-ranges` selects."""
    impressions: int
    """Of one copy. A back that is left blank is not one."""
    total_impressions: int
    """Of all the copies, and the job sheets. If it is 0 there is nothing to print, and the destination is empty."""
    media_sheets: int
    sides: str
    """What the output has. It is two-sided if any sheet is."""
    warnings: tuple[str, ...] = ()
    unchanged: bool = False
    """The source will do as it is, and no destination was written."""
