"""Writes the sides of a job in a printer's format."""

from collections.abc import Callable, Iterator
from typing import IO

from ippserve import formats
from ippserve.transform.layout import Side, Stack
from ippserve.transform.target import Target


def write(
    file: IO[bytes], format: str, stack: Stack, target: Target, tick: Callable[[], None], processes: int = 1
) -> Iterator[Side]:
    """Yields each side once it is written. `tick` is called for each that has to be made ahead of its turn."""
    if format == formats.PDF:
        from ippserve.transform.drivers.pdf import write_pdf

        return write_pdf(file, stack, target, tick)
    from ippserve.transform.drivers.streams import write_stream

    return write_stream(file, format, stack, target, tick, processes)
