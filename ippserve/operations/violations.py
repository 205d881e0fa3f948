"""Finds the violations of RFC 8010 and RFC 8011 that the server tolerates, since their meaning is plain."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations, filterfalse
from typing import Any, NamedTuple

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, GroupTag, Message, Op, Tag, registry
from ippserve.ipp.attributes import FORMS, is_valid_simple_string
from ippserve.ipp.values import OUT_OF_BAND, to_octets
from ippserve.model import Service
from ippserve.model.system import GUESSED_PATHS
from ippserve.operations.checks import FIRST_ATTRIBUTES
from ippserve.operations.exchange import Exchange
from ippserve.operations.table import Operation
from ippserve.operations.targets import FOR_THE_DEFAULT_QUEUE, ON_SUBSCRIPTIONS, WHOLE_SERVER
from ippserve.transport import Request
from ippserve.transport.http_messages import path_of

_TARGETS = frozenset({"printer-uri", "job-uri", "system-uri"})
_PLAIN: dict[int, int] = {Tag.TEXT_WITH_LANGUAGE: Tag.TEXT, Tag.NAME_WITH_LANGUAGE: Tag.NAME}
_WITH_DATA = (Op.PRINT_JOB, Op.SEND_DOCUMENT, Op.SEND_RESOURCE_DATA)
_CREATE_JOBS = (Op.PRINT_JOB, Op.PRINT_URI, Op.VALIDATE_JOB, Op.CREATE_JOB)
_READ_LENIENTLY = frozenset({Tag.BOOLEAN, *OUT_OF_BAND})
"""The decoder reads these values whatever their octets are, and keeps the octets."""
_NAMES = (Tag.NAME, Tag.NAME_WITH_LANGUAGE)
_CONTROL = re.compile(r"[\0-\x1f\x7f]")
_SECTIONS: dict[int, str] = {
    Tag.KEYWORD: "5.1.4",
    Tag.URI: "5.1.6",
    Tag.CHARSET: "5.1.8",
    Tag.NATURAL_LANGUAGE: "5.1.9",
}
"""Where RFC 8011 gives each of `FORMS`."""
_NEW_JOB_GROUPS = (GroupTag.OPERATION, GroupTag.JOB, GroupTag.DOCUMENT)
_EXCLUSIVE = {
    ("media", "media-col"): "PWG 5100.7 6.3.1",
    ("finishings", "finishings-col"): "PWG 5100.1",
    ("job-sheets", "job-sheets-col"): "PWG 5100.7",
    ("job-hold-until", "job-hold-until-time"): "PWG 5100.7",
    ("job-delay-output-until", "job-delay-output-until-time"): "PWG 5100.7",
    ("job-retain-until", "job-retain-until-interval", "job-retain-until-time"): "PWG 5100.7",
    ("notify-pull-method", "notify-recipient-uri"): "RFC 3995 5.3",
}
"""Attributes that say the same thing in different ways, so that a client may give only one, with their standard."""
_EXCLUSIVE_NAMES = frozenset(name for names in _EXCLUSIVE for name in names)


class Violation(NamedTuple):
    """A rule of the standard that a request broke, or a value in it that the printer had not advertised."""

    clause: str
    message: str

    def __str__(self) -> str:
        return f"{self.message} ({self.clause})"


def find_violations(
    exchange: Exchange, request: Message, operation: Operation, service: Service
) -> Iterator[Violation]:
    """Yield each violation in a request's HTTP, path, layout and attributes."""
    yield from _find_in_transport(exchange.http, request, service)
    yield from _find_in_path(request, service)
    yield from _find_in_layout(request, operation)
    for name in exchange.mistagged:
        yield Violation("RFC 8010 3.1.7", f"The values of the members of {name} have the tag memberAttrName")
    if operation.role is not Role.PROXY:  # A proxy reports what a printer did, in whichever forms it knows.
        yield from _find_exclusive_attributes(request)
    for group in request.groups:
        yield from _find_in_attributes(group, None)


