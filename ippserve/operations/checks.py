"""The checks that every request goes through before its handler (RFC 8011 section 4.1)."""

from functools import cache
from http import HTTPStatus

from ippserve.auth.http_authentication import HttpRefusal
from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, IPPError, Message, Op, OutOfBand, Status, Tag, registry
from ippserve.ipp.attributes import is_valid_simple_string
from ippserve.ipp.repair import repaired_text
from ippserve.ipp.values import Localized, clipped
from ippserve.model import Printer, Service
from ippserve.model.validation import BadSyntax, coerce_syntax
from ippserve.operations.call import Reply
from ippserve.operations.table import OPERATIONS, Operation
from ippserve.transport import Request, Response

VERSIONS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2))
FIRST_ATTRIBUTES = ["attributes-charset", "attributes-natural-language"]
_AS_IF_ABSENT = (Tag.NO_VALUE, Tag.UNKNOWN)
_CHARSETS = ("utf-8", "us-ascii")
# RFC 3998 section 3.4.1: besides queries, these finish a job that has begun to arrive, or restart the printer.
_ANSWERED_WHEN_DOWN = frozenset(
    {
        Op.SEND_DOCUMENT,
        Op.SEND_URI,
        Op.CLOSE_JOB,
        Op.ACTIVATE_PRINTER,
        Op.DEACTIVATE_PRINTER,
        Op.RESTART_PRINTER,
        Op.SHUTDOWN_PRINTER,
        Op.STARTUP_PRINTER,
    }
)


def closest_version(version: tuple[int, int], service: Service | None = None) -> tuple[int, int]:
    """Return the supported IPP version to answer a request of this version in (section 4.1.8)."""
    newest = _newest_major(service)
    if version in VERSIONS and version[0] <= newest:
        return version
    return max((each for each in VERSIONS if each <= version and each[0] <= newest), default=(1, 1))


def _newest_major(service: Service | None) -> int:
    """Return the highest major version of IPP that a printer or the system supports."""
    versions = service.attributes.all("ipp-versions-supported") if service else ()
    return 1 if versions and max(versions) < "2" else 2


def check_header(request: Message, *, relaxed: bool) -> Operation:
    """Check the version, the operation and the request-id, and return the operation.

    These are sections 4.1.8, 4.1.2 and 4.1.1, in the order of appendix C.
    """
    major, minor = request.version
    if major not in (1, 2):
        raise IPPError(Status.SERVER_ERROR_VERSION_NOT_SUPPORTED, f"IPP/{major}.{minor} is not supported.")
    if request.code not in OPERATIONS:
        raise _not_supported(request.code)
    if request.request_id < 1 and not relaxed:
        raise _bad_request(f"The request-id is {request.request_id}, and must be 1 or more.")
    return OPERATIONS[request.code]


def check_framing(http: Request, printer: Service) -> None:
    """Raise `HttpRefusal` for a chunked request to a queue that imitates a printer without chunking.

    RFC 8010 section 4 has every printer take chunks, but old ones do not.
    """
    if isinstance(printer, Printer) and "no-chunking" in printer.layers.quirks and "transfer-encoding" in http.headers:
        raise HttpRefusal(
            Response.text(HTTPStatus.LENGTH_REQUIRED, "The printer takes no chunks; send Content-Length.")
        )


def is_for_cupsd(http: Request) -> bool:
    """Return whether one of CUPS's commands posted the request to a path of the scheduler, and not of a printer."""
    return http.headers.get("user-agent", "").startswith("CUPS/") and http.path.rstrip("/") in ("", "/admin", "/jobs")


def check_offered(request: Message, operation: Operation, printer: Service, *, is_for_cupsd: bool = False) -> None:
    """Raise `IPPError` if the queue does not offer this version or operation, or is out of service for it."""
    if not isinstance(printer, Printer) or Printer not in operation.offered_by:
        return
    if request.version[0] > _newest_major(printer) and not is_for_cupsd:
        newest = max(printer.attributes.all("ipp-versions-supported"))
        raise IPPError(Status.SERVER_ERROR_VERSION_NOT_SUPPORTED, f"The printer speaks IPP up to {newest}.")
    # `lprm -` sends a Purge-Jobs that only cancels, which a queue with proxies can do too.
    only_cancels = request.code == Op.PURGE_JOBS and request.operation.get("purge-jobs") is False
    codes = {request.code, Op.CANCEL_JOBS} if only_cancels else {request.code}
    if codes.isdisjoint(printer.attributes.all("operations-supported")):
        raise _not_supported(request.code)
    is_down = printer.switches.is_deactivated or printer.switches.is_shut_down
    if is_down and not (
        operation.changes_nothing or operation.role is Role.PROXY or request.code in _ANSWERED_WHEN_DOWN
    ):
        how = "shut down" if printer.switches.is_shut_down else "deactivated"
        raise IPPError(Status.SERVER_ERROR_SERVICE_UNAVAILABLE, f"The printer is {how}.")


