"""Loads the settings from a command line and from the directory that it names."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, get_args

from ippserve.config.conf_file import Entry, last, read_entry, read_file, to_fields
from ippserve.config.directives import QUEUE, SYSTEM
from ippserve.config.flags import PRINTER_NAME, split_arguments
from ippserve.config.problems import Problem, Report, quoted, suggest
from ippserve.config.queue_conf import build_queue
from ippserve.config.readers import ListenAddress
from ippserve.config.settings import DEFAULT_PORT, Address, DeviceSchemes, QueueSettings, ServiceType, Settings
from ippserve.config.source import Argument
from ippserve.config.system_conf import system_fields


class Configuration(NamedTuple):
    """The settings that were loaded, and the warnings about them."""

    settings: Settings
    warnings: list[Problem]


def load_directory(directory: str | os.PathLike[str], schemes: DeviceSchemes | None = None) -> Configuration:
    """Load what `ippserve -C directory` would serve. Raises `ConfigError` with every mistake."""
    return load_arguments(["-C", os.fspath(directory)], schemes)


def load_arguments(
    arguments: Sequence[str], schemes: DeviceSchemes | None = None, check_device: Callable[[str], object] | None = None
) -> Configuration:
    """Load what `ippserve` serves with these arguments. Raises `ConfigError` with every mistake.

    `schemes` is the table in `devices/schemes.py`. Without it, every `DeviceURI` has an unknown scheme. `check_device`
    raises `ValueError` for a `DeviceURI` whose options are wrong, which only the device knows.
    """
    report = Report()
    report.schemes = schemes or {}
    report.check_device = check_device
    given = list(split_arguments(arguments, report))
    read = [read_entry(directive, Argument(text, report)) for directive, text in given]
    flags = [entry for entry in read if entry]
    from_file: dict[str, Any] = {}
    chosen = last(flags, "-C")
    if chosen:
        for directive, text in given:
            if directive.scope is QUEUE:
                what = f"the printer name {quoted(text)}" if directive is PRINTER_NAME else directive.name
                report.error(Argument.PLACE, f"{what} cannot be used with -C; describe each queue in print/NAME.conf")
        from_file, queues = _read_directory(chosen.value, report)
    else:
        queues = [_queue_from_flags([entry for entry in flags if entry.directive.scope is QUEUE], report)]

    from_flags = to_fields(entry for entry in flags if entry.directive.scope is SYSTEM)
    if last(flags, "--strict") and last(flags, "--relaxed"):
        report.error(Argument.PLACE, "--strict refuses what --relaxed overlooks; remove one of them")
    port = last(flags, "-p")
    listen = _listen_addresses(from_file.pop("listen", []), from_flags.pop("listen", []), port.value if port else None)
    return Configuration(Settings(queues, listen=listen, **(from_file | from_flags)), report.finish())


def _listen_addresses(
    from_file: list[ListenAddress], from_flags: list[ListenAddress], port: int | None
) -> list[Address]:
    """Return the addresses to listen on. `--listen` overrides the file's addresses, and `-p` overrides their ports."""
    if port is not None:
        from_file = [address._replace(port=port) for address in from_file]
    fallback = DEFAULT_PORT if port is None else port
    addresses = from_flags or from_file or [ListenAddress("localhost", None)]
    return list(dict.fromkeys(Address(host, fallback if own is None else own) for host, own in addresses))


def _queue_from_flags(flags: list[Entry], report: Report) -> QueueSettings:
    """Build the single queue that the flags describe when there is no `-C`."""
    files = [entry.value for entry in flags if entry.directive.name == "-a"]
    return build_queue("", [entry for path in files for entry in read_file(path, QUEUE, report)] + flags, report)


def _read_directory(name: str, report: Report) -> tuple[dict[str, Any], list[QueueSettings]]:
    """Read a configuration directory, and return the fields of `system.conf` and the queues."""
    directory = Path(name)
    if not os.path.isdir(name):
        advice = "name the directory that holds system.conf and print/"
        report.error(Argument.PLACE, f"-C: {quoted(name)} is not a directory; {advice}")
        return {}, []
    system_file = directory / "system.conf"
    system = read_file(system_file, SYSTEM, report) if os.path.lexists(system_file) else []
    bin_entry, data_entry = last(system, "BinDir"), last(system, "DataDir")
    bin_directory = bin_entry.value if bin_entry else None
    data_directory = data_entry.value if data_entry else None
    fields = system_fields(system, report)

    queues = []
    for kind in get_args(ServiceType):
        for path in _queue_files(directory / kind, report):
            entries = read_file(path, QUEUE, report, bin_directory, data_directory)
            icon = path.with_suffix(".png").absolute()
            queues.append(build_queue(path.stem, entries, report, icon if os.path.exists(icon) else None, kind))
            entry = last(entries, "AuthType")
            if fields["authentication"] and entry and entry.value == "none":
                cause = "AuthType None cannot open a queue of a server that authenticates, so this is ignored"
                report.warn(entry.where, f"{cause}; turn Authentication off, and give the other queues AuthType Basic")
    if not queues:
        report.warn(name, f"there is no queue; create {directory / 'print' / 'NAME.conf'}, which may be empty")

    names = [queue.name for queue in queues if queue.service_type == "print"]
    default = last(system, "DefaultPrinter")
    if default and default.value not in names:
        if any(queue.name == default.value for queue in queues):
            report.warn(default.where, "DefaultPrinter: a 3D queue cannot answer at /ipp/print, so this is ignored")
        else:
            advice = suggest(default.value, names, "name a file in print/, without its .conf")
            report.error(default.where, f"DefaultPrinter: there is no queue {quoted(default.value)}; {advice}")
        del fields["default_queue"]
    return fields, queues


def _queue_files(directory: Path, report: Report) -> list[Path]:
    """Return the `.conf` files of a directory, and report those whose names cannot be used."""
    try:
        # Editors and macOS leave hidden files whose names end as the real ones do.
        paths = [path for path in directory.iterdir() if not path.name.startswith(".")]
    except FileNotFoundError:
        return []
    except OSError as error:
        report.error(str(directory), f"cannot be listed: {error.strerror}; make it a directory that can be read")
        return []
    files: dict[str, Path] = {}
    for path in sorted(paths, key=lambda path: path.stem):
        if path.suffix != ".conf":
            if path.name.lower().endswith((".conf", ".conf.txt")):
                report.warn(str(path), 'is ignored; to make it a queue, end its name with ".conf"')
        elif not path.stem.isprintable() or len(path.stem.encode()) > 127:
            report.error(str(directory), f"{quoted(path.stem)} cannot name a queue; use 1 to 127 bytes of plain text")
        elif (first := files.setdefault(path.stem.casefold(), path)) is not path:
            report.error(str(path), f"differs from {first.name} only in letter case; rename one of them")
    return list(files.values())
