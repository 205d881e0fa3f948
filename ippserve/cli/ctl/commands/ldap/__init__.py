"""`ldap`: printers in a directory. Every module here is found by itself, and its `register` adds a subcommand."""

import importlib
import pkgutil

from ippserve.cli.ctl.arguments import Commands


def register(commands: Commands) -> None:
    summary = "publish printers in an LDAP directory, and find them there"
    parser = commands.add_parser("ldap", help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parser.set_defaults(commands=subcommands.choices)
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}").register(subcommands)
