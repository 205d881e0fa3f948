"""Signs a visitor in: with a password where the queue wants one, and otherwise with only a name, as in IPP."""

from urllib.parse import quote

from ippserve.ipp.values import clipped
from ippserve.model import Printer
from ippserve.transport import Response
from ippserve.transport.http_messages import path_of
from ippserve.web.forms import read_fields
from ippserve.web.visit import NAME_COOKIE, Visit, see_other

_A_YEAR = 365 * 24 * 3600


async def show_login(visit: Visit) -> Response:
    """Ask for a password if the queue needs one, and otherwise show the form for a name.

    This page is at the root because a browser offers a password only below the folder that asked (RFC 7617 2.2).
    """
    service = _destination(visit)
    there = await Visit.begin(visit.components, visit.http, service or visit.service, visit.version)
    there = await there.signed_in()
    if there.requester.is_authenticated:
        return see_other(service.path if service else "/")
    return await there.page("login")


async def set_user_name(visit: Visit) -> Response:
    """Keep the name from the form in a cookie, or remove the cookie if the name is empty."""
    name = clipped((await read_fields(visit.http)).get("name", "").strip(), 255)
    service = _destination(visit)
    response = see_other(service.path if service else "/")
    lasts = _A_YEAR if name else 0
    response.headers["Set-Cookie"] = f"{NAME_COOKIE}={quote(name)}; Path=/; Max-Age={lasts}; HttpOnly; SameSite=Lax"
    return response


def _destination(visit: Visit) -> Printer | None:
    """Return the queue to go back to after signing in, if the query names one."""
    return visit.components.system.printer_at(path_of(visit.query.get("queue", "")))
