"""Reads and converts documents.

`converter` takes a document from one of the `sources`, through `layout`, to one of the `drivers`. The server asks the
drivers what they can do, but a document is parsed only in one of the `workers`.
"""

from ippserve.transform.errors import DocumentError
from ippserve.transform.options import OPTIONS
from ippserve.transform.result import Conversion

__all__ = ["OPTIONS", "Conversion", "DocumentError"]
