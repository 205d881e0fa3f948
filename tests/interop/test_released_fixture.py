"""The tests that the last release had for its pytest fixture pass, unchanged, with today's package."""

import os
import re
import subprocess
import sys

import pytest

from tests.support.requirements import CHECKOUT, require

RELEASE = "fc97f8c"
UNREADABLE = "tests/testing/test_printer.py::test_a_format_that_cannot_be_read_still_has_its_bytes"
"""It takes PostScript as its example of a format that cannot be read, which now holds only without Ghostscript."""


@pytest.fixture
def run_released(tmp_path):
    """Runs pytest among the release's tests and docs. Its package is left out, so they import the installed one."""
    git = require("git"), "-C", CHECKOUT
    if subprocess.run([*git, "cat-file", "-e", f"{RELEASE}^{{commit}}"], capture_output=True).returncode:
        pytest.skip(f"this copy of the source lacks the history back to {RELEASE}")
    archive = subprocess.check_output([*git, "archive", RELEASE, "tests", "docs", "pyproject.toml"])
    subprocess.run([require("tar"), "-x", "-C", tmp_path], input=archive, check=True)

    def run(*arguments, **variables):
        command = [sys.executable, "-m", "pytest", "-q", *arguments]
        environment = {**os.environ, "PYTEST_ADDOPTS": "", **variables}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.timeout(600)
def test_the_released_tests_pass_unchanged(run_released):
    result = run_released("tests/testing", "--deselect", UNREADABLE)

    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"\d+ passed", result.stdout), result.stdout


def test_the_one_about_postscript_passes_unchanged_without_ghostscript(run_released, tmp_path):
    result = run_released(UNREADABLE, PATH=str(tmp_path))

    assert "1 passed" in result.stdout, result.stdout + result.stderr
