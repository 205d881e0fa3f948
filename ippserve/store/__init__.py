"""Jobs on disk: their documents in the spool directory, and their record in SQLite."""

from ippserve.base.exports import on_first_use

TYPE_CHECKING = False  # Jobs wait while the clerk's process starts, and `typing` would take a third of that time.
if TYPE_CHECKING:
    from ippserve.store.errors import StoreError
    from ippserve.store.spool import Spool
    from ippserve.store.store import Store
    from ippserve.store.upload import Upload

__all__ = ["Spool", "Store", "StoreError", "Upload"]

# `opening.py` gets to work before the others have loaded.
_HOMES = {"Spool": "store.spool", "Store": "store.store", "StoreError": "store.errors", "Upload": "store.upload"}

if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
