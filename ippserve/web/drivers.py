"""The drivers that the forms offer, and their names in words. `driver_chooser` in `setup_parts.html` shows them."""

from ippserve import formats
from ippserve.devices.schemes import scheme_of
from ippserve.ipp import Attribute, Attributes, Tag
from ippserve.model import Printer
from ippserve.operations.handlers.create_printer import AUTOMATIC_DRIVER, DRIVER
from ippserve.transform.drivers.matching import driver_names

_LABELS = {"pdf": "PDF", "postscript": "PostScript", "pcl5": "PCL 5", "pwg-raster": "PWG Raster", "urf": "Apple Raster"}


def choices() -> dict[str, str]:
    """Return the label of each driver that can be chosen, by its name."""
    return {AUTOMATIC_DRIVER: "Automatic: from what the printer says"} | {name: _label(name) for name in driver_names()}


def chosen_for(printer: Printer) -> str:
    """Return the choice that a queue was given."""
    return str((printer.creation_attributes or Attributes()).first(DRIVER, AUTOMATIC_DRIVER))


def attribute_for(choice: str) -> Attribute:
    """Return the printer attribute that asks for a driver. The operation checks the name."""
    return Attribute(DRIVER, choice or AUTOMATIC_DRIVER, Tag.KEYWORD)


def describe(printer: Printer) -> str:
    """Return the driver that a queue uses, in words, or an empty string if it has none."""
    return _label(printer.driver) if printer.driver else ""


def is_missing(printer: Printer) -> bool:
    """Return whether a queue would send a document unconverted to a printer whose language is not known."""
    return not printer.driver and any(scheme_of(each).is_raw for each in printer.device_uris)


def language_words(media_type: str) -> str:
    """Return the usual name of a printer language, or its media type if it has none."""
    driver = next((name for name, format in formats.BUILT_IN_DRIVERS.items() if format == media_type), "")
    # PCL's media type does not say which level it is.
    return {formats.PCL: "PCL", formats.PCL_XL: "PCL XL"}.get(media_type) or _LABELS.get(driver, media_type)


def _label(name: str) -> str:
    return _LABELS.get(name, name)
