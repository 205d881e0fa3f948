"""Annotations and form fields that have no usable appearance, against Poppler."""

import numpy as np
import pytest

from ippserve.formats import PDF, POSTSCRIPT, PWG_RASTER
from tests.transform.pages import LETTER, alike, inked, marked, poppler, stream, words

BOX = "/Rect[30 30 270 130]"
QUADS = "/QuadPoints[40 110 260 110 40 50 260 50]"
THICK = "/C[0 0 1]/BS<</W 6>>"
FONTS = (
    "/DR<</Font<</Helv<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>"
    "/ZaDb<</Type/Font/Subtype/Type1/BaseFont/ZapfDingbats>>>>>>"
)
FIELD = f"/Widget{BOX}/T(name)"
OPTIONS = "/Opt[[(a)(Apple)][(b)(Banana)][(c)(Cherry)]]"
ENDINGS = "Square", "Circle", "Diamond", "OpenArrow", "ClosedArrow", "Butt", "ROpenArrow", "RClosedArrow", "Slash"

KINDS = {
    "highlight": f"/Highlight{BOX}{QUADS}/C[1 1 0]",
    "highlight away from its rectangle": f"/Highlight/Rect[280 10 290 150]{QUADS}/C[0 1 0]/CA 0.7",
    "opaque highlight": f"/Highlight{BOX}{QUADS}/C[1 1 0]/AP<</N 4 0 R>>",
    "underline": f"/Underline{BOX}{QUADS}",
    "strike-out": f"/StrikeOut{BOX}{QUADS}",
    "squiggly": f"/Squiggly{BOX}{QUADS}",
    "square": f"/Square{BOX}{THICK}/IC[0 1 0]/CA 0.5",
    "dashed circle": f"/Circle{BOX}/Border[0 0 5[30]]/C[0 1 1 0]",
    "polygon": f"/Polygon{BOX}{THICK}/IC[0.5]/Vertices[40 40 150 120 260 40]",
    "polyline": f"/PolyLine{BOX}{THICK}/Vertices[40 40 150 120 260 40]/LE[/Circle/OpenArrow]",
    "ink": f"/Ink{BOX}{THICK}/InkList[[40 40 100 120][150 40 200 120 260 40]]",
    **{
        f"line with {each}": f"/Line/Rect[0 0 300 160]{THICK}/IC[1 0 0]/L[60 60 240 100]/LE[/{each}/{each}]"
        for each in ENDINGS
    },
    "dimension line": f"/Line{BOX}/BS<</W 2>>/L[40 40 260 40]/LL 50/LLE 20/Cap true/Contents(220 points)",
    "free text": f"/FreeText{BOX}/C[1 1 0.5]/Q 2/DA(/Helv 24 Tf 0 0 1 rg)/Contents(A note that needs two lines)",
    "link": f"/Link{BOX}/Border[0 0 4]/C[1 0 0]",
    "note": f"/Text{BOX}/C[1 0 0]/Name/Cross",
    "text field": f"{FIELD}/FT/Tx/V(Value)/Q 1/MK<</BG[0.8]/BC[1 0 0]>>/BS<</W 4>>",
    "text field that sizes itself": f"{FIELD}/FT/Tx/V(As large as fits)/DA(/Helv 0 Tf)",
    "multiline field": f"{FIELD}/FT/Tx/Ff 4096/V(One\\rand a line that wraps)",
    "comb field": f"{FIELD}/FT/Tx/Ff 16777216/MaxLen 6/V(1234)",
    "password field": f"{FIELD}/FT/Tx/Ff 8192/V(secret)",
    "turned field": f"{FIELD}/FT/Tx/V(Up)/MK<</R 90/BC[0.5]>>/BS<</W 8/S/B>>",
    "combo box": f"{FIELD}/FT/Ch/Ff 131072{OPTIONS}/V(b)",
    "list box": f"{FIELD}/FT/Ch{OPTIONS}/V(b)",
    "check box": f"{FIELD}/FT/Btn/AS/Yes/V/Yes/DA(/ZaDb 0 Tf)",
    "push button": f"{FIELD}/FT/Btn/Ff 65536/MK<</CA(Send)/BG[0.7]>>",
}

vector_and_raster = pytest.mark.parametrize("to", [PDF, PWG_RASTER])


def document(annotation, form="", page="", flags=4):
    """A page that is blank where the annotation is. Object 4 is a blue appearance, and 5 is one with no `BBox`."""
    objects = [
        f"<</Type/Annot/F {flags}/Subtype{annotation}>>",
        stream("/Subtype/Form/BBox[0 0 1 1]", "0 0 1 rg 0 0 1 1 re f"),
        stream("/Subtype/Form", ""),
    ]
    fields = "3 0 R" if annotation.startswith("/Widget") else ""
    catalog = f"/AcroForm<</Fields[{fields}]/DA(/Helv 30 Tf 0 g){FONTS}{form}>>"
    return marked((3000, 3000, f"/CropBox[0 0 300 160]/Annots[3 0 R]{page}"), catalog=catalog, objects=objects)


def is_blank(page):
    return page.min() > 250


def extent(page):
    rows, columns = np.nonzero(page.reshape(*page.shape[:2], -1).min(axis=2) < 235)
    return columns.min(), rows.min(), columns.max(), rows.max()


