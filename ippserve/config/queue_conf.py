"""Builds a queue's settings from the entries of its file, with the checks that span several directives."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from urllib.parse import urlsplit

from ippserve.config.attr_reader import AttrTemplate, name_of, registry_warning_for, resolve, syntax_error_in
from ippserve.config.conf_file import Entry, last, to_fields
from ippserve.config.persona import DEFAULT_PERSONA, load_persona
from ippserve.config.problems import Problem, Report, closest, quoted, suggest
from ippserve.config.readers import is_host
from ippserve.config.settings import DeviceScheme, DeviceSchemes, QueueSettings, ServiceType
from ippserve.config.source import Argument
from ippserve.config.special_attributes import ALWAYS_LIVE, FROM_DIRECTIVES
from ippserve.formats import BUILT_IN_DRIVERS, FORMATS, PJL_PRINTER_LANGUAGES, RAW, UNKNOWN, WRITABLE
from ippserve.ipp import Attribute, Attributes

_DEFAULT_PERSONAS = {"print": DEFAULT_PERSONA, "print3d": "3d"}
_MAX_NAME = 255
_PNG = b"\x89PNG\r\n\x1a\n"


def build_queue(
    name: str, entries: list[Entry], report: Report, icon: Path | None = None, service_type: ServiceType = "print"
) -> QueueSettings:
    """Return a queue's settings from its entries, and report what is wrong or has no effect."""
    fields = to_fields(entries)
    templates: list[AttrTemplate] = fields.pop("attributes", [])
    if fields.get("make") or fields.get("model"):
        # `Attr` says it exactly, so it overrides `Make` and `Model`. A flag overrides any file.
        position = len(templates) if last(entries, "-M", "-m") else 0
        templates.insert(position, _make_and_model(fields.get("make") or "", fields.get("model") or "Printer"))
    if "strings" in fields:
        fields["strings"] = list(dict(fields["strings"]).items())
    fields["driver_options"] = dict(fields.get("driver_options", ()))
    fields["driver_places"] = {
        "" if directive.name == "Driver" else value[0]: where
        for directive, value, where in entries
        if directive.name in ("Driver", "DriverOption")
    }
    repeats: list[AttrTemplate] = fields.pop("repeats", [])
    _warn_of_repeats(entries, report)
    _check_attributes(entries, report, verbatim=fields.get("verbatim", False))
    if not fields.get("verbatim"):
        _warn_of_ignored_attributes(entries, report)
    for entry in entries:
        if entry.directive.field == "device_uris":
            _check_device(entry, report, has_command="command" in fields)
    icon = fields.pop("icon", icon)
    if icon and _is_png(icon, report):
        fields["icon"] = icon

    def attributes(server_name: str, server_port: int) -> Attributes:
        result = Attributes()
        result.put(*(resolve(template, server_name, server_port) for template in templates))
        return result

    if repeats:
        fields["repeats"] = lambda *server: [resolve(template, *server) for template in repeats]
    chosen = fields.pop("persona", None)
    persona = chosen or load_persona(_DEFAULT_PERSONAS[service_type])
    queue = QueueSettings(
        name, persona, attributes, service_type=service_type, has_default_persona=not chosen, **fields
    )
    _check_output(queue, entries, report)
    _check_language(queue, entries, report)
    _check_socket(queue, entries, report)
    _check_fax(queue, entries, report)
    if queue.fax_receiver != "off" and not queue.installed_driver and _writes_to_folders(queue, report.schemes):
        queue.output_format = queue.device_format or "application/pdf"  # Few viewers show a fax's TIFF in proportion.
    has_raw_port = "SocketListen" in queue.inbound or "LPDListen" in queue.inbound
    if not chosen and (queue.verbatim or reports_itself(queue, report.schemes)):
        queue.persona = load_persona("none")
    elif not chosen and has_raw_port and service_type == "print" and (queue.command or not queue.device_uris):
        # Senders expect these of any printer on port 9100. The queue's own lines come later, and so override this.
        formats = dict.fromkeys([*persona.attributes.all("document-format-supported"), *PJL_PRINTER_LANGUAGES])
        templates.insert(0, Attribute("document-format-supported", list(formats)))
    return queue


