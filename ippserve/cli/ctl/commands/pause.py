"""`pause` and `resume`: stop a printer from printing, and let it print again."""

from ippserve.cli.ctl.arguments import Commands, add_printer_command


def register(commands: Commands) -> None:
    """Add the `pause` and `resume` commands."""
    add_printer_command(commands, "pause", "stop printing, and let jobs queue up", lambda client, _: client.pause())
    add_printer_command(commands, "resume", "start printing again", lambda client, _: client.resume())
