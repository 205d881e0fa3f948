"""The shortcuts that keep a large model quick, each beside the plain way to the same result."""

import random
from contextlib import suppress

import pytest

from ippserve.config import load_persona
from ippserve.ipp import Attributes, IPPError, parse_options
from ippserve.model import Job, Limits, Origin, Printer, Subscription, System, capabilities, media, settable
from ippserve.model.capabilities import Layers

LETTER, A4, A5 = "na_letter_8.5x11in", "iso_a4_210x297mm", "iso_a5_148x210mm"


def new_system():
    return System(Attributes(), Limits(), Origin("localhost:631"))


def add_printer(system, name="q"):
    printer = Printer(system, name, Layers(load_persona("office").attributes))
    system.add_printer(printer)
    return printer


def add_job(printer, ticket=()):
    job = printer.system.new_job(printer, "alice", Attributes(dict(ticket)), Attributes({"job-name": "Report"}))
    job.submit(incoming=False)
    return job


def change_printer(printer, chance):
    if chance.random() < 0.2:
        printer.hardware.empty_trays ^= {chance.choice(printer.attributes.all("media-source-supported"))}
        printer.hardware_changed(paper=True)
        return
    choices = {
        "printer-location": ["Hall", "Attic"],
        "media-ready": [[A4], [LETTER, A5]],
        "media-default": [A4, LETTER, A5],
        "job-priority-default": [20, 80],
        "job-delay-output-until-default": ["indefinite", "no-delay-output"],
    }
    name = chance.choice(list(choices))
    printer.change(Attributes({name: chance.choice(choices[name])}))


@pytest.mark.parametrize("seed", range(5))
def test_the_queue_is_as_if_every_job_were_looked_at_again_and_sorted(seed):
    chance, printer = random.Random(seed), add_printer(new_system())
    queue = printer.jobs
    tickets = {}, {"job-priority": 50}, {"media": A5}, {"media-col": {"media-source": "main"}}
    actions = Job.release, Job.cancel, Job.start, Job.complete, Job.halt, lambda job: job.hold("indefinite")
    for _ in range(150):
        job = add_job(printer, chance.choice(tickets))
        with suppress(IPPError):
            chance.choice(actions)(chance.choice(list(queue.values())))
        with suppress(IPPError):
            queue.schedule(job, chance.choice([None, *queue.values()]))
        if chance.random() < 0.3:
            change_printer(printer, chance)
            reasons = {job: set(job.reasons) for job in queue.values()}
            for job in reasons:
                job.reconsider()
            assert {job: job.reasons for job in queue.values()} == reasons
        plain = sorted(queue.values(), key=lambda job: (job not in queue.active, not job.is_pending, job.rank))
        assert list(queue.in_order()) == plain


def test_a_change_that_affects_no_job_visits_none(monkeypatch):
    printer, visited = add_printer(new_system()), []
    printer.reconfigured()
    job = add_job(printer)
    monkeypatch.setattr(Job, "reconsider", lambda job: visited.append(job))
    printer.change(Attributes({"printer-location": "Hall", "sides-default": "two-sided-long-edge"}))
    assert visited == []
    printer.change(Attributes({"media-ready": A5}))
    assert visited == [job]


def test_the_event_of_a_job_visits_no_subscription_of_another(monkeypatch):
    system = new_system()
    printer, visited, plain = add_printer(system), set(), Subscription.subscribed_event
    jobs = [add_job(printer) for _ in range(3)]
    template = Attributes({"notify-events": "job-completed", "notify-lease-duration": 0})
    own, other, gone, general = (
        system.subscriptions.subscribe(printer, "alice", template, job_id, None)
        for job_id in (jobs[0].id, jobs[1].id, jobs[0].id, None)
    )
    system.subscriptions.cancel(gone)
    monkeypatch.setattr(Subscription, "subscribed_event", lambda it, event: visited.add(it) or plain(it, event))
    jobs[0].cancel()
    assert visited == {own, general}
    assert [len(each.notifications()) for each in (own, other, gone, general)] == [1, 0, 0, 1]


def test_printers_by_id_are_never_stale():
    chance, system, agreed = random.Random(1), new_system(), []

    def compare(_):
        agreed.append(list(system.printers_by_id.items()) == sorted((it.id, it) for it in system.printers.values()))

    system.events.listen(compare)
    for number in range(20):
        add_printer(system, f"q{number}")
        if chance.random() < 0.5:
            system.delete_printer(chance.choice(list(system.printers.values())))
    assert set(agreed) == {True}


def test_what_queues_share_is_what_each_would_work_out():
    chance = random.Random(1)
    choices = (
        ["", f"media-supported={A4}", f"media-supported={A4},{A5}", f"media-supported={A5},{A4}"],
        ["", "media-top-margin-supported=0,100", "media-top-margin-supported=100", "media-left-margin-supported=0"],
        ["", "page-ranges-supported=false", "page-ranges-supported=true"],
    )
    queues = [
        Layers(load_persona(chance.choice(["office", "3d"])).attributes, stated=parse_options(" ".join(options)))
        for options in ([chance.choice(each) for each in choices] for _ in range(40))
    ]

    def octets(layers):
        return [each.encode() for each in layers.combine()[0].attributes()]

    for layers, shared in [(layers, octets(layers)) for layers in queues]:
        for cache in capabilities._conforming_persona, media._catalog, settable._template_stems:
            cache.cache_clear()
        assert octets(layers) == shared
