"""`probe`: show what a printer is, and what it can do."""

from argparse import Namespace

from ippserve.cli.ctl.arguments import Commands, add_printer_command
from ippserve.cli.ctl.output import complain, say, say_json, say_table
from ippserve.client import Client
from ippserve.ipp import Attributes, format_attribute, to_json
from ippserve.ipp.text import format_value

_SUMMARY = {
    "Name": "printer-name",
    "Model": "printer-make-and-model",
    "Location": "printer-location",
    "State": "printer-state",
    "Reasons": "printer-state-reasons",
    "Message": "printer-state-message",
    "Accepting jobs": "printer-is-accepting-jobs",
    "Queued jobs": "queued-job-count",
    "Devices": "output-device-supported",
    "IPP versions": "ipp-versions-supported",
    "Formats": "document-format-supported",
    "Media": "media-supported",
    "Media loaded": "media-ready",
    "Sides": "sides-supported",
    "Color modes": "print-color-mode-supported",
    "Qualities": "print-quality-supported",
    "Resolutions": "printer-resolution-supported",
    "Finishings": "finishings-supported",
    "Supplies": "marker-names",
    "Supply levels": "marker-levels",
}


def register(commands: Commands) -> None:
    """Add the `probe` command."""
    parser = add_printer_command(commands, "probe", "show a printer's state and capabilities", run, json=True)
    parser.add_argument("names", nargs="*", default=[], metavar="ATTRIBUTE", help="show these, or these groups")
    parser.add_argument("-a", "--all", action="store_true", help="show every attribute instead of a summary")


def run(client: Client, arguments: Namespace) -> int:
    """Show a summary of the printer, or the attributes that were asked for, and return the exit status."""
    summary = not (arguments.names or arguments.all or arguments.json)
    # `all` leaves out `media-col-database` (PWG 5100.7).
    names = _SUMMARY.values() if summary else arguments.names or ("all", "media-col-database")
    attributes = client.attributes(*names)
    if arguments.json:
        say_json(to_json(attributes))
    elif summary:
        say_table(_summary_rows(attributes))
    else:
        for attribute in sorted(attributes.attributes(), key=lambda each: each.name):
            say(f"{attribute.name} = {format_attribute(attribute)}")
    if arguments.names and not attributes:
        complain(f"the printer does not report {' or '.join(arguments.names)}")
        return 1
    return 0


def _summary_rows(attributes: Attributes) -> list[tuple[str, str]]:
    """Return the label and the text of each line of the summary for which the printer has a value."""
    rows = []
    for label, name in _SUMMARY.items():
        attribute = attributes.attribute(name)
        text = ", ".join(format_value(name, *item) for item in attribute.items()) if attribute else ""
        if text:
            rows.append((label, text))
    return rows
