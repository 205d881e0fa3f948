"""20 pages of PDF to PWG Raster in colour at 600 dpi, beside mutool and Ghostscript: `python benchmarks/raster.py`.

Each run is a whole process that writes a file. A peer runs both as it comes and with its flag for threads.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from contest import US, race, report
from documents import write_illustrated, write_repeated
from pypdf import PdfReader

from ippserve import formats
from ippserve.transform.inspect import raster

PAGES = 20
DPI = 600
SAMPLE = Path(__file__).resolve().parents[2] / "shared/data/documents/document-a4.pdf"


def commands(document: Path, output: Path) -> dict[str, list[str]]:
    ours = f"-m ippserve.cli.transform -m {formats.PWG_RASTER} -r {DPI}dpi -t srgb_8 -f".split()
    mutool = f"mutool draw -q -F pwg -c rgb -r {DPI}".split()
    gs = f"gs -q -dSAFER -sDEVICE=pwgraster -r{DPI} -dcupsColorSpace=19 -dcupsBitsPerColor=8".split()
    files, cores = ["-o", str(output), str(document)], os.cpu_count()
    return {
        US: [sys.executable, *ours, str(output), str(document)],
        "mutool": [*mutool, *files],
        # Its other flag for threads, -T, needs bands, in which it cannot write PWG Raster.
        "mutool -P": [*mutool, "-P", *files],
        "Ghostscript": [*gs, *files],
        f"Ghostscript, {cores} threads": [*gs, "-dMaxBitmap=0", f"-dNumRenderingThreads={cores}", *files],
    }


def check(name: str, document: Path, output: Path) -> None:
    """Writers round a page's size differently, by a pixel."""
    boxes = [page.cropbox for page in PdfReader(document).pages]
    pages = list(raster.pages(output, formats.PWG_RASTER))
    if len(pages) != len(boxes):
        sys.exit(f"{name} wrote {len(pages)} pages of {len(boxes)}.")
    for page, box in zip(pages, boxes, strict=True):
        error = max(abs(page.width - box.width * DPI / 72), abs(page.height - box.height * DPI / 72))
        if page.bits_per_pixel != 24 or error > 2:
            sys.exit(f"{name} wrote a page of {page.width} by {page.height} pixels of {page.bits_per_pixel} bits.")


def contest(title: str, document: Path) -> bool:
    output = document.with_suffix(".pwg")
    checked = set()

    def run(name: str, command: list[str]) -> dict[str, float]:
        start = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        seconds = time.perf_counter() - start
        if name not in checked:
            check(name, document, output)
            checked.add(name)
        output.unlink()
        return {title: PAGES / seconds}

    runs = {name: partial(run, name, command) for name, command in commands(document, output).items()}
    medians = race(runs)
    return report(title, medians[title], "pages a second", "mutool", least=1)


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="ippserve-bench.") as folder:
        document = Path(folder, "document.pdf")
        write_illustrated(document, PAGES)
        results = [contest("Text and photographs to PWG Raster", document)]
        if SAMPLE.exists():
            write_repeated(document, PAGES, SAMPLE)
            results.append(contest(f"{SAMPLE.name} to PWG Raster", document))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
