"""The operations that make and manage subscriptions (RFC 3995 section 11)."""

from ippserve.auth.roles import Role
from ippserve.ipp import Attribute, Attributes, Group, GroupTag, IPPError, Op, OutOfBand, Range, Status
from ippserve.model import Printer, Service, Subscription, System
from ippserve.model.description import describe_subscription
from ippserve.model.events import CUPS_EVENTS
from ippserve.model.validation import BadSyntax, coerce_syntax, split_supported
from ippserve.operations.call import Call
from ippserve.operations.table import operation
from ippserve.operations.targets import WHOLE_SERVER, find_job, find_resource, printer_path, subscribed_job_id

_TEMPLATE = (
    "notify-pull-method",
    "notify-events",
    "notify-user-data",
    "notify-charset",
    "notify-natural-language",
    "notify-printer-ids",
    "notify-time-interval",
)
_LEASE = "notify-lease-duration"
_IN_EVERY_CUPS_EVENT = (
    "printer-name",
    "printer-state",
    "printer-state-reasons",
    "printer-is-accepting-jobs",
    "job-name",
)


@operation(Op.CREATE_PRINTER_SUBSCRIPTIONS, "RFC 3995 11.1.2", target=Service, role=Role.USER, offered_by=(Printer,))
async def create_printer_subscriptions(call: Call[Service]) -> None:
    """Subscribe to a printer's events or, as CUPS's clients may ask, to those of every queue or of one job."""
    if call.target is call.system and not names_whole_server(call):
        message = "The request names the system, and lacks a printer-id; or use Create-System-Subscriptions."
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)
    if subscribed_job_id(call.request, call.operation):
        await _subscribe_to_job(call)
    else:
        _subscribe_or_fail(call)


@operation(
    Op.CREATE_SYSTEM_SUBSCRIPTIONS, "PWG 5100.22", target=System, role=Role.OPERATOR, takes=("notify-printer-ids",)
)
def create_system_subscriptions(call: Call[System]) -> None:
    """Subscribe to the system's events."""
    _subscribe_or_fail(call)


@operation(
    Op.CREATE_JOB_SUBSCRIPTIONS, "RFC 3995 11.1.1", target=Printer, role=Role.USER, takes=("notify-job-id", "job-id")
)
async def create_job_subscriptions(call: Call[Printer]) -> None:
    """Subscribe to the events of one job."""
    await _subscribe_to_job(call)


async def _subscribe_to_job(call: Call[Service]) -> None:
    """Subscribe to the job that the request names, if it is unfinished and the requester owns it."""
    job = await find_job(call.components, _subject_id(call, "job"), call.printer)
    call.require(Role.OWNER, job, "subscribe to a job")
    if job.is_finished:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, f"Job {job.id} is {job.state}, so it has no more events.")
    _subscribe_or_fail(call, job_id=job.id)


@operation(
    Op.CREATE_RESOURCE_SUBSCRIPTIONS,
    "PWG 5100.22",
    target=System,
    role=Role.OPERATOR,
    takes=("notify-resource-id", "resource-id"),
)
def create_resource_subscriptions(call: Call[System]) -> None:
    """Subscribe to the events of one resource."""
    resource = find_resource(call.system, _subject_id(call, "resource"))
    resource.check("cancel")
    _subscribe_or_fail(call, resource_id=resource.id)


@operation(
    Op.GET_SUBSCRIPTION_ATTRIBUTES,
    "RFC 3995 11.2.4",
    target=Subscription,
    role=Role.USER,
    takes=("requested-attributes",),
)
async def get_subscription_attributes(call: Call[Subscription]) -> None:
    """Describe a subscription. One to a restricted job is hidden from others, since it reveals the job's sender."""
    job = await call.components.store.job(call.target.job_id) if call.target.job_id else None
    if job and job.restriction:
        call.record.is_restricted = True
        if call.target.user != call.requester.name:
            call.require_access(job, "read this job's subscriptions")
    call.show(call.target, call.requested("all"))