def reports_itself(queue: QueueSettings, schemes: DeviceSchemes) -> bool:
    """Return whether the devices or proxies of a queue report their capabilities, so that it needs no persona."""
    return queue.has_proxies or _all_devices(queue, schemes, lambda scheme: scheme.reports_itself)


def _writes_to_folders(queue: QueueSettings, schemes: DeviceSchemes) -> bool:
    """Return whether all the queue's devices are folders."""
    return _all_devices(queue, schemes, lambda scheme: scheme.names_folder)


def _all_devices(queue: QueueSettings, schemes: DeviceSchemes, test: Callable[[DeviceScheme], bool]) -> bool:
    """Return whether the queue prints straight to devices, and the scheme of every one passes the test."""
    rows = _rows_of(queue, schemes)
    return not queue.command and 0 < len(rows) == len(queue.device_uris) and all(map(test, rows))


def _rows_of(queue: QueueSettings, schemes: DeviceSchemes) -> list[DeviceScheme]:
    """Return the table's row for each of a queue's devices that has a known scheme."""
    named = [(uri.partition(":")[0].lower(), uri) for uri in queue.device_uris]
    return [schemes[name].for_uri(uri) for name, uri in named if name in schemes]


def _schemes_of(queue: QueueSettings) -> set[str]:
    """Return the URI schemes of a queue's devices."""
    return {uri.partition(":")[0].lower() for uri in queue.device_uris}


def _check_attributes(entries: list[Entry], report: Report, *, verbatim: bool) -> None:
    """Report faulty and doubtful `Attr` lines.

    A verbatim queue is exempt, since it copies a real printer's oddities.
    """
    for directive, value, where in [] if verbatim else entries:
        if directive.name == "Attr" and (flaw := syntax_error_in(value)):
            report.error(where, f"{flaw}, or add Verbatim Yes")
        elif directive.name == "Attr" and (doubt := registry_warning_for(value)):
            report.warn(where, doubt)
        elif directive.name in ("Live", "OnlyByName", "RepeatAttr"):
            report.warn(where, f"{directive.name} is ignored; it needs Verbatim Yes")


def _warn_of_ignored_attributes(entries: list[Entry], report: Report) -> None:
    """Warn about `Attr` lines that have no effect.

    There is one warning for each kind, since a file from `ipptool --ippserver` has them all.
    """
    names = {name_of(value): where for directive, value, where in entries if directive.name == "Attr"}
    live = [name for name in names if name in ALWAYS_LIVE]
    if live:
        advice = "remove each, and set a state with InitialState or a fault"
        report.warn(names[live[0]], f"Attr is ignored for what the server works out ({', '.join(live)}); {advice}")
    set_elsewhere = [name for name in names if name in FROM_DIRECTIVES]
    if set_elsewhere:
        directives = ", ".join(FROM_DIRECTIVES[name] for name in set_elsewhere)
        message = f"Attr is ignored for {', '.join(set_elsewhere)}; use {directives} in system.conf"
        report.warn(names[set_elsewhere[0]], message)


def _check_output(queue: QueueSettings, entries: list[Entry], report: Report) -> None:
    """Report directives that have no effect with the queue's command, devices or proxies."""
    simulates = not (queue.command or queue.has_proxies or queue.device_uris)
    output = last(entries, "Command", "-c", "DeviceURI", "-D")
    device = last(entries, "DeviceURI", "-D")
    off_ramp, job_control, pace = last(entries, "FaxOffRamp"), last(entries, "JobControl"), last(entries, "Pace")
    replay = last(entries, "Replay")
    if replay and not simulates:
        report.error(replay.where, "a queue with Replay prints nothing; remove its device, command or proxies")
    if queue.has_proxies and output:
        report.warn(output.where, f"{output.directive.name} is ignored, since this queue's jobs go to proxies")
    elif queue.command and len(queue.device_uris) > 1 and device:
        report.warn(device.where, "a command gets only this DeviceURI, and the earlier ones are ignored")
    if queue.has_proxies and off_ramp:
        report.error(off_ramp.where, "FaxOffRamp cannot work where all jobs go to proxies; give it a queue of its own")
    if queue.command or queue.has_proxies or not queue.device_uris:
        for entry in filter(None, (last(entries, "Transform"), job_control)):
            if entry.value != "none":
                report.warn(entry.where, f"{entry.directive.name} is ignored; it needs a DeviceURI and no Command")
    elif job_control and job_control.value != "none":
        suitable = [name for name, scheme in report.schemes.items() if scheme.has_job_control]
        if not any(row.has_job_control for row in _rows_of(queue, report.schemes)):
            report.warn(job_control.where, f"JobControl is ignored; it needs a {' or '.join(suitable)} device")
    if not simulates and queue.pace == "real" and pace:
        report.warn(pace.where, "Pace is ignored; only a queue that simulates has one")


