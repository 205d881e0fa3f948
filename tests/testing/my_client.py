"""A client as a user would have it, on pyipp. The docs call it `my_client`."""

import asyncio
from pathlib import Path

from pyipp import IPP, IPPError
from pyipp.enums import IppOperation, IppStatus


async def print_async(uri, file, *, tries=3, timeout=30, user=None, password=None, **options):
    """Print a file, again if the printer is busy, and return the id of the job."""
    request = {
        "operation-attributes-tag": {"job-name": Path(file).name},
        "job-attributes-tag": {name.replace("_", "-"): value for name, value in options.items()},
        "data": Path(file).read_bytes(),
    }
    async with IPP(uri, request_timeout=timeout, username=user, password=password) as printer:
        for left in reversed(range(tries)):
            try:
                return (await printer.execute(IppOperation.PRINT_JOB, request))["jobs"][0]["job-id"]
            except IPPError as error:
                if not left or error.args[1:] != ({"status-code": IppStatus.ERROR_BUSY},):
                    raise
    raise ValueError("tries must be 1 or more")


def print(uri, file, **options):
    return asyncio.run(print_async(uri, file, **options))


def status(uri):
    """pyipp's view of the printer."""

    async def ask():
        async with IPP(uri) as printer:
            return await printer.printer()

    return asyncio.run(ask())
