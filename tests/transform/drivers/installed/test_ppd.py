"""Reading PPD files."""

import gzip
import random

import pytest

from ippserve.ipp import Attributes
from ippserve.transform.drivers.installed import options
from ippserve.transform.drivers.installed.attributes import printer_attributes
from ippserve.transform.drivers.installed.ppd import PPD, Constraint, PPDError
from tests.support.office_ppd import HEAD, OFFICE, option


def parse(text, encoding="latin-1"):
    return PPD.parse((HEAD + text).encode(encoding))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: b"\xef\xbb\xbf" + data,
        gzip.compress,
    ],
    ids=["CR", "CRLF", "BOM", "gzip"],
)
def test_the_form_of_the_file_makes_no_difference(change):
    assert PPD.parse(change(OFFICE.encode())).statements == PPD.parse(OFFICE.encode()).statements


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not a PPD"),
        (b"%PDF-1.7\n", "not a PPD"),
        (gzip.compress(OFFICE.encode())[:-30], "cut short"),
        (b"\x1f\x8b" + bytes(50), "damaged"),
    ],
    ids=["empty", "PDF", "short gzip", "bad gzip"],
)
def test_what_is_no_ppd_is_refused(data, reason):
    with pytest.raises(PPDError, match=reason):
        PPD.parse(data)


@pytest.mark.parametrize(
    ("declared", "encoding", "text"),
    [("ISOLatin1", "latin-1", "Qualité"), ("JIS83-RKSJ", "cp932", "用紙"), ("ISOLatin1", "utf-8", "Qualité")],
)
def test_texts_are_decoded(declared, encoding, text):
    ppd = parse(f'*LanguageEncoding: {declared}\n*OpenUI *A/{text}: PickOne\n*A B: ""\n*CloseUI: *A\n', encoding)
    assert ppd.options["A"].text == text


def test_hex_strings_are_decoded_in_texts_and_job_control_but_not_in_postscript():
    ppd = parse(
        '*JCLOpenUI *JCLSave/Toner<3A> save: Boolean\n*JCLSave True: "@PJL SET A=B<0D 0A>"\n*JCLCloseUI: *JCLSave\n'
        '*OpenUI *Mark: Boolean\n*Mark True: "<41> show"\n*CloseUI: *Mark\n'
    )
    assert ppd.options["JCLSave"].text == "Toner: save"
    assert ppd.options["JCLSave"].choices["True"].code == "@PJL SET A=B\r\n"
    assert ppd.options["Mark"].choices["True"].code == "<41> show"


def test_comments_translations_and_lines_within_code_are_no_choices():
    ppd = parse('*OpenUI *A: PickOne\n*% a "quote\n*A One: "x\n*A Two: y\n"\n*End\n*de.A Three/Drei: ""\n')
    assert list(ppd.options["A"].choices) == ["One"]


@pytest.mark.parametrize(("written", "default"), [("one", "One"), ("One/Text", "One"), ("Unknown", "")])
def test_a_default_is_one_of_the_choices_or_empty(written, default):
    assert parse(option("A", written, "One Two")).options["A"].default == default


def test_code_is_sent_in_the_order_of_its_dependencies():
    order = "*OrderDependency: 20 AnySetup *A\n*OrderDependency: 5.5 AnySetup *B\n*OrderDependency: 1 Prolog *C\n"
    ppd = parse("".join(option(each, "X", "X") for each in "ABC") + order)
    assert [each.keyword for each, _ in ppd.chosen(ppd.defaults(), "AnySetup")] == ["B", "A"]


def test_a_constraint_counts_once_and_one_with_an_unknown_choice_is_dropped():
    rules = "*UIConstraints: *A x *B\n*UIConstraints: *B *A X\n*UIConstraints: *A Z *B\n"
    assert parse(option("A", "X", "X") + option("B", "X", "X") + rules).constraints == [
        Constraint((("A", "X"), ("B", "")))
    ]


def test_a_custom_size_has_the_hardware_margins():
    assert PPD.parse(OFFICE.encode()).page_size("Custom.200x300")[1:] == (200, 300, 9, 18, 191, 282)


def test_a_damaged_ppd_loads_or_is_refused():
    chance, loaded = random.Random(1), 0
    for _ in range(100):
        words = OFFICE.split(" ")
        for _ in range(8):
            words[chance.randrange(len(words))] = chance.choice(["", "\n", '"', "-1", "1e99", "*", "0", "<", ":"])
        try:
            ppd = PPD.parse(" ".join(words).encode())
            printer_attributes(ppd, {})
            options.select(ppd, {}, Attributes({"sides": "two-sided-long-edge", "media": "na_index-3x5_3x5in"}))
        except PPDError:
            continue
        loaded += 1
    assert loaded > 50
