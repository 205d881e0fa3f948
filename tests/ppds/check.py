"""Loads every PPD of the installed drivers, and runs ipptool's IPP Everywhere attribute checks on a sample.

`make test-ppds` runs it. It lists what is refused, and fails if a PPD crashes the loader or a check fails.
"""

import argparse
import hashlib
import heapq
import multiprocessing
import os
import re
import subprocess
import sys
import time
import traceback
from collections import Counter
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from ippserve.ipp import Attributes
from ippserve.model.validation import coerce_syntax
from ippserve.transform.drivers.installed import options
from ippserve.transform.drivers.installed.attributes import printer_attributes
from ippserve.transform.drivers.installed.chain import MissingFilter, filter_chain
from ippserve.transform.drivers.installed.ppd import PPD, PPDError
from tests.ppds.corpus import every_ppd
from tests.support.server import Server

SUITES = Path("/usr/share/cups/ipptool")
CHECKS = (
    ("ipp-2.0.test", "PWG 5100.12 section 6.2"),
    ("ipp-everywhere.test", "PWG 5100.14 section 5.1/5.2"),
)
QUEUES_IN_A_SERVER = 20


def load(item):
    """Do with a PPD what a queue and its first job do. Return the outcome, its reason and the seconds taken."""
    began = time.process_time()
    try:
        ppd = PPD.parse(item[1])
        attributes = printer_attributes(ppd, {})
        seconds = time.process_time() - began
        for each in attributes.attributes():
            coerce_syntax(each).encode()
        defaults = (each for each in attributes.attributes() if each.name.endswith("-default"))
        job = Attributes(each.renamed(each.name.removesuffix("-default")) for each in defaults)
        warnings = options.select(ppd, {}, job).warnings
        options.owner_options(ppd)
        filter_chain(ppd)
    except (PPDError, MissingFilter) as error:
        return "refused", str(error), 0
    except Exception:
        return "crashed", traceback.format_exc(), 0
    return ("loaded, but its defaults conflict", " ".join(warnings), seconds) if warnings else ("loaded", "", seconds)


def load_all(sample_size, seed):
    """Print what became of the PPDs. Return the number that crashed, and a sample of those that loaded."""
    counts, reasons, times, sample = Counter(), {}, [], []
    corpus = every_ppd()
    with multiprocessing.Pool(os.cpu_count()) as pool:
        while batch := list(islice(corpus, 200)):
            for (name, data), (outcome, reason, seconds) in zip(batch, pool.map(load, batch), strict=True):
                counts[outcome] += 1
                if reason:
                    reasons.setdefault((outcome, reason), []).append(name)
                if outcome.startswith("loaded"):
                    times.append(seconds)
                    sample.append((hashlib.sha256(f"{seed} {name}".encode()).digest(), name, data))
            sample = heapq.nsmallest(sample_size, sample)
    for (outcome, reason), names in sorted(reasons.items()):
        print(f"{len(names)} {outcome}: {reason}", *names, sep="\n    ")
    print(f"{counts.total()} PPDs:", ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common()))
    if times:
        times.sort()
        print(
            f"Parsing and attributes: median {times[len(times) // 2] * 1000:.0f} ms, at most {times[-1] * 1000:.0f} ms"
        )
    return counts["crashed"], [(name, data) for _, name, data in sample]


def attribute_checks():
    """Return an ipptool file with the tests of required attributes from CUPS's suites."""
    parts = []
    for file, title in CHECKS:
        text = (SUITES / file).read_text()
        (test,) = (each for each in re.findall(r"^\{$.*?^\}$", text, re.MULTILINE | re.DOTALL) if title in each)
        # The suite misspells this member of PWG 5100.6.
        parts.append(test.replace('"document-number"', '"document-numbers"'))
    definitions = re.findall(r"^DEFINE MEDIA_REGEX .*", (SUITES / "ipp-2.0.test").read_text(), re.MULTILINE)
    return "\n".join([*definitions, *parts])


def check_sample(sample):
    """Serve each PPD as a queue, and run the checks. Return the number that failed."""
    failed = 0
    for start in range(0, len(sample), QUEUES_IN_A_SERVER):
        batch = sample[start : start + QUEUES_IN_A_SERVER]
        with TemporaryDirectory() as name:
            folder, queues = Path(name), {}
            (folder / "checks.test").write_text(attribute_checks())
            for number, (_, data) in enumerate(batch):
                (folder / f"{number}.ppd").write_bytes(data)
                queues[f"q{number}"] = f"DeviceURI {(folder / 'out').as_uri()}\nDriver {folder}/{number}.ppd\n"
            with Server(folder, queues=queues) as server:
                for queue, (driver, _) in zip(queues, batch, strict=True):
                    command = ["ipptool", "-t", "-I", server.uri_of(queue), folder / "checks.test"]
                    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
                    if done.returncode or done.stdout.count("[PASS]") != len(CHECKS):
                        failed += 1
                        lines = re.findall(r"(?:EXPECTED|GOT|\[FAIL\]).{0,200}", done.stdout)
                        print(f"{driver} fails:", *lines, done.stderr, sep="\n    ")
    print(f"{len(sample) - failed} of {len(sample)} pass the IPP Everywhere attribute checks")
    return failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    crashed, sample = load_all(arguments.sample, arguments.seed)
    if len(sample) < arguments.sample:
        sys.exit("Too few PPDs. Install printer-driver-all, foomatic-db-compressed-ppds and openprinting-ppds.")
    sys.exit(1 if check_sample(sample) or crashed else 0)


if __name__ == "__main__":
    main()
