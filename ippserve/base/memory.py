"""Finds how much memory the server may use, and shares it among the processes that convert documents."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_MIB = 1 << 20
_MOST = 2048 * _MIB
_USUAL_LEAST = 512 * _MIB
"""Fewer processes are run rather than give each less than this, which a photograph may need."""
_LEAST = 128 * _MIB
_LEAST_FOR_THE_REST = 96 * _MIB
"""For the server itself, and for the code of the libraries, which a process's limit does not count."""
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


class Share(NamedTuple):
    """The octets that one converting process may have, and how many such processes fit in memory."""

    limit: int
    processes: int


def cores() -> int:
    """Return the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def default_share() -> Share:
    """Return the share that fits this machine. Its limit is the default of `TransformMemory`."""
    return share_of(total_memory(), cores())


def share_of(memory: int | None, core_count: int) -> Share:
    """Divide three quarters of the memory among a worker and a drawing process for each core, or among fewer."""
    wanted = 2 * core_count
    if memory is None:
        return Share(_MOST, wanted)
    budget = max(_LEAST, memory - max(memory // 4, _LEAST_FOR_THE_REST))
    limit = min(max(budget // wanted, _USUAL_LEAST), budget, _MOST) // _MIB * _MIB
    return Share(limit, min(wanted, budget // limit))


def total_memory(process: Path = Path("/proc/self")) -> int | None:
    """Return the least of the physical memory and the limits of a process's cgroups, or None if none is known."""
    amounts = []
    with suppress(AttributeError, ValueError, OSError):
        amounts.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        for file in _limit_files(process):
            with suppress(ValueError, OSError):  # It says "max", or this cgroup has no memory controller.
                amounts.append(int(file.read_text()))
    return min((each for each in amounts if each > 0), default=None)


def _limit_files(process: Path) -> Iterator[Path]:
    """Yield the file with the memory limit of a process's cgroup and of each above it, in versions 1 and 2."""
    groups = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, filesystem = line.partition(" - ")
        kind = filesystem.partition(" ")[0]
        if kind in groups:
            root, mount_point = mount.split()[3:5]
            # In a container, only its own part of the tree is mounted.
            inside = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else PurePosixPath()
            for folder in inside, *inside.parents:
                yield Path(mount_point, folder, _LIMIT_FILES[kind])


def kill_first_when_short(process_id: int) -> None:
    """Have Linux kill this process, and those that it starts, before any other when memory runs out."""
    with suppress(OSError), open(f"/proc/{process_id}/oom_score_adj", "w") as score:
        score.write("1000")
