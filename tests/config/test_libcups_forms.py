"""The forms that libcups's reader of attribute files takes, beyond a plain `ATTR` line."""

from datetime import UTC, datetime, timedelta

import pytest

from ippserve.ipp import Resolution

CHOICE = """
ATTR-IF-DEFINED ROOM text printer-location "Room $ROOM"
ATTR-IF-NOT-DEFINED ROOM text printer-location Nowhere
"""


@pytest.mark.parametrize(("before", "location"), [("DEFINE room 4", "Room 4"), ("", "Nowhere")])
def test_a_variable_chooses_between_two_lines(conf, before, location):
    assert conf.attributes(before + CHOICE)["printer-location"] == location


def test_a_line_that_does_not_count_may_use_the_variable(conf):
    text = """
    ATTR-IF-DEFINED SPEED integer pages-per-minute $SPEED
    ATTR-IF-DEFINED WIDTH collection media-col-default {
        MEMBER collection media-size { MEMBER integer x-dimension $WIDTH }
    }
    ATTR text printer-info Lab ATTR-IF-DEFINED user integer copies-default 2
    """
    assert conf.attributes(text) == {"printer-info": "Lab", "copies-default": 2}


def test_a_conditional_line_is_checked_like_any_other(conf):
    _, warnings = conf.load("ATTR-IF-NOT-DEFINED X enum printer-state 3")
    assert "Attr is ignored" in warnings[0]


@pytest.mark.parametrize(
    "line", ["ATTR-IF-DEFINED", "ATTR-IF-DEFINED text printer-info A", "ATTR-IF-DEFINED $X text a b"]
)
def test_a_condition_needs_a_variable(conf, line):
    assert "name of a variable" in conf.mistakes(line)[0]


@pytest.mark.parametrize(
    ("period", "length"),
    [
        ("P1D", timedelta(days=1)),
        ("PT90S", timedelta(seconds=90)),
        ("P1Y2M3DT4H5M6S", timedelta(days=365 + 60 + 3, hours=4, minutes=5, seconds=6)),
        ("P2H", timedelta(hours=2)),
    ],
)
def test_a_period_counts_from_now(conf, period, length):
    before = datetime.now(UTC).replace(microsecond=0)
    moment = conf.attributes(f"ATTR dateTime job-hold-until-time {period}")["job-hold-until-time"]
    assert before <= moment - length <= datetime.now(UTC)


@pytest.mark.parametrize(("period", "message"), [("P1X", "takes a time"), ("P999999999999Y", "year 9999")])
def test_a_wrong_period(conf, period, message):
    assert message in conf.mistakes(f"ATTR dateTime job-hold-until-time {period}")[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ATTR dateTime x 2030-1-5T3:04:05-500", datetime(2030, 1, 5, 8, 4, 5, tzinfo=UTC)),
        ("ATTR resolution x 100x200other", Resolution(100, 200, 0)),
        ("ATTR\n  integer\n  x\n  7", 7),
        ('DEFINE a "1 2" DEFINE b 3 ATTR text x "$a $b" DEFINE c 4', "1 2 3"),
        ('DEFINE a\n  "below"\nATTR text x $a', "below"),
        (
            'DEFINE uri ipp://ann@lab/ipp/print\nATTR text x "$scheme $uriuser $hostname $port $resource"',
            "ipp ann lab 631 /ipp/print",
        ),
    ],
)
def test_other_forms(conf, text, value):
    assert conf.attributes(text)["x"] in (value, [value])
