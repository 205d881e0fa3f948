"""`probe`: show what a printer is, and what it can do."""

from argparse import Namespace

from ippserve.cli.ctl.arguments import Commands, add_command, add_connection_options, connect
from ippserve.cli.ctl.output import complain, say, say_json, say_table
from ippserve.client.endpoint import Endpoint
from ippserve.ipp import Attributes, format_attribute, to_json
from ippserve.ipp.text import format_value
from ippserve.ipp.uris import RAW_PORTS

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
_DEVICE_SUMMARY = _SUMMARY | {
    "Color": "color-supported",
    "Pages printed": "printer-impressions-completed",
    "Serial number": "printer-serial-number",
    "Device ID": "printer-device-id",
}
_DEVICE_SCHEMES = ("socket:", "appsocket:", "lpd:", "usb:", "dnssd:")


def register(commands: Commands) -> None:
    """Add the `probe` command."""
    parser = add_command(commands, "probe", "show a printer's state and capabilities")
    parser.set_defaults(run=run, printer_command=True)
    parser.add_argument(
        "uri", metavar="URI", help="the printer, such as ipp://localhost:8631/ipp/print or socket://HOST"
    )
    add_connection_options(parser)
    parser.add_argument("--json", action="store_true", help="write JSON")
    parser.add_argument("names", nargs="*", default=[], metavar="ATTRIBUTE", help="show these, or these groups")
    parser.add_argument("-a", "--all", action="store_true", help="show every attribute instead of a summary")


def run(arguments: Namespace) -> int:
    """Show a summary of the printer, or the attributes that were asked for, and return the exit status."""
    summary = not (arguments.names or arguments.all or arguments.json)
    if arguments.uri.lower().startswith(_DEVICE_SCHEMES):
        attributes, rows = _ask_device(arguments)
    else:
        attributes = _ask_by_ipp(arguments, summary)
        rows = _summary_rows(attributes, _SUMMARY)
    if arguments.json:
        say_json(to_json(attributes))
    elif summary:
        say_table(rows)
    else:
        for attribute in sorted(attributes.attributes(), key=lambda each: each.name):
            say(f"{attribute.name} = {format_attribute(attribute)}")
    if arguments.names and not attributes:
        complain(f"the printer does not report {' or '.join(arguments.names)}")
        return 1
    return 0


def _ask_by_ipp(arguments: Namespace, summary: bool) -> Attributes:
    """Return the attributes that the summary needs, or else those that were asked for."""
    port = Endpoint.parse(arguments.uri).port
    if port in RAW_PORTS:
        raise ValueError(f"a printer would print a request that is sent to port {port}; use socket:// for it")
    # `all` leaves out `media-col-database` (PWG 5100.7).
    names = _SUMMARY.values() if summary else arguments.names or ("all", "media-col-database")
    with connect(arguments.uri, arguments) as client:
        return client.attributes(*names)


def _ask_device(arguments: Namespace) -> tuple[Attributes, list[tuple[str, str]]]:
    """Return the attributes that were asked for and the summary's rows, for a printer that the client cannot ask."""
    import trio

    from ippserve.devices.device import DeviceError
    from ippserve.devices.probing import ProbeResult, probe

    async def ask() -> ProbeResult:
        with trio.move_on_after(arguments.timeout):
            return await probe(arguments.uri)
        raise ValueError(f"the printer did not answer for {arguments.timeout} seconds")

    try:
        result = trio.run(ask)
    except DeviceError as error:
        raise ValueError(str(error)) from None
    rows = [("URI", result.public_uri), *_summary_rows(result.attributes, _DEVICE_SUMMARY)]
    rows.append(("Driver", f"{result.driver.name or 'none'}. {result.driver.reason}"))
    rows += [("Not known", sentence) for sentence in result.not_learned]
    if arguments.names and not {"all", "printer-description"} & set(arguments.names):
        return Attributes(result.attributes.named(arguments.names)), rows
    return result.attributes, rows


def _summary_rows(attributes: Attributes, labels: dict[str, str]) -> list[tuple[str, str]]:
    """Return the label and the text of each line of the summary for which the printer has a value."""
    rows = []
    for label, name in labels.items():
        attribute = attributes.attribute(name)
        text = ", ".join(format_value(name, *item) for item in attribute.items()) if attribute else ""
        if text:
            rows.append((label, text))
    return rows
