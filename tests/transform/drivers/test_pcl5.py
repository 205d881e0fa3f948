"""No PCL interpreter is packaged for Debian, so one small one reads both our output and Ghostscript's."""

import io
import re
import subprocess
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from ippserve.formats import PCL, sniff
from ippserve.ipp import Resolution
from ippserve.ipp.media import Size, size_of
from ippserve.transform.raster import PageSetup
from tests.support import samples
from tests.support.requirements import require
from tests.transform.raster.pictures import EDGES, asymmetric, document

DRAFT = PageSetup(resolution=Resolution(75, 75), type="black_1")
GROUP = re.compile(rb"\x1b([&*][a-z])")
PARAMETER = re.compile(rb"([-+]?[0-9.]*)([A-Za-z])")


class Side(NamedTuple):
    commands: dict
    dots: set
    """Each black dot as (y, x) from the corner of the logical page, with any registration offset."""


def commands(data):
    position = 0
    while position < len(data):
        if simple := next((each for each in (b"\f", b"\x1bE") if data.startswith(each, position)), None):
            position += len(simple)
            yield simple.decode(), "", b""
            continue
        group = GROUP.match(data, position)
        position, letter = group.end(), "a"
        while letter.islower():
            parameter = PARAMETER.match(data, position)
            value, letter = parameter[1].decode(), parameter[2].decode()
            position = parameter.end() + (int(value or 0) if letter in "Ww" else 0)
            yield group[1].decode() + letter.upper(), value, data[parameter.end() : position]


def expand(mode, data, seed):
    octets, row, position = io.BytesIO(data), bytearray(seed if mode == 3 else b""), 0
    while code := octets.read(1):
        code = code[0]
        if mode == 2:
            assert code != 128
            row += octets.read(code + 1) if code < 128 else octets.read(1) * (257 - code)
            continue
        assert mode == 3
        position += code & 31
        more = code & 31 == 31
        while more:
            step = octets.read(1)[0]
            position, more = position + step, step == 255
        row = row.ljust(position, b"\0")
        row[position : position + (code >> 5) + 1] = octets.read((code >> 5) + 1)
        position += (code >> 5) + 1
    return bytes(row)


def interpret(data):
    sides, side, state, y, row = [], Side({}, set()), {}, 0, b""
    for name, value, payload in commands(data):
        number = float(value or 0)
        if name == "\f":
            sides.append(side)
            side, y = Side({}, set()), 0
        elif name == "&aV":
            y = round(number * state["*tR"] / 720)
        elif name == "*pY":
            y = int(number) + (y if value[0] in "+-" else 0)
        elif name == "*bY":
            y, row = y + int(number), b""
        elif name == "*bW":
            row = expand(state["*bM"], payload, row)
            left = round(state.get("&lU", 0) * state["*tR"] / 720)
            side.dots.update((y, x + left) for x in np.flatnonzero(np.unpackbits(np.frombuffer(row, "u1"))).tolist())
            y += 1
        else:
            state[name] = side.commands[name] = number
    assert not side.dots
    return sides


def dots_of(page, left):
    return {(y, x - left) for y, x in np.argwhere(page == 0).tolist()}


def ghostscript(device, source, *options):
    command = [require("gs"), "-q", "-r300", f"-sDEVICE={device}", *options, "-o-", source]
    return subprocess.run(command, check=True, capture_output=True).stdout


