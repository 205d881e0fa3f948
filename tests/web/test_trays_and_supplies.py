"""`ippserver`'s forms for media and supplies."""

import pytest

from ippserve.ipp import Group, GroupTag
from tests.support.asking import REMOTE, finished, job_of, ok, printer_of, submit
from tests.web.pages import url

A4, A5, LETTER = "iso_a4_210x297mm", "iso_a5_148x210mm", "na_letter_8.5x11in"


@pytest.fixture
def paper(server, web):
    """The URI of a queue with full supplies, Letter in its first tray and A4 in its second."""
    web.post(url(server, "paper", "/media"), data={"size1": LETTER, "size2": A4})
    web.post(url(server, "paper", "/supplies"), data={f"supply{number}": "100" for number in range(4)})
    return server.uri_of("paper")


def test_loading_paper_lets_a_waiting_job_print(server, web, paper):
    job_id = submit(paper, b"text", job={"media": A5})
    assert job_of(paper, job_id)["job-state"] == 4

    assert web.get(url(server, "paper", f"/media?size2={A5}&type2=cardstock&level2=100")).status_code == 200

    printer = printer_of(paper)
    (ready,) = printer["media-col-ready"]
    assert (printer["media-ready"], ready["media-source"], ready["media-type"]) == ([A5], "tray-2", "cardstock")
    assert b"level=100;status=0;name=tray-2" in printer["printer-input-tray"][2]
    assert finished(paper, job_id)["job-state"] == 9


def test_levels_give_state_reasons(server, web, paper):
    def after(rest):
        assert web.get(url(server, "paper", rest)).status_code == 200
        return printer_of(paper)["printer-state-reasons"]

    assert after("/media?level1=0") == ["media-empty-warning"]
    assert printer_of(paper)["media-ready"] == [A4]
    assert after("/media?level1=5") == ["media-low-warning"]
    ok(paper, "Set-Printer-Attributes", Group(GroupTag.PRINTER, {"media-ready": A4}))
    assert after("/supplies?supply1=5") == ["toner-low-warning"]
    printer = printer_of(paper)
    assert (printer["marker-levels"], b"level=5;" in printer["printer-supply"][1]) == ([100, 5, 100, 100], True)


def test_a_queue_with_only_the_notation_of_the_mib(server, web):
    assert "75%" in web.get(url(server, "mib")).text
    web.get(url(server, "mib", "/supplies?supply0=50"))
    assert printer_of(server.uri_of("mib"))["printer-supply"][0].endswith(b"maxcapacity=2000;level=1000;")


def test_the_keys_of_a_tray_may_have_capitals(server, web):
    assert "40 sheets" in web.get(url(server, "capitals")).text
    web.get(url(server, "capitals", f"/media?size0={A5}&level0=400"))
    assert printer_of(server.uri_of("capitals"))["printer-input-tray"] == [b"maxCapacity=500;Level=400;name=Drawer1;"]


def test_a_queue_that_describes_its_own_trays(server, web):
    assert "40 sheets" in web.get(url(server, "drawer")).text
    web.get(url(server, "drawer", f"/media?size0={A5}&level0=400"))
    printer = printer_of(server.uri_of("drawer"))
    assert (printer["printer-input-tray"], printer["media-ready"]) == (
        [b"maxcapacity=500;level=400;name=Drawer1;"],
        [A5],
    )


@pytest.mark.parametrize(
    "rest",
    [
        "/media?size1=nonsense",
        "/media?size1=iso_a0_841x1189mm",
        f"/media?size1={A4}&type1=granite",
        f"/media?size9={A4}",
        "/media?level1=many",
        "/supplies?supply0=101",
        "/supplies?supply4=1",
    ],
)
def test_a_mistake_changes_nothing(server, web, rest):
    before = printer_of(server.uri_of("paper"))["printer-config-changes"]
    assert web.get(url(server, "paper", rest)).status_code == 400
    assert printer_of(server.uri_of("paper"))["printer-config-changes"] == before


@pytest.mark.parametrize(
    ("queue", "method", "headers"),
    [
        ("closed", "GET", {}),
        ("closed", "POST", {}),
        ("paper", "GET", REMOTE),
        ("paper", "POST", REMOTE),
        ("paper", "GET", {"Sec-Fetch-Site": "cross-site"}),
        ("paper", "GET", {"Sec-Fetch-Site": "same-site"}),
        ("paper", "GET", {"User-Agent": "Mozilla/5.0"}),
        ("paper", "POST", {"Origin": "http://elsewhere.example"}),
    ],
)
def test_who_may_not_use_the_forms(server, web, queue, method, headers):
    fields = {"params" if method == "GET" else "data": {"supply0": "42"}}
    assert web.request(method, url(server, queue, "/supplies"), headers=headers, **fields).status_code == 403
    assert printer_of(server.uri_of(queue))["marker-levels"][0] != 42


def test_the_flag_turns_off_every_form(serve, web):
    queue = url(serve("--no-web-forms"), "")
    assert "<form" not in "".join(web.get(queue + tab).text for tab in ("", "media", "supplies", "faults"))
    assert web.post(f"{queue}jobs", files={"file": ("a.txt", b"text")}).status_code == 403
