"""Gives CUPS's commands real dates.

IPP counts `time-at-creation` and its like in seconds since the printer started. cupsd counts them from 1970, so
`lpstat` and the users of pycups read them as dates.
"""

from ippserve.ipp import Attribute, registry
from ippserve.model import Job, Printer
from ippserve.operations.call import Call
from ippserve.transport.messages import path_of


def is_meant_for_cupsd(call: Call[object]) -> bool:
    """Return whether the client takes this server for cupsd, and not for a printer.

    Such a client posts its queries to `/`, and names their targets by cupsd's paths. The User-Agent alone would not
    do, because ipptool and CUPS's `ipp` backend send the same one, and expect a printer's answers.
    """
    http = call.http
    uri = call.operation.first("printer-uri") or call.operation.first("job-uri", "")
    if http is None or path_of(http.path) != "/":
        return False
    if uri == "ipp://localhost/":  # This is what `lpstat` and `lpq` call the server, wherever it is.
        return http.headers.get("user-agent", "").startswith("CUPS/")
    return path_of(uri).split("/")[1] in ("printers", "jobs")


def use_real_dates(call: Call[object], shown: Printer | Job) -> None:
    """Count from 1970 the times in the reply's last group, which describes `shown`."""
    now = call.system.clock.now()
    if isinstance(shown, Job):
        moments = {
            "job-printer-up-time": now,
            "time-at-creation": shown.created_at,
            "time-at-processing": shown.started_at,
            "time-at-completed": shown.finished_at,
        }
    else:
        moments = {
            "printer-up-time": now,
            "printer-state-change-time": shown.state_changed_at,
            "printer-config-change-time": shown.configured_at,
            "printer-message-time": shown.operator_spoke_at,
        }
    group = call.reply.groups[-1]
    for name, moment in moments.items():
        if name in group and moment is not None:
            group.put(Attribute(name, min(int(moment), registry.MAX_INTEGER)))
