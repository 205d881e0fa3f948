"""The data that follows the attributes of a response, on its way to a file."""

import inspect
from functools import partial
from typing import Protocol

from ippserve.client.runtime import Runtime


class Destination(Protocol):
    """A binary file, such as `open` or `trio.open_file` gives."""

    def write(self, data: bytes, /) -> object:
        """Write some of the data, and return how many octets were taken."""


async def write_all(into: Destination, data: bytes, runtime: Runtime) -> None:
    """Write all the data to a file, whose `write` may be blocking or asynchronous."""
    while data:
        if inspect.iscoroutinefunction(into.write):
            count = await into.write(data)
        else:
            count = await runtime.call(partial(into.write, data))
        # A file without a buffer may take only a part.
        data = data[count:] if isinstance(count, int) else b""
