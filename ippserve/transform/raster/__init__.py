"""Pages of pixels to and from the raster formats that printers take."""

from collections.abc import Mapping
from typing import Protocol

from ippserve import formats
from ippserve.transform.drivers.pcl5 import PclEncoder
from ippserve.transform.drivers.pwg_raster import AppleEncoder, PwgEncoder
from ippserve.transform.page_setup import PageSetup
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.reading import RasterPage, read_pages

__all__ = ["ENCODERS", "Encoder", "PageSetup", "Pixels", "RasterPage", "read_pages"]


class Encoder(Protocol):
    """Keeps no state, so pages can be encoded anywhere. A document is `start`, each `page` in order, and `end`."""

    def start(self, setup: PageSetup) -> bytes: ...

    def page(self, pixels: Pixels, setup: PageSetup) -> bytes:
        """`pixels` covers the whole sheet, upright, in the shape `setup.shape`.

        Any strides will do, but it is several times as fast when the octets of each line are adjacent.
        Raises `DocumentError` for a setup that the format cannot express.
        """

    def end(self) -> bytes: ...


ENCODERS: Mapping[str, Encoder] = {
    formats.PWG_RASTER: PwgEncoder(),
    formats.APPLE_RASTER: AppleEncoder(),
    formats.PCL: PclEncoder(),
}
