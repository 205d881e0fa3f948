"""Time and memory at a size and at a tenth of it: `python benchmarks/growth.py [CASE...]`.

A figure holds if it grows no more than the work does, with an allowance for noise. It reads `/proc`, so it needs Linux.
"""

import argparse
import resource
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import median

from contest import turns
from growth_cases import CASES, Case, Measure
from growth_polling import polling

ALLOWANCE = 1.5


def compare(case: Case) -> bool:
    small, large = case.size // 10, case.size
    samples: dict[Measure, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _, size in turns({"small": small, "large": large}):
        with tempfile.TemporaryDirectory(prefix="ippserve-bench.") as folder:
            for measure, value in case.run(size, Path(folder)):
                samples[measure][size].append(value)
    print(f"{case.title}: {small:,}, then {large:,}")
    results = []
    for measure, by_size in samples.items():
        before, after = median(by_size[small]), median(by_size[large])
        results.append(after / before <= measure.work * ALLOWANCE)
        figures = f"{before:,.2f}, then {after:,.2f} {measure.unit}"
        verdict = f"{after / before:.3g} times for {measure.work} times the work"
        print(f"    {measure.name}: {figures}; {verdict}: {'holds' if results[-1] else 'FALLS SHORT'}", flush=True)
    return all(results)


def main() -> int:
    names = [*CASES, "polling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(names)}; without one, all")
    chosen = parser.parse_args().cases or names
    if unknown := [each for each in chosen if each not in names]:
        parser.error(f"there is no case {unknown[0]}; choose from {', '.join(names)}")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    results = [compare(CASES[name]) if name in CASES else polling() for name in chosen]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
