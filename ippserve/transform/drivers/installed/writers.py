"""Chooses what writes a document for an installed driver, by the format that its first filter takes."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ippserve.ipp import Attributes
from ippserve.transform.document_requests import Requests
from ippserve.transform.drivers.installed.chain import CUPS_PDF, CUPS_POSTSCRIPT, CUPS_RASTER
from ippserve.transform.drivers.installed.options import choices_for
from ippserve.transform.drivers.installed.pdf import PPDPdfDriver
from ippserve.transform.drivers.installed.postscript import PPDPostScriptDriver
from ippserve.transform.drivers.installed.ppd import PPD, PPDError
from ippserve.transform.drivers.installed.raster import CupsRasterDriver
from ippserve.transform.drivers.installed.sheets import PPDDriver
from ippserve.transform.errors import UNPRINTABLE_ERROR, DocumentError
from ippserve.transform.options import is_booklet
from ippserve.transform.sources import Page
from ippserve.transform.ticket import LONG_EDGE, ONE_SIDED, SHORT_EDGE

WRITERS: dict[str, type[PPDDriver]] = {
    CUPS_RASTER: CupsRasterDriver,
    CUPS_POSTSCRIPT: PPDPostScriptDriver,
    CUPS_PDF: PPDPdfDriver,
}


def writer_for(format: str, ppd: Path, choices: Mapping[str, str], options: Attributes) -> PPDDriver:
    """Return the driver that writes one document in a format of `WRITERS`. Raises `DocumentError`."""
    try:
        parsed = PPD.parse(ppd.read_bytes())
    except (OSError, PPDError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise DocumentError(f"The driver's PPD cannot be read: {reason}.", UNPRINTABLE_ERROR) from None
    return WRITERS[format](parsed, choices, options)


def writer_for_document(
    driver: PPDDriver, pages: Sequence[Page], requests: Requests, device: Attributes, asked: Collection[str] | None
) -> PPDDriver:
    """Return the driver with the media and sides that a document or a booklet needs, where the job chose none."""
    wanted = Attributes()
    if requests.media:
        wanted["media"] = requests.media
    if asked is not None and "sides" not in asked:
        candidates = [page.sides for page in pages if page.sides]
        if is_booklet(requests.options):
            candidates = [SHORT_EDGE, LONG_EDGE]
        candidates.sort(key=lambda each: each == ONE_SIDED)
        supported = [each for each in candidates if each in device.all("sides-supported")]
        if supported:
            wanted["sides"] = supported[0]
    if not wanted:
        return driver
    return type(driver)(driver.ppd, choices_for(driver.ppd, driver.choices, wanted), requests.options)
