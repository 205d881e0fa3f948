"""The catalogue of installed drivers, under the names that `lpinfo -m` gives them, and its cache. Everything blocks."""

import hashlib
import json
import os
import re
import shutil
import stat
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ippserve.transform.drivers.installed import listing, model_names, sources
from ippserve.transform.drivers.installed.listing import InstalledDriver
from ippserve.transform.drivers.installed.sources import UnknownDriver, read_ppd

__all__ = ["Catalogue", "InstalledDriver", "UnknownDriver", "load", "read_ppd", "search_terms", "searchable"]

_CACHE_VERSION = 1
_CACHE_NAME = "drivers.json"
_MOST_TERMS = 20
_WORD = re.compile(r"[a-z0-9]+")
_RETRY_SECONDS = 600
_TELLING_MODEL = re.compile(r"(?=.{6})[a-z]+[0-9]{3}")
"""A model's name that is unlikely to be another make's too."""
_loading = threading.Lock()


class Catalogue:
    """The installed drivers, to be searched by words or by model."""

    def __init__(self, drivers: list[InstalledDriver]) -> None:
        self.drivers = drivers
        self._missing: dict[str, list[str]] = {}

    def search(self, words: str) -> list[InstalledDriver]:
        """Return the drivers that have every word in their name, description or models, whatever its punctuation.

        Those whose description has them as whole words, and in a row, come first.
        """
        terms = search_terms(words)
        if not terms:
            return self.drivers
        texts = ((each, searchable(f"{each.name}\n{each.description}\n{each.models}")) for each in self.drivers)
        found = [each for each, text in texts if all(term in text for term in terms)]
        wanted = _WORD.findall(words.lower())[:_MOST_TERMS]
        return sorted(found, key=lambda each: _distance(wanted, each.description))

    def for_model(self, key: str) -> list[InstalledDriver]:
        """Return the drivers for the model that has this key."""
        return self._by_model.get(key, [])

    def for_family(self, key: str) -> list[InstalledDriver]:
        """Return the drivers for this model and for those that differ from it only in their accessories."""
        return [
            driver for each in self._families.get(model_names.family_key(key), []) for driver in self.for_model(each)
        ]

    def keys_for_bare_model(self, model: str) -> list[str]:
        """Return the key of a model that comes without its make, if only one make has a model of that name."""
        keys = self._bare_models.get(model_names.model_key("any", model).partition(" ")[2], [])
        return keys if len(keys) == 1 else []

    def missing_programs(self, driver: InstalledDriver) -> list[str]:
        """Return the filters and other programs that a driver needs and that are not installed."""
        if driver.programs not in self._missing:
            filters = sources.server_folder() / "filter"
            needed = driver.programs.splitlines()
            missing = [each for each in needed if not (os.path.exists(filters / each) or shutil.which(each))]
            self._missing[driver.programs] = missing
        return self._missing[driver.programs]

    @cached_property
    def _by_model(self) -> dict[str, list[InstalledDriver]]:
        index: dict[str, list[InstalledDriver]] = {}
        for driver in self.drivers:
            for key in filter(None, driver.models.splitlines()):
                index.setdefault(key, []).append(driver)
        return index

    @cached_property
    def _bare_models(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for key in self._by_model:
            model = key.partition(" ")[2]
            if _TELLING_MODEL.match(model):
                index.setdefault(model, []).append(key)
        return index

    @cached_property
    def _families(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for key in self._by_model:
            index.setdefault(model_names.family_key(key), []).append(key)
        return index


def _distance(wanted: list[str], description: str) -> tuple[int, bool]:
    """Return how many of these whole words a description lacks, and whether it fails to have them in a row."""
    words = _WORD.findall(description.lower())
    return len(set(wanted) - set(words)), f" {' '.join(wanted)} " not in f" {' '.join(words)} "


def search_terms(words: str) -> list[str]:
    """Return the words of a search in the form in which `searchable` text has them."""
    return [searchable(each) for each in words.split()[:_MOST_TERMS]]


def searchable(text: str) -> str:
    """Return a text in lower case, without the spaces and punctuation in which the spellings of a model differ."""
    return text.lower().replace(" ", "").replace("-", "").replace("_", "")


def load() -> Catalogue:
    """Return the catalogue, from the cache unless a driver has been installed, changed or removed since."""
    with _loading:
        fingerprint = _fingerprint()
        for folder in _cache_folders():
            with suppress(OSError, ValueError, TypeError, KeyError):
                stored = json.loads((folder / _CACHE_NAME).read_bytes())
                is_current = stored["version"] == _CACHE_VERSION and stored["fingerprint"] == fingerprint
                if is_current and (stored["expires"] is None or time.time() < stored["expires"]):
                    return Catalogue([InstalledDriver(*row) for row in stored["drivers"]])
        drivers = listing.list_drivers()
        # A program that listed nothing may only have lacked memory or time, so it is asked again later.
        listed = {re.split("[:/]", each.name, maxsplit=1)[0] for each in drivers}
        expires = None if listed.issuperset(sources.driver_programs()) else time.time() + _RETRY_SECONDS
        if drivers:
            _save(
                json.dumps(
                    {"version": _CACHE_VERSION, "fingerprint": fingerprint, "expires": expires, "drivers": drivers}
                )
            )
        return Catalogue(drivers)


def _fingerprint() -> str:
    """Return a digest that changes with the files that the catalogue is made from, and with the code that makes it."""
    paths: list[Path | str] = [listing.__file__, model_names.__file__, sources.__file__, shutil.which("ppdc") or ""]
    paths += [*sources.ppd_files().values(), *sources.drv_files().values(), *sources.driver_programs().values()]
    # A driver program may list what other packages hold, as Gutenprint's does.
    paths += ["/var/lib/dpkg/status"]
    digest = hashlib.sha256()
    for path in paths:
        with suppress(OSError):
            status = os.stat(path)
            digest.update(os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns} {status.st_ino}\n"))
    return digest.hexdigest()


def _cache_folders() -> Iterator[Path]:
    """Yield the folders in which the cache may be, best first: a service's own, the user's, and a temporary one."""
    for variable in ("CACHE_DIRECTORY", "STATE_DIRECTORY"):
        named = os.environ.get(variable, "").partition(":")[0]
        if os.path.isabs(named):
            yield Path(named)
    named = os.environ.get("XDG_CACHE_HOME", "")
    home = Path(named if os.path.isabs(named) else os.path.expanduser("~/.cache"), "ippserve")
    if home.is_absolute():
        yield home
    if hasattr(os, "getuid"):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"ippserve-cache-{os.getuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            # Another user could have made it first.
            if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
                yield folder


def _save(text: str) -> None:
    """Replace the cache in one step, in the first folder that can be written to. It is no error if none can."""
    for folder in _cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                path = Path(scratch, _CACHE_NAME)
                path.write_text(text, encoding="ascii")
                path.replace(folder / _CACHE_NAME)
            return
