"""`ldap find`: the printers in a directory that can do what is asked."""

from argparse import Namespace

from ippserve.cli.ctl.arguments import Commands, add_command, add_timeout
from ippserve.cli.ctl.directory import add_directory_options, distinguished_name, open_directory
from ippserve.cli.ctl.output import complain, say, say_json


def register(commands: Commands) -> None:
    parser = add_command(commands, "find", "list the URIs of the printers in a directory that fit")
    parser.set_defaults(run=run)
    parser.add_argument("filter", nargs="?", metavar="FILTER", help="an LDAP filter, such as (printer-name=Lab*)")
    parser.add_argument(
        "-b", "--base", type=distinguished_name, required=True, metavar="DN", help="the entry under which to search"
    )
    parser.add_argument("--color", action="store_true", help="it prints in colour")
    parser.add_argument("--duplex", action="store_true", help="it prints on both sides")
    parser.add_argument("--media", action="append", default=[], metavar="NAME", help="it takes this, such as A3")
    parser.add_argument(
        "--format", action="append", default=[], metavar="TYPE", help="it takes this, such as application/pdf"
    )
    parser.add_argument("--location", metavar="TEXT", help="its location contains this")
    parser.add_argument("--json", action="store_true", help="write JSON, with each printer's attributes")
    add_directory_options(parser)
    add_timeout(parser, "the directory")


def run(arguments: Namespace) -> int:
    from ippserve.discovery.ldap.search import printer_filter, printing_uri

    condition = printer_filter(
        color=arguments.color,
        duplex=arguments.duplex,
        media=arguments.media,
        formats=arguments.format,
        location=arguments.location,
        raw=arguments.filter,
    )
    with open_directory(arguments) as directory:
        found = directory.search(arguments.base, condition)
        if not found.entries:
            directory.require_schema()

    printers = [(uri, entry) for entry in found.entries if (uri := printing_uri(entry))]
    printers.sort(key=lambda each: each[0])
    if arguments.json:
        say_json([{"uri": uri, "dn": entry.dn, "attributes": _of_printer(entry.attributes)} for uri, entry in printers])
    else:
        for uri in dict.fromkeys(uri for uri, _ in printers):
            say(uri)

    if unusable := len(found.entries) - len(printers):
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


def _of_printer(attributes: dict[str, list[str]]) -> dict[str, list[str]]:
    """An entry with the auxiliary class may hold much else, such as a host's password."""
    return {name: values for name, values in attributes.items() if name.startswith("printer-")}
