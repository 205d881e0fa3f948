"""`ldap`: printers in a directory. Every module here is found by itself, and its `register` adds a subcommand."""

import importlib
import pkgutil

from ippserve.cli.ctl.arguments import Commands, add_group


def register(commands: Commands) -> None:
    subcommands = add_group(commands, "ldap", "publish printers in an LDAP directory, and find them there")
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}").register(subcommands)
