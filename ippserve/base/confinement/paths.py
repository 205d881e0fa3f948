"""Lists what a confined process may read besides its job: programs, libraries, fonts and their settings."""

import os
import sys

DEVICES = ("/dev/null", "/dev/zero")
"""These may be written too."""

_INSTALLED = ("bin", "sbin", "lib", "lib32", "lib64", "libexec", "share")
"""The folders of an installation that are allowed. Its `etc` and `var` may hold a server's keys and spool."""
_PREFIXES = ("/", "/usr", "/usr/local")
_SYSTEM = (
    "/dev/random",
    "/dev/urandom",
    "/etc/fonts",
    "/etc/ghostscript",
    "/etc/ld.so.cache",
    "/etc/ld.so.preload",
    "/etc/locale.alias",
    "/etc/localtime",
    "/etc/papersize",
    "/etc/paperspecs",
    "/gnu/store",
    "/nix/store",
    "/proc/cpuinfo",
    "/proc/meminfo",
    "/sys/devices/system/cpu",
    "/var/cache/fontconfig",
    "/var/lib/ghostscript",
)
_FOR_DRIVERS = (
    "/etc/cupsfilters",
    "/etc/foomatic",
    "/etc/hp",
    "/etc/perl",
    "/etc/pnm2ppa.conf",
    "/var/lib/hp",
)


def system() -> list[str]:
    """Return the system's programs, libraries and fonts, the installation of Python, and this package."""
    environment = os.path.dirname(os.path.dirname(sys.executable))
    paths = [
        *_SYSTEM,
        os.path.join(environment, "pyvenv.cfg"),
        os.path.dirname(os.path.dirname(os.path.dirname(__file__))),
    ]
    for prefix in dict.fromkeys([*_PREFIXES, sys.base_prefix, environment]):
        paths += [os.path.join(prefix, name) for name in _INSTALLED]
    return paths + [each for each in sys.path if _has_installed_packages(each)]


def program(path: str) -> list[str]:
    """Return a program, with its libraries and data if it is installed apart from the system's."""
    real = os.path.realpath(path)
    folder = os.path.dirname(real)
    if os.path.basename(folder) != "bin":
        return [real]
    return [os.path.join(os.path.dirname(folder), name) for name in ("bin", "lib", "lib64", "share/ghostscript")]


def driver(path: str) -> list[str]:
    """Return what a driver's filter may read besides `system`, going by the environment that CUPS gives a filter."""
    real = os.path.realpath(path)
    paths = [real, *_FOR_DRIVERS]
    paths += [os.environ[name] for name in ("PPD", "CUPS_DATADIR", "CUPS_SERVERBIN") if name in os.environ]
    if real.startswith("/opt/"):  # Manufacturers keep a whole driver in a folder there.
        paths.append("/".join(real.split("/")[:3]))
    return paths


def _has_installed_packages(folder: str) -> bool:
    """Return whether pip has installed into a folder. A checkout is on Python's path too, and may hold a spool."""
    try:
        return any(name.endswith(".dist-info") for name in os.listdir(folder))
    except OSError:
        return False
