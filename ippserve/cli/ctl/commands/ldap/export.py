"""`ldap export`: the entries of any IPP printers, as LDIF."""

from argparse import Namespace
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, connect
from ippserve.cli.ctl.directory import distinguished_name
from ippserve.cli.ctl.output import complain, explain, say_json
from ippserve.ipp import IPPError

if TYPE_CHECKING:
    from ippserve.discovery.ldap.entries import Entry


def register(commands: Commands) -> None:
    parser = add_command(commands, "export", "write the entries of printers as LDIF")
    parser.set_defaults(run=run, printer_command=True)
    parser.add_argument("uris", nargs="+", metavar="URI", help="a printer, by the address that others are to use")
    parser.add_argument(
        "-b",
        "--base",
        type=distinguished_name,
        required=True,
        metavar="DN",
        help="the entry that they go under, such as ou=printers,dc=example,dc=com",
    )
    add_connection_options(parser)
    parser.add_argument("--json", action="store_true", help="write JSON")


def run(arguments: Namespace) -> int:
    from ippserve.discovery.ldap.ldif import to_ldif

    entries, is_complete = ask_printers(arguments.uris, arguments.base, arguments)
    if arguments.json:
        say_json([each._asdict() for each in entries])
    else:
        print(to_ldif(entries), end="", flush=True)
    return 0 if is_complete else 1


def ask_printers(uris: list[str], base: str, arguments: Namespace) -> tuple[list["Entry"], bool]:
    """The entries of the printers that answer, each once, and whether all did. Complains of each of the others."""
    from ippserve.discovery.ldap.entries import REQUESTED, entry_for
    from ippserve.discovery.ldap.values import matching_key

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
            if (earlier := entries.setdefault(matching_key(entry.dn), entry)).dn != entry.dn:
                raise ValueError(
                    f"LDAP ignores case, so its entry would be that of {earlier.attributes['printer-uri'][0]}"
                )
        except (IPPError, OSError, ValueError) as error:
            complain(f"{_label(uri, number)} is left out: {explain(error)}")
            is_complete = False
    return list(entries.values()), is_complete


def _label(uri: str, number: int) -> str:
    """Where a password ends cannot be told in a URI that may be malformed."""
    return f"printer {number} (...@{uri.rpartition('@')[2]})" if "@" in uri else uri
