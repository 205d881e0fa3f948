"""Chooses from a PPD the format that the converter writes, and the filters that turn it into the printer's language.

Nothing is run here. `filter_chain` reads folders, so it blocks briefly.
"""

import html
import os
import re
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from ippserve import formats
from ippserve.transform.drivers.installed.ppd import PPD, PPDError

CUPS_PDF = "application/vnd.cups-pdf"
CUPS_POSTSCRIPT = "application/vnd.cups-postscript"
CUPS_RASTER = "application/vnd.cups-raster"

_INPUTS = {
    CUPS_PDF: (CUPS_PDF, 0),
    formats.PDF: (CUPS_PDF, 1),
    CUPS_RASTER: (CUPS_RASTER, 99),
    formats.PWG_RASTER: (formats.PWG_RASTER, 99),
    formats.APPLE_RASTER: (formats.APPLE_RASTER, 99),
    CUPS_POSTSCRIPT: (CUPS_POSTSCRIPT, 100),
    formats.POSTSCRIPT: (CUPS_POSTSCRIPT, 101),
}
"""For each type that a filter may take: what the converter writes, and about what CUPS charges to make it from PDF."""
_PLAIN_TYPES = {CUPS_PDF: formats.PDF, CUPS_POSTSCRIPT: formats.POSTSCRIPT}
_FILTER = re.compile(r"(\S+/\S+)\s+(?:(\S+/\S+)\s+)?(\d{1,9})\s+(?:maxsize\((\d{1,18})\)\s*)?(\S.*)")
_PACKAGES = {
    "c2050": "printer-driver-c2050",
    "c2esp*": "printer-driver-c2esp",
    "cjet": "printer-driver-cjet",
    "epson-escpr": "printer-driver-escpr",
    "epson-escpr-wrapper": "printer-driver-escpr",
    "foo2*": "printer-driver-foo2zjs",
    "foomatic-rip": "cups-filters",
    "gs": "ghostscript",
    "gsto*": "cups-filters",
    "hpcups*": "printer-driver-hpcups",
    "hpijs": "printer-driver-hpijs",
    "hpps": "printer-driver-postscript-hp",
    "ijs_pxljr": "printer-driver-pxljr",
    "m2[34]00w*": "printer-driver-m2300w",
    "min12xxw": "printer-driver-min12xxw",
    "oki*": "printer-driver-oki",
    "p*to*fx": "printer-driver-fujixerox",
    "perl": "perl",
    "pnm2ppa": "printer-driver-pnm2ppa",
    "psresize": "psutils",
    "*toqpdl": "printer-driver-splix",
    "raster2dymo*": "printer-driver-dymo",
    "rastertobrlaser": "printer-driver-brlaser",
    "rastertoepson": "cups",
    "rastertoescpx": "cups-filters",
    "rastertogutenprint*": "printer-driver-gutenprint",
    "rastertohp": "cups",
    "rastertolabel": "cups",
    "rastertooki*": "printer-driver-oki",
    "rastertopcl[mx]": "cups-filters-core-drivers",
    "rastertoptch": "printer-driver-ptouch",
    "rastertopwg": "cups",
    "rastertosag-gdi": "printer-driver-sag-gdi",
}
"""The Debian package of each program."""
_SHELL_WORDS = {"cd", "eval", "exec", "exit", "export", "set", "trap", "umask", "unset"}


class MissingFilter(PPDError):
    """A PPD needs a program that is not installed or not safe to run, or takes nothing that the converter writes."""

    def __init__(self, message: str, package: str = "") -> None:
        super().__init__(message)
        self.package = package
        """The Debian package to install, if it is known."""


@dataclass(frozen=True)
class Chain:
    """The way from the converter to the printer."""

    input_format: str
    """What the converter writes."""
    programs: tuple[Path, ...] = ()
    """The filters, in order. There are none if the printer takes the converter's output."""
    final_type: str = ""
    """What the PPD calls the last filter's output, if it says."""
    max_size: int = 0
    """The most octets of input that the chain takes, or 0 for any number."""

    @property
    def output_format(self) -> str:
        """The media type of what the device gets."""
        named = self.final_type if self.programs else self.final_type or self.input_format
        named = _PLAIN_TYPES.get(named, named)
        return formats.UNKNOWN if not named or named.startswith(("printer/", "application/vnd.cups-")) else named


@dataclass(frozen=True)
class _Route:
    """One `cupsFilter` line or the like, with any programs that must run before its own."""

    source: str
    destination: str
    cost: int
    max_size: int
    names: tuple[str, ...]


def program_folder() -> Path:
    """Return the folder that holds CUPS's `filter` and `backend` folders."""
    named = os.environ.get("CUPS_SERVERBIN")
    usual = [Path("/usr/lib/cups"), Path("/usr/libexec/cups"), Path("/usr/local/libexec/cups")]
    return Path(named).absolute() if named else next((each for each in usual if each.is_dir()), usual[0])


def data_folder() -> Path:
    """Return the folder of CUPS's data files."""
    return Path(os.environ.get("CUPS_DATADIR") or "/usr/share/cups").absolute()


def search_path() -> str:
    """Return the `PATH` that filters get."""
    return f"{program_folder() / 'filter'}:/usr/bin:/usr/sbin:/bin:/usr/local/bin"


