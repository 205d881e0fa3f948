import itertools
from typing import NamedTuple

import pytest

from ippserve import formats
from ippserve.ipp import parse_options
from ippserve.transform import Conversion, converter, raster
from ippserve.transform.inspect.detection import examine
from ippserve.transform.workers.pool import Workers
from tests.transform.pages import DPI, ghostscript, poppler


@pytest.fixture
async def workers():
    async with Workers(timeout=60, memory=1 << 30) as pool:
        yield pool


@pytest.fixture
def saved(tmp_path):
    """Writes a document and gives its path."""

    def save(content, name="document"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


class Output(NamedTuple):
    path: object
    format: str
    result: Conversion

    @property
    def setups(self):
        return [page.setup for page in raster.read_pages(self.path, self.format)]

    @property
    def pages(self):
        if self.format in (formats.PDF, formats.PCLM):
            return poppler(self.path)
        if self.format == formats.POSTSCRIPT:
            return ghostscript(self.path)
        return [page.pixels() for page in raster.read_pages(self.path, self.format)]


@pytest.fixture
def convert(saved, tmp_path):
    """Converts octets or a file in this process, at a low resolution. Attributes are written as `lp -o` takes them."""
    numbers = itertools.count()

    def run(source, options="", to=formats.PWG_RASTER, device=None, **more):
        number = next(numbers)
        path = saved(source, f"source-{number}") if isinstance(source, bytes) else source
        device = f"pwg-raster-document-resolution-supported={DPI}dpi" if device is None else device
        format = examine(path).format() or formats.TEXT
        output = tmp_path / f"output-{number}"
        result = converter.convert(path, format, output, to, parse_options(options), parse_options(device), **more)
        return Output(output, to, result)

    return run
