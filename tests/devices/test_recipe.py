"""Follows docs/development/adding-a-device.md in a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.docs import DOCS, examples
from tests.support.requirements import CHECKOUT

RECIPE = DOCS / "development" / "adding-a-device.md"
START_OF_TABLE = "SCHEMES: Mapping[str, Scheme] = {\n"
PRINT_TWO_COPIES = """
from ippserve.client import Client
from ippserve.testing import VirtualPrinter

with VirtualPrinter(config="port.conf") as printer, Client(printer.uri) as client:
    client.print(b"Hello\\n", document_format="text/plain", copies=2)
    print(printer.wait_for_job().state)
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A folder with a copy of the package that has the recipe's file and row."""
    root = tmp_path_factory.mktemp("extended")
    shutil.copytree(CHECKOUT / "ippserve", root / "ippserve")
    module, row = examples(RECIPE, "python")
    (root / module.splitlines()[0].removeprefix("# ")).write_text(module)
    table = root / "ippserve/devices/schemes.py"
    table.write_text(table.read_text().replace(START_OF_TABLE, START_OF_TABLE + row))
    return root


@pytest.fixture
def python(extended, tmp_path):
    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(extended)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)

    return run


def test_a_queue_prints_to_the_new_device(python, tmp_path):
    [line] = examples(RECIPE, "conf")
    (tmp_path / "port.conf").write_text(line.replace("/dev/lp0", f"{tmp_path}/lp0"))

    done = python("-c", PRINT_TWO_COPIES)

    assert done.stdout == "completed\n", done.stderr
    assert (tmp_path / "lp0").read_bytes() == b"Hello\n\f" * 2


@pytest.mark.parametrize(
    ("uri", "complaint"),
    [("port:lp0", "needs a whole path"), ("port:///lp0?formfeed=maybe", 'formfeed is true or false, not "maybe"')],
)
def test_check_explains_a_wrong_uri_of_the_new_scheme(python, uri, complaint):
    done = python("-m", "ippserve", "--check", "-D", uri)

    assert done.returncode == 1
    assert complaint in done.stderr
