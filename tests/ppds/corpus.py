"""Every PPD that the installed drivers provide, read in bulk."""

import base64
import json
import lzma
import os
import re
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

from ippserve.transform.drivers.installed import sources

_ARCHIVE = re.compile(rb'^ppds_compressed_b64 = b?"([^"]+)"', re.MULTILINE)


def every_ppd():
    """Yield each driver's name and its PPD. A PPD that has several names comes once."""
    for name, path in sources.ppd_files().items():
        if name.lower().endswith((".ppd", ".ppd.gz")):
            yield name, sources.read_file(path)
    for name, path in sources.drv_files().items():
        yield from sources.compile_drv(name, path)
    for name, path in sources.driver_programs().items():
        archive = _ARCHIVE.search(path.read_bytes())
        yield from _from_archive(name, archive[1]) if archive else _from_program(path)


def _from_archive(program, encoded):
    """Unpack a pyppd archive once. The program would unpack it again for each PPD."""
    index = json.loads(lzma.decompress(base64.b64decode(encoded)))
    with lzma.open(BytesIO(base64.b64decode(index.pop("ARCHIVE")))) as archive:
        for name, (start, length, *_) in sorted(index.items(), key=lambda each: each[1][0]):
            archive.seek(start)
            yield f"{program}:{name}", archive.read(length)


def _from_program(path):
    listing = sources.run([path, "list"]).decode(errors="replace")
    names = list(dict.fromkeys(re.findall(r'^"([^"]+)"', listing, re.MULTILINE)))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for start in range(0, len(names), 100):
            batch = names[start : start + 100]
            yield from zip(batch, pool.map(lambda name: sources.run([path, "cat", name]), batch), strict=True)
