"""The route from which CUPS's commands and Java fetch a queue's PPD."""

from http import HTTPStatus

from ippserve.ipp import GroupTag, Op
from ippserve.model.ppd import make_ppd
from ippserve.transport import Response
from ippserve.web.visit import Visit


async def show_ppd(visit: Visit) -> Response:
    """Return the PPD to anyone who may read the queue's attributes."""
    response = await visit.ask(Op.GET_PRINTER_ATTRIBUTES, {"requested-attributes": ["all", "media-col-database"]})
    content = make_ppd(response.group(GroupTag.PRINTER))
    return Response(HTTPStatus.OK, content, "application/vnd.cups-ppd", {"X-Content-Type-Options": "nosniff"})
