import io
import math
import random
import struct
import zipfile

import pytest

from ippserve import formats
from ippserve.transform import DocumentError
from ippserve.transform.inspect import stl, three_mf
from tests.support import samples
from tests.support.samples import three_mf_box, three_mf_model, three_mf_package

BOX = (1000, 2000, 3000)
ITEM = '<item objectid="1"/>'


def package(objects, items=ITEM, **parts):
    return three_mf_package(three_mf_model(objects, items), **parts)


def assembly(id, *components):
    return (
        f'<object id="{id}"><components>{"".join(f"<component {each}/>" for each in components)}</components></object>'
    )


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("document", "format"),
    [(samples.three_mf(), "model/3mf"), (samples.stl(), "application/sla"), (samples.stl(binary=True), formats.STL)],
    ids=["3mf", "ascii", "binary"],
)
async def test_a_model_is_recognised_and_measured(workers, saved, document, format):
    assert formats.sniff(document) == format
    assert await workers.measure_model(saved(document), format) == BOX


async def test_stl_has_a_second_name(workers, saved):
    assert await workers.measure_model(saved(samples.stl()), "model/stl") == BOX
    assert {formats.extension(each) for each in formats.MODELS} == {"3mf", "stl"}


async def test_only_a_model_is_measured(workers, saved):
    with pytest.raises(ValueError, match="application/pdf"):
        await workers.measure_model(saved(samples.pdf()), formats.PDF)
    with pytest.raises(DocumentError, match="3MF"):
        await workers.measure_model(saved(samples.pdf()), formats.THREE_MF)


@pytest.mark.parametrize(
    ("document", "format"),
    [
        (b"solid advice\nis rare\n", formats.TEXT),
        (zipped(**{"word/document.xml": "<a/>"}), None),
        (bytes(5000), None),
        (bytes(80) + b"\x40\0\0\0" + random.Random(0).randbytes(3200), None),
    ],
    ids=["text", "zip", "zeros", "noise"],
)
def test_what_only_resembles_a_model(document, format):
    assert formats.sniff(document) == format


@pytest.mark.parametrize(
    ("unit", "length"), [("micron", 1), ("centimeter", 10_000), ("inch", 25_400), ("foot", 304_800), ("meter", 10**6)]
)
def test_units(saved, unit, length):
    assert three_mf.measure(saved(samples.three_mf(unit=unit))).size() == (length, 2 * length, 3 * length)


def test_the_build_spans_its_items_and_leaves_out_other_objects(saved):
    items = ITEM + '<item objectid="1" transform="1 0 0 0 1 0 0 0 1 -50 0 5"/>'
    document = package(three_mf_box(1) + three_mf_box(2, (900, 900, 900)), items)

    assert three_mf.measure(saved(document)).size() == (6000, 2000, 3500)


def test_a_component_is_transformed_before_its_item(saved):
    stretched = 'objectid="1" transform="2 0 0 0 1 0 0 0 1 100 0 0"'
    turned = '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 7 7 7"/>'
    document = package(three_mf_box(1) + assembly(2, 'objectid="1"', stretched), turned)

    assert three_mf.measure(saved(document)).size() == (2000, 12_000, 3000)


def test_a_turned_mesh_is_measured_by_its_vertices_and_not_by_its_box(saved):
    angles = (step * math.tau / 40_000 for step in range(40_000))
    ring = "".join(f'<vertex x="{10 * math.cos(each)}" y="{10 * math.sin(each)}" z="0"/>' for each in angles)
    half = math.sqrt(0.5)
    turned = f'<item objectid="1" transform="{half} {half} 0 {-half} {half} 0 0 0 1 0 0 0"/>'
    document = package(f'<object id="1"><mesh><vertices>{ring}</vertices></mesh></object>', turned)

    assert three_mf.measure(saved(document)).size() == (2000, 2000, 0)


def test_an_object_in_another_part(saved):
    parts = {"3D/Objects/a box.model": three_mf_model(three_mf_box(1))}
    document = package(assembly(1, 'objectid="1" p:path="/3D/objects/a%20box.model"'), parts=parts)

    assert three_mf.measure(saved(document)).size() == BOX


DOUBLING = "".join(assembly(id, *[f'objectid="{id + 1}"'] * 2) for id in range(1, 40)) + three_mf_box(40)
CHAIN = "".join(assembly(id, f'objectid="{id + 1}"') for id in range(1, 100)) + three_mf_box(100)
BAD_PACKAGES = {
    "component of itself": package(assembly(1, 'objectid="2"') + assembly(2, 'objectid="1"')),
    "100,000 placed objects": package(DOUBLING),
    "64 levels": package(CHAIN),
    "document type": three_mf_package('<!DOCTYPE model [<!ENTITY a "aaaa">]>' + three_mf_model(three_mf_box(1), ITEM)),
    "no object 1": package(three_mf_box(2)),
    "nothing to build": package(three_mf_box(1), ""),
    "not a finite number": samples.three_mf((1, "nan", 1)),
    "twelve numbers": package(three_mf_box(1), '<item objectid="1" transform="1 0 0"/>'),
    "lacks the attribute 'objectid'": package(three_mf_box(1), "<item/>"),
    "not a unit": samples.three_mf(unit="cubit"),
    "no element found": three_mf_package("<model>"),
    "lacks its part /_rels/.rels": zipped(readme="x"),
    "not a readable 3MF package": samples.three_mf()[:-30],
}


@pytest.mark.parametrize("says", BAD_PACKAGES)
def test_a_bad_package(saved, says):
    with pytest.raises(DocumentError, match=says):
        three_mf.measure(saved(BAD_PACKAGES[says])).size()


def test_a_package_that_expands_too_far(saved, monkeypatch):
    monkeypatch.setattr(three_mf, "MAX_XML", 100_000)

    with pytest.raises(DocumentError, match="limit of 100,000 octets"):
        three_mf.measure(saved(package(three_mf_box(1) + " " * 100_000)))


@pytest.mark.parametrize("ending", [b"\r\n", b"\r"])
def test_ascii_stl_in_capitals_with_other_line_endings(saved, ending):
    document = samples.stl().upper().rstrip().replace(b"\n", ending)

    assert formats.sniff(document) == formats.STL
    assert stl.measure(saved(document)).size() == BOX


def test_stl_of_many_blocks(saved):
    text = samples.stl((1, 1, 1)) * 1000 + samples.stl()
    facets = samples.stl((1, 1, 1), binary=True)[84:] * 2000 + samples.stl(binary=True)[84:]
    binary = bytes(80) + struct.pack("<I", len(facets) // 50) + facets

    assert formats.sniff(binary) == formats.STL
    assert stl.measure(saved(text)).size() == stl.measure(saved(binary)).size() == BOX


BAD_STL = {
    "model is truncated": samples.stl()[:-20],
    "not STL, or is truncated": samples.stl(binary=True)[:-1],
    "not three numbers": samples.stl().replace(b"1.000000e+01", b"ten"),
    "not a finite number": samples.stl((1, math.inf, 1), binary=True),
    "nothing to build": b"solid empty\nendsolid empty\n",
    "a line does not end": b"solid " + b"x" * (2 << 20),
}


@pytest.mark.parametrize("says", BAD_STL)
def test_bad_stl(saved, says):
    with pytest.raises(DocumentError, match=says):
        stl.measure(saved(BAD_STL[says])).size()
