"""Chooses what writes a document for an installed driver, by the format that its first filter takes."""

from collections.abc import Mapping
from pathlib import Path

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.drivers.installed.pdf import PPDPdfDriver
from ippserve.transform.drivers.installed.postscript import PPDPostScriptDriver
from ippserve.transform.drivers.installed.ppd import PPD, PPDError
from ippserve.transform.drivers.installed.raster import CupsRasterDriver
from ippserve.transform.drivers.installed.sheets import PPDDriver
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError

WRITERS: dict[str, type[PPDDriver]] = {
    "application/vnd.cups-raster": CupsRasterDriver,
    "application/vnd.cups-postscript": PPDPostScriptDriver,
    "application/vnd.cups-pdf": PPDPdfDriver,
    formats.POSTSCRIPT: PPDPostScriptDriver,
    formats.PDF: PPDPdfDriver,
}


def writer_for(format: str, ppd: Path, choices: Mapping[str, str], options: Attributes) -> PPDDriver:
    """Return the driver that writes one document in a format of `WRITERS`. Raises `DocumentError`."""
    try:
        parsed = PPD.parse(ppd.read_bytes())
    except (OSError, PPDError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise DocumentError(f"The driver's PPD cannot be read: {reason}.", UNPRINTABLE_ERROR) from None
    return WRITERS[format](parsed, choices, options)