def operation_attributes(request: Message, operation: Operation, reply: Reply, *, relaxed: bool) -> Attributes:
    """Return the operation attributes that the operation takes, in their registered syntax.

    Unknown ones go to the reply as unsupported.
    """
    if not relaxed:
        _check_beginning(request)
    taken: dict[str, Attribute] = {}
    for group in request.groups:
        is_of_operation = group.tag == GroupTag.OPERATION
        for attribute in group.named(group):
            name = attribute.name
            if name in taken:
                continue
            if not is_of_operation:
                # Some clients put `job-name` and its like among the job's attributes.
                # pycups puts the user's name among the subscription's.
                is_subscriber = name == "requesting-user-name" and group.tag == GroupTag.SUBSCRIPTION
                if is_subscriber or (name in operation.misplaced and group.tag == GroupTag.JOB):
                    taken[name] = _conform(attribute, relaxed)
            elif name in operation.takes:
                if is_valid_simple_string(attribute) and not relaxed:
                    taken[name] = attribute
                elif name == "job-id" and operation.code == Op.CANCEL_JOB and attribute.values == (0,):
                    taken[name] = attribute  # `cancel QUEUE` and `lprm` mean the queue's first job.
                elif attribute.tags[0] not in _AS_IF_ABSENT:
                    taken[name] = _conform(attribute, relaxed)
            elif name not in _all_operation_attributes():
                reply.unsupported[name] = OutOfBand.UNSUPPORTED
    attributes = Attributes(taken.values())
    charset = attributes.first("attributes-charset", "utf-8")
    if charset.lower() not in _CHARSETS:
        message = f"The charset {charset} is not supported; use utf-8."
        raise IPPError(Status.CLIENT_ERROR_CHARSET_NOT_SUPPORTED, message)
    return attributes


def _check_beginning(request: Message) -> None:
    """Refuse a request that does not begin with its charset and its language (section 4.1.4)."""
    if not request.groups or request.groups[0].tag != GroupTag.OPERATION:
        raise _bad_request("The request does not begin with its operation attributes.")
    if list(request.groups[0])[:2] != FIRST_ATTRIBUTES:
        raise _bad_request("The first two attributes must be attributes-charset and attributes-natural-language.")


def _conform(attribute: Attribute, relaxed: bool) -> Attribute:
    """Return an operation attribute in its registered syntax, or refuse it. If `relaxed`, repair its text first."""
    syntax = registry.syntax(attribute.name)
    is_number = syntax is None and attribute.name.endswith("-id") and attribute.name != "ppd-device-id"
    if is_number and attribute.tags != (Tag.INTEGER,):
        raise _bad_request(f"{attribute.name} takes one integer.")
    if relaxed and syntax and not syntax.is_set and isinstance(attribute.values[0], str):
        sent = attribute.values[0]
        text = clipped(repaired_text(sent), syntax.max_length(syntax.tags[0]) or 1023)
        if isinstance(sent, Localized):
            text = Localized(text, sent.language)
        attribute = Attribute.tagged(attribute.name, [(attribute.tag, text)])
    try:
        return coerce_syntax(attribute)
    except BadSyntax as error:
        raise _bad_request(f"{error}.") from None


@cache
def _all_operation_attributes() -> frozenset[str]:
    """Return the attributes that any operation takes. Those are never reported as unsupported."""
    return frozenset().union(*(operation.takes for operation in OPERATIONS.values()))


def _not_supported(code: int) -> IPPError:
    return IPPError(Status.SERVER_ERROR_OPERATION_NOT_SUPPORTED, f"The operation {Op.describe(code)} is not supported.")


def _bad_request(message: str) -> IPPError:
    return IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)
