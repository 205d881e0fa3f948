"""`lp -o raw` sends a document that is already in the printer's language."""

import os
import subprocess

import pytest

from tests.support.asking import finished
from tests.support.requirements import require

RECEIPT = b"\x1b@\x1ba\x01Total 4.20\n\x1dV\x00"


@pytest.mark.parametrize("language", ["", "OutputFormat image/pwg-raster"])
def test_lp_raw_reaches_the_device_unchanged(serve, tmp_path, language):
    server = serve(queues={"till": f"DeviceURI file://{tmp_path}/out\n{language}"})
    (tmp_path / "receipt").write_bytes(RECEIPT)
    environment = {**os.environ, "CUPS_SERVER": f"localhost:{server.port}", "HOME": str(tmp_path)}

    command = [require("lp"), "-d", "till", "-o", "raw", tmp_path / "receipt"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)

    assert done.returncode == 0, done.stderr
    assert finished(server.uri, 1)["job-state"] == 9
    assert [file.read_bytes() for file in (tmp_path / "out").iterdir()] == [RECEIPT]
