import random
import struct

import pytest

from ippserve import formats
from ippserve.transform.sources.text.charsets import TextFile

RUSSIAN = "Счёт на оплату\nПросим оплатить заказ до конца месяца.\n"
JAPANESE = "会議のお知らせ\n来週の月曜日に会議を行います。\n"
CHINESE = "会议通知\n请各位同事下周一上午准时参加会议。\n"
POLISH = "Proszę o zapłatę należności do końca miesiąca. Dziękuję.\n"
GUESSES = [
    ("Shift_JIS", JAPANESE),
    ("EUC-JP", JAPANESE),
    ("ISO-2022-JP", JAPANESE),
    ("GBK", CHINESE),
    ("Big5", "會議通知\n請各位同事下週一上午準時參加會議。\n"),
    ("EUC-KR", "회의 안내\n다음 주 월요일에 회의가 있습니다.\n"),
    ("windows-1250", POLISH),
    ("windows-1250", "Příliš žluťoučký kůň úpěl ďábelské ódy.\n"),
    ("ISO-8859-2", POLISH),
    ("windows-1251", RUSSIAN),
    ("KOI8-R", RUSSIAN),
    ("IBM866", RUSSIAN),
    ("windows-1253", "Άρθρο πρώτο: παρακαλούμε να πληρώσετε τον λογαριασμό.\n"),
    ("windows-1254", "Lütfen faturayı ay sonuna kadar ödeyiniz. Teşekkürler, sağ olun.\n"),
    ("windows-1255", "נא לשלם את החשבון עד סוף החודש.\n"),
    ("windows-1256", "يرجى دفع الفاتورة قبل نهاية الشهر.\n"),
    ("IBM437", "╔════════╗\n║ Menü 1 ║\n╚════════╝\n"),
    ("cp737", "Παρακαλούμε να πληρώσετε τον λογαριασμό μέχρι το τέλος του μήνα.\n" * 3),
    *(
        ("windows-1252", each)
        for each in (
            *("café", "Grüße", "£5", "5 €", "20°C", "naïve", "¿Año?", "São João", "Ærø", "non è qui", "“it’s”"),
            *("„groß“", "CRÈME BRÛLÉE", "© 2020", "Müller, Muñoz, François, Søren", "½ m²", "à 5 µm", "Hyvää yötä"),
        )
    ),
]


@pytest.fixture
def read(saved):
    def run(octets, charset=None):
        file = TextFile(saved(octets), charset)
        return "".join(file.blocks()), file.warnings

    return run


@pytest.mark.parametrize(("charset", "text"), GUESSES)
def test_a_guess_is_right_and_is_named(read, charset, text):
    found, (warning,) = read(text.encode(charset))

    assert found == text
    assert f" {charset} was guessed" in warning


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["Hello\r\n", RUSSIAN, "Привет", JAPANESE, CHINESE, "\x1b[31mred 😀\x1b[m\n" * 300])
def test_unicode_is_text_and_needs_no_warning(read, mark, codec, text):
    octets = (mark + text).encode(codec)

    assert formats.sniff(octets) == formats.TEXT
    assert read(octets) == (text, [])


def test_the_first_letter_beyond_ascii_may_come_late(read):
    text = "nothing to report\n" * 20_000 + RUSSIAN

    found, (warning,) = read(text.encode("cp1251"))

    assert found == text
    assert "windows-1251" in warning


@pytest.mark.parametrize(("charset", "late"), [("cp1252", "café\n"), ("cp1251", RUSSIAN), ("cp932", JAPANESE)])
def test_utf8_stays_right_beside_lines_in_another_charset(read, charset, late):
    early = "Łódź, 5 €\n" * 8000

    found, (warning,) = read(early.encode() + late.encode(charset))

    assert found == early + late
    assert warning.startswith("Part of the text")


def test_a_named_charset_is_obeyed(read):
    assert read("Да".encode("cp1251"), "iso-8859-1") == ("Äà", [])


def test_a_named_charset_has_what_windows_added(read):
    assert read("①".encode("cp932"), "Shift_JIS") == ("①", [])


def test_what_is_not_in_the_named_charset_gets_a_warning(read):
    found, (warning,) = read(b"caf\xe9 noir", "utf-8")

    assert found == "caf\ufffd noir"
    assert "not valid utf-8 in 1 place" in warning


@pytest.mark.parametrize(
    "octets",
    [
        b"\x1b[32mPASS\x1b[0m\n",
        b"\x1b]0;title\x07\x1b=\x1b[1mbold\x1b(B\x1b[m\x0f\x07\n",
        b"a" * (formats.HEAD_SIZE - 3) + b"\x1b[31mred",
        JAPANESE.encode("iso2022_jp"),
    ],
    ids=["colours", "a session", "an escape that is cut", "ISO-2022-JP"],
)
def test_escapes_of_terminals_are_text(octets):
    assert formats.sniff(octets) == formats.TEXT


@pytest.mark.parametrize(
    "octets",
    [
        b"\x1b@\x1ba\x01Receipt\n\x1dV\x00",
        b"\x1b@\x1bMInvoice\r\n\x0c",
        b"\x1bM\x0fInvoice\r\n",
        b"Report\x1b&l0O\x1b(s3B\r\n",
        b"\x1bP0;0;8q#0~~@@vv\x1b\\",
        struct.pack("<200h", *range(200)),
        b"\x01\x02" * 100,
    ],
    ids=["ESC/POS", "ESC/P", "ESC/P with no reset", "PCL", "sixels", "numbers", "a pattern"],
)
def test_printer_languages_and_data_are_not_text(octets):
    assert formats.sniff(octets) != formats.TEXT


def test_random_octets_are_not_utf16():
    chooser = random.Random(1)

    assert {formats.unmarked_charset(chooser.randbytes(size)) for size in [32, 64, 256, 4096] * 100} == {None}
