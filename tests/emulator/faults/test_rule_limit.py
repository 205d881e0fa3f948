"""Rules that no longer show make room for new ones."""

import pytest

from ippserve.emulator.faults import active_rules


@pytest.fixture(autouse=True)
def low_limit(monkeypatch):
    monkeypatch.setattr(active_rules, "MAX_RULES", 5)


def test_covered_updates_make_room(ipp_printer):
    before = ipp_printer.attributes["printer-location"]
    ipp_printer.update({"printer-info": "Kept", "printer-location": "First"})
    for number in range(12):
        ipp_printer.update({"printer-location": f"Room {number}"})
    assert ipp_printer.attributes["printer-location"] == "Room 11"
    assert ipp_printer.attributes["printer-info"] == "Kept"
    ipp_printer.clear_faults()
    assert ipp_printer.attributes["printer-location"] == before


def test_ended_faults_make_room(ipp_printer):
    ipp_printer.report("stapler-empty-warning")
    for _ in range(12):
        ipp_printer.jam()
        ipp_printer.recover("media-jam")
    assert ipp_printer.attributes["printer-state-reasons"] == ["stapler-empty-warning"]


def test_rules_in_force_still_reach_the_limit(ipp_printer):
    for number in range(5):
        ipp_printer.update({f"vendor-{number}": number})
    with pytest.raises(ValueError, match="limit"):
        ipp_printer.jam()
