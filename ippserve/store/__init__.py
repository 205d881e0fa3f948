"""Jobs on disk: their documents in the spool directory, and their record in SQLite."""

from ippserve.store.errors import StoreError
from ippserve.store.spool import Spool, SpoolUpload
from ippserve.store.store import Store

__all__ = ["Spool", "SpoolUpload", "Store", "StoreError"]
