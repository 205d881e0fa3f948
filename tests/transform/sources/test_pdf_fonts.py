"""PDFs whose fonts are not embedded."""

import subprocess
import sys
from pathlib import Path

import pytest
from pypdf import PdfWriter

from ippserve.formats import PDF, POSTSCRIPT, PWG_RASTER
from ippserve.transform.raster import rendering
from ippserve.transform.sources import fonts
from ippserve.transform.sources.pdf import font_usage
from tests.support.requirements import require, unavailable
from tests.transform.pages import LETTER, alike, ghostscript, inked, poppler, stream, words

DESCRIPTOR = "/FontDescriptor<</Type/FontDescriptor/FontName/X/Flags 32/FontBBox[0 -200 1000 900]/ItalicAngle 0>>"
HELVETICA = "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>"
NO_CJK = "No font has a glyph for U+65E5; a box was printed for each. Install the font package fonts-noto-cjk."

vector_and_raster = pytest.mark.parametrize("to", [PDF, PWG_RASTER])


def simple(names, kind="/Type1/BaseFont/Helvetica"):
    """A font in which the codes from 1 have those glyph names."""
    return f"<</Type/Font/Subtype{kind}/Encoding<</BaseEncoding/WinAnsiEncoding/Differences[1 {names}]>>>>"


def composite(cmap, ordering, more="", widths=""):
    system = f"/CIDSystemInfo<</Registry(Adobe)/Ordering({ordering})/Supplement 2>>"
    descendant = f"<</Type/Font/Subtype/CIDFontType2/BaseFont/X{system}{DESCRIPTOR}{widths}>>"
    return f"<</Type/Font/Subtype/Type0/BaseFont/X/Encoding/{cmap}/DescendantFonts[{descendant}]{more}>>"


def shown(codes, before=""):
    return f"BT /F 40 Tf {before} 30 100 Td {codes} Tj ET"


