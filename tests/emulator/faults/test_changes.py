"""The rules that change a printer, on a server with several queues."""

import pytest

from ippserve.ipp import GroupTag
from tests.support.asking import ok


def described(uri):
    return ok(uri, "Get-Printer-Attributes").group(GroupTag.PRINTER)


def test_a_cached_reply_does_not_hide_an_update(faults):
    for seconds in 5000, 9000:
        described(faults.uri)
        faults.add(update={"printer-up-time": seconds, "queued-job-count": seconds}, queue="office")
        assert described(faults.uri)["queued-job-count"] == seconds
        assert described(faults.uri)["printer-up-time"] >= seconds
    assert described(f"{faults.uri}/other")["printer-up-time"] < 5000


def test_removing_an_update_brings_back_the_one_before(faults):
    faults.add(update={"printer-location": "First"})
    second = faults.add(update={"printer-location": "Second"})
    faults.ask("DELETE", f"/{second}")
    assert described(faults.uri)["printer-location"] == "First"


def test_one_queue_is_off_while_the_others_answer(faults):
    faults.add(fault="power-off", queue="other")
    with pytest.raises(ConnectionError):
        described(f"{faults.uri}/other")
    assert described(faults.uri)["printer-state"] == 3
    faults.add(recover="power-off", queue="other")
    assert described(f"{faults.uri}/other")["printer-state"] == 3


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"update": {}}, "no attribute"),
        ({"update": {"printer-info": "x" * 40000}}, "longer than"),
        ({"update": {"printer-up-time": 1.5}}, "takes integer"),
        ({"update": {"printer-info": "a"}, "remove": ["printer-info"]}, "both set and removed"),
        ({"update": {"printer-info": "a"}, "queue": "script"}, "no device"),
        ({"report": "Out of paper"}, "write a state reason"),
        ({"recover": "never-reported"}, "recover cannot be"),
        ({"waive": "everything"}, "write a clause"),
    ],
)
def test_a_mistake_is_explained(faults, rule, words):
    assert words in faults.refusal(**rule)
