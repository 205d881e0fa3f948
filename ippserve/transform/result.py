"""The result of a conversion."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conversion:
    """The counts and warnings that a conversion reports."""

    pages: int
    """The pages of the source, whatever `page-ranges` selects."""
    impressions: int
    """The impressions of one copy. A back that is left blank is not one."""
    total_impressions: int
    """The impressions of all copies and job sheets. If there are none, the destination is empty."""
    media_sheets: int
    sides: str
    """The `sides` of the output. It is two-sided if any sheet is."""
    warnings: tuple[str, ...] = ()
    unchanged: bool = False
    """Whether the source can be sent as it is, so that no destination was written."""
    media: str = ""
    """The media that the document itself asked for, if that took the place of the default."""
