import pytest

from ippserve.formats import UNIVERSAL_EXIT as UEL
from ippserve.inbound.socket.splitter import MAX_LINE, End, PjlCommand, Splitter
from ippserve.transport import BrokenRequest

ENTER = PjlCommand("ENTER", "LANGUAGE=PDF")


def split(data, size, **options):
    splitter, tokens = Splitter(**options), []
    for piece in [*(data[at : at + size] for at in range(0, len(data), size)), b""]:
        for token in splitter.feed(piece):
            if isinstance(token, bytes) and tokens and isinstance(tokens[-1], bytes):
                token = tokens.pop() + token
            tokens.append(token)
    return tokens


@pytest.mark.parametrize(
    ("data", "ends_at_ctrl_d", "tokens"),
    [
        (b"", False, []),
        (b"\r\n\x04" + UEL + b"\x1bE", False, []),
        (b"\n  Indented\x04", False, [b"\n  Indented\x04", End.CLOSE]),
        (b"@P", False, [b"@P", End.CLOSE]),
        (b"%PDF-1.4" + UEL + b"@PJL EOJ\n", False, [b"%PDF-1.4" + UEL + b"@PJL EOJ\n", End.CLOSE]),
        (b"@PJL info  id", False, [PjlCommand("INFO", "id")]),
        (
            b"\0\0\x1bE" + UEL + b"@PJL\r\n@PJL ENTER LANGUAGE=PDF\r\n\n%PDF\x1b%-1" + UEL + b"@PJL EOJ" + UEL,
            False,
            [PjlCommand("", ""), ENTER, b"\n%PDF\x1b%-1", End.UNIVERSAL_EXIT, PjlCommand("EOJ", "")],
        ),
        (UEL + b"@PJL ENTER LANGUAGE=PDF\n@PJL x\n\x1b", False, [ENTER, b"@PJL x\n\x1b", End.CLOSE]),
        (UEL + b"\r\n\x1bEone" + UEL + b"two", False, [b"\x1bEone", End.UNIVERSAL_EXIT, b"two", End.CLOSE]),
        (b"\x04%!PS\nshowpage\x04ignored", True, [b"%!PS\nshowpage", End.CTRL_D]),
        (b"%PDF-1.4\n\x04more", True, [b"%PDF-1.4\n\x04more", End.CLOSE]),
        (UEL + b"%!\n\x04\r\n" + UEL + b"@PJL EOJ\n", True, [b"%!\n", End.CTRL_D, PjlCommand("EOJ", "")]),
    ],
)
def test_the_tokens_are_the_same_wherever_the_stream_is_cut(data, ends_at_ctrl_d, tokens):
    for size in range(1, len(data) + 2):
        assert split(data, size, ends_at_ctrl_d=ends_at_ctrl_d) == tokens, size


def test_a_line_has_a_limit():
    with pytest.raises(BrokenRequest, match="limit of 16,384"):
        split(b"@PJL COMMENT " + b"x" * MAX_LINE, 1000, ends_at_ctrl_d=False)


def test_endless_padding_is_not_kept_back():
    assert b"".join(Splitter(ends_at_ctrl_d=False).feed(bytes(100_000))) == bytes(100_000)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_options(encoding):
    command = PjlCommand.parse('@PJL job name = "Café = 1" START=2\r\n'.encode(encoding))

    assert (command.verb, command.options) == ("JOB", {"NAME": "Café = 1", "START": "2"})
