import math

import pytest
from zeroconf import DNSIncoming

from ippserve.discovery.mdns import records
from ippserve.discovery.mdns.probing import Registrar
from ippserve.discovery.services import DnsSdService, ServiceGroup, next_name
from ippserve.transport.mdns_message import PTR, SRV, TXT

IPP = "_ipp._tcp.local."


def group(name="Lab", port=631, text=b"\x03a=1", subtypes=("_print",)):
    return ServiceGroup(name, (DnsSdService("_ipp._tcp", port, text, subtypes), DnsSdService("_ipps._tcp", port, text)))


def rival(name="Lab", port=9):
    return records.service_records(group(name, port), name, "here.local")[:1]


class Timeline:
    """A registrar, and a clock that jumps to whatever is due next."""

    def __init__(self):
        self.now, self.renames = 0, []
        self.registrar = Registrar("here.local", lambda *rename: self.renames.append(rename))

    def publish(self, group, owner="queue"):
        self.registrar.publish(owner, group, self.now)

    def step(self):
        self.now = max(self.now, self.registrar.next_due)
        due = self.registrar.advance(self.now)
        self.registrar.sent(self.now)
        return due

    def settle(self):
        return list(iter(lambda: self.registrar.next_due < math.inf and self.step(), False))

    def listed(self, kind=IPP):
        return [record.alias.removesuffix(f".{kind}") for record in self.registrar.answers(kind)]


@pytest.fixture
def time():
    return Timeline()


def test_a_thousand_names_take_three_probes_and_two_announcements(time):
    for number in range(1000):
        time.publish(group(f"q{number}"), number)
    assert time.listed() == []

    steps = time.settle()

    assert [(len(step.probes), bool(step.announcements)) for step in steps] == [(2000, False)] * 3 + [(0, True)] * 2
    assert 1.75 <= time.now <= 2
    assert len(time.listed()) == 1000
    assert [each.alias for each in time.registrar.answers(records.SERVICE_TYPES)] == [IPP, "_ipps._tcp.local."]


def test_an_answer_to_a_probe_renames_every_service(time):
    time.publish(group())
    time.step()

    time.registrar.handle_response(rival(), time.now)

    assert not any(step.goodbyes for step in time.settle())
    assert (time.listed(), time.listed("_ipps._tcp.local.")) == (["Lab (2)"], ["Lab (2)"])
    assert time.renames == [("queue", "Lab (2)")]
    time.publish(group("Lab (2)"))
    assert time.settle() == []


def test_two_queues_of_one_name_get_two(time):
    time.publish(group("Lab"), 1)
    time.publish(group("LAB"), 2)

    time.settle()

    assert time.listed() == ["Lab", "LAB (2)"]


@pytest.mark.parametrize(("port", "waits"), [(630, False), (631, False), (632, True)])
def test_of_two_that_probe_at_once_the_lesser_waits(time, port, waits):
    time.publish(group())
    time.step()

    time.registrar.handle_probe(rival(port=port), time.now)

    assert time.registrar.next_due == time.now + (1 if waits else 0.25)


def test_a_later_conflict_is_probed_and_the_winner_s_listing_gets_no_goodbye(time):
    time.publish(group())
    time.settle()

    time.registrar.handle_response(rival(), time.now)
    assert time.step().probes[0].name == f"Lab.{IPP}"
    time.registrar.handle_response(rival(), time.now)

    assert {record.type for step in time.settle() for record in step.goodbyes} == {SRV, TXT}
    assert time.listed() == ["Lab (2)"]


def test_a_change_is_announced_without_probes_and_a_lost_subtype_gets_a_goodbye(time):
    time.publish(group())
    time.settle()

    time.publish(group(text=b"\x03a=2", subtypes=()))

    first, _ = time.settle()
    assert [record.name for record in first.goodbyes] == [f"_print._sub.{IPP}"]
    assert [record.text for record in time.registrar.answers(f"lab.{IPP}") if record.type == TXT] == [b"\x03a=2"]


def test_a_queue_that_is_renamed_or_deleted_says_goodbye(time):
    time.publish(group())
    time.settle()

    time.publish(group("Studio"))
    assert f"Lab.{IPP}" in {record.alias for record in time.step().goodbyes if record.type == PTR}
    time.settle()
    time.registrar.withdraw("queue")

    assert f"Studio.{IPP}" in {record.alias for record in time.step().goodbyes if record.type == PTR}
    assert (time.listed(), time.renames) == ([], [])


@pytest.mark.parametrize(("name", "expected"), [("A", "A (2)"), ("A (9)", "A (10)"), ("é" * 31, "é" * 29 + " (2)")])
def test_the_next_name(name, expected):
    assert next_name(name) == expected


@pytest.mark.parametrize("name", ["v1.2", ".a..b.", "印刷." * 9])
def test_a_name_with_dots_is_one_label_and_each_probe_is_whole(name):
    service, *_ = records.service_records(group(), name, "h" * 63 + ".local")

    packets = list(records.probes([service] * 12))

    assert bytes([len(name.encode())]) + name.encode() + b"\x04_ipp" in packets[0]
    for message in map(DNSIncoming, packets):
        assert (
            [each.name for each in message.questions] == [each.name for each in message.answers()] == [service.name] * 6
        )
