"""The drivers, one module for each printer language. The table in `ippserve.formats` names them."""

from importlib import import_module

from ippserve import formats
from ippserve.transform.drivers.base import Driver, Margins, OutputSettings, RasterDriver

__all__ = ["Driver", "Margins", "OutputSettings", "RasterDriver", "driver_for"]


def driver_for(format: str) -> Driver:
    """Return the driver that writes a format, which must be one of `formats.WRITABLE`."""
    driver: Driver = import_module(f"{__name__}.{formats.DRIVER_NAMES[format]}").DRIVER
    return driver
