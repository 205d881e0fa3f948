"""Fonts, the order and the shapes of glyphs, and the text that a reader finds in the PDF."""

import subprocess

import pytest

from ippserve import formats
from ippserve.transform.pdf_file import PdfFile
from ippserve.transform.sources import fonts
from ippserve.transform.sources.fonts import Fonts, Style
from ippserve.transform.sources.text import pagination, typeset
from ippserve.transform.sources.text.shaping import COLUMN, Shaper
from tests.support.requirements import require, unavailable
from tests.transform.pages import grey, words


def font_for(characters, style=None):
    font = Fonts().find(characters, style or Style())
    if not font:
        unavailable(f"no font has {characters}; .ci/run lists the packages that the tests use")
    return font


def placed(content, columns=80):
    shaper = Shaper(None)
    return [list(shaper.place(line, columns)) for line in pagination.wrap(content, columns)]


def seen(line):
    return "".join(each.cluster.text for each in line)


def words_from_the_left(path):
    """Poppler gives the letters of each word as they are seen, and here the words in the order of the page."""
    output = subprocess.run(
        [require("pdftotext"), "-tsv", "-l", "1", path, "-"], capture_output=True, check=True, text=True
    ).stdout
    rows = [row.split("\t") for row in output.splitlines() if row.startswith("5\t")]
    return [row[-1] for row in sorted(rows, key=lambda row: float(row[6]))]


@pytest.mark.parametrize(
    "style", [Style(), Style(serif=True), Style(bold=True), Style(fixed_width=True), Style(serif=True, italic=True)]
)
def test_a_font_has_the_style_that_was_asked_for(style):
    font_for("ह")  # Noto has all of these styles that DejaVu lacks.

    found = font_for("Ж", style).style

    assert found == style


def test_damaged_fonts_are_passed_over(tmp_path, monkeypatch):
    whole = font_for("Ж").path.read_bytes()
    (tmp_path / "a.ttf").write_bytes(b"")
    (tmp_path / "b.ttf").write_bytes(whole[:2000])
    (tmp_path / "c.ttc").symlink_to("absent")
    (tmp_path / "d.ttf").write_bytes(whole)
    monkeypatch.setattr(fonts, "font_folders", lambda: [tmp_path])

    assert Fonts().find("Ж").path.name == "d.ttf"


def test_the_later_faces_of_a_collection_are_found(monkeypatch):
    folder = font_for("印").path.parent
    monkeypatch.setattr(fonts, "font_folders", lambda: [folder])

    assert "Mono" in Fonts().find("印", Style(fixed_width=True)).family


@pytest.mark.parametrize(
    ("character", "package"),
    [
        *((each, "fonts-noto-cjk") for each in "印あ한。"),
        *((each, "fonts-noto-core") for each in "Жمहก"),
        ("🚀", "fonts-symbola"),
    ],
)
def test_the_warning_names_a_package(character, package):
    assert fonts.missing_glyphs_warning(character).endswith(f"Install the font package {package}.")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("אב 120 גד", "דג 120 בא"),
        ("אב (cd) גד.", ".דג (cd) בא"),
        ("ab אב, גד ef", "ab דג ,בא ef"),
        ("ab (אב) 12", "ab (בא) 12"),
        ("אב ab (cd)", "ab (cd) בא"),
        ("a \u2067אב!\u2069 1", "a !בא 1"),
        ("a\tאב\tגד", "a       בא      דג"),
    ],
)
def test_the_order_is_that_of_the_bidirectional_algorithm(content, expected):
    (line,) = placed(content)

    assert seen(line) == expected


def test_a_wrapped_line_keeps_the_direction_of_its_paragraph():
    first, second = placed("אבגד הוזח abc טי", columns=10)

    assert seen(first) == "חזוה דגבא"
    assert seen(second) == "יט abc"
    assert second[-1].x == 9 * COLUMN


def test_arabic_letters_are_joined():
    font_for("ب")

    (line,) = placed("ببب ب")

    assert len({each.cluster.glyphs[0][0] for each in line if each.cluster.font}) == 4


def test_a_hindi_vowel_goes_before_its_consonant():
    font = font_for("कि")

    ((syllable,),) = placed("कि")

    assert [glyph == font.glyph("क") for glyph, _, _ in syllable.cluster.glyphs] == [False, True]


def test_a_table_keeps_its_columns():
    for character in "கह印":
        font_for(character)

    lines = placed("| abcdef | x\n| கககககக | x\n| हहहहहह | x\n| 印印印 | x")

    assert {line[-1].x for line in lines} == {11 * COLUMN}


@pytest.mark.parametrize("content", ["Łódź Việt", "हिन्दी किताब", "السلام عليكم", "שָׁלוֹם", "印刷 인쇄"])
def test_the_pdf_can_be_searched(convert, content):
    for word in content.split():
        font_for(word)

    output = convert(content.encode(), to=formats.PDF)

    assert [word.strip("\u202a\u202b\u202c") for word in words(output.path)] == content.split()
    assert output.result.warnings == ()


def test_more_glyphs_than_one_font_holds(convert):
    content = "".join(map(chr, range(0x4E00, 0x4E00 + 450)))

    assert "".join(words(convert(content.encode(), to=formats.PDF).path)) == content


def test_bold_and_underlined_text_have_more_ink(convert):
    plain, bold, underlined = (
        (255 - grey(convert(each * 20, device="").pages[0])).sum() for each in (b"n", b"n\bn", b"_\bn")
    )

    assert bold > plain * 1.1
    assert underlined > plain * 1.1


def test_a_guess_is_a_warning_of_the_conversion(convert):
    (warning,) = convert("Grüße".encode("cp1252"), to=formats.PDF).result.warnings

    assert "windows-1252 was guessed" in warning


def test_a_banner_orders_a_hebrew_name(convert):
    output = convert(b"text", "job-sheets=standard job-name='אב 120 גד'", to=formats.PDF)

    assert [each for each in words_from_the_left(output.path) if "=" not in each] == ["Job", "דג", "120", "בא"]


def test_a_caption_keeps_its_time_after_a_hebrew_name(tmp_path):
    with (
        typeset.open_captions([["אב 12 גד     09:30  Page 1/2"]], 40, lambda: None) as captions,
        open(tmp_path / "caption.pdf", "wb") as output,
    ):
        file = PdfFile(output)
        resources = f"/XObject<</Page {captions.embed(0, file)} 0 R>>"
        file.add_page(file.add_contents(captions.pages[0].shape, resources, "242 0 0 14 0 0 cm /Page Do"))
        file.finish()

    assert words_from_the_left(tmp_path / "caption.pdf") == ["דג", "12", "בא", "09:30", "Page", "1/2"]