def document(font, *contents, objects=(), page="", catalog=""):
    """A page for each content stream. The font is object 3 and is called F, and `objects` are numbered from 4."""
    first = 4 + len(objects)
    bodies = [font, *objects]
    for index, content in enumerate(contents):
        resources = (
            "/Resources<</Font<</F 3 0 R>>/XObject<</X 4 0 R>>>>" if objects else "/Resources<</Font<</F 3 0 R>>>>"
        )
        entries = f"/MediaBox[0 0 300 160]{resources}/Contents {first + 2 * index + 1} 0 R{page}"
        bodies += [f"<</Type/Page/Parent 2 0 R{entries}>>", stream("", content)]
    kids = " ".join(f"{first + 2 * index} 0 R" for index in range(len(contents)))
    bodies[:0] = f"<</Type/Catalog/Pages 2 0 R{catalog}>>", f"<</Type/Pages/Count {len(contents)}/Kids[{kids}]>>"
    body, table = "%PDF-1.7\n", f"xref\n0 {len(bodies) + 1}\n0000000000 65535 f \n"
    for number, each in enumerate(bodies, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{each}\nendobj\n"
    return f"{body}{table}trailer\n<</Size {len(bodies) + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n".encode()


def to_unicode(mappings):
    return stream("", f"begincmap 1 begincodespacerange <0000> <ffff> endcodespacerange {mappings} endcmap")


def field(value):
    text = f"<feff{value.encode('utf-16-be').hex()}>"
    widget = f"<</Subtype/Widget/F 4/FT/Tx/T(a)/Rect[20 40 290 120]/DA(/Helv 30 Tf)/V{text}>>"
    return document(HELVETICA, "", page=f"/Annots[{widget}]")


def embedded_fonts(path):
    listing = subprocess.run([require("pdffonts"), path], capture_output=True, check=True, text=True).stdout
    return [line.split()[-5] == "yes" for line in listing.splitlines()[2:]]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes the named font files the only ones that the system has."""
    folder = tmp_path / "share" / "fonts"
    folder.mkdir(parents=True)
    monkeypatch.setattr(fonts, "font_folders", lambda: [folder])

    def link(*names):
        for name in names:
            found = next(Path("/usr/share/fonts").rglob(name), None)
            if not found:
                unavailable(f"{name} is not installed; .ci/run lists the packages that the tests use")
            (folder / name).symlink_to(found)

    return link


@pytest.fixture
def dejavu(install):
    install("DejaVuSans.ttf")


@pytest.fixture
def cjk(install):
    install("DejaVuSans.ttf", "wqy-microhei.ttc")


@pytest.mark.parametrize(
    ("font", "text"),
    [
        (simple("/zdotaccent/ccaron/gbreve"), "żčğ"),
        (simple("/afii10024/uni0436/u03A9"), "ЖжΩ"),
        (simple("/Zhecyrillic/afii10072.alt/eogonek"), "Жжę"),
        (
            simple("/afii10024/scedilla/A", f"/TrueType/BaseFont/Tahoma/FirstChar 1/Widths[900 900 900]{DESCRIPTOR}"),
            "ЖşA",
        ),
    ],
)
def test_a_simple_font_prints_the_characters_that_its_glyph_names_stand_for(convert, dejavu, font, text):
    source = document(font, shown("<010203>"))

    vector, raster = convert(source, to=PDF), convert(source)

    assert "".join(words(vector.path)) == text
    assert embedded_fonts(vector.path) == [True]
    assert alike(raster.pages[0], vector.pages[0])
    assert raster.result.warnings == ()


@pytest.mark.parametrize("to", [PDF, PWG_RASTER, POSTSCRIPT])
def test_the_glyphs_are_those_that_poppler_draws(convert, to):
    font = simple("/zdotaccent/eogonek/Ccaron", "/Type1/BaseFont/Helvetica/FirstChar 1/Widths[500 556 722]")
    source = document(font, shown("<01020301>"))

    (page,) = convert(source, to=to).pages

    assert alike(page, poppler(source)[0])
    assert inked(page) == pytest.approx(inked(poppler(source)[0]), abs=2)


@pytest.mark.parametrize(
    ("cmap", "ordering", "codes", "text"),
    [
        ("UniJIS-UCS2-H", "Japan1", "日本 語".encode("utf-16-be"), "日本語"),
        ("UniJIS-UTF16-V", "Japan1", "日本".encode("utf-16-be"), "日本"),
        ("90ms-RKSJ-H", "Japan1", "日A 本B".encode("cp932"), "日A本B"),
        ("EUC-H", "Japan1", "日本".encode("euc-jp"), "日本"),
        ("GBK-EUC-H", "GB1", "发A票".encode("gbk"), "发A票"),
        ("UniGB-UTF8-H", "GB1", "发票".encode(), "发票"),
        ("ETen-B5-H", "CNS1", "發票".encode("big5"), "發票"),
        ("KSCms-UHC-H", "Korea1", "한국".encode("cp949"), "한국"),
        ("Identity-H", "Japan1", bytes.fromhex("034b034d"), "あい"),
    ],
)
def test_a_cid_font_prints_as_poppler_draws_it(convert, cjk, cmap, ordering, codes, text):
    if not Path("/usr/share/poppler/cMap").is_dir():
        unavailable("poppler-data is not installed")
    half_width = "814 907" if ordering == "GB1" else "231 389"
    font = composite(cmap, ordering, widths=f"/W[1 95 500 {half_width} 500]")
    source = document(font, shown(f"<{codes.hex()}>"))
    (expected,) = poppler(source)

    vector, raster = convert(source, to=PDF), convert(source)

    assert "".join(words(vector.path)) == text
    assert inked(vector.pages[0]) == pytest.approx(inked(expected), abs=3)
    assert alike(raster.pages[0], vector.pages[0])
    assert raster.result.warnings == ()


def test_ghostscript_reads_the_substitute(convert, cjk):
    output = convert(document(composite("90ms-RKSJ-H", "Japan1"), shown(f"<{'日A本'.encode('cp932').hex()}>")), to=PDF)

    assert alike(ghostscript(output.path)[0], output.pages[0])


@pytest.mark.parametrize(
    ("font", "codes"),
    [
        (composite("Identity-H", "Identity", "/ToUnicode 4 0 R"), "<0001000200030004>"),
        (simple("/g1/g2/g3/g4")[:-2] + "/ToUnicode 4 0 R>>", "<01020304>"),
    ],
)
def test_to_unicode_says_what_the_codes_are_when_nothing_else_does(convert, dejavu, font, codes):
    ranges = "2 beginbfrange <0002> <0003> <0436> <0004> <0004> [<0119>] endbfrange"
    cmap = to_unicode(f"1 beginbfchar <0001> <0416> endbfchar {ranges}")

    output = convert(document(font, shown(codes), objects=[cmap]), to=PDF)

    assert "".join(words(output.path)) == "Жжзę"
    assert embedded_fonts(output.path) == [True]


@vector_and_raster
def test_a_font_that_does_not_say_what_its_codes_are_is_reported(convert, dejavu, to):
    (warning,) = convert(document(composite("Identity-H", "Identity"), shown("<00240025>")), to=to).result.warnings

    assert warning.startswith("The font X is not embedded")


@vector_and_raster
@pytest.mark.parametrize("place", ["XObject", "XObject that inherits the font", "appearance"])
def test_text_is_found_wherever_it_is(convert, dejavu, to, place):
    font, form = simple("/afii10024"), "/Subtype/Form/BBox[0 0 300 160]"
    own = stream(f"{form}/Resources<</Font<</F {font}>>>>", shown("<01>"))
    if place == "appearance":
        stamp = "<</Subtype/Stamp/F 4/Rect[0 0 300 160]/AP<</N 4 0 R>>>>"
        source = document(HELVETICA, "", objects=[own], page=f"/Annots[{stamp}]")
    elif place == "XObject":
        source = document(HELVETICA, "/X Do", objects=[own])
    else:
        source = document(font, "/F 40 Tf /X Do", objects=[stream(form, "BT 30 100 Td <01> Tj ET")])

    (page,) = convert(source, to=to).pages

    assert inked(page) == pytest.approx(inked(convert(document(font, shown("<01>"))).pages[0]), abs=2)


def test_every_way_to_write_a_string_is_read(convert, dejavu):
    image = "q BI /W 2 /H 1 /BPC 8 /CS /G ID (( EI Q"
    content = f"% (\n{image} BT /#46 30 Tf 20 100 Td 40 TL [(\\1\\(a(b))-9<0 2>]TJ (\\003)' ET"

    output = convert(document(simple("/afii10017/afii10018/afii10019"), content), to=PDF)

    assert words(output.path) == ["А(a(b)Б", "В"]


def test_pages_share_one_substitute_with_number_up(convert, dejavu):
    source = document(simple("/afii10024/afii10072"), shown("(a)"), shown("<01>"), shown("<02>"))

    output = convert(source, f"{LETTER} number-up=4", PDF)

    assert sorted(words(output.path)) == ["a", "Ж", "ж"]
    assert embedded_fonts(output.path) == [True]


def test_an_encrypted_pdf_gets_its_glyphs(convert, saved, cjk):
    plain = saved(document(composite("UniJIS-UCS2-H", "Japan1"), shown("<65e5>")))
    writer = PdfWriter(clone_from=plain)
    writer.encrypt("secret", algorithm="AES-128")
    writer.write(locked := plain.with_name("locked"))

    assert alike(convert(locked, password="secret").pages[0], convert(plain, to=PDF).pages[0])


@pytest.mark.parametrize("value", ["Łódź - Киев", "日本語", "שלום"])
def test_a_field_prints_its_whole_value(convert, cjk, value):
    vector, raster = convert(field(value), to=PDF), convert(field(value))

    assert " ".join(words(vector.path)).strip("\u202a\u202b\u202c") == value
    assert alike(raster.pages[0], vector.pages[0])


@vector_and_raster
@pytest.mark.parametrize(
    "source", [document(composite("UniJIS-UCS2-H", "Japan1"), shown("<65e5>")), field("日")], ids=["page", "field"]
)
def test_a_glyph_that_no_font_has_is_a_box_and_a_warning(convert, dejavu, source, to):
    output = convert(source, to=to)

    assert output.result.warnings == (NO_CJK,)
    assert inked(output.pages[0])


def test_western_letters_print_on_a_system_with_no_fonts(convert, install):
    output = convert(document(simple("/zdotaccent"), shown("(Hamburg)") + " BT 0 -99 Td <01> Tj ET"))

    assert alike(output.pages[0], poppler(document(HELVETICA, shown("(Hamburg)")))[0])
    assert "fonts-noto-core" in output.result.warnings[0]


def test_the_warning_comes_back_from_forked_processes(convert, dejavu, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("pages are drawn in forked processes only on Linux")
    monkeypatch.setattr(rendering, "_WORTH_A_PROCESS", 1)
    source = document(composite("UniJIS-UCS2-H", "Japan1"), "", "", shown("<65e5>"))

    assert convert(source, processes=2).result.warnings == (NO_CJK,)


@vector_and_raster
@pytest.mark.parametrize(
    ("contents", "options"),
    [
        ([shown("(a)")], ""),
        ([shown("<01>", before="3 Tr")], ""),
        (["/Span <</ActualText (\\1)>> BDC " + shown("(a)") + " EMC"], ""),
        ([shown("(a)"), shown("<01>")], "page-ranges=1-1"),
    ],
    ids=["unused", "invisible", "not shown", "page not printed"],
)
def test_a_glyph_that_is_not_printed_is_not_missed(convert, install, to, contents, options):
    assert convert(document(simple("/uni65E5"), *contents), options, to).result.warnings == ()


@vector_and_raster
@pytest.mark.parametrize("font", [HELVETICA, simple("/fi/Lslash/Euro"), simple("/alpha", "/Type1/BaseFont/Symbol")])
def test_the_contents_of_an_ordinary_pdf_are_not_searched(convert, monkeypatch, to, font):
    monkeypatch.setattr(font_usage, "_operations", lambda content: pytest.fail("the contents were searched"))

    assert inked(convert(document(font, shown("(\\1a)")), to=to).pages[0])
