"""Reads PPDs from where CUPS keeps them: folders of PPD files, `.drv` files, and programs that list and write PPDs.

Everything here blocks.
"""

import gzip
import os
import re
import shutil
import stat
import subprocess
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote, unquote

DRV_SCHEME = "drv:///"
_SEARCH_ADVICE = "ippservectl drivers WORDS searches the installed drivers."
_LSB_FOLDERS = {"lsb/local/": "/usr/local/share/ppd", "lsb/usr/": "/usr/share/ppd", "lsb/opt/": "/opt/share/ppd"}
_DATA_FOLDER = "/usr/share/cups"
_SERVER_FOLDERS = ("/usr/lib/cups", "/usr/libexec/cups", "/usr/local/libexec/cups")
_NETWORK_PROGRAMS = "driverless"
"""How the names of cups-filters' programs begin that browse the network, or connect to a URI in the PPD's name."""
_NAME = re.compile(r"[^\x00-\x1f\x7f\"\\]{1,255}")
_PROGRAM_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+-]*")
_SIGNATURE = b"*PPD-Adobe"
_LARGEST_PPD = 32 * 1024 * 1024
_PROGRAM_SECONDS = 120


class UnknownDriver(ValueError):
    """No installed driver has this name, or its PPD cannot be had. The message says what to do."""


def server_folder() -> Path:
    """Return the folder of CUPS's programs, which has `driver` and `filter` in it."""
    usual = next((each for each in _SERVER_FOLDERS if os.path.isdir(each)), _SERVER_FOLDERS[0])
    return Path(os.environ.get("CUPS_SERVERBIN") or usual).absolute()


def data_folder() -> Path:
    """Return the folder of CUPS's data, which has `model` and `drv` in it."""
    return Path(os.environ.get("CUPS_DATADIR") or _DATA_FOLDER).absolute()


def ppd_folders() -> dict[str, Path]:
    """Return each folder of PPD files, under the prefix that their names get.

    If `CUPS_DATADIR` names another folder than the usual one, it is a separate set of drivers, without the system's.
    """
    shared = _LSB_FOLDERS if data_folder() == Path(_DATA_FOLDER) else {}
    return {prefix: Path(folder) for prefix, folder in shared.items()} | {"": data_folder() / "model"}


def ppd_files() -> dict[str, Path]:
    """Return the files in the folders of PPDs, by the name of the driver."""
    return {prefix + name: path for prefix, folder in ppd_folders().items() for name, path in _files_under(folder)}


def drv_files() -> dict[str, Path]:
    """Return the driver information files, by their path below the `drv` folder."""
    return {name: path for name, path in _files_under(data_folder() / "drv") if name.endswith((".drv", ".drv.gz"))}


def driver_programs() -> dict[str, Path]:
    """Return the programs that list and write PPDs, by their name. Those that use the network are left out."""
    return {
        name: path
        for name, path in _files_under(server_folder() / "driver")
        if _PROGRAM_NAME.fullmatch(name) and os.access(path, os.X_OK) and not _uses_network(path)
    }


def is_well_formed(name: str) -> bool:
    """Return whether a text could be the name of a driver. The path of a file could not."""
    return bool(_NAME.fullmatch(name)) and name.isprintable() and name[0] not in "/.~- " and ".." not in name.split("/")


def read_ppd(name: str) -> bytes:
    """Return the PPD of the installed driver that `lpinfo -m` lists under this name. Raises `UnknownDriver`.

    The name only picks among the files that are in the driver folders. It is never joined to a path.
    """
    if not is_well_formed(name):
        raise UnknownDriver(f"{name[:255]!r} is not the name of a driver. {_SEARCH_ADVICE}")
    if name.startswith(DRV_SCHEME):
        data = _read_from_drv(name)
    elif ":" in name:
        program = driver_programs().get(name.partition(":")[0])
        data = run([program, "cat", name]) if program else b""
    else:
        path = ppd_files().get(name)
        data = read_file(path) if path else b""
    if not is_ppd(data):
        raise UnknownDriver(f"there is no installed driver {name!r}. {_SEARCH_ADVICE}")
    return data