def filter_chain(ppd: PPD) -> Chain:
    """Return the chain that CUPS would choose for a PDF, among those that are installed. Raises `MissingFilter`."""
    listed = _routes(ppd.values("cupsFilter2") or ppd.values("cupsFilter"))
    listed = [each for each in listed if each.source != "application/vnd.cups-command"]
    listed = listed or [_Route(CUPS_POSTSCRIPT, "", 0, 0, ())]
    routes = [replace(each, source=name) for each in listed for name in _INPUTS if fnmatchcase(name, each.source)]
    routes = routes or list(_indirect_routes(listed))
    if not routes and ppd.value("JCLToPSInterpreter") and all(each.names == ("-",) for each in listed):
        # A PostScript printer's PPD may list only the other formats that the printer reads by itself.
        routes = [_Route(CUPS_POSTSCRIPT, "", 0, 0, ())]
    if not routes:
        types = ", ".join(sorted({each.source for each in listed}))
        raise MissingFilter(f"the driver takes only {types}, which ippserve does not write")
    # The size of a job is not known yet, so a route for any size comes first.
    routes.sort(key=lambda each: (bool(each.max_size), each.cost + _INPUTS[each.source][1]))
    failures = []
    for route in routes:
        try:
            return _chain_for(route, ppd)
        except MissingFilter as error:
            failures.append(error)
    raise failures[0]


def check_program(path: Path, kind: str = "filter") -> None:
    """Raise `MissingFilter` unless a program is installed, and only root or this user can change it."""
    try:
        status, folder = path.stat(), path.resolve().parent.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise _not_installed(kind, path.name, f" in {path.parent}") from None
    except OSError as error:
        raise MissingFilter(f"the {kind} {path} cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode) or not os.access(path, os.X_OK):
        raise MissingFilter(f"the {kind} {path} is not a program that this user may run")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH | stat.S_ISUID):
        raise MissingFilter(f"the {kind} {path} is not safe to run: it is set-user-ID, or others may write to it")
    if status.st_uid not in (0, os.geteuid()):
        raise MissingFilter(f"the {kind} {path} is not safe to run: it belongs to another user")
    if folder.st_mode & stat.S_IWOTH and not folder.st_mode & stat.S_ISVTX:
        raise MissingFilter(f"the {kind} {path} is not safe to run: anyone may write to its folder")


def _routes(lines: list[str]) -> list[_Route]:
    """Parse lines of the form `SOURCE [DESTINATION] COST [maxsize(N)] PROGRAM`, and skip any others, as CUPS does."""
    matches = (_FILTER.fullmatch(line.strip()) for line in lines)
    return [
        _Route(each[1].lower(), (each[2] or "").lower(), int(each[3]), int(each[4] or 0), (each[5],))
        for each in matches
        if each
    ]


def _indirect_routes(listed: list[_Route]) -> Iterator[_Route]:
    """Yield the routes that begin with one of the conversions in CUPS's `.convs` files, which drivers may add to."""
    for file in sorted((data_folder() / "mime").glob("*.convs")):
        try:
            steps = _routes(file.read_text("latin-1").splitlines())
        except OSError:
            continue
        for step in steps:
            for route in listed:
                # Only CUPS's own types are already laid out. A conversion from another would apply options again.
                if step.source in (CUPS_PDF, CUPS_POSTSCRIPT, CUPS_RASTER) and step.destination == route.source:
                    destination = route.destination or (route.source if route.names == ("-",) else "")
                    cost, names = step.cost + route.cost, step.names + route.names
                    yield _Route(step.source, destination, cost, route.max_size, names)


def _chain_for(route: _Route, ppd: PPD) -> Chain:
    """Return a route as a chain, with its prefilter. Raises `MissingFilter`."""
    prefilters = [each.names for each in _routes(ppd.values("cupsPreFilter")) if each.source == route.source]
    names = [name for name in (*next(iter(prefilters), ()), *route.names) if name != "-"]
    programs = tuple(_locate(name) for name in names)
    if any(each.name == "foomatic-rip" for each in programs):
        for name in _renderers(ppd.value("FoomaticRIPCommandLine")):
            if not shutil.which(name, path=search_path()):
                raise _not_installed("program", name)
    return Chain(_INPUTS[route.source][0], programs, route.destination, route.max_size)


def _locate(name: str) -> Path:
    """Return the checked path of a filter."""
    if not name.isprintable() or ".." in Path(name).parts:
        raise MissingFilter(f"the filter {name!r} is not safe to run: it is neither a name nor a whole path")
    path = program_folder() / "filter" / name
    check_program(path)
    return path


def _renderers(command_line: str) -> list[str]:
    """Return the programs that a foomatic command line is sure to run. Of a script, that is only its first word."""
    text = html.unescape(re.sub(r"&&\r?\n", "", command_line))
    servers = re.findall(r"-sIjsServer=([\w./-]+)", text)
    text = re.sub(r"\\.|'[^']*'|\"(?:\\.|[^\"\\])*\"", "''", text, flags=re.DOTALL)
    # What follows a condition or a substitution may never run.
    text = re.split(r"\b(?:if|case|while|for)\s|\|\||&&|`|\$\(|<<", text)[0]
    words = re.findall(r"(?:^|[|;(])\s*([A-Za-z/][\w./+-]*)(?=\s|$|%[A-Z])", text)
    return [each for each in (*words, *servers) if each not in _SHELL_WORDS]


def _not_installed(kind: str, name: str, where: str = "") -> MissingFilter:
    """Return the error for a missing program, with the package that has it."""
    package = next((package for pattern, package in _PACKAGES.items() if fnmatchcase(name, pattern)), "")
    advice = f"install the package {package}" if package else "it comes with the driver's own software"
    return MissingFilter(f"the {kind} {name} is not installed{where}; {advice}", package)