@pytest.mark.parametrize("kind", KINDS)
def test_it_prints_as_poppler_draws_it(convert, kind):
    source = document(KINDS[kind])
    (expected,) = poppler(source)

    for to in (PDF, PWG_RASTER):
        (page,) = convert(source, to=to).pages

        assert alike(page, expected), to
        assert extent(page) == pytest.approx(extent(expected), abs=2), to


def test_it_prints_in_postscript(convert):
    source = document(KINDS["polygon"])

    assert alike(convert(source, to=POSTSCRIPT).pages[0], poppler(source)[0])


def test_a_highlight_stays_on_its_text_with_number_up(convert):
    source = document(KINDS["highlight away from its rectangle"])

    vector, raster = (convert(source, f"{LETTER} number-up=2", to).pages[0] for to in (PDF, PWG_RASTER))

    assert extent(vector) == pytest.approx(extent(raster), abs=2)


@vector_and_raster
def test_a_highlight_leaves_what_is_under_it_black(convert, to):
    highlight = "<</Subtype/Highlight/F 4/C[1 1 0]/Rect[0 0 9 9]/QuadPoints[0 200 200 200 0 0 200 0]>>"
    source = marked((200, 200, f"/Annots[{highlight}]"))

    (page,) = convert(source, to=to).pages

    assert alike(page, poppler(source)[0])
    assert page[60, 22].max() < 50


@vector_and_raster
def test_an_annotation_that_stays_upright_does_not_turn_with_its_page(convert, to):
    source = document(f"/Square/Rect[100 60 160 80]{THICK}", page="/Rotate 90", flags=4 | 16)

    (page,) = convert(source, to=to).pages

    assert extent(page) == pytest.approx(extent(poppler(source)[0]), abs=2)


@pytest.mark.parametrize("kind", ["/FileAttachment/FS(a.txt)", "/Sound", "/Stamp"])
def test_an_icon_or_a_stamp_fills_its_rectangle(convert, kind):
    (page,) = convert(document(f"{kind}{BOX}/C[1 0 0]")).pages

    assert inked(page) == pytest.approx((21, 21, 187, 90), abs=8)


def test_a_stamp_says_its_name(convert):
    assert words(convert(document(f"/Stamp{BOX}/Name/NotApproved"), to=PDF).path) == ["Not", "Approved"]


@pytest.mark.parametrize("appearance", ["<<>>", "<</N 5 0 R>>", "<</N null>>", "<</N<<>>>>", "<</N 99 0 R>>", "7"])
def test_a_field_with_a_broken_appearance_prints_its_value(convert, appearance):
    output = convert(document(f"{FIELD}/FT/Tx/V(Value)/AP {appearance}"), to=PDF)

    assert words(output.path) == ["Value"]


def test_a_field_inherits_from_its_parent(convert):
    output = convert(document(f"{FIELD}/Parent<</FT/Tx/V(Inherited)>>"), to=PDF)

    assert words(output.path) == ["Inherited"]


@pytest.mark.parametrize(("needs", "expected"), [("true", ["New"]), ("false", [])])
def test_an_appearance_is_replaced_only_if_the_form_asks(convert, needs, expected):
    source = document(f"{FIELD}/FT/Tx/V(New)/AP<</N 4 0 R>>", form=f"/NeedAppearances {needs}")

    assert words(convert(source, to=PDF).path) == expected


@pytest.mark.parametrize(("state", "is_filled"), [("/One", True), ("/Off", False)])
def test_a_radio_button_has_a_dot_if_it_is_on(convert, state, is_filled):
    (page,) = convert(document(f"{FIELD}/FT/Btn/Ff 32768/V/One/AS{state}/MK<</BC[0]>>/BS<</W 3>>")).pages

    assert (page[55, 104].max() < 50) == is_filled


@vector_and_raster
@pytest.mark.parametrize(
    ("annotation", "flags"),
    [
        (KINDS["polygon"], 0),
        (KINDS["polygon"], 4 | 2),
        (f"/Link{BOX}/Border[0 0 0]", 4),
        (f"/Link{BOX}/BS<</W 0>>", 4),
        (f"{FIELD}/FT/Btn/AS/Off/AP<</N<</Yes 4 0 R>>>>", 4),
    ],
)
def test_what_is_not_meant_to_print_does_not(convert, to, annotation, flags):
    assert is_blank(convert(document(annotation, flags=flags), to=to).pages[0])


@pytest.mark.parametrize("value", ["null", "(x)", "[/x (y) [1]]", "<<>>", "-1", "[0 0 0 0]"])
def test_entries_of_the_wrong_type_do_not_fail_the_job(convert, value):
    keys = "Rect C IC BS Border L LE LL CO Vertices InkList QuadPoints DA Contents Name Q MK V Opt I TI MaxLen AS CA DR"
    keys = keys.split()
    kinds = "Line PolyLine Polygon Ink Squiggly Circle FreeText Link Text Stamp Movie Widget/FT/Tx Widget/FT/Ch"
    usual = {"Rect": "[30 30 270 130]", "L": "[40 40 90 90]", "Vertices": "[40 40 90 90]", "Contents": "(a)"}
    annotations = "".join(
        f"<</F 4/Subtype/{kind}{''.join(f'/{name} {each}' for name, each in {**usual, key: value}.items())}>>"
        for kind in kinds.split()
        for key in keys
    )

    output = convert(marked((300, 160, f"/Annots[{annotations}]")), to=PDF)

    assert len(output.pages) == 1
