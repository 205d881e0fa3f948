"""What the `ldap` commands do. Their flags are in `commands/ldap.py`."""

import os
from argparse import Namespace

from ippserve.cli.ctl.arguments import ask_for_password, connect
from ippserve.cli.ctl.output import complain, explain, say, say_json
from ippserve.discovery.ldap.directory import BindCredentials, Directory, EntryError, read_password, require_library
from ippserve.discovery.ldap.entries import REQUESTED, Entry, entry_for
from ippserve.discovery.ldap.ldif import schema_entry, schema_file, to_ldif
from ippserve.discovery.ldap.schema import printer_schema
from ippserve.discovery.ldap.search import printer_filter, printing_uri
from ippserve.discovery.ldap.updates import FROM_IPP, differences
from ippserve.discovery.ldap.values import matching_key
from ippserve.ipp import IPPError


def export(arguments: Namespace) -> int:
    """Write the entries of the printers as LDIF or JSON, and return 1 if any printer was left out."""
    entries, is_complete = _ask_printers(arguments.uris, arguments.base, arguments)
    if arguments.json:
        say_json([each._asdict() for each in entries])
    else:
        print(to_ldif(entries), end="", flush=True)
    return 0 if is_complete else 1


def _ask_printers(uris: list[str], base: str, arguments: Namespace) -> tuple[list[Entry], bool]:
    """Return the entries of the printers that answer, each once, and whether all of them did.

    Each printer that is left out is reported on standard error.
    """
    entries: dict[str, Entry] = {}
    is_complete = True
    for number, uri in enumerate(uris, 1):
        try:
            with connect(uri, arguments) as client:
                # Some printers know only `all`, and some leave out of it what is not registered.
                printer = client.attributes("all", *REQUESTED)
            if not printer:
                raise ValueError("it answered with no attributes; check the path of its URI")
            entry = entry_for(printer, base, uri)
            earlier = entries.setdefault(matching_key(entry.dn), entry)
            if earlier.dn != entry.dn:
                raise ValueError(
                    f"LDAP ignores case, so its entry would be that of {earlier.attributes['printer-uri'][0]}"
                )
        except (IPPError, OSError, ValueError) as error:
            complain(f"{_printer_label(uri, number)} is left out: {explain(error)}")
            is_complete = False
    return list(entries.values()), is_complete


def _printer_label(uri: str, number: int) -> str:
    """Return a name for a printer in a message, without any password that its URI may hold.

    The URI may be malformed, so everything before its last `@` is left out.
    """
    return f"printer {number} (...@{uri.rpartition('@')[2]})" if "@" in uri else uri


def find(arguments: Namespace) -> int:
    """List the printers in the directory that fit, and return 1 if there are none or the list is incomplete."""
    condition = printer_filter(
        color=arguments.color,
        duplex=arguments.duplex,
        media=arguments.media,
        formats=arguments.format,
        location=arguments.location,
        raw=arguments.filter,
    )
    with _open_directory(arguments) as directory:
        found = directory.search(arguments.base, condition)
        if not found.entries:
            directory.require_schema()

    printers = [(uri, entry) for entry in found.entries if (uri := printing_uri(entry))]
    printers.sort(key=lambda each: each[0])
    if arguments.json:
        say_json(
            [
                {"uri": uri, "dn": entry.dn, "attributes": _printer_attributes(entry.attributes)}
                for uri, entry in printers
            ]
        )
    else:
        for uri in dict.fromkeys(uri for uri, _ in printers):
            say(uri)

    unusable = len(found.entries) - len(printers)
    if unusable:
        complain(f"entries that fit but have no IPP address are left out: {unusable}")
    for referral in found.referrals:
        complain(f"a part of the tree is held at {referral}, and was not searched; ask that directory too")
    if found.cut_by:
        complain(
            f"the list is incomplete: the directory stopped after {len(found.entries)} entries ({found.cut_by}); "
            "narrow the search, or have the limit raised (in OpenLDAP: size.prtotal=unlimited)"
        )
    elif not printers:
        complain(f"no printer under {arguments.base} fits")
    return int(bool(found.cut_by) or not printers)


def _printer_attributes(attributes: dict[str, list[str]]) -> dict[str, list[str]]:
    """Return only the `printer-` attributes of an entry.

    An entry with the auxiliary class may hold much else, such as a host's password.
    """
    return {name: values for name, values in attributes.items() if name.startswith("printer-")}


def publish(arguments: Namespace) -> int:
    """Add or update the entries of the printers in the directory, and return 1 if any of them failed."""
    if arguments.onto and len(arguments.uris) > 1:
        raise ValueError("an entry describes one printer; give --onto one URI, or use --base")
    place = arguments.onto or arguments.base
    directory = _open_directory(arguments)
    entries, is_complete = _ask_printers(arguments.uris, place, arguments)
    with directory:
        existing = directory.require(place)
        for entry in entries:
            try:
                say(_extend(directory, existing, entry) if arguments.onto else _add_or_update(directory, entry))
            except EntryError as error:
                complain(str(error))
                is_complete = False
    return 0 if is_complete else 1


def _add_or_update(directory: Directory, entry: Entry) -> str:
    """Add an entry, or update it if it exists, and return a line that says which."""
    found = directory.read(entry.dn)
    if found:
        return _update(directory, found, entry, FROM_IPP)
    directory.add(entry)
    return f"Added {entry.dn}"


def _extend(directory: Directory, found: Entry, entry: Entry) -> str:
    """Make an existing entry describe a printer through the auxiliary class, and return a line that says so."""
    classes = [
        "printerServiceAuxClass" if each == "printerService" else each for each in entry.attributes["objectClass"]
    ]
    return _update(directory, found, entry._replace(attributes=entry.attributes | {"objectClass": classes}), ())


def _update(directory: Directory, found: Entry, entry: Entry, removable: tuple[str, ...]) -> str:
    """Change the entry `found` to match `entry`, and return a line that says whether it changed."""
    changes = differences(found, entry, removable)
    if changes:
        directory.modify(found.dn, changes)
    return f"{'Updated' if changes else 'Unchanged'} {found.dn}"


def schema(arguments: Namespace) -> None:
    """Write the printer schema in the form for `slapd.conf` or for `cn=config`."""
    definitions = printer_schema(slp_service=arguments.slp_service)
    text = schema_file(definitions) if arguments.format == "schema" else to_ldif([schema_entry(definitions)])
    print(text, end="", flush=True)


def _open_directory(arguments: Namespace) -> Directory:
    """Return the directory that the flags name, with its login, and not yet connected."""
    require_library()
    login = None
    dn = arguments.bind_dn
    if dn:
        password = read_password(arguments.password_file) if arguments.password_file else _ask_for_bind_password(dn)
        login = BindCredentials(dn, password)
    elif arguments.password_file:
        raise ValueError("--password-file needs the account whose password it is; add --bind-dn")
    return Directory(
        arguments.ldap_uri, login, ca_file=arguments.ldap_ca, start_tls=arguments.starttls, timeout=arguments.timeout
    )


def _ask_for_bind_password(dn: str) -> bytes:
    """Ask on the terminal for the password of an account. Raises `ValueError` if that is not possible."""
    password = ask_for_password(f"Password of {dn}: ")
    if password is None:
        raise ValueError(f"cannot ask for the password of {dn}; name a file with --password-file")
    return os.fsencode(password)
