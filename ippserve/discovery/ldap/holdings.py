"""The entries that one server holds in a directory, among those of others. Every call blocks.

What is whose stands in the entries, so the server stores nothing, and cannot disagree with the directory about it.
The printer schema has no place for that, and two values of `labeledURI` (RFC 2079) serve:

    labeledURI: urn:uuid:... ippserve
    labeledURI: urn:uuid:...#wrote printer-location printer-name printerIPP ...

The first names the server. The second lists what it wrote, and so may take away again.
"""

from ippserve.discovery.ldap.differences import differences
from ippserve.discovery.ldap.directory import Change, Directory, EntryError
from ippserve.discovery.ldap.entries import Entry


def queue_of(entry: Entry) -> str:
    """The path of its URI, which outlasts a change of the server's name or port."""
    return _uri(entry).partition("://")[2].partition("/")[2].lower()


def _uri(entry: Entry) -> str:
    return entry.attributes.get("printer-uri", [""])[0]


class Holdings:
    """`owner` is the server's URN."""

    def __init__(self, directory: Directory, base: str, owner: str) -> None:
        self._directory, self._base = directory, base
        self._mark, self._list_prefix = f"{owner} ippserve", f"{owner}#wrote "
        self._listed: dict[str, Entry] = {}

    def survey(self, wanted: dict[str, Entry]) -> tuple[list[Entry], str | None]:
        """Read all of ours at once. Returns those of no queue, and the limit that cut the search short, if any."""
        found = self._directory.search(self._base, f"(labeledURI={self._mark})", "LEVEL")
        for entry in found.entries:
            queue = queue_of(entry)
            if queue in wanted and (queue not in self._listed or _uri(entry) == _uri(wanted[queue])):
                self._listed[queue] = entry
        return [each for each in found.entries if self._listed.get(queue_of(each)) is not each], found.cut_by

    def put(self, wanted: Entry) -> None:
        """Raises `EntryError` if the name belongs to an entry that is not ours."""
        found = self._listed.pop(queue_of(wanted), None)
        if found and _uri(found).lower() != _uri(wanted).lower():
            self._move(found, wanted)
            found = None
        found = found or self._directory.read(wanted.dn)

        classes = wanted.attributes["objectClass"]
        names = sorted({*wanted.attributes, *classes} - {"objectClass"})
        labels = [self._mark, self._list_prefix + " ".join(names)]
        attributes = wanted.attributes | {"objectClass": [*classes, "labeledURIObject"]}
        if not found:
            self._directory.add(Entry(wanted.dn, attributes | {"labeledURI": labels}))
        elif not self._is_ours(found):
            raise EntryError(
                f"{wanted.dn} was made by someone else, and is left alone; delete it and reload to publish the queue"
            )
        elif changes := self._changes(found, Entry(wanted.dn, attributes), labels[1]):
            self._directory.modify(found.dn, changes)

    def remove(self, dn: str) -> None:
        """If it is there, and ours."""
        if (found := self._directory.read(dn)) and self._is_ours(found):
            self._directory.delete(found.dn)

    def _move(self, found: Entry, wanted: Entry) -> None:
        """Renaming keeps what an administrator has added."""
        if self._directory.read(wanted.dn):
            self._directory.delete(found.dn)
        else:
            self._directory.rename(found.dn, wanted.dn.removesuffix(f",{self._base}"))

    def _changes(self, found: Entry, wanted: Entry, new_list: str) -> list[Change]:
        lists = [each for each in found.attributes["labeleduri"] if each.startswith(self._list_prefix)]
        changes = differences(found, wanted, (name for each in lists for name in each.split()[1:]))
        changes += [Change("delete", "labeledURI", [each]) for each in lists if each != new_list]
        if new_list not in lists:
            changes.append(Change("add", "labeledURI", [new_list]))
        return changes

    def _is_ours(self, entry: Entry) -> bool:
        return self._mark in entry.attributes.get("labeleduri", ())
