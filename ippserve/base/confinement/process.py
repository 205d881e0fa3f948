"""Confines the calling process, as far as the kernel can."""

import resource
import sys
from collections.abc import Iterable

from ippserve.base.confinement import kernel, landlock, paths, seccomp

MAX_FILE_SIZE = 16 << 30


class Confinement:
    """Confines a process that has one thread. It takes two steps, so that most is done before a job is known.

    Creating it takes away privileges and system calls, and `enforce` takes away the files. Both raise `OSError` if the
    kernel has the means and they fail. With `keeps_group`, nothing that the process starts can leave its process group.
    """

    def __init__(self, readable: Iterable[str], *, keeps_group: bool = False) -> None:
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        size = min([MAX_FILE_SIZE, *(each for each in limits if each != resource.RLIM_INFINITY)])
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        abi = landlock.version()
        self._ruleset = landlock.Ruleset(abi) if abi else None
        self._allow(readable, paths.DEVICES)
        if sys.platform == "linux":
            kernel.drop_privileges()
        if seccomp.is_available():
            seccomp.enforce(keeps_group=keeps_group)

    def enforce(self, readable: Iterable[str], writable: Iterable[str]) -> None:
        """Allow the job's own files and folders, which must exist, and refuse all others from now on."""
        self._allow(readable, writable)
        if self._ruleset:
            self._ruleset.enforce()

    def _allow(self, readable: Iterable[str], writable: Iterable[str]) -> None:
        if self._ruleset:
            for path in readable:
                self._ruleset.allow(path, landlock.READ)
            for path in writable:
                self._ruleset.allow(path, landlock.WRITE)
