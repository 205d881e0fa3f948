"""Renders the templates as pages, and serves the style sheet and the script that they load."""

import logging
from datetime import datetime
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

import trio

from ippserve.auth.roles import Role
from ippserve.devices.printer_address import without_password
from ippserve.ipp import GroupTag, IPPError, JobState, Op, Status, Tag, media
from ippserve.ipp.text import format_value
from ippserve.transport import Response
from ippserve.web.state_words import troubles_of

if TYPE_CHECKING:
    from jinja2 import Environment

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent
_STATIC = {"/static/site.css": "text/css; charset=utf-8", "/static/site.js": "text/javascript; charset=utf-8"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; img-src 'self'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_HTTP_STATUSES: dict[int, HTTPStatus] = {
    Status.CLIENT_ERROR_FORBIDDEN: HTTPStatus.FORBIDDEN,
    Status.CLIENT_ERROR_NOT_AUTHORIZED: HTTPStatus.FORBIDDEN,
    Status.CLIENT_ERROR_NOT_POSSIBLE: HTTPStatus.CONFLICT,
    Status.CLIENT_ERROR_NOT_FOUND: HTTPStatus.NOT_FOUND,
    Status.CLIENT_ERROR_GONE: HTTPStatus.GONE,
    Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE: HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    Status.CLIENT_ERROR_DOCUMENT_FORMAT_NOT_SUPPORTED: HTTPStatus.UNSUPPORTED_MEDIA_TYPE,
    Status.SERVER_ERROR_INTERNAL_ERROR: HTTPStatus.INTERNAL_SERVER_ERROR,
}


def http_status(error: IPPError) -> HTTPStatus:
    """Return the HTTP status that is nearest to an error's IPP status."""
    is_server_error = error.status >= Status.SERVER_ERROR_INTERNAL_ERROR
    otherwise = HTTPStatus.SERVICE_UNAVAILABLE if is_server_error else HTTPStatus.BAD_REQUEST
    return _HTTP_STATUSES.get(error.status, otherwise)


async def render(template: str, status: int, /, **values: object) -> Response:
    """Render a template, in a thread, as a response with the site's security headers."""
    try:
        page = await trio.to_thread.run_sync(lambda: _environment().get_template(f"{template}.html").render(values))
    except OSError as error:
        # Jinja and the templates are read on first use. If descriptors have run out, the next request tries again.
        log.error("cannot load the web page: %s", error)
        return Response.text(HTTPStatus.SERVICE_UNAVAILABLE, f"The server failed: {error.strerror}. Try again.")
    return Response(status, page.encode(errors="replace"), "text/html; charset=utf-8", dict(_HEADERS))


async def static_file(path: str) -> Response | None:
    """Send the style sheet or the script, or return None for any other path."""
    if path not in _STATIC:
        return None
    content = await trio.Path(_HERE, path.lstrip("/")).read_bytes()
    return Response(HTTPStatus.OK, content, _STATIC[path], {"X-Content-Type-Options": "nosniff"})


def words(keyword: object) -> str:
    """Return a keyword as words: `two-sided-long-edge` becomes "Two sided long edge"."""
    text = str(keyword).replace("-", " ")
    return text[:1].upper() + text[1:]


def media_words(name: object) -> str:
    """Return a media name as words: `iso_a4_210x297mm` is "A4 (210 × 297 mm)" (PWG 5101.1 section 5)."""  # noqa: RUF002
    if not (isinstance(name, str) and media.size_of(name) and name.count("_") == 2):
        return str(name)
    _, label, size = name.split("_")
    label = label.upper() if len(label) <= 3 else words(label)
    return f"{label} ({size[:-2].replace('x', ' × ')} {size[-2:]})"


def _format_address(uri: str) -> str:
    """Return a device URI to read: without its login, and without any option but a USB printer's serial number."""
    place, _, query = without_password(uri).partition("?")
    return unquote("?".join([place, *(each for each in query.split("&") if each.startswith("serial="))]))


def _format_size(size: int) -> str:
    """Return a size in the largest unit that it reaches, such as "1.5 MB"."""
    for unit, scale in ("GB", 1e9), ("MB", 1e6), ("kB", 1e3):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size} bytes"


def _format_time(moment: datetime | float) -> str:
    """Return a time in the server's time zone, with the date unless that is today's."""
    local = moment.astimezone() if isinstance(moment, datetime) else datetime.fromtimestamp(moment)
    return local.strftime("%H:%M:%S" if local.date() == datetime.now().date() else "%Y-%m-%d %H:%M")


@cache
def _environment() -> "Environment":
    """Return the Jinja environment, with the filters and names that the templates use."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        words=words, media=media_words, octets=_format_size, moment=_format_time, path=quote, syntax=Tag.describe
    )
    environment.filters.update(address=_format_address, troubles=troubles_of)
    environment.globals.update({each.__name__: each for each in (GroupTag, JobState, Op, Role, Status)})
    environment.globals["format_value"] = format_value
    return environment
