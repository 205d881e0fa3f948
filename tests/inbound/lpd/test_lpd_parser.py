import random

import pytest

from ippserve.inbound.lpd.parser import MAX_LINE, Command, ControlFile, DataFileStart, Parser, Step, Verb
from ippserve.transport import BrokenRequest


def parse(*pieces):
    """The tokens, with the pieces of each data file joined."""
    parser, tokens = Parser(), []
    for token in (each for piece in (*filter(None, pieces), b"") for each in parser.feed(piece)):
        if isinstance(token, bytes) and isinstance(tokens[-1], bytes):
            tokens[-1] += token
        else:
            tokens.append(token)
    return tokens


def random_job(chance):
    """The parts that a client sends, and their tokens."""
    parts, tokens = [b"\2lab\n"], [Command(Verb.RECEIVE_JOB, "lab")]
    for number in range(chance.randint(1, 4)):
        data = bytes(chance.choices(b"\0\1\2\3\n 1aPl\xff", k=chance.randint(1, 30)))
        if chance.random() < 0.5:
            parts.append(b"\2%d cf\n%s\0" % (len(data), data))
            tokens += [Step.CONTROL_FILE_START, ControlFile.parse(data)]
        else:
            parts.append(b"\3%d df%d\n%s\0" % (len(data), number, data))
            tokens += [DataFileStart(f"df{number}", len(data)), data, Step.DATA_FILE_END]
    return parts, tokens


def test_any_job_gives_the_same_tokens_however_it_is_split():
    chance = random.Random(1179)
    for _ in range(300):
        parts, tokens = random_job(chance)
        data = b"".join(parts)
        cuts = sorted(chance.choices(range(len(data)), k=chance.randint(0, 20)))
        assert parse(*(data[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))) == tokens


def test_a_close_inside_any_command_or_file_is_an_error():
    chance = random.Random(2569)
    for _ in range(300):
        parts, _ = random_job(chance)
        with pytest.raises(BrokenRequest):
            parse(*parts[:-1], parts[-1][: chance.randrange(1, len(parts[-1]))])


@pytest.mark.parametrize("size", [0, 2147483647, 999999999999, 125899906843000])
def test_a_file_of_unknown_size_lasts_until_the_close(size):
    assert parse(b"\2q\n\3%d df\na\0b" % size)[1:] == [DataFileStart("df", None), b"a\0b", Step.DATA_FILE_END]


@pytest.mark.parametrize(
    "data",
    [b"GET / HTTP/1.1\r\n", b"\2q\n\3-1 df\n", b"\2q\n\0031 df\nab", b"\2q\n\002999999 cf\n", b"\3" * MAX_LINE],
    ids=["http", "negative", "no zero octet", "large control file", "long line"],
)
def test_bad_input_is_refused_at_once(data):
    with pytest.raises(BrokenRequest):
        list(Parser().feed(data))


@pytest.mark.parametrize("lines", [b"Na\nfA\nfA\nNb\noB\n", b"fA\nfA\nUA\nNa\noB\nNb"])
def test_names_may_precede_or_follow_their_files(lines):
    files = ControlFile.parse(lines).files
    assert [(each.source, each.letter, each.copies) for each in files] == [("a", "f", 2), ("b", "o", 1)]


def test_a_control_file_may_be_in_latin_1_with_carriage_returns():
    assert ControlFile.parse(b"PJos\xe9\r\nJa\x1bb\r\n") == ControlFile("José", "a b", ())
