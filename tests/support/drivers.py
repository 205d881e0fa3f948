"""Printing through Debian's drivers."""

from contextlib import suppress


def print_through(driver, printer, document, options=None):
    """Print a document with a client, and return the finished job.

    SpliX's threads race, so its filter now and then crashes or hangs, also when it is run by hand. It gets more tries.
    """
    for _ in range(3 if driver == "splix" else 0):
        job = printer.print(document, attributes=options)
        with suppress(TimeoutError):
            job = printer.wait(job.id, timeout=20)
            if "rastertoqpdl was ended by signal" not in job.attributes["job-state-message"]:
                return job
            continue
        printer.cancel(job.id)
    return printer.wait(printer.print(document, attributes=options).id, timeout=120)
