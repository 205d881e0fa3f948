"""CUPS-Get-PPDs, by which `lpinfo -m` lists the drivers that `lpadmin -m` takes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import trio

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, Op, Tag
from ippserve.operations.call import Call
from ippserve.operations.table import operation
from ippserve.operations.targets import not_found
from ippserve.transform.drivers import matching

if TYPE_CHECKING:
    # The catalogue of installed drivers is large, and most servers never search it.
    from ippserve.transform.drivers.installed.listing import InstalledDriver

_FILTERS = (
    "exclude-schemes",
    "include-schemes",
    "limit",
    "ppd-device-id",
    "ppd-make",
    "ppd-make-and-model",
    "ppd-natural-language",
    "ppd-product",
)


@operation(
    Op.CUPS_GET_PPDS,
    "CUPS",
    target=object,
    role=Role.ADMINISTRATOR,
    takes=("requested-attributes", *_FILTERS),
    offered_by=(),
)
async def cups_get_ppds(call: Call[object]) -> None:
    """List the built-in and the installed drivers that pass the request's filters."""
    listing = partial(_groups, call.operation, set(call.requested("all")), call.page())
    groups = await trio.to_thread.run_sync(listing, abandon_on_cancel=True)
    if not groups:
        raise not_found("driver")
    call.reply.groups.extend(groups)


def _groups(filters: Attributes, requested: set[str], page: slice) -> list[Group]:
    """Return a group for each driver, or for each make if nothing else is requested. Blocks."""
    drivers = _matching(filters)
    if requested == {"ppd-make"}:
        drivers = list({each.make.lower(): each for each in drivers}.values())
    groups = []
    for driver in drivers[page]:
        attributes = (
            Attribute("ppd-name", driver.name, Tag.NAME),
            Attribute("ppd-natural-language", driver.natural_language.lower().replace("_", "-"), Tag.NATURAL_LANGUAGE),
            Attribute("ppd-make", driver.make, Tag.TEXT),
            Attribute("ppd-make-and-model", driver.description, Tag.TEXT),
            Attribute("ppd-device-id", driver.device_id, Tag.TEXT),
        )
        group = Group(GroupTag.PRINTER)
        group.put(*(each for each in attributes if each.name in requested or "all" in requested))
        groups.append(group)
    return groups


def _matching(filters: Attributes) -> list[InstalledDriver]:
    """Return the drivers that pass every filter. For a device ID they are in the order of `ippservectl drivers`."""
    from ippserve.transform.drivers.installed import catalogue, choosing
    from ippserve.transform.drivers.installed.listing import InstalledDriver

    installed = catalogue.load()
    drivers = [
        InstalledDriver(name, "Generic", choosing.describe(name), "", "en", "", "", "")
        for name in matching.driver_names()
    ]
    drivers += installed.drivers
    if "ppd-device-id" in filters:
        by_name = {each.name: each for each in drivers}
        printer = Attributes({"printer-device-id": str(filters.first("ppd-device-id"))})
        drivers = [by_name[each.name] for each in choosing.suggest(printer, installed)]
    words = f"{filters.first('ppd-make-and-model', '')} {str(filters.first('ppd-product', '')).strip('()')}"
    if words.strip():
        found = {each.name for each in choosing.search(words, installed)}
        drivers = [each for each in drivers if each.name in found]
    make, language = (str(filters.first(name, "")).lower() for name in ("ppd-make", "ppd-natural-language"))
    included, excluded = filters.all("include-schemes"), filters.all("exclude-schemes")
    return [
        each
        for each in drivers
        if make in ("", each.make.lower())
        and each.natural_language.lower().startswith(language)
        and (not included or _scheme(each) in included)
        and _scheme(each) not in excluded
    ]


def _scheme(driver: InstalledDriver) -> str:
    """Return what CUPS calls the scheme of a driver's name: its program, `drv` or `file`."""
    return driver.name.partition(":")[0] if ":" in driver.name else "file"
