"""Other programs read, or write the same as, what a server sends to label and receipt printers."""

import base64
import io
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zxingcpp
from escpos.printer import Dummy
from PIL import Image

from tests.support.labels import epl2_rows, escpos_dots, label_printers, noise, png_of
from tests.support.requirements import CHECKOUT, require, unavailable

DRAW = """
const [library, ...size] = process.argv.slice(1);
require(library).ready.then(async ({api}) => {
    const png = await api.zplToBase64Async(require("fs").readFileSync(0, "utf8"), ...size.map(Number));
    process.stdout.write(png, () => process.exit());
});
"""
CODES = {zxingcpp.BarcodeFormat.Code128: "1Z999AA10123456784", zxingcpp.BarcodeFormat.QRCode: "parcel 0042, shelf 7"}
RASTERTOLABEL = Path("/usr/lib/cups/filter/rastertolabel")
EPL2_PPD = '*PPD-Adobe: "4.3"\n*cupsModelNumber: 17\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    queues = {
        f"{driver}-{dpi}": f"Driver {driver}\nAttr resolution printer-resolution-default {dpi}dpi"
        for driver in ("zpl", "epl2")
        for dpi in (203, 300)
    }
    with label_printers(tmp_path_factory.mktemp("labels"), {**queues, "escpos": "Driver escpos"}) as server:
        yield server


def drawn(zpl, dpi):
    """A label of 4 by 6 inches, as zpl-renderer-js draws it."""
    library = CHECKOUT / "build/npm/node_modules/zpl-renderer-js"
    if not library.is_dir():
        unavailable("zpl-renderer-js is not in build/npm; .ci/run installs it")
    dots_per_mm = round(dpi / 25.4)
    size = [str(inches * dpi / dots_per_mm) for inches in (4, 6)]
    command = [require("node"), "-e", DRAW, library, *size, str(dots_per_mm)]
    png = subprocess.run(command, input=zpl, capture_output=True, check=True, timeout=100).stdout
    return Image.open(io.BytesIO(base64.b64decode(png))).convert("L")


def label_with_codes():
    """A PDF of 4 by 6 inches whose barcodes are rectangles that fit the dots of neither resolution."""
    drawing = ["<< /PageSize [288 432] >> setpagedevice"]
    for (kind, text), (top, width, height) in zip(CODES.items(), [(400, 1.1, 70), (250, 2.3, 2.3)], strict=True):
        modules = np.array(zxingcpp.write_barcode_to_image(zxingcpp.create_barcode(text, kind))) < 128
        rows = modules if kind == zxingcpp.BarcodeFormat.QRCode else modules[:1]
        for y, row in enumerate(rows):
            for run in re.finditer(b"\x01+", row.tobytes()):
                left, bottom = 20 + run.start() * width, top - (y + 1) * height
                drawing.append(f"{left} {bottom} {len(run[0]) * width} {height} rectfill")
    command = [require("gs"), "-q", "-dSAFER", "-sDEVICE=pdfwrite", "-o", "-", "-"]
    return subprocess.run(command, input="\n".join([*drawing, "showpage"]).encode(), capture_output=True).stdout


@pytest.mark.parametrize("dpi", [203, 300])
def test_the_barcodes_in_zpl_scan(server, dpi):
    label = drawn(server.print(f"zpl-{dpi}", label_with_codes()), dpi)
    assert {each.format: each.text for each in zxingcpp.read_barcodes(label)} == CODES


@pytest.mark.parametrize("dpi", [203, 300])
def test_zpl_carries_a_picture_dot_for_dot(server, dpi):
    dots = noise(4 * dpi, 6 * dpi)
    label = drawn(server.print(f"zpl-{dpi}", png_of(dots)), dpi)
    assert np.array_equal(np.array(label) < 128, dots)


@pytest.mark.parametrize("dpi", [203, 300])
def test_epl2_has_the_bitmap_of_rastertolabel(server, tmp_path, dpi):
    if not RASTERTOLABEL.exists():
        unavailable("CUPS's rastertolabel is not installed; .ci/run lists the packages that the tests use")
    dots = noise(4 * dpi, 6 * dpi)
    packed = np.packbits(dots, axis=1)
    header = np.zeros(449, "<u4")
    header[69:71] = dpi
    # The width, the height, the bits of a colour and of a pixel, the octets of a line, and black.
    header[[93, 94, 96, 97, 98, 100]] = 4 * dpi, 6 * dpi, 1, 1, packed.shape[1], 3
    (tmp_path / "epl2.ppd").write_text(EPL2_PPD)
    theirs = subprocess.run(
        [RASTERTOLABEL, "1", "ann", "label", "1", ""],
        input=b"3SaR" + header.tobytes() + packed.tobytes(),
        env={**os.environ, "PPD": str(tmp_path / "epl2.ppd")},
        capture_output=True,
        check=True,
    ).stdout

    ours = server.print(f"epl2-{dpi}", png_of(dots))

    # rastertolabel compares one octet too many, so it may send a blank row.
    inked = {y: row for y, row in epl2_rows(theirs).items() if row.strip(b"\xff")}
    assert len(inked) == dots.any(axis=1).sum()
    assert epl2_rows(ours) == inked
    assert ours.partition(b"GW")[0] == theirs.partition(b"GW")[0]


@pytest.mark.parametrize(("roll", "width"), [("om_80mm-roll_80x297mm", 576), ("om_58mm-roll_58x297mm", 384)])
def test_escpos_has_the_bitmap_and_the_cut_of_python_escpos(server, roll, width):
    picture = png_of(noise(width, 1100))
    theirs = Dummy()
    theirs.image(Image.open(io.BytesIO(picture)))
    theirs.cut(feed=False)

    dots, rest = escpos_dots(server.print("escpos", picture, job={"media": roll, "finishings": 11}))

    their_dots, their_rest = escpos_dots(theirs.output)
    assert dots.shape == their_dots.shape
    assert np.array_equal(dots, their_dots)
    assert rest == their_rest
