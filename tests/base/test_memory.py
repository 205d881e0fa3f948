"""The default of TransformMemory fits the memory that there is."""

import pytest

from ippserve.base.memory import share_of, total_memory

MIB = 1 << 20


@pytest.mark.parametrize("cores", [1, 2, 4, 64])
@pytest.mark.parametrize("memory", [256 * MIB, 512 * MIB, 1000 * MIB, 4096 * MIB, 65536 * MIB])
def test_all_the_processes_together_leave_a_quarter_free(memory, cores):
    share = share_of(memory, cores)
    assert share.processes >= 1
    assert share.limit * share.processes <= memory * 3 / 4


@pytest.mark.parametrize(
    ("memory", "expected"), [(512 * MIB, (384 * MIB, 1)), (4096 * MIB, (512 * MIB, 6)), (None, (2048 * MIB, 8))]
)
def test_a_small_machine_runs_fewer_processes(memory, expected):
    assert share_of(memory, 4) == expected


@pytest.mark.parametrize(
    ("line", "kind", "root", "files"),
    [
        ("0::/a/b", "cgroup2", "/", {"a/b/memory.max": 300 * MIB, "a/memory.max": "max"}),
        ("0::/a/b", "cgroup2", "/", {"a/b/memory.max": "max", "a/memory.max": 300 * MIB}),
        ("0::/", "cgroup2", "/", {"memory.max": 300 * MIB}),
        ("4:memory:/a", "cgroup", "/", {"a/memory.limit_in_bytes": 300 * MIB, "memory.limit_in_bytes": 1 << 63}),
        ("4:cpu,memory:/docker/a", "cgroup", "/docker/a", {"memory.limit_in_bytes": 300 * MIB}),
    ],
)
def test_the_least_limit_of_the_cgroups_counts(tmp_path, line, kind, root, files):
    (tmp_path / "cgroup").write_text(f"8:pids:/other\n{line}\n")
    (tmp_path / "mountinfo").write_text(f"40 36 0:36 {root} {tmp_path}/tree rw - {kind} cgroup rw\n")
    for name, value in files.items():
        file = tmp_path / "tree" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{value}\n")
    assert total_memory(tmp_path) == 300 * MIB
