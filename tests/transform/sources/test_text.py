import random

import pytest

from ippserve.transform import DocumentError
from ippserve.transform.sources.text import pagination
from ippserve.transform.sources.text.overstrike import BOLD, STRUCK_OUT, UNDERLINED

LAYOUTS = {
    "nothing": ("", []),
    "no line end": ("a", [["a"]]),
    "each line end": ("a\r\nb\rc\n\n", [["a", "b", "c", ""]]),
    "a full page": ("a\n" * 60, [["a"] * 60]),
    "one line more": ("a\n" * 61, [["a"] * 60, ["a"]]),
    "a full line": ("a" * 80 + "\n", [["a" * 80]]),
    "wrapping": ("a" * 161, [["a" * 80, "a" * 80, "a"]]),
    "tabs": ("a\tb\t\tc", [["a       b               c"]]),
    "tabs that fill the line": ("\t" * 10 + "a", [["", "a"]]),
    "form feeds": ("a\fb\n\f\nc\f", [["a"], ["b"], ["c"]]),
    "a blank page": ("a\f\fb", [["a"], [], ["b"]]),
    "a form feed after a full page": ("a\n" * 60 + "\fb", [["a"] * 60, ["b"]]),
    "wide characters": ("印" * 41, [["印" * 40, "印"]]),
    "combining accents": ("e\u0301" * 80, [["e\u0301" * 80]]),
    "control characters": ("a\0\x07b\n\x1a", [["ab"]]),
    "between words": ("a" * 75 + " printer jam", [["a" * 75, "printer jam"]]),
    "a word that ends at the margin": ("a" * 76 + " ink  jam", [["a" * 76 + " ink", "jam"]]),
    "spaces past the margin": ("a" + " " * 100 + "\nb", [["a", "b"]]),
    "an indented word longer than a line": ("  " + "a" * 80, [["  " + "a" * 78, "aa"]]),
    "not at a no-break space": ("a" * 76 + " 10\xa0kg", [["a" * 76, "10\xa0kg"]]),
    "not before a Japanese full stop": ("印" * 40 + "。", [["印" * 39, "印。"]]),
    "between Korean words": ("가" * 38 + " 프린터", [["가" * 38, "프린터"]]),
    "not before a Hindi vowel": ("क" * 80 + "ि", [["क" * 79, "कि"]]),
    "struck twice": ("N\bNA\bA 印\b印刷\b\b刷", [["NA 印刷"]]),
    "underlined": ("_\bl_\bs a\b_ cat\b\b\b___", [["ls a cat"]]),
    "an accent and a bullet": ("caf'\be +\bo", [["café •"]]),
    "a correction": ("cax\b \bt dof\bg", [["cat dog"]]),
    "a backspace at the margin": ("\b\ba", [["a"]]),
    "a line printed over": ("Total\r_____\rTotal  12\n", [["Total  12"]]),
    "two returns": ("a\r\r\nb\r\r\n", [["a", "b"]]),
    "the classic Mac's lines": ("Total\r_____\r\rb\r", [["Total", "_____", "", "b"]]),
    "a progress meter": ("get 5%\rget 50%\rget 100%\n", [["get 100%"]]),
    "an erased line": ("waiting\r\x1b[Kdone\nwaiting\x1b[2K\rgone\n", [["done", "gone"]]),
    "colours": ("\x1b[1;38;5;196mFAIL\x1b(B\x1b[m\x1b[?25h\tx", [["FAIL    x"]]),
    "a title and a link": ("\x1b]0;title\x07a \x1b]8;;http://example.com\x1b\\b\x1b]8;;\x1b\\", [["a b"]]),
    "cursor moves": ("a\x1b[2Cb\x1b[8Gc\x1b[5;1Hd", [["a  b   c", "d"]]),
    "line drawing": ("\x1b(0lqk\x1b(Bq", [["┌─┐q"]]),
}


@pytest.mark.parametrize(("content", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(saved, content, expected):
    assert list(pagination.pages(saved(content.encode()), None)) == expected


@pytest.mark.parametrize(
    ("written_in", "charset"),
    [
        ("utf-8", None),
        ("utf-8-sig", "utf-8"),
        ("cp1252", None),
        ("utf-16", None),
        ("utf-16", "utf-8"),
        ("utf-16-be", "UTF-16"),
        ("iso-8859-15", "iso-8859-15"),
    ],
)
def test_charsets(saved, written_in, charset):
    assert list(pagination.pages(saved("Grüße, 5 €".encode(written_in)), charset)) == [["Grüße, 5 €"]]


@pytest.mark.parametrize("charset", ["klingon", "zlib", "a\0"])
def test_an_unknown_charset_is_named(saved, charset):
    with pytest.raises(DocumentError, match=f'"{charset}" is not known'):
        list(pagination.pages(saved(b"a"), charset))


def test_a_line_longer_than_a_block_wraps_evenly(saved):
    assert list(pagination.pages(saved(b"a" * 80 * 60 * 30), None)) == [["a" * 80] * 60] * 30


def test_no_word_of_a_very_long_line_is_cut(saved):
    words = [f"word{number}" for number in range(20_000)]

    lines = [line for page in pagination.pages(saved(" ".join(words).encode()), None) for line in page]

    assert [word for line in lines for word in line.split()] == words
    assert min(map(len, lines[:-1])) > 70


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a\ba_\bbc\b-d", [BOLD, UNDERLINED, STRUCK_OUT, 0]),
        ("ab\r_b\n", [UNDERLINED, BOLD]),
        ("\x1b[1ma\x1b[4mb\x1b[22mc\x1b[0;38;5;1md", [BOLD, BOLD | UNDERLINED, UNDERLINED, 0]),
    ],
)
def test_emphasis(content, expected):
    ((line,),) = pagination.paginate([content])

    assert line.emphasis == expected


def test_a_block_may_end_anywhere():
    content = "\na\x1b[31mb\x1b]0;title\x1b\\c\r\nd\bd\r\n"

    for cut in range(1, len(content)):
        assert list(pagination.paginate([content[:cut], content[cut:]])) == [["", "abc", "d"]]


def test_any_mixture_of_controls_stays_within_the_columns():
    pieces = [
        *"a_ \t\b\b\r\n\f印\u0301%\u200f",
        "b" * 30,
        "刷" * 20,
        "\b \b",
        "\x1b[K",
        "\x1b[2K",
        "\x1b[3D",
        "\x1b[6G",
    ]
    chooser = random.Random(1)

    for _ in range(1000):
        for page in pagination.paginate(["".join(chooser.choices(pieces, k=30))]):
            assert all(sum(map(pagination.width_of, line)) <= pagination.COLUMNS for line in page)
