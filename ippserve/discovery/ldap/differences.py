"""What must be written for an entry in a directory to say what a printer says."""

from collections.abc import Iterable

from ippserve.discovery.ldap.directory import Change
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
