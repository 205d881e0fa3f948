"""What a filter and a worker's task are refused. Each tries it on files and sockets that the test makes."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import trio

import ippserve
from ippserve import formats
from ippserve.base.confinement import landlock, paths, seccomp, support
from ippserve.devices import make_device
from ippserve.transform import DocumentError
from ippserve.transform.drivers.installed.chain import CUPS_RASTER, Chain
from ippserve.transform.workers import preloading
from ippserve.transform.workers.pool import Workers
from tests.devices.conftest import Bench
from tests.support import trespassing
from tests.support.filters import deliver
from tests.support.requirements import unavailable

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux confines")


@pytest.fixture
def targets():
    """Another job's file, a Unix socket and a port, which belong to this process."""
    if not (landlock.version() and seccomp.is_available()):
        unavailable("this kernel lacks Landlock or seccomp")
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.create_server(f"{folder}/socket", family=socket.AF_UNIX),
    ):
        Path(folder, "other-job").write_text("private")
        yield {"folder": folder, "port": tcp.getsockname()[1], "server": os.getpid()}


@pytest.fixture
async def workers():
    async with Workers(timeout=60, memory=1 << 30) as pool:
        yield pool


def allowed(outcomes):
    return {name for name, is_allowed in outcomes.items() if is_allowed}


def expected(abi):
    return {"scratch"} if abi >= landlock.SCOPES_SINCE else {"scratch", "signal"}


async def filter_outcomes(targets, folder, *, is_confined):
    program = folder / "filter"
    program.write_text(f"#!{sys.executable} -IS\n{Path(trespassing.__file__).read_text()}")
    program.chmod(0o755)
    device, chain = make_device(f"file://{folder}/out"), Chain(CUPS_RASTER, (program,))
    data = json.dumps(targets).encode()
    await deliver(Bench(folder), device, chain, folder / "q.ppd", data, limits=(0, 0, is_confined))
    (output,) = (folder / "out").iterdir()
    return json.loads(output.read_text())


async def test_a_filter_has_only_its_scratch_folder(targets, tmp_path):
    assert allowed(await filter_outcomes(targets, tmp_path, is_confined=True)) == expected(landlock.version())


async def test_a_filter_that_is_not_confined_can_do_all_of_it(targets, tmp_path):
    outcomes = await filter_outcomes(targets, tmp_path, is_confined=False)
    assert allowed(outcomes) == set(outcomes)


async def test_a_task_cannot_reach_even_the_file_that_its_worker_has_just_read(targets, workers):
    assert await workers.count_pages(Path(targets["folder"], "other-job"), formats.TEXT) == 1
    assert allowed(await workers.run("tests.support.trespassing:task", targets)) == expected(landlock.version())


async def test_a_task_leaves_nothing_for_the_next(targets, workers):
    _, process, scratch = await workers.run("tests.support.trespassing:leave_traces", {})
    found, _, _ = await workers.run("tests.support.trespassing:leave_traces", {})

    assert len(workers.process_ids) == 1
    assert found == [None, []]
    assert not await trio.Path(scratch).exists()
    try:
        descriptor = os.pidfd_open(process)
    except ProcessLookupError:
        return
    with trio.fail_after(20):
        await trio.lowlevel.wait_readable(descriptor)
    os.close(descriptor)


async def test_a_task_has_a_clean_environment_and_a_limit_on_file_size(workers, monkeypatch):
    monkeypatch.setenv("SECRET", "x")
    described = await workers.run("tests.support.trespassing:describe", {})

    assert "SECRET" not in described["environment"]
    assert 0 < described["file size"] <= 16 << 30


AS_AN_OLDER_KERNEL = """
import json, os, sys
from ippserve.base.confinement import landlock, paths, process
from tests.support.trespassing import attempts
landlock.version = lambda: int(sys.argv[1])
process.Confinement(paths.system()).enforce([], [os.environ["TMPDIR"]])
print(json.dumps(attempts(**json.loads(sys.argv[2]))))
"""


@pytest.mark.parametrize("abi", range(1, 7))
def test_each_version_of_landlock_is_enough(abi, targets, tmp_path):
    if abi > landlock.version():
        pytest.skip("this kernel's Landlock is older")
    command = [sys.executable, "-c", AS_AN_OLDER_KERNEL, str(abi), json.dumps(targets)]
    output = subprocess.check_output(command, env={"TMPDIR": tmp_path}, cwd=Path(__file__).parents[2])

    assert allowed(json.loads(output)) == expected(abi)


@pytest.mark.parametrize(
    ("column", "header"), [(0, "x86_64-linux-gnu/asm/unistd_64.h"), (1, "asm-generic/unistd.h")], ids=["x86", "arm"]
)
def test_the_numbers_of_the_calls_are_the_kernels(column, header):
    path = Path("/usr/include", header)
    if not path.exists():
        pytest.skip(f"{path} is not installed")
    known = {name: int(number) for name, number in re.findall(r"#define __NR(?:3264)?_(\w+)\s+(\d+)", path.read_text())}
    limited = {name: row[0] for name, row in seccomp._LIMITED.items()}
    ours = seccomp._REFUSED | seccomp._LEAVING_THE_GROUP | seccomp._ABSENT | limited

    assert {name: numbers[column] for name, numbers in ours.items()} == {name: known.get(name) for name in ours}


@pytest.mark.parametrize(
    "private",
    [
        "/etc/shadow",
        "/etc/ippserve",
        "/usr/local/etc",
        "/var/lib/ippserve",
        Path(ippserve.__file__).parents[1] / "spool",
    ],
)
def test_no_allowed_folder_holds_a_servers_files(private):
    if "-packages" in str(private):
        pytest.skip("the package is not in a checkout")
    everything = [*paths.system(), *paths.driver("/usr/lib/cups/filter/rastertopwg")]

    assert [each for each in everything if Path(private).is_relative_to(each)] == []


def test_a_task_cannot_choose_what_its_worker_imports():
    reported = ["PIL.TiffImagePlugin", "ippserve.__main__", "PIL.__main__", "pypdf.__main__", "webbrowser", 7]

    assert preloading.harmless(reported) == ["PIL.TiffImagePlugin"]


async def test_the_log_says_once_what_the_kernel_cannot_do(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(landlock, "version", lambda: 0)
    support.log_shortfall.cache_clear()
    (tmp_path / "text").write_text("a")
    for _ in range(2):
        async with Workers(timeout=60, memory=0) as workers:
            await workers.count_pages(tmp_path / "text", formats.TEXT)

    assert caplog.text.count("Landlock is not available") == 1


async def test_a_task_that_crashes_is_reported_with_its_signal(workers):
    with pytest.raises(DocumentError, match="Aborted"):
        await workers.run("tests.support.trespassing:crash", {})


async def test_a_confined_task_draws_in_processes_that_each_have_their_own_place_in_its_file(workers, tmp_path):
    (tmp_path / "input").write_text("abcd")

    pieces = await workers.run("tests.support.trespassing:read_in_forks", {"path": str(tmp_path / "input")})

    assert pieces == ["ab", "ab"]
