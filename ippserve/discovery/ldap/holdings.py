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
    """`owners` are the server's URNs. It marks entries with the first, and takes over those that have another."""

    def __init__(self, directory: Directory, base: str, owners: list[str]) -> None:
        self._directory, self._base = directory, base
        self._marks = [f"{owner} ippserve" for owner in owners]
        self._list_prefixes = tuple(f"{owner}#wrote " for owner in owners)
        self._listed: dict[str, Entry] = {}

    def survey(self, wanted: dict[str, Entry]) -> tuple[list[Entry], str | None]:
        """Read all of ours at once. Returns those of no queue, and the limit that cut the search short, if any."""
        marked = "".join(f"(labeledURI={mark})" for mark in self._marks)
        found = self._directory.search(self._base, f"(|{marked})", "LEVEL")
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
        labels = [self._marks[0], self._list_prefixes[0] + " ".join(names)]
        attributes = wanted.attributes | {"objectClass": [*classes, "labeledURIObject"]}
        if not found:
            self._directory.add(Entry(wanted.dn, attributes | {"labeledURI": labels}))
        elif not self._is_ours(found):
            raise EntryError(
                f"{wanted.dn} was made by someone else, and is left alone; delete it and reload to publish the queue"
            )
        elif changes := self._changes(found, Entry(wanted.dn, attributes), labels):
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

    def _changes(self, found: Entry, wanted: Entry, labels: list[str]) -> list[Change]:
        present = found.attributes["labeleduri"]
        lists = [each for each in present if each.startswith(self._list_prefixes)]
        outdated = [each for each in present if each in (*lists, *self._marks) and each not in labels]
        return [
            *differences(found, wanted, (name for each in lists for name in each.split()[1:])),
            *(Change("delete", "labeledURI", [each]) for each in outdated),
            *(Change("add", "labeledURI", [each]) for each in labels if each not in present),
        ]

    def _is_ours(self, entry: Entry) -> bool:
        return any(mark in self._marks for mark in entry.attributes.get("labeleduri", ()))