def is_ppd(data: bytes) -> bool:
    """Return whether data begins as a PPD does."""
    return _SIGNATURE in data[:64]


def read_file(path: Path) -> bytes:
    """Return what a file holds, uncompressed, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            is_compressed = file.peek(2).startswith(b"\x1f\x8b")
            return gzip.GzipFile(fileobj=file).read(_LARGEST_PPD) if is_compressed else file.read(_LARGEST_PPD)
    except (OSError, EOFError, zlib.error):
        return b""


def compile_drv(name: str, path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the PPD of each driver in a driver information file. Without `ppdc` there are none."""
    ppdc = shutil.which("ppdc")
    if not ppdc:
        return
    with TemporaryDirectory(prefix="ippserve-ppdc-") as folder:
        run([ppdc, "-d", folder, path])
        for file_name, file in _files_under(Path(folder)):
            data = read_file(file)
            # ppdc turns a name that ends in ".PPD" to lower case, and the name of the driver keeps the capitals.
            declared = re.search(rb'^\*PCFileName: *"([^"]+\.PPD)"', data, re.MULTILINE)
            spelled = declared[1].decode("latin-1") if declared else ""
            exact = spelled if spelled.lower() == file_name else file_name
            yield DRV_SCHEME + quote(f"{name}/{exact}", safe="/!$&'()*+,:;=@"), data


def run(command: list[str | Path]) -> bytes:
    """Return what a program writes, or nothing if it fails. It runs in the C locale, since Gutenprint translates."""
    kept = ("PATH", "TMPDIR", "CUPS_SERVERBIN", "CUPS_DATADIR")
    environment = {key: os.environ[key] for key in kept if key in os.environ} | {"LANG": "C"}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=_PROGRAM_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return b""
    return done.stdout


def _read_from_drv(name: str) -> bytes:
    """Return a PPD that a driver information file describes, or nothing."""
    file_name = unquote(name.removeprefix(DRV_SCHEME)).rpartition("/")[0]
    path = drv_files().get(file_name)
    if not path:
        return b""
    # cups-driverd compiles only the one PPD, with its translations. Only its listing runs the driver programs.
    driverd = server_folder() / "daemon" / "cups-driverd"
    if os.access(driverd, os.X_OK):
        return run([driverd, "cat", name])
    if not shutil.which("ppdc"):
        raise UnknownDriver(f"the driver {name!r} needs the program ppdc. Install the package cups-ppdc.")
    return dict(compile_drv(file_name, path)).get(name, b"")


def _uses_network(program: Path) -> bool:
    return any(each.name.startswith(_NETWORK_PROGRAMS) for each in (program, program.resolve()))


def _is_protected(path: Path) -> bool:
    """Return whether strangers cannot change a file or a folder. That matters because a PPD names programs."""
    try:
        status = path.stat()
    except OSError:
        return False
    is_shared_by_root = status.st_mode & stat.S_IWGRP and status.st_uid == 0 and status.st_gid != 0
    return os.name != "posix" or not (status.st_mode & stat.S_IWOTH or is_shared_by_root)


def _files_under(top: Path) -> Iterator[tuple[str, Path]]:
    """Yield the files in and below a folder, with their relative paths. Each folder is entered only once."""
    entered = set()
    for folder, subfolders, names in os.walk(top, followlinks=True):
        real = os.path.realpath(folder)
        if real in entered or not _is_protected(Path(folder)):
            subfolders.clear()
            continue
        entered.add(real)
        subfolders[:] = sorted(each for each in subfolders if not each.startswith("."))
        for name in sorted(names):
            path = Path(folder, name)
            if not name.startswith(".") and os.path.isfile(path) and _is_protected(path):
                yield os.path.relpath(path, top), path
