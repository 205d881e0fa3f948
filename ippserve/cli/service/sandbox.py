"""Finds the paths that the system service cannot use, by reading its installed unit and drop-ins."""

import os
import shlex
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ippserve.config.settings import Settings

_TEMPORARY = (Path("/tmp"), Path("/var/tmp"))
_HOMES = (Path("/home"), Path("/root"), Path("/run/user"))
_OWN_DIRECTORIES = {
    "StateDirectory": "/var/lib",
    "LogsDirectory": "/var/log",
    "CacheDirectory": "/var/cache",
    "RuntimeDirectory": "/run",
}


def why_hidden(path: Path) -> str | None:
    """Return why the shipped unit does not see the same path as other programs do, or None if it does."""
    for place in (*_TEMPORARY, *_HOMES):
        if path.is_relative_to(place):
            return f"the service has a private {place}" if place in _TEMPORARY else f"the service cannot see {place}"
    return None


def path_problems(settings: Settings, directory: Path) -> list[str]:
    """Return a line for each log or folder that the system service could not write to.

    There are none unless `directory` is the configuration of an installed service.
    """
    directory = Path(os.path.abspath(directory))
    if directory.parts[-2:] != ("etc", "ippserve"):
        return []
    unit = _read_unit(directory.parent / "systemd/system/ippserve.service")
    problems = []
    for name, file in (("LogFile", settings.log_file), ("PageLog", settings.page_log)):
        reason = file and _why_not_writable(file, unit)
        if file and reason:
            advice = f"write {name} /var/log/ippserve/{file.name}"
            problems.append(f"{directory / 'system.conf'}: {name} {file} cannot be used, as {reason}; {advice}")
    folders = [(directory / "system.conf", folder) for folder in settings.file_directories]
    for queue in settings.queues:
        uris = [urlsplit(uri) for uri in queue.device_uris if uri.lower().startswith("file:")]
        where = directory / queue.service_type / f"{queue.name}.conf"
        folders += [(where, Path(unquote(uri.path))) for uri in uris]
    for where, folder in folders:
        reason = _why_not_writable(folder, unit)
        if reason:
            choice = "/srv/print" if why_hidden(folder) else shlex.quote(str(folder))
            advice = f"run `ippservectl service install --folder {choice} --group GROUP`, and print to that folder"
            problems.append(f"{where}: the folder {folder} cannot be used, as {reason}; {advice}")
    return problems


def _why_not_writable(path: Path, unit: dict[str, list[str]]) -> str | None:
    """Return why a unit's processes cannot write to a path, or None if the unit lets them."""
    path = Path(os.path.realpath(path))

    def is_under(places: list[Path]) -> bool:
        return any(path.is_relative_to(os.path.realpath(place)) for place in places)

    def is_on(name: str) -> bool:
        return unit.get(name, ["no"])[-1] not in ("no", "false", "off", "0")

    own = [Path(base, name) for key, base in _OWN_DIRECTORIES.items() for name in unit.get(key, [])]
    bound = [Path(each.lstrip("-").split(":")[:2][-1]) for each in unit.get("BindPaths", [])]
    if is_under([*own, *bound, Path("/dev"), Path("/proc")]):
        return None
    is_dynamic = is_on("DynamicUser")
    if is_under(list(_TEMPORARY)) and (is_dynamic or is_on("PrivateTmp")):
        return why_hidden(path)
    if is_under(list(_HOMES)) and is_on("ProtectHome") and unit["ProtectHome"][-1] != "read-only":
        return why_hidden(path)
    allowed = [Path(each.lstrip("-+")) for each in unit.get("ReadWritePaths", [])]
    if (is_dynamic or "strict" in unit.get("ProtectSystem", [])[-1:]) and not is_under(allowed):
        return "it is read-only for the service"
    return None


def _read_unit(path: Path) -> dict[str, list[str]]:
    """Return the words of each setting of a unit and its drop-ins. An empty value clears the earlier ones."""
    unit: dict[str, list[str]] = {}
    for file in [path, *sorted(path.with_name(f"{path.name}.d").glob("*.conf"))]:
        try:
            text = file.read_text(errors="replace")
        except OSError:
            continue
        for line in text.replace("\\\n", " ").splitlines():
            name, _, value = map(str.strip, line.partition("="))
            if not value:
                unit.pop(name, None)
            elif name.isalnum():
                with suppress(ValueError):
                    unit[name] = unit.get(name, []) + shlex.split(value.replace("%%", "%"))
    return unit
