"""The plugin as a user has it: found by its entry point, in a project outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.requirements import CHECKOUT, require
from tests.testing import my_client

MARKED = """
import pytest
import my_client

pytestmark = pytest.mark.ipp_printer("3d", attributes={"printer-location": "Module"})


@pytest.mark.ipp_printer(attributes={"printer-location": "Test"})
def test_that_fails(ipp_printer):
    assert "model/3mf" in ipp_printer.attributes["document-format-supported"]
    assert my_client.status(ipp_printer.uri).info.location == "Elsewhere"
"""

UNRELATED = """
import sys


def test_unrelated(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("ippserve")
    loaded = {name for name in sys.modules if name.startswith(("ippserve", "trio"))}
    assert loaded == {"ippserve", "ippserve.exports", "ippserve.testing", "ippserve.testing.plugin"}
"""


@pytest.fixture
def run_pytest(tmp_path, report):
    shutil.copy(my_client.__file__, tmp_path)

    def run(source, *flags):
        (tmp_path / "test_it.py").write_text(source)
        command = [sys.executable, "-m", "pytest", "--strict-markers", "-p", "ippserve", *flags]
        environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout

    return run


def examples(language):
    pages = "docs/guides/testing-a-client.md", "docs/reference/virtual-printer.md"
    page = "".join((CHECKOUT / each).read_text() for each in pages)
    return "\n\n".join(re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL))


def test_the_guide_in_python_and_under_xdist(run_pytest):
    output = run_pytest(f"import my_client\n{examples('python')}", "-p", "xdist", "-n", "1")

    assert "= 9 passed in " in output, output


def test_the_guide_in_javascript(tmp_path, report):
    path = [Path(sys.executable).parent, Path(require("ipptool")).parent]
    (tmp_path / "client.test.mjs").write_text(examples("js"))

    result = subprocess.run(
        [require("node"), "--test", "--test-reporter=tap", "client.test.mjs"],
        cwd=tmp_path,
        env={**os.environ, "PATH": os.pathsep.join(map(str, path))},
        capture_output=True,
        text=True,
    )

    assert (result.returncode, "# pass 1\n" in result.stdout) == (0, True), result.stdout + result.stderr


def test_markers_combine_and_a_failure_shows_the_exchange(run_pytest):
    output = run_pytest(MARKED)

    assert "assert 'Test' == 'Elsewhere'" in output
    _, exchange = output.split("IPP exchange with ipp://127.0.0.1:")
    assert "> Get-Printer-Attributes (IPP/2.0" in exchange
    assert ">     requesting-user-name (name) = PythonIPP\n" in exchange
    assert "< successful-ok\n" in exchange


def test_a_run_that_does_not_use_the_fixture_loads_nothing(run_pytest):
    output = run_pytest(UNRELATED)

    assert "= 1 passed in " in output, output