@operation(
    Op.GET_SUBSCRIPTIONS,
    "RFC 3995 11.2.5",
    target=Service,
    role=Role.USER,
    takes=(
        "requested-attributes",
        "notify-job-id",
        "job-id",
        "notify-resource-id",
        "my-subscriptions",
        "first-index",
        "limit",
    ),
)
async def get_subscriptions(call: Call[Service]) -> None:
    """List the subscriptions of one job or resource, of the printer or the system itself, or of every queue."""
    job_id = subscribed_job_id(call.request, call.operation)
    subject = job_id, call.operation.get("notify-resource-id")
    if job_id and isinstance(call.target, Printer):
        job = await find_job(call.components, job_id, call.target)
        call.record.is_restricted = job.restriction is not None
        call.require_access(job, "read this job's subscriptions")
    user = call.requester.name if call.operation.get("my-subscriptions") else None
    everything = list(call.system.subscriptions.of(call.target))
    if call.target is call.system and names_whole_server(call):
        for printer in call.system.printers.values():
            if may_watch(call, printer):
                everything += call.system.subscriptions.of(printer)
        everything.sort(key=lambda subscription: subscription.id)
    chosen = [
        subscription
        for subscription in everything
        if (subscription.job_id, subscription.resource_id) == subject and user in (None, subscription.user)
    ]
    for subscription in chosen[call.page()]:
        call.show(subscription, call.requested("all" if _uses_cups_path(call) else "notify-subscription-id"))


@operation(Op.RENEW_SUBSCRIPTION, "RFC 3995 11.2.6", target=Subscription, role=Role.OWNER, takes=(_LEASE,))
def renew_subscription(call: Call[Subscription]) -> None:
    """Give a subscription a new lease. Clients put its length in the operation's group or the subscription's."""
    if call.target.job_id:
        raise IPPError(Status.CLIENT_ERROR_NOT_POSSIBLE, "A job's subscription has no lease: it ends with the job.")
    asked = call.operation.first(_LEASE, call.group(GroupTag.SUBSCRIPTION).first(_LEASE))
    call.system.subscriptions.renew(call.target, _grant_lease(call.service, asked))
    call.reply.add(GroupTag.SUBSCRIPTION, describe_subscription(call.target, call.origin, frozenset({_LEASE})))


@operation(Op.CANCEL_SUBSCRIPTION, "RFC 3995 11.2.7", target=Subscription, role=Role.OWNER)
def cancel_subscription(call: Call[Subscription]) -> None:
    """End a subscription."""
    call.system.subscriptions.cancel(call.target)


def names_whole_server(call: Call[object]) -> bool:
    """Return whether the request's `printer-uri` is `/`, by which CUPS's clients mean every queue."""
    return printer_path(call.operation) in WHOLE_SERVER


def may_watch(call: Call[object], printer: Printer) -> bool:
    """Return whether a request that is for every queue may see this one. A queue with a policy must be named."""
    requester = call.requester
    return requester.is_operator or (requester.has(Role.USER, printer) and printer.layers.policy is None)


def _uses_cups_path(call: Call[object]) -> bool:
    """Return whether the request names its printer as only a client written for CUPS does."""
    return names_whole_server(call) or (printer_path(call.operation) or "").startswith("/printers/")


def subscribe_all(
    call: Call[object],
    *,
    service: Service | None = None,
    job_id: int | None = None,
    resource_id: int | None = None,
    only_validate: bool = False,
) -> int:
    """Create a subscription for each subscription group of the request, and return how many succeeded.

    Each is answered by a group in the response (section 5.2).
    """
    service, made = service or call.service, 0
    for asked in call.request.groups_of(GroupTag.SUBSCRIPTION):
        result = Group(GroupTag.SUBSCRIPTION)
        call.reply.groups.append(result)
        try:
            meant = asked if job_id is None else call.policy.subscription_for(asked)
            template = _granted_template(service, meant, result, has_lease=job_id is None)
            template.put(*call.as_sent("notify-printer-ids"))
            if _uses_cups_path(call):
                template.setdefault("notify-attributes", _IN_EVERY_CUPS_EVENT)
            if not only_validate:
                subscription = call.system.subscriptions.subscribe(
                    service, call.requester.name, template, job_id, resource_id
                )
                result.put(
                    *describe_subscription(subscription, call.origin, frozenset({"notify-subscription-id", _LEASE}))
                )
            made += 1
        except IPPError as error:
            result.update(error.unsupported)
            result["notify-status-code"] = error.status
            call.reply.status, call.reply.message = Status.SUCCESSFUL_OK_IGNORED_SUBSCRIPTIONS, error.message
    return made


def _subject_id(call: Call[object], kind: str) -> int:
    """Return the id of the job or the resource to subscribe to. CUPS's clients give it in the subscription's group."""
    name = f"notify-{kind}-id"
    number = (
        call.operation.first(name)
        or call.operation.first(f"{kind}-id")
        or call.group(GroupTag.SUBSCRIPTION).first(name)
    )
    if not isinstance(number, int):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, f"The request lacks the operation attribute {name}.")
    return number