@pytest.mark.parametrize(
    ("name", "points", "inset"),
    [("na_letter_8.5x11in", (612, 792), 75), ("iso_a4_210x297mm", (595.2, 841.68), 71)],
)
def test_the_same_page_as_ghostscript_writes(saved, name, points, inset):
    source = saved(samples.pdf(size=points), "in.pdf")
    page = np.asarray(Image.open(io.BytesIO(ghostscript("pgmraw", source))))
    # The long edge only, because this device ignores Tumble.
    [theirs] = interpret(ghostscript("ljet4d", source, "-dDuplex"))

    [ours] = interpret(document(PCL, (page, PageSetup(size_of(name), type="black_1", sides=EDGES[0]))))

    assert ours.dots == dots_of(page, inset)
    for command in "&lA", "&lS", "&lO", "&lL", "&lE", "*tR", "*rF":
        assert ours.commands[command] == theirs.commands[command], command
    # Ghostscript allows for one model's registration, so its page may lie up to 2 mm from the nominal place.
    shift = np.subtract(min(theirs.dots), min(ours.dots))
    assert np.abs(shift).max() < 24
    assert {(y + shift[0], x + shift[1]) for y, x in ours.dots} == theirs.dots


def test_a_job_starts_and_ends_with_a_reset():
    job = document(PCL, (asymmetric(DRAFT), DRAFT))

    assert (sniff(job), job[:2], job[-3:]) == (PCL, b"\x1bE", b"\f\x1bE")


@pytest.mark.parametrize(("sides", "mode"), [(EDGES[0], 1), (EDGES[1], 2)])
def test_a_back_side_is_upright_and_does_not_start_a_sheet(sides, mode):
    setup = replace(DRAFT, size=size_of("iso_a6_105x148mm"), sides=sides, sheet_back="rotated", media_source="manual")
    page = asymmetric(setup)

    front, back = interpret(document(PCL, (page, setup), (page, replace(setup, is_back=True))))

    assert (front.commands["&lS"], front.commands["&lH"]) == (mode, 2)
    assert not [name for name in back.commands if name.startswith("&l")]
    assert back.dots == front.dots != set()


def test_a_blank_page_still_takes_a_side():
    job = document(PCL, *[(np.full(DRAFT.shape, 255, np.uint8), DRAFT)] * 2)

    assert [(side.dots, side.commands["&lS"]) for side in interpret(job)] == [(set(), 0)] * 2
    assert len(job) < 250


def test_a_custom_size_is_given_in_decipoints_and_inked_only_where_a_printer_can():
    setup = PageSetup(Size(2540, 5080), type="black_1")
    job = document(PCL, (np.zeros(setup.shape, np.uint8), setup))

    [side] = interpret(job)

    assert [side.commands[name] for name in ("&lA", "&fI", "&fJ")] == [101, 720, 1440]
    assert side.dots == {(y, x) for y in range(50, 550) for x in range(150)}
    assert len(job) < 500 * 10


def test_each_custom_size_is_given_before_the_page_size_command_that_uses_it():
    setups = [replace(DRAFT, size=size) for size in (Size(2540, 5080), Size(5080, 7620))]
    job = document(PCL, *[(np.zeros(setup.shape, np.uint8), setup) for setup in setups])

    sizing = [value + name for name, value, _ in commands(job) if name in ("&fI", "&fJ", "&lA")]

    assert sizing == ["720&fI", "1440&fJ", "101&lA", "1440&fI", "2160&fJ", "101&lA"]


def test_a_sheet_that_is_all_margin_is_blank():
    setup = replace(DRAFT, size=Size(1000, 1000))

    assert [side.dots for side in interpret(document(PCL, (np.zeros(setup.shape, np.uint8), setup)))] == [set()]


@settings(max_examples=30)
@given(width=st.integers(1, 2500), density=st.sampled_from([0.002, 0.1, 0.5, 0.99]), seed=st.integers(0, 1000))
def test_any_rows_come_back(width, density, seed):
    setup = PageSetup(Size((width + 150) * 2540 // 300 + 1, 915), type="black_1")
    random = np.random.default_rng(seed)
    page = np.full(setup.shape, 255, np.uint8)
    page[50:58, 75:-75][(random.random((8, width)) < density) & (random.random((8, 1)) < 0.7)] = 0

    [side] = interpret(document(PCL, (page, setup)))

    assert side.dots == dots_of(page, 75)
