"""Adds, updates and removes the entries that this server owns, in a directory shared with others. Every call blocks.

Each entry records its owner, so the server stores nothing, and cannot disagree with the directory about it.
The printer schema has no place for that, and two values of `labeledURI` (RFC 2079) serve:

    labeledURI: urn:uuid:... ippserve
    labeledURI: urn:uuid:...#wrote printer-location printer-name printerIPP ...

The first names the server. The second lists what it wrote, and so may take away again.
"""

from collections.abc import Iterable

from ippserve.discovery.ldap.directory import Change, Directory, EntryError
from ippserve.discovery.ldap.entries import Entry
from ippserve.discovery.ldap.schema import ATTRIBUTE_TYPES
from ippserve.ipp import registry

FROM_IPP = tuple(each.name for each in ATTRIBUTE_TYPES if each.source and registry.syntax(each.source.name))
"""The attributes for which a printer is the authority. A site may have filled in the others by hand."""


def differences(found: Entry, wanted: Entry, removable: Iterable[str] = ()) -> list[Change]:
    """Return the changes that turn the entry `found` into `wanted`.

    `removable` names the attributes and object classes that are removed unless they are wanted. Everything else stays.
    """
    attributes = {name.lower(): values for name, values in wanted.attributes.items()}
    classes = {name.lower(): name for name in attributes.pop("objectclass")}
    present = {name.lower() for name in found.attributes.get("objectclass", ())}
    unwanted = {name.lower() for name in removable} - attributes.keys() - classes.keys()

    changes = [Change("add", "objectClass", [classes[name]]) for name in classes if name not in present]
    changes += [Change("delete", "objectClass", [name]) for name in sorted(unwanted & present)]
    changes += [Change("replace", name, []) for name in sorted(unwanted & found.attributes.keys())]
    changes += [
        Change("replace", name, values)
        for name, values in attributes.items()
        if set(values) != set(found.attributes.get(name, ()))
    ]
    return changes


def queue_path(entry: Entry) -> str:
    """Return the path of an entry's URI, which identifies the queue even if the server's name or port changes."""
    return _printer_uri(entry).partition("://")[2].partition("/")[2].lower()


def _printer_uri(entry: Entry) -> str:
    return entry.attributes.get("printer-uri", [""])[0]


class OwnedEntries:
    """The entries under `base` that this server has published.

    `owners` are the server's URNs. Entries are marked with the first, and those that are marked with another are taken
    over.
    """

    def __init__(self, directory: Directory, base: str, owners: list[str]) -> None:
        self._directory, self._base = directory, base
        self._marks = [f"{owner} ippserve" for owner in owners]
        self._list_prefixes = tuple(f"{owner}#wrote " for owner in owners)
        self._listed: dict[str, Entry] = {}

    def find_stale(self, wanted: dict[str, Entry]) -> tuple[list[Entry], str | None]:
        """Read all of this server's entries, and return those that belong to no wanted queue.

        The second result names the directory's limit that cut the search short, if one did.
        """
        marked = "".join(f"(labeledURI={mark})" for mark in self._marks)
        found = self._directory.search(self._base, f"(|{marked})", "LEVEL")
        for entry in found.entries:
            queue = queue_path(entry)
            if queue in wanted and (queue not in self._listed or _printer_uri(entry) == _printer_uri(wanted[queue])):
                self._listed[queue] = entry
        return [each for each in found.entries if self._listed.get(queue_path(each)) is not each], found.cut_by

    def put(self, wanted: Entry) -> None:
        """Add or update an entry. Raises `EntryError` if its name belongs to an entry that is not ours."""
        found = self._listed.pop(queue_path(wanted), None)
        if found and _printer_uri(found).lower() != _printer_uri(wanted).lower():
            self._move(found, wanted)
            found = None
        found = found or self._directory.read(wanted.dn)

        classes = wanted.attributes["objectClass"]
        names = sorted({*wanted.attributes, *classes} - {"objectClass"})
        labels = [self._marks[0], self._list_prefixes[0] + " ".join(names)]
        attributes = wanted.attributes | {"objectClass": [*classes, "labeledURIObject"]}
        if not found:
            self._directory.add(Entry(wanted.dn, attributes | {"labeledURI": labels}))
        elif not self._is_ours(found):
            raise EntryError(
                f"{wanted.dn} was made by someone else, and is left alone; delete it and reload to publish the queue"
            )
        else:
            changes = self._changes_for(found, Entry(wanted.dn, attributes), labels)
            if changes:
                self._directory.modify(found.dn, changes)

    def remove(self, dn: str) -> None:
        """Delete an entry, if it exists and is ours."""
        found = self._directory.read(dn)
        if found and self._is_ours(found):
            self._directory.delete(found.dn)

    def _move(self, found: Entry, wanted: Entry) -> None:
        """Rename an entry, which keeps what an administrator has added, or delete it if the new name is taken."""
        if self._directory.read(wanted.dn):
            self._directory.delete(found.dn)
        else:
            self._directory.rename(found.dn, wanted.dn.removesuffix(f",{self._base}"))

    def _changes_for(self, found: Entry, wanted: Entry, labels: list[str]) -> list[Change]:
        """Return the changes that update an entry and its ownership labels."""
        present = found.attributes["labeleduri"]
        lists = [each for each in present if each.startswith(self._list_prefixes)]
        outdated = [each for each in present if each in (*lists, *self._marks) and each not in labels]
        return [
            *differences(found, wanted, (name for each in lists for name in each.split()[1:])),
            *(Change("delete", "labeledURI", [each]) for each in outdated),
            *(Change("add", "labeledURI", [each]) for each in labels if each not in present),
        ]

    def _is_ours(self, entry: Entry) -> bool:
        """Return whether an entry is marked with one of this server's URNs."""
        return any(mark in self._marks for mark in entry.attributes.get("labeleduri", ()))
