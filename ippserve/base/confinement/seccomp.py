"""Refuses the system calls that reach past Landlock: sockets, other processes, and the modes and owners of files.

The numbers are those of <asm/unistd_64.h>, <asm-generic/unistd.h>, <linux/seccomp.h> and <linux/audit.h>.
"""

import ctypes
import errno
import os
import struct
import sys

from ippserve.base.confinement.kernel import call

_PR_SET_SECCOMP, _MODE_FILTER = 22, 2
_ALLOW, _ERRNO = 0x7FFF0000, 0x00050000
_LOAD, _AND, _IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x20, 0x54, 0x15, 0x35, 0x06
_NUMBER, _ARCHITECTURE, _ARGUMENTS = 0, 4, 16
"""Offsets in `struct seccomp_data`."""

ARCHITECTURES = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}
"""Each call below has a number for each of these, in this order, or None where there is no such call."""
_Numbers = tuple[int | None, int | None]
_Instruction = tuple[int, int, int, int]

_REFUSED: dict[str, _Numbers] = {
    # The network. io_uring could open a socket without a system call.
    "socket": (41, 198),
    "connect": (42, 203),
    "bind": (49, 200),
    "io_uring_setup": (425, 425),
    # Other processes.
    "ptrace": (101, 117),
    "process_vm_readv": (310, 270),
    "process_vm_writev": (311, 271),
    "pidfd_getfd": (438, 438),
    "setpriority": (141, 140),
    "ioprio_set": (251, 30),
    # What outlasts a process, or is shared by all of a user's.
    "add_key": (248, 217),
    "request_key": (249, 218),
    "keyctl": (250, 219),
    "shmget": (29, 194),
    "shmat": (30, 196),
    "shmctl": (31, 195),
    "msgget": (68, 186),
    "msgsnd": (69, 189),
    "msgrcv": (70, 188),
    "msgctl": (71, 187),
    "semget": (64, 190),
    "semop": (65, 193),
    "semtimedop": (220, 192),
    "semctl": (66, 191),
    "mq_open": (240, 180),
    "mq_unlink": (241, 181),
    # What Landlock lets a process do to any file, at least in its first versions.
    "truncate": (76, 45),
    "chmod": (90, None),
    "fchmod": (91, 52),
    "fchmodat": (268, 53),
    "chown": (92, None),
    "lchown": (94, None),
    "fchown": (93, 55),
    "fchownat": (260, 54),
    "setxattr": (188, 5),
    "lsetxattr": (189, 6),
    "fsetxattr": (190, 7),
    "removexattr": (197, 14),
    "lremovexattr": (198, 15),
    "fremovexattr": (199, 16),
    "utime": (132, None),
    "utimes": (235, None),
    "futimesat": (261, None),
    "inotify_add_watch": (254, 27),
    "fanotify_init": (300, 262),
    "open_by_handle_at": (304, 265),
    # Parts of the kernel that no document needs.
    "unshare": (272, 97),
    "setns": (308, 268),
    "bpf": (321, 280),
    "perf_event_open": (298, 241),
    "userfaultfd": (323, 282),
}
_LEAVING_THE_GROUP: dict[str, _Numbers] = {"setsid": (112, 157), "setpgid": (109, 154)}
_ABSENT: dict[str, _Numbers] = {"clone3": (435, 435), "openat2": (437, 437)}
"""A filter cannot see their flags. Libraries fall back on the older calls."""
_FIRST_UNKNOWN = 452
"""This call, which is `fchmodat2`, and all later ones seem absent too. So do those of the x32 ABI."""

_WORD, _CLONE_NEWUSER, _SOCKET_TYPE, _SOCK_STREAM = 0xFFFFFFFF, 0x10000000, 0xF, 1
_OPEN_FLAGS = os.O_ACCMODE | os.O_TRUNC
_SAFE_OPENINGS = (0, os.O_WRONLY, os.O_RDWR, os.O_WRONLY | os.O_TRUNC, os.O_RDWR | os.O_TRUNC)
_LIMITED: dict[str, tuple[_Numbers, int, int, tuple[int, ...]]] = {
    # The numbers, the index of an argument, a mask for it, and the values that are allowed.
    "clone": ((56, 220), 0, _CLONE_NEWUSER, (0,)),
    # A pair of datagram sockets could send to any address.
    "socketpair": ((53, 199), 1, _SOCKET_TYPE, (_SOCK_STREAM,)),
    # Before its third version, Landlock lets a file be truncated as it is opened for reading.
    "open": ((2, None), 1, _OPEN_FLAGS, _SAFE_OPENINGS),
    "openat": ((257, 56), 2, _OPEN_FLAGS, _SAFE_OPENINGS),
    # Process 0 is the caller.
    "prlimit64": ((302, 261), 0, _WORD, (0,)),
    "sched_setaffinity": ((203, 122), 0, _WORD, (0,)),
    "sched_setscheduler": ((144, 119), 0, _WORD, (0,)),
    "sched_setparam": ((142, 118), 0, _WORD, (0,)),
    "sched_setattr": ((314, 274), 0, _WORD, (0,)),
}


def is_available() -> bool:
    """Return whether the kernel takes filters, and this module has the numbers for the machine."""
    if sys.platform != "linux" or os.uname().machine not in ARCHITECTURES or sys.maxsize < 1 << 32:
        return False
    try:
        call("prctl", _PR_SET_SECCOMP, _MODE_FILTER, None, 0, 0)
    except OSError as error:
        return error.errno == errno.EFAULT  # The kernel has got as far as reading the filter.
    return False


def enforce(*, keeps_group: bool) -> None:
    """Filter the calls of this thread and of all that it starts. With `keeps_group`, none can leave its group."""
    instructions = _program(os.uname().machine, keeps_group=keeps_group)
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in instructions))
    call("prctl", _PR_SET_SECCOMP, _MODE_FILTER, struct.pack("HP", len(instructions), ctypes.addressof(code)), 0, 0)


def _program(machine: str, *, keeps_group: bool) -> list[_Instruction]:
    """Return the filter in BPF. An instruction is a code, how many to skip if true and if false, and an operand."""
    column = list(ARCHITECTURES).index(machine)
    allow, refuse, absent = ((_RETURN, 0, 0, each) for each in (_ALLOW, _ERRNO | errno.EPERM, _ERRNO | errno.ENOSYS))
    program = [(_LOAD, 0, 0, _ARCHITECTURE), (_IF_EQUAL, 1, 0, ARCHITECTURES[machine]), absent]
    program += [(_LOAD, 0, 0, _NUMBER), (_IF_AT_LEAST, 0, 1, _FIRST_UNKNOWN), absent]

    def add(numbers: _Numbers, steps: list[_Instruction]) -> None:
        number = numbers[column]
        if number is not None:
            program.extend([(_IF_EQUAL, 0, len(steps), number), *steps])

    for numbers, argument, mask, values in _LIMITED.values():
        tests = [(_IF_EQUAL, len(values) - index, 0, value) for index, value in enumerate(values)]
        add(numbers, [(_LOAD, 0, 0, _ARGUMENTS + 8 * argument), (_AND, 0, 0, mask), *tests, refuse, allow])
    for numbers in (_REFUSED | _LEAVING_THE_GROUP if keeps_group else _REFUSED).values():
        add(numbers, [refuse])
    for numbers in _ABSENT.values():
        add(numbers, [absent])
    return [*program, allow]