def _check_language(queue: QueueSettings, entries: list[Entry], report: Report) -> None:
    """Report a `Driver` or an `OutputFormat` that cannot work or has no effect."""
    driver, output_format = last(entries, "Driver"), last(entries, "OutputFormat", "-F")
    device = last(entries, "DeviceURI", "-D")
    option, job_control = last(entries, "DriverOption"), last(entries, "JobControl")
    if option and not driver:
        report.error(option.where, "DriverOption: each driver has options of its own; add a Driver line")
    if job_control and queue.installed_driver and queue.job_control != "none":
        report.error(job_control.where, "JobControl: an installed driver writes its own job control; remove this line")
    if driver and output_format and BUILT_IN_DRIVERS.get(driver.value) != output_format.value:
        report.error(driver.where, f"Driver: {driver.value} does not write {output_format.value}; remove OutputFormat")
    elif driver and queue.installed_driver and queue.command:
        report.error(driver.where, "Driver: a Command takes the place of an installed driver; remove one of them")
    elif driver and (queue.has_proxies or not (queue.command or device)):
        report.warn(driver.where, "Driver is ignored; it needs a DeviceURI")
    if queue.command or queue.has_proxies or not device or queue.service_type != "print":
        return
    if output_format:
        _check_output_format(queue, output_format, report)


def language_warnings(queues: Iterable[QueueSettings], schemes: DeviceSchemes) -> Iterator[Problem]:
    """Yield a warning for each queue whose settings do not name its raw printer's language.

    Only `--check` shows these, since it does not ask the printer. A running server knows whether that has answered.
    """
    for queue in queues:
        is_named = queue.driver or queue.output_format or queue.transforms or queue.command or queue.has_proxies
        raw_rows = [row for row in _rows_of(queue, schemes) if row.is_raw]
        if raw_rows and not is_named and queue.service_type == "print":
            asking = "the printer will be asked for its language; if it does not say, "
            if all(row.is_backend for row in raw_rows):
                asking = ""
            outcome = "documents are sent as they came and phones cannot print"
            message = f"it has no Driver or OutputFormat, so {asking}{outcome}"
            yield Problem(f"queue {queue.name}" if queue.name else Argument.PLACE, message, fatal=False)


def _check_output_format(queue: QueueSettings, entry: Entry, report: Report) -> None:
    """Warn of a format that nothing writes. It is no error, since clients may send that format ready-made."""
    format = entry.value
    if format in (*WRITABLE, UNKNOWN, RAW, *(each.output for each in queue.transforms)):
        return
    is_known = any(row.media_type == format for row in FORMATS)
    # Only the subtypes are compared, or any two types that start with "application/" would seem alike.
    by_subtype = {each.partition("/")[2]: each for each in WRITABLE} | {"pcl": BUILT_IN_DRIVERS["pcl5"]}
    meant = None if is_known else closest(format.partition("/")[2], list(by_subtype))
    advice = f'did you mean "{by_subtype[meant]}"?' if meant else "name a Driver instead, or add a Transform"
    problem = f"nothing converts to {quoted(format)}, so only documents that are already in it will print"
    report.warn(entry.where, f"{entry.directive.name}: {problem}; {advice}")


def _check_socket(queue: QueueSettings, entries: list[Entry], report: Report) -> None:
    """Warn about port 9100 directives in a queue that has no `SocketListen`."""
    for directive, _, where in entries:
        if directive.name.startswith("Socket") and "SocketListen" not in queue.inbound:
            report.warn(where, f"{directive.name} is ignored; it needs a SocketListen")


