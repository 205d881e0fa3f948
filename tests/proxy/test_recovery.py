"""Either end dies, or the network loses an answer, at each step of a job."""

import signal

from ippserve.ipp import JobState, Op
from tests.support.asking import finished, job_of, printer_of, submit
from tests.support.daemons import follow

# Whether the server has handled the request, the operation, and the document.
MOMENTS = [
    ("before", "Acknowledge-Job", None),
    ("after", "Acknowledge-Job", None),
    ("after", "Fetch-Document", 2),
    ("after", "Acknowledge-Document", 1),
    ("after", "Acknowledge-Document", 2),
    ("after", "Update-Document-Status", 2),
]


def start_again(server):
    server.process.stdout.close()
    server.__enter__()


def print_through(moments, network, printer, client_of, fail, recover):
    """One job of two documents for each moment."""
    expected = []
    for when, op, document in moments:
        sprung = network.trap(when, op, fail, document=document)
        documents = [f"{when} {op} {document}: {part}\n".encode() for part in "ab"]
        client = client_of(network.target)
        job = client.create_job()
        for each in documents:
            client.send_document(job, each)
        client.close_job(job)
        sprung()
        recover()
        expected += documents
        assert finished(network.target.uri, job.id)["job-state"] == JobState.COMPLETED
        assert printer.received == expected


def test_the_proxy_is_killed(hub, network_to, new_proxy, printer, client_of):
    network = network_to(hub())
    proxy = new_proxy(network.uri, printer.uri).admitted()

    print_through(MOMENTS, network, printer, client_of, proxy.kill, proxy.start)

    assert printer_of(network.target.uri)["output-device-uuid-supported"] == [proxy.uuid]
    proxy.stop()
    assert proxy.documents == []


def test_the_server_is_killed(hub, network_to, new_proxy, printer, client_of):
    server = hub()
    network = network_to(server)
    new_proxy(network.uri, printer.uri).admitted()

    print_through(MOMENTS[1::2], network, printer, client_of, server.kill, lambda: start_again(server))


def test_an_answer_is_lost(hub, network_to, new_proxy, printer, client_of):
    network = network_to(hub())
    new_proxy(network.uri, printer.uri).admitted()

    print_through(MOMENTS[2:4], network, printer, client_of, lambda: None, lambda: None)


def test_an_outcome_that_the_server_missed_arrives_after_both_have_died(hub, network_to, new_proxy, printer):
    server = hub()
    network = network_to(server)
    proxy = new_proxy(network.uri, printer.uri).admitted()
    printer.may_finish.clear()
    job_id = submit(server.uri, b"Once\n")
    printer.wait_for(1)
    server.kill()
    printer.may_finish.set()
    follow(lambda: f"job {job_id}: completed" in proxy.log and not proxy.documents, "the job to end at the proxy")
    proxy.kill()

    start_again(server)
    assert job_of(server.uri, job_id)["job-state"] == JobState.PROCESSING
    proxy.start().admitted()

    assert job_of(server.uri, job_id)["job-state"] == JobState.COMPLETED
    assert printer.received == [b"Once\n"]
    listed = [each.operation for each in network.requests if each.code == Op.UPDATE_ACTIVE_JOBS][-1]
    assert (listed["job-ids"], listed["output-device-job-states"]) == ([job_id], [JobState.COMPLETED])


def test_a_document_cut_off_by_a_kill_starts_over_unless_it_was_canceled(hub, new_proxy, printer, client_of):
    server = hub()
    client, proxy = client_of(server), new_proxy(server.uri, printer.uri)
    printer.may_finish.clear()
    canceled, interrupted = client.print(b"Canceled\n"), client.print(b"Interrupted\n")
    printer.wait_for(1)
    proxy.kill()
    client.cancel(canceled)
    proxy.start()
    printer.wait_for(2)
    proxy.kill()
    printer.may_finish.set()
    proxy.start()

    assert client.wait(interrupted, timeout=60).state == JobState.COMPLETED
    assert printer.received == [b"Canceled\n", b"Interrupted\n", b"Interrupted\n"]


def test_sigterm_finishes_the_current_job_and_takes_no_other(hub, new_proxy, printer):
    server = hub()
    proxy = new_proxy(server.uri, printer.uri)
    printer.may_finish.clear()
    first, second = submit(server.uri, b"First\n"), submit(server.uri, b"Second\n")
    printer.wait_for(1)

    proxy.process.send_signal(signal.SIGTERM)
    follow(lambda: "stopping on SIGTERM" in proxy.log, "the proxy to take the signal")
    printer.may_finish.set()

    assert proxy.ended() == 0
    assert job_of(server.uri, first)["job-state"] == JobState.COMPLETED
    assert "job-fetchable" in job_of(server.uri, second)["job-state-reasons"]
    assert printer.received == [b"First\n"]


def test_a_server_that_forgets_its_jobs_may_use_an_id_again(hub, network_to, new_proxy, printer):
    server = hub(durable=False)
    network = network_to(server)
    new_proxy(network.uri, printer.uri).admitted()
    printer.may_finish.clear()
    old = submit(server.uri, b"Old\n")
    printer.wait_for(1)
    server.kill()
    network.target = server = hub(durable=False)

    assert submit(server.uri, b"New\n") == old
    printer.may_finish.set()

    assert finished(server.uri, old)["job-state"] == JobState.COMPLETED
    assert printer.received == [b"Old\n", b"New\n"]
