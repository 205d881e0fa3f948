"""The converter's peak memory on 40 pages and on 400: `python benchmarks/transform_memory.py`.

It fails if a ratio is over 1.2.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

COUNTS = 40, 400
LIMIT = 1.2
CASES = {
    "PWG Raster, colour": ("image/pwg-raster", ""),
    "PCL, two copies, two-sided": ("application/vnd.hp-pcl", "copies=2 sides=two-sided-long-edge"),
    "PostScript, grey": ("application/postscript", "print-color-mode=monochrome"),
    "PDF, two to a side": ("application/pdf", "number-up=2"),
}


def convert(document: str, format: str, options: str) -> None:
    """Prints the peak, in MiB, of the largest process: the command, its worker or a fork of that."""
    command = sys.executable, "-m", "ippserve.cli.transform", "-m", format, "-r", "300dpi", "-o", options, document
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / (1 << 20))


def main() -> int:
    from documents import write_illustrated  # A child starts with the peak of its parent.

    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        documents = [Path(folder, f"{pages}.pdf") for pages in COUNTS]
        for document, pages in zip(documents, COUNTS, strict=True):
            write_illustrated(document, pages)
        print("| From PDF to | 40 pages | 400 pages | Ratio |\n|---|---|---|---|")
        for name, case in CASES.items():
            # The system keeps one peak for all of a process's children, so each run needs a parent of its own.
            few, many = (float(subprocess.check_output([sys.executable, __file__, each, *case])) for each in documents)
            print(f"| {name} | {few:.0f} MiB | {many:.0f} MiB | {many / few:.2f} |", flush=True)
            worst = max(worst, many / few)
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(convert(*sys.argv[1:]) if sys.argv[1:] else main())