def _check_fax(queue: QueueSettings, entries: list[Entry], report: Report) -> None:
    """Report fax directives that cannot work or have no effect."""
    schemes = _schemes_of(queue)
    has_raw_device = any(row.is_raw for row in _rows_of(queue, report.schemes))
    is_raw = has_raw_device and not (queue.command or queue.driver or queue.output_format or queue.has_proxies)
    for directive, value, where in entries:
        name = directive.name
        if name == "FaxReceiver":
            if value != "off" and (queue.verbatim or queue.service_type != "print"):
                kind = "verbatim" if queue.verbatim else "3D"
                report.error(where, f"FaxReceiver: a {kind} queue cannot take faxes; give them a queue of their own")
            elif value != "off" and is_raw and not any(each.source == "image/tiff" for each in queue.transforms):
                report.error(where, "FaxReceiver: the printer would get TIFF; name its language with OutputFormat")
        elif name in ("SocketListen", "LPDListen") and queue.fax_receiver == "strict":
            report.warn(where, "every job on this port will be refused, because of FaxReceiver strict")
        elif (
            name.startswith("Fax")
            and queue.fax_receiver == "off"
            and value
            and not (name == "FaxIdentity" and "ippfax" in schemes)
        ):
            report.warn(where, f"{name} is ignored; it needs FaxReceiver on or strict")
        elif name == "FaxIdentity" and not 0 < len(value.strip().encode(errors="replace")) <= _MAX_NAME:
            report.error(where, f"FaxIdentity: it takes a name of 1 to {_MAX_NAME} octets")


def _make_and_model(make: str, model: str) -> Attribute:
    """Return `printer-make-and-model`, without the make twice if the model begins with it."""
    repeats_make = model.lower().startswith(f"{make.lower()} ")
    return Attribute("printer-make-and-model", model if repeats_make else f"{make} {model}".strip())


def _warn_of_repeats(entries: list[Entry], report: Report) -> None:
    """Warn about each `Attr`, `Strings` or `DriverOption` line that replaces an earlier one."""
    seen: dict[str, str] = {}
    for directive, value, where in entries:
        if directive.name == "Attr":
            name = name_of(value)
            if name in seen:
                report.warn(where, f"{name} replaces the one at {seen[name]}; for several values, use commas")
            seen[name] = where
        elif directive.name == "DriverOption":
            name = f"DriverOption {value[0]}"
            if name in seen:
                report.warn(where, f"{name} replaces the one at {seen[name]}; remove one of them")
            seen[name] = where
        elif directive.name == "Strings":
            name = f"Strings {value[0]}"
            if name in seen:
                report.warn(where, f"{name} replaces the one at {seen[name]}; a language has one file")
            seen[name] = where


def _check_device(entry: Entry, report: Report, *, has_command: bool) -> None:
    """Report a `DeviceURI` that is not valid. If a command handles the URI, it only needs a scheme."""
    # No message shows the URI, because it may hold a password.
    name, uri = entry.directive.name, entry.value
    match = re.match(r"([A-Za-z][A-Za-z0-9+.-]*):", uri)
    scheme = match[1].lower() if match else None
    if not scheme:
        report.error(entry.where, f"{name}: the URI has no scheme; write it as in socket://printer.example.com")
    elif has_command:
        return
    elif scheme not in report.schemes:
        advice = suggest(scheme, report.schemes, "use socket://HOST, install its CUPS backend, or add a Command")
        report.error(entry.where, f"{name}: unknown scheme {quoted(scheme)}; {advice}")
    elif report.schemes[scheme].for_uri(uri).needs_host and not _has_address(uri):
        report.error(entry.where, f"{name}: the host or the port is not valid; write {scheme}://HOST[:PORT]")
    elif report.check_device:
        try:
            report.check_device(uri)
        except ValueError as error:
            report.error(entry.where, f"{name}: {error}")


def _has_address(uri: str) -> bool:
    """Return whether a URI has a valid host and port."""
    try:
        parts = urlsplit(uri)
        return is_host(parts.hostname or "") and parts.port != 0
    except ValueError:
        return False


def _is_png(path: Path, report: Report) -> bool:
    """Return whether an icon is a PNG image, and warn if it is not."""
    try:
        with path.open("rb") as file:
            if file.read(len(_PNG)) == _PNG:
                return True
        cause = "is not a PNG image"
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    report.warn(Argument.PLACE, f"the icon {path} {cause}, so it is ignored; replace it")
    return False
