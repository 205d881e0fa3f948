"""Serves the files that attributes point to: icons, message catalogs, ICC profiles and the data of resources."""

import logging
import re
from http import HTTPStatus
from pathlib import Path

import trio

from ippserve.model import System
from ippserve.model.description import ICON_SIZES
from ippserve.model.resource import ICC_PROFILE, ICON, STRINGS
from ippserve.transport import Response
from ippserve.web.icons import render_icon

log = logging.getLogger(__name__)

_PRINTER_FILE = re.compile(
    r"(?P<printer>.+)/(?:icon(?:-(?P<size>[0-9]{2,3}))?\.png"
    r"|strings/(?P<language>[^/]+)\.strings"
    r"|profiles/(?P<profile>[1-9][0-9]{0,3})\.icc)"
)


async def serve_file(system: System, spool_directory: Path, path: str) -> Response | None:
    """Send the icon, message catalog, profile or resource at a path, or return None if there is none."""
    number = re.fullmatch(r"/ipp/resource/([0-9]{1,10})", path)
    if number:
        resource = system.resources.get(int(number[1]))
        # A template may hold a device's password, and this takes no login.
        if resource and resource.file and resource.format and resource.type != "template-printer":
            return await _file_response(spool_directory / resource.file, resource.format)
    match = _PRINTER_FILE.fullmatch(path)
    printer = system.printer_at(match["printer"]) if match else None
    if not match or not printer:
        return None
    if match["language"]:
        found = [each for each in printer.resources_of(STRINGS) if each.name == match["language"]]
        media_type = "text/strings"
    elif match["profile"]:
        index = int(match["profile"]) - 1
        found = printer.resources_of(ICC_PROFILE)[index : index + 1]
        media_type = "application/vnd.iccprofile"
    else:
        size = int(match["size"] or 128)
        if size not in ICON_SIZES:
            return None
        source = next((spool_directory / it.file for it in reversed(printer.resources_of(ICON)) if it.file), None)
        return Response(HTTPStatus.OK, await trio.to_thread.run_sync(render_icon, source, size), "image/png")
    if not found or not found[-1].file:
        return None
    return await _file_response(spool_directory / found[-1].file, media_type)


async def _file_response(path: Path, media_type: str) -> Response | None:
    """Return a response that holds a file, or None if the file cannot be read."""
    try:
        content = await trio.Path(path).read_bytes()
    except OSError as error:
        log.warning("cannot read %s: %s", path, error.strerror)
        return None
    return Response(HTTPStatus.OK, content, media_type, {"X-Content-Type-Options": "nosniff"})
