"""Work on pixels: drawing sides, converting colours, dithering, compressing, and reading raster documents.

Everything here needs numpy, so the server process does not import it.
"""

from ippserve.transform.page_setup import PageSetup
from ippserve.transform.raster.colors import Pixels
from ippserve.transform.raster.reading import RasterPage, read_pages

__all__ = ["PageSetup", "Pixels", "RasterPage", "read_pages"]
