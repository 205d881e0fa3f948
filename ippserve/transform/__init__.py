"""Reads and converts documents.

The server imports `formats` and `worker`. The modules that parse a document run only in a worker's process.
"""

from ippserve.transform.errors import DocumentError
from ippserve.transform.options import OPTIONS
from ippserve.transform.result import Conversion

__all__ = ["OPTIONS", "Conversion", "DocumentError"]
