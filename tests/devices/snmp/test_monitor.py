"""A socket device asks an agent, however that misbehaves, and keeps its queue up to date."""

from contextlib import asynccontextmanager

import pytest
import trio

from ippserve.devices import DeviceUnavailable, make_device
from ippserve.devices.device import Conditions
from ippserve.devices.snmp import SNMPMonitor, client, mib, monitor
from ippserve.ipp import Attributes
from ippserve.model.output_devices import OutputDevice
from tests.devices.snmp.agent import running_agent

JAM = """
25.3.2.1.5.1|2|5
43.18.1.1.2.1.7|2|3
43.18.1.1.7.1.7|2|8
43.18.1.1.8.1.7|4|Jam in tray 2
"""


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(client, "ANSWER_SECONDS", 0.1)
    monkeypatch.setattr(monitor, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(monitor, "FIRST_RETRY_SECONDS", 0.01)


def device_for(agent, options=""):
    return make_device(f"socket://127.0.0.1?snmp-port={agent.port}{options}")


@asynccontextmanager
async def watching(bench, device):
    reports = []
    async with trio.open_nursery() as nursery:
        nursery.start_soon(device.watch, bench.printer, reports.append)
        yield reports
        nursery.cancel_scope.cancel()


async def until(condition):
    with trio.fail_after(30):
        while not condition():  # noqa: ASYNC110 (levels change without an event)
            await trio.sleep(0.01)


def levels(bench):
    return bench.printer.attributes.all("marker-levels")


@pytest.mark.parametrize(
    "fault", [None, "version 1", "drops GetBulk", "refuses GetBulk", "tooBig", "repeats", "goes back", "strays"]
)
async def test_a_faulty_agent_is_still_read(fault):
    async with running_agent(fault) as agent:
        attributes = await device_for(agent).identify()
    assert attributes["printer-make-and-model"] == "Example Laser 5"
    assert attributes.all("marker-levels") == (40,)


async def test_an_endless_table_is_cut_off():
    async with running_agent("endless") as agent:
        columns = await client.Client("127.0.0.1", agent.port).read([mib.SUPPLY_LEVEL])
    assert len(columns[mib.SUPPLY_LEVEL]) == client.MAX_ROWS


async def test_half_a_reading_is_no_answer_and_the_message_has_no_community():
    async with running_agent("dies") as agent:
        with pytest.raises(DeviceUnavailable, match=r"^socket://127.0.0.1:9100 does not answer SNMP\.$"):
            await device_for(agent, "&snmp-community=Se%26cret").identify()
    assert set(agent.communities) == {"Se&cret"}


async def test_snmp_false_sends_nothing(bench):
    async with running_agent() as agent:
        device = device_for(agent, "&snmp=false")
        assert not await device.identify()
        await device.watch(bench.printer, pytest.fail)
    assert agent.communities == []


@pytest.mark.parametrize("option", ["snmp-port=0", "snmp-port=65536", "snmp-port=x", "snmp-community="])
def test_a_wrong_option_is_refused(option):
    with pytest.raises(ValueError, match=option.partition("=")[0]):
        make_device(f"socket://127.0.0.1?{option}")


async def test_trouble_and_supplies_come_and_go_and_only_new_facts_are_reported(bench):
    async with running_agent() as agent, watching(bench, device_for(agent)) as reports:
        await until(lambda: levels(bench) == (40,))
        before = dict(agent.values)
        agent.change(JAM + "43.10.2.1.4.1.1|65|1300")
        await bench.until(lambda: bench.printer.reasons == ("media-jam-error",))
        assert bench.printer.message == "The printer reports: Jam in tray 2."
        assert not bench.printer.is_out_of_order
        assert len(reports) == 1
        agent.values = {oid: value for oid, value in before.items() if oid[6:8] != (43, 11)}
        await until(lambda: not levels(bench) and bench.printer.reasons == ("none",))
        assert bench.printer.message == ""
        agent.change("43.8.2.1.4.1.1|2|279400\n43.8.2.1.5.1.1|2|215900")
        await until(lambda: reports[-1].all("media-ready") == ("na_letter_8.5x11in",))


async def test_a_printer_that_falls_silent_is_offline_until_it_answers(bench):
    async with running_agent() as agent, watching(bench, device_for(agent)) as reports:
        await until(lambda: reports)
        agent.fault = "silent"
        await bench.until(lambda: bench.printer.reasons == ("offline-report",))
        agent.fault = None
        await bench.until(lambda: bench.printer.reasons == ("none",))


async def test_a_printer_that_never_answered_is_not_offline(bench):
    async with running_agent("silent") as agent, watching(bench, device_for(agent)):
        await until(lambda: len(agent.communities) > 8)
    assert bench.printer.reasons == ("none",)


async def test_a_remembered_printer_is_offline_until_a_job_reaches_it(bench):
    remembered = OutputDevice("urn:uuid:1", "laser")
    remembered.attributes = Attributes({"printer-make-and-model": "Laser"})
    bench.printer.add_device(remembered)
    async with running_agent("silent") as agent:
        snmp = SNMPMonitor("127.0.0.1", {"snmp-port": agent.port}, "laser")
        async with watching(bench, snmp):
            await bench.until(lambda: bench.printer.reasons == ("offline-report",))
            snmp.refresh()
            await bench.until(lambda: bench.printer.reasons == ("none",))


async def test_what_pjl_has_reported_is_left_alone(bench):
    Conditions().show(bench.printer, ["toner-low-error", "cover-open-error"], "CLOSE COVER")
    async with running_agent() as agent:
        agent.change("43.11.1.1.9.1.1|2|100")
        async with watching(bench, device_for(agent)):
            await until(lambda: levels(bench) == (2,))
            assert bench.printer.reasons == ("cover-open-error", "toner-low-error")
            agent.change("43.11.1.1.9.1.1|2|5000")
            await bench.until(lambda: bench.printer.reasons == ("cover-open-error",))
    assert bench.printer.message == "CLOSE COVER"


async def test_the_printer_is_asked_again_after_a_job(bench, monkeypatch):
    monkeypatch.setattr(monitor, "POLL_SECONDS", 3600)

    async def take_job(stream):
        async for _ in stream:
            agent.change("43.11.1.1.9.1.1|2|1000")

    async with running_agent() as agent, trio.open_nursery() as nursery:
        listeners = await trio.open_tcp_listeners(0, host="127.0.0.1")
        nursery.start_soon(trio.serve_listeners, take_job, listeners)
        device = make_device(f"socket://127.0.0.1:{listeners[0].socket.getsockname()[1]}?snmp-port={agent.port}")
        async with watching(bench, device):
            await until(lambda: levels(bench) == (40,))
            await bench.deliver(device)
            await until(lambda: levels(bench) == (20,))
        nursery.cancel_scope.cancel()


@pytest.mark.parametrize("fault", ["silent", "version 1"])
async def test_both_versions_are_tried_before_the_first_long_wait(bench, monkeypatch, fault):
    monkeypatch.setattr(client, "ANSWER_SECONDS", 600)
    async with running_agent(fault) as agent:
        device = device_for(agent)
        async with watching(bench, device) as reports:
            await until(lambda: reports if fault == "version 1" else not device.is_answering)
    assert device.is_answering == (fault == "version 1")
