"""CUPS's options and CUPS-Get-PPD, as the response shows them."""

from urllib.error import HTTPError
from urllib.request import urlopen

import pytest

from ippserve.ipp import Attribute, GroupTag, Range, Tag
from tests.support import samples
from tests.support.asking import ask, finished, job_of, ok, printer_of, status

HELD = {"job-hold-until": "indefinite"}


def create(uri, job, **operation):
    """Returns what the response lists as unsupported, and the job."""
    response = ask(uri, "Print-Job", job=HELD | job, data=samples.pdf(1), **operation)
    return response.group(GroupTag.UNSUPPORTED), job_of(uri, response.group(GroupTag.JOB)["job-id"])


def names(*values):
    return Attribute("option", list(values), Tag.NAME)


@pytest.mark.parametrize("path", ["/printers/office.ppd", "/ipp/print/office.ppd", "/ipp/print.ppd"])
def test_the_route_and_the_operation_give_the_same_ppd(office, path):
    with urlopen(f"http://localhost:{office.port}{path}") as response:
        served = response.read()
    assert b"*DefaultPageSize: Letter\n" in served
    assert ok(office.uri, "CUPS-Get-PPD").data == served


def test_an_unknown_queue_has_no_ppd(office):
    with pytest.raises(HTTPError, match="404") as caught:
        urlopen(f"http://localhost:{office.port}/printers/nowhere.ppd")
    caught.value.close()
    assert status(ask(office.uri_of("nowhere"), "CUPS-Get-PPD")) == "client-error-not-found"


def test_the_operation_is_not_advertised(office):
    assert 0x400F not in printer_of(office.uri)["operations-supported"]


@pytest.mark.parametrize(
    "option",
    [
        {"PageSize": "A0"},
        {"PageSize": "Nonsense"},
        {"PageSize": "Custom.1x1in"},
        {"InputSlot": "Tray9"},
        {"Duplex": 7},
        {"Resolution": "1200dpi"},
        {"StapleLocation": "SinglePortrait"},
        {"landscape": "maybe"},
        {"scaling": 50},
        {"page-set": "prime"},
        {"ColorModel": {"a": 1}},
    ],
)
def test_what_cannot_be_applied_comes_back_as_it_was_sent(office, option):
    unsupported, job = create(office.uri, option)
    assert unsupported == option
    assert f"The option {next(iter(option))}=" in job.first("job-detailed-status-messages")


def test_fidelity_refuses_it(office):
    response = ask(office.uri, "Validate-Job", job={"InputSlot": "Tray9"}, ipp_attribute_fidelity=True)
    assert status(response) == "client-error-attributes-or-values-not-supported"


def test_the_good_part_of_a_media_list_is_kept(office):
    unsupported, job = create(office.uri, {"media": names("A4", "Tray9")})
    assert unsupported == {"media": "Tray9"}
    assert job["media"] == "iso_a4_210x297mm"


def test_what_a_print_dialog_always_sends_is_no_fault(office):
    usual = {"outputorder": "normal", "number-up-layout": "lrtb", "page-set": "all", "mirror": False, "Booklet": False}
    unsupported, _ = create(office.uri, usual | {"job-sheets": names("none", "none")})
    assert not unsupported


def test_of_two_that_disagree_the_overruled_one_is_reported(office):
    sizes = {"PageSize": "A4", "media": "na_legal_8.5x14in"}
    unsupported, job = create(office.uri, sizes | {"Duplex": "None", "sides": "two-sided-long-edge"})
    assert unsupported == {"media": "na_legal_8.5x14in", "Duplex": "None"}
    assert job["media"] == "iso_a4_210x297mm"
    assert job["sides"] == "two-sided-long-edge"


def test_page_set_within_page_ranges(office):
    job = {"page-set": "even", "page-ranges": Range(2, 6)}
    job_id = ok(office.uri, "Print-Job", job=job, data=samples.pdf(9)).group(GroupTag.JOB)["job-id"]
    assert finished(office.uri, job_id)["job-impressions-completed"] == 2


def test_page_set_is_unsupported_where_pages_cannot_be_counted(serve):
    server = serve(queues={"q": "Attr mimeMediaType document-format-supported application/vnd.hp-pcl\n"})
    response = ask(server.uri, "Print-Job", job={"page-set": "odd"}, data=b"\x1bEPage")
    assert response.group(GroupTag.UNSUPPORTED) == {"page-set": "odd"}
