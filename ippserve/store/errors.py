"""What goes wrong on disk."""


class StoreError(Exception):
    """The spool or the database cannot be used. The text says which, and why."""


class DiskFull(StoreError):
    """There is no room, or the user's quota is used up."""


class UnreadableRow(StoreError):
    """A row is not as this format writes it, though the page that holds it is sound."""
