import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve.devices.socket.back_channel import BackChannel, Boundary, Condition, Failure, Pages


def status(code, more=""):
    return f"@PJL INFO STATUS\r\nCODE={code}\r\n{more}\f".encode()


def job(*lines):
    return "\r\n".join(["@PJL USTATUS JOB", *lines, "\f"]).encode()


def wrong(reason, message):
    return [Condition(frozenset({reason}), message)]


@pytest.mark.parametrize(
    ("said", "notices"),
    [
        (status(10001, 'DISPLAY="Ready"\r\nONLINE=TRUE\r\n'), [Condition()]),
        (status(10002, 'DISPLAY="Paused"\r\nONLINE=FALSE\r\n'), wrong("offline-report", "Paused")),
        (status(40021, 'DISPLAY="12 \x1b[2JOPEN"\r\n'), wrong("cover-open-error", "12 [2JOPEN")),
        (status(42104), wrong("media-jam-error", "The printer reports status 42104.")),
        (status(40600, 'DISPLAY="No toner"\r\n'), wrong("toner-empty-error", "No toner")),
        (status(50003, 'DISPLAY="Fuser"\r\n'), wrong("other-error", "Fuser")),
        (status(20002) + status("9" * 50) + status("²"), []),
        (job("END", "PAGES=7"), []),
        (
            job("START") + job("START") + job("END", "PAGES=2") + job("END", "PAGES=2"),
            [Boundary("start"), Pages(2), Pages(2), Boundary("end")],
        ),
        (
            job("START") + job("CANCELED"),
            [
                Boundary("start"),
                Failure("The job was canceled at the printer.", "job-canceled-at-device"),
                Boundary("end"),
            ],
        ),
        (b"@PJL USTATUS PAGE\n1\n@PJL USTATUS PAGE\n2\n\f", [Pages(1), Pages(2)]),
        (b"%%[ job: Jam recipes; status: busy; source: TCP ]%%", [Condition()]),
        (b"%%[ status: PrinterError: Out Of Paper ]%%", wrong("media-empty-error", "Out Of Paper")),
        (b"%%[ PrinterError: no paper tray ]%%", wrong("input-tray-missing-error", "no paper tray")),
        (b"%%[ PrinterError: fuser ]%%", wrong("other-error", "fuser")),
        (b"%%[Page: 2]%%%%[LastPage]%%\x04", [Pages(2), Boundary("ctrl-d")]),
        (b"%%[ pagecount: 9000 ]%%\n%%[ pagecount: 9004 ]%%", [Pages(4)]),
        (b"%%[ Flushing: rest of job (to end-of-file) will be ignored ]%%", []),
    ],
)
def test_what_a_printer_says_whole_or_an_octet_at_a_time(said, notices):
    channel = BackChannel()
    assert BackChannel().feed(said) == notices
    assert [notice for octet in said for notice in channel.feed(bytes([octet]))] == notices


@pytest.mark.parametrize(
    ("codes", "reason"),
    [
        ([10001, 10003, 10010, 10023, 10024, 10401, 12202, 30010, 35078, 40000], None),
        ([10006, 10200, 10201, 10202, 10203, 10209, 10210, 10211, 10212, 10218, 40038], "toner-low-warning"),
        ([10204, 10208], "opc-near-eol-warning"),
        ([10216, 10318, 30035, 35075], "other-warning"),
        ([11000, 11304], "media-empty-warning"),
        ([12201, 12301], "input-tray-missing-warning"),
        ([15001, 15031, 15991, 40019], "output-area-full-error"),
        ([15012], "output-tray-missing-error"),
        ([30119, 40022, 40093, 40119, 42202, 44001], "media-jam-error"),
        ([40010, 40600], "toner-empty-error"),
        ([41002, 41202], "media-empty-error"),
        ([10002, 40079], "offline-report"),
        ([15013, 40050, 43101, 50000, 55000], "other-error"),
    ],
)
def test_what_each_code_means(codes, reason):
    for code in codes:
        [condition] = BackChannel().feed(status(code, "ONLINE=TRUE\r\n"))
        assert condition.reasons == ({reason} if reason else set()), code


@pytest.mark.parametrize("code", ["", 10001, 10200, 11202, 20002, 30016, 32001, 35078, 40000, 40038, 40130, 99999])
def test_any_status_with_online_false_is_a_stop(code):
    condition = BackChannel().feed(status(code, "ONLINE=FALSE\r\n"))[0]
    assert "offline-report" in condition.reasons


def test_mild_words_on_the_display_do_not_hide_an_error():
    assert BackChannel().feed(status(40144, 'DISPLAY="TONER LOW"\r\n')) == wrong("other-error", "TONER LOW")


def test_a_message_without_end_is_dropped_and_takes_no_memory():
    channel = BackChannel()
    tracemalloc.start()
    try:
        for piece in [b"%%[ Error: ", *[b"x" * 1000] * 1000]:
            assert channel.feed(piece) == []
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()
    assert channel.feed(b"%%[ Page: 1 ]%%") == [Pages(1)]


WORDS = [b"@PJL USTATUS ", b"JOB\n", b"PAGE\n", b"DEVICE\n", b"CODE=", b"41", b"\f", b"%%[", b"]%%", b"Error:", b"\n"]


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=4)))
def test_how_the_octets_are_split_makes_no_difference(pieces):
    channel = BackChannel()
    assert [notice for each in pieces for notice in channel.feed(each)] == BackChannel().feed(b"".join(pieces))
