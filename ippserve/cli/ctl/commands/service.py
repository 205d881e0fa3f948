"""`service`: install or remove the systemd service."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ippserve.cli.ctl.arguments import Commands, add_command, add_group

if TYPE_CHECKING:
    from ippserve.cli.service.install import Service


def register(commands: Commands) -> None:
    """Add the `service` commands."""
    group = add_group(commands, "service", "install or remove the systemd service")
    parser = add_command(group, "install", "install the systemd units, and start the service")
    parser.set_defaults(run=install)
    _add_target(parser)
    parser.add_argument("--printers", action="store_true", help="allow USB printers, and LPD from a reserved port")
    parser.add_argument("--pam", action="store_true", help="allow checking passwords with pam_unix")
    parser.add_argument("--folder", type=_absolute, metavar="DIRECTORY", help="allow printing to this folder")
    parser.add_argument("--group", help="the group that may read the files in --folder")
    parser.add_argument("--program", type=_absolute, metavar="FILE", help="the ippserve to run (default: this one's)")
    parser = add_command(group, "remove", "stop the service and remove its units, keeping jobs and configuration")
    parser.set_defaults(run=remove)
    _add_target(parser)


def install(arguments: Namespace) -> None:
    """Install the service, with the drop-ins that the options ask for."""
    drop_ins = [f"{name}.conf" for name in ("printers", "pam") if getattr(arguments, name)]
    if arguments.user and (drop_ins or arguments.folder):
        raise ValueError("--printers, --pam and --folder are for the system's service; yours has your own rights")
    if bool(arguments.folder) != bool(arguments.group):
        raise ValueError("--folder and --group go together, as in --folder /srv/print --group users")
    _service(arguments).install(arguments.program, drop_ins, arguments.folder, arguments.group)


def remove(arguments: Namespace) -> None:
    """Remove the service."""
    _service(arguments).remove()


def _add_target(parser: ArgumentParser) -> None:
    """Add the options that say which service is meant."""
    parser.add_argument("--user", action="store_true", help="your own service, and not the system's")
    parser.add_argument("--root", type=_absolute, metavar="DIRECTORY", help="change only files, under this directory")


def _service(arguments: Namespace) -> "Service":
    """Return the service that the options name."""
    if sys.platform != "linux":
        raise ValueError("the service needs systemd, on Linux; for macOS see docs/reference/service.md")
    from ippserve.cli.service.install import Service

    return Service(is_user=arguments.user, root=arguments.root)


def _absolute(text: str) -> Path:
    """Parse an argument as an absolute path."""
    return Path(os.path.abspath(text))
