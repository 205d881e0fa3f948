"""Jobs on disk: their documents in the spool directory, and their record in SQLite."""

from ippserve.store.errors import StoreError
from ippserve.store.spool import Spool
from ippserve.store.store import Store
from ippserve.store.upload import Upload

__all__ = ["Spool", "Store", "StoreError", "Upload"]