def _find_in_transport(http: Request, request: Message, service: Service) -> Iterator[Violation]:
    """Yield the violations in a request's HTTP headers, its URI's scheme and its version."""
    if not http.content_type:
        yield Violation("RFC 8010 4", "The request has no Content-Type: application/ipp")
    if "host" not in http.headers:
        yield Violation("RFC 8010 4", "The request has no Host header, which HTTP/1.1 requires")
    uri = request.operation.first("printer-uri")
    if isinstance(uri, str):
        if uri.lower().startswith("http") and request.version > (1, 0):
            yield Violation("RFC 8010 5", "printer-uri has the scheme http or https, and not ipp or ipps")
        if (
            service is not service.system
            and service.system.printer_at(http.path) is not service
            and path_of(uri) != http.path
        ):
            yield Violation("RFC 8010 4.1", f"The request is posted to {http.path}, which is not its printer-uri")
    version = "{}.{}".format(*request.version)
    versions = service.attributes.all("ipp-versions-supported")
    if versions and version not in versions:
        yield Violation("RFC 8011 5.4.14", f"IPP/{version} is not in ipp-versions-supported")


def _find_in_path(request: Message, service: Service) -> Iterator[Violation]:
    """Yield a violation if `printer-uri` has a path that the server accepts but does not advertise."""
    uri = request.operation.first("printer-uri")
    if not isinstance(uri, str) or "printer-id" in request.operation:
        return
    path = path_of(uri).lower()
    is_guessed = (path.removesuffix("/.printer") or path) in GUESSED_PATHS
    if is_guessed or (path == "/" and request.code in FOR_THE_DEFAULT_QUEUE):
        yield Violation("RFC 8011 4.1.5", f"printer-uri has the path {path}, and the printer's is {service.path}")
    elif path in WHOLE_SERVER and request.code in ON_SUBSCRIPTIONS:
        yield Violation("RFC 8011 4.1.5", "printer-uri names the whole server, and not a printer")


def _find_exclusive_attributes(request: Message) -> Iterator[Violation]:
    """Find attributes that exclude each other. A job's attribute counts even if it is among the operation's."""
    yield from _given_together([*request.operation.attributes(), *request.group(GroupTag.JOB).attributes()])
    for group in request.groups:
        if group.tag in (GroupTag.DOCUMENT, GroupTag.SUBSCRIPTION):
            yield from _given_together(group.attributes())


def _given_together(attributes: Iterable[Attribute], place: str = "") -> Iterator[Violation]:
    """Yield a violation for each pair of attributes that exclude each other, inside collections too."""
    given = set()
    for attribute in attributes:
        if attribute.name in _EXCLUSIVE_NAMES and attribute.tags[0] not in OUT_OF_BAND:
            given.add(attribute.name)
        if Tag.COLLECTION in attribute.tags:
            for tag, members in attribute.items():
                if tag == Tag.COLLECTION:
                    yield from _given_together(members.attributes(), f" in {attribute.name}")
    if len(given) < 2:
        return
    for names, clause in _EXCLUSIVE.items():
        for first, second in combinations(filter(given.__contains__, names), 2):
            yield Violation(clause, f"{first} and {second} are both given{place}")