def _subscribe_or_fail(call: Call[object], job_id: int | None = None, resource_id: int | None = None) -> None:
    """Create the request's subscriptions, and give the reply an error status if none succeeds."""
    if not call.request.groups_of(GroupTag.SUBSCRIPTION):
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "The request has no group of subscription attributes.")
    if not subscribe_all(call, job_id=job_id, resource_id=resource_id):
        call.reply.status = Status.CLIENT_ERROR_IGNORED_ALL_SUBSCRIPTIONS


def _granted_template(service: Service, asked: Attributes, result: Attributes, *, has_lease: bool) -> Attributes:
    """Return the Subscription Template attributes as granted, and put what is not supported in `result`."""
    supported = service.attributes
    recipient = asked.attribute("notify-recipient-uri")
    if recipient:
        message = "Notifications are not pushed; ask for notify-pull-method ippget."
        raise IPPError(Status.CLIENT_ERROR_URI_SCHEME_NOT_SUPPORTED, message, [recipient])
    method = asked.attribute("notify-pull-method")
    if not method:
        raise IPPError(Status.CLIENT_ERROR_BAD_REQUEST, "A subscription needs notify-pull-method.")
    if method.values != ("ippget",):
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, "The one method is ippget.", [method])

    template = Attributes({"notify-charset": "utf-8", "notify-natural-language": "en"})
    template["notify-events"] = supported.all("notify-events-default") or "job-completed"
    for attribute in asked.named(asked):
        try:
            if attribute.name in _TEMPLATE:
                template.put(coerce_syntax(attribute))
            elif attribute.name == "requesting-user-name":
                continue  # It has been taken as the operation attribute.
            elif attribute.name not in ((_LEASE, "notify-resource-id") if has_lease else ("notify-job-id",)):
                result[attribute.name] = OutOfBand.UNSUPPORTED
        except (BadSyntax, IPPError):
            result.put(attribute)
    template["notify-charset"] = "utf-8"
    if has_lease:
        template[_LEASE] = _grant_lease(service, asked.first(_LEASE))

    extras = asked.attribute("notify-attributes")
    if extras:
        del result[extras.name]
        granted, refused = split_supported(extras, supported)
        template.put(*filter(None, [granted]))
        result.put(*filter(None, [refused]))

    wanted = template.all("notify-events")
    if "all" in wanted:  # CUPS's keyword for every event
        wanted = tuple(name for name in supported.all("notify-events-supported") if name != "none") or wanted
        wanted = tuple(CUPS_EVENTS.get(name, name) if service is service.system else name for name in wanted)
    events, unsupported = split_supported(Attribute("notify-events", wanted), _with_cups_events(supported))
    result.put(*filter(None, [unsupported]))
    if not events or set(events.values) == {"none"}:
        raise IPPError(Status.CLIENT_ERROR_ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, "No event to subscribe to is supported.")
    most = supported.first("notify-max-events-supported", len(events.values))
    template["notify-events"] = events.values[:most]
    if len(events.values) > most:
        result["notify-status-code"] = Status.SUCCESSFUL_OK_TOO_MANY_EVENTS
    elif result:
        result["notify-status-code"] = Status.SUCCESSFUL_OK_IGNORED_OR_SUBSTITUTED_ATTRIBUTES
    return template


def _with_cups_events(supported: Attributes) -> Attributes:
    """Return `notify-events-supported` with CUPS's names for those events added."""
    events = supported.all("notify-events-supported")
    aliases = [CUPS_EVENTS[name] for name in events if name in CUPS_EVENTS]
    return Attributes({"notify-events-supported": [*events, *aliases]}) if aliases else supported


def _grant_lease(service: Service, asked: object) -> int:
    """Return the supported lease that is closest to the one asked for (section 5.3.8)."""
    if not isinstance(asked, int) or asked < 0:
        return int(service.attributes.first(f"{_LEASE}-default", 86400))
    limits = (
        each if isinstance(each, Range) else Range(each, each) for each in service.attributes.all(f"{_LEASE}-supported")
    )
    wanted = asked or 2**31  # 0 asks for a lease that never ends.
    choices = [asked if asked in each else min(max(wanted, each.lower), each.upper) for each in limits]
    return min(choices, key=lambda lease: abs((lease or 2**31) - wanted), default=int(asked))
