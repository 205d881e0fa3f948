"""`ldap publish`: write the entries of any IPP printers to a directory."""

from argparse import Namespace
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options
from ippserve.cli.ctl.commands.ldap.export import ask_printers
from ippserve.cli.ctl.directory import add_directory_options, distinguished_name, open_directory
from ippserve.cli.ctl.output import complain, say

if TYPE_CHECKING:
    from ippserve.discovery.ldap.directory import Directory
    from ippserve.discovery.ldap.entries import Entry


def register(commands: Commands) -> None:
    parser = add_command(commands, "publish", "add the entries of printers to a directory, or update them")
    parser.set_defaults(run=run, printer_command=True)
    parser.add_argument("uris", nargs="+", metavar="URI", help="a printer, by the address that others are to use")
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument("-b", "--base", type=distinguished_name, metavar="DN", help="the entry that they go under")
    place.add_argument(
        "--onto", type=distinguished_name, metavar="DN", help="an entry that exists, which is to describe one printer"
    )
    add_directory_options(parser)
    add_connection_options(parser, peer="a printer or the directory")


def run(arguments: Namespace) -> int:
    from ippserve.discovery.ldap.directory import EntryError

    if arguments.onto and len(arguments.uris) > 1:
        raise ValueError("an entry describes one printer; give --onto one URI, or use --base")
    place = arguments.onto or arguments.base
    directory = open_directory(arguments)
    entries, is_complete = ask_printers(arguments.uris, place, arguments)
    with directory:
        existing = directory.require(place)
        for entry in entries:
            try:
                say(_extend(directory, existing, entry) if arguments.onto else _put(directory, entry))
            except EntryError as error:
                complain(str(error))
                is_complete = False
    return 0 if is_complete else 1


def _put(directory: "Directory", entry: "Entry") -> str:
    from ippserve.discovery.ldap.updates import FROM_IPP

    if found := directory.read(entry.dn):
        return _update(directory, found, entry, FROM_IPP)
    directory.add(entry)
    return f"Added {entry.dn}"


def _extend(directory: "Directory", found: "Entry", entry: "Entry") -> str:
    classes = [
        "printerServiceAuxClass" if each == "printerService" else each for each in entry.attributes["objectClass"]
    ]
    return _update(directory, found, entry._replace(attributes=entry.attributes | {"objectClass": classes}), ())


def _update(directory: "Directory", found: "Entry", entry: "Entry", removable: tuple[str, ...]) -> str:
    from ippserve.discovery.ldap.updates import differences

    if changes := differences(found, entry, removable):
        directory.modify(found.dn, changes)
    return f"{'Updated' if changes else 'Unchanged'} {found.dn}"