def _find_in_layout(request: Message, operation: Operation) -> Iterator[Violation]:
    """Yield the violations in the order of a request's groups, and in which group each attribute is."""
    if request.request_id < 1:
        yield Violation("RFC 8011 4.1.1", f"The request-id is {request.request_id}")
    names, job = list(request.operation), request.group(GroupTag.JOB)
    if names[:2] != FIRST_ATTRIBUTES:
        yield Violation("RFC 8011 4.1.4", "attributes-charset and attributes-natural-language are not the first two")
    elif operation.target is not object and _TARGETS.isdisjoint(names[2:3]):
        yield Violation("RFC 8011 4.1.5", "The URI of the target is not the third operation attribute")
    tags = [group.tag for group in request.groups if group.tag != GroupTag.SUBSCRIPTION]
    if tags != sorted(set(tags)):
        yield Violation("RFC 8011 4.1.3", "The groups are repeated or out of order")
    if request.code in _CREATE_JOBS:
        for tag in set(tags).difference(_NEW_JOB_GROUPS):
            yield Violation("RFC 8011 4.2.1.1", f"{operation.code} takes no {GroupTag.describe(tag)}")
    if request.code == Op.GET_JOBS and "job-ids" in names:
        for name in filter(names.__contains__, ("limit", "my-jobs", "which-jobs")):
            yield Violation("PWG 5100.7", f"job-ids and {name} are both given")
    for group in request.groups_of(GroupTag.SUBSCRIPTION):
        if "requesting-user-name" in group:
            message = "requesting-user-name is an operation attribute, and is among the subscription's"
            yield Violation("RFC 3995 11.1.2.1", message)
        if "notify-job-id" in group and request.code == Op.CREATE_PRINTER_SUBSCRIPTIONS:
            yield Violation("RFC 3995 11.1.2", "notify-job-id is given, which is for Create-Job-Subscriptions")
    if request.data and request.code not in _WITH_DATA:
        yield Violation("RFC 8010 3.1.1", f"Data follows the attributes, and {operation.code} takes none")
    for name in filter(operation.misplaced.__contains__, job):
        yield Violation("RFC 8011 4.2.1.1", f"{name} is an operation attribute, and is among the job's")
    for name in filterfalse(operation.takes.__contains__, names):
        if "job-template" in registry.groups(name):
            yield Violation("RFC 8011 4.2.1.1", f"{name} is a Job Template attribute, and is among the operation's")


def _find_in_attributes(attributes: Attributes, parent: str | None) -> Iterator[Violation]:
    """Yield the violations in a group, or in the members of the collection `parent`."""
    seen = set()
    for attribute in attributes.attributes():
        name = attribute.name
        if name in seen:
            yield Violation("RFC 8011 4.1.3", f"{name} is given twice, and the first counts")
        seen.add(name)
        if parent is None and is_valid_simple_string(attribute):
            continue
        if attribute.tags[0] in _READ_LENIENTLY and attribute.encode() != attribute.renamed(name).encode():
            yield Violation("RFC 8010 3.9", f"{name} has octets that {Tag.describe(attribute.tag)} cannot have")
        for tag, value in attribute.items():
            violation = _find_in_value(name, parent, tag, value)
            if violation:
                yield violation
            elif tag == Tag.COLLECTION:
                yield from _find_in_attributes(value, name)


def _find_in_value(name: str, parent: str | None, tag: int, value: Any) -> Violation | None:
    """Return the first violation in one value's tag, charset, form or length, if it has any."""
    syntax = registry.syntax(name, parent)
    if syntax and tag not in OUT_OF_BAND and _PLAIN.get(tag, tag) not in syntax.tags:
        expected = " or ".join(map(str, syntax.tags))
        return Violation("RFC 8011 5.1", f"{name} is sent as {Tag.describe(tag)}, and its syntax is {expected}")
    if not isinstance(value, str):
        return None
    if not value.isascii() and re.search("[\udc80-\udcff]", value):
        return Violation("RFC 8011 4.1.4.1", f"{name} is not in the charset of the request")
    if tag in FORMS and not FORMS[tag].fullmatch(value):
        return Violation(f"RFC 8011 {_SECTIONS[tag]}", f"{name}={value[:80]!r} is not {_expected_form(tag, value)}")
    if tag in _NAMES and _CONTROL.search(value):
        return Violation("PWG 5100.14 8.1", f"{name} has a control character")
    if syntax and len(to_octets(value)) > (syntax.max_length(tag) or 0xFFFF):
        return Violation("RFC 8011 5.1", f"{name} is longer than {syntax.max_length(tag)} octets")
    return None


def _expected_form(tag: int, value: str) -> str:
    """Return the words for what a malformed value should have been."""
    return "in lower case" if FORMS[tag].fullmatch(value.lower()) else f"a well-formed {Tag(tag)}"
