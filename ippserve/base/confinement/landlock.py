"""Limits the files that a process can open. The numbers are those of <linux/landlock.h>."""

import ctypes
import os
import stat
import sys

from ippserve.base.confinement.kernel import call

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_VERSION = _RULE_PATH_BENEATH = 1

_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_DIR = 1 << 0, 1 << 1, 1 << 2, 1 << 3
_MAKE_CHAR, _MAKE_BLOCK = 1 << 6, 1 << 11
_REFER, _TRUNCATE, _IOCTL_DEV = 1 << 13, 1 << 14, 1 << 15
_RIGHTS_SINCE = {1: _REFER - 1, 2: _REFER, 3: _TRUNCATE, 5: _IOCTL_DEV}
_FILE_RIGHTS = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE | _IOCTL_DEV
_TCP_SINCE, _BIND_AND_CONNECT = 4, 0b11
SCOPES_SINCE, _ABSTRACT_SOCKETS_AND_SIGNALS = 6, 0b11

READ = _EXECUTE | _READ_FILE | _READ_DIR
WRITE = sum(_RIGHTS_SINCE.values()) & ~(_MAKE_CHAR | _MAKE_BLOCK | _IOCTL_DEV)


def version() -> int:
    """Return the version of Landlock's ABI, or 0 if this process cannot use Landlock."""
    if sys.platform != "linux" or os.uname().machine.startswith(("mips", "alpha")):  # These number their calls apart.
        return 0
    try:
        return call("syscall", _CREATE_RULESET, None, 0, _ASK_VERSION)
    except OSError:
        return 0


class Ruleset:
    """The files that a process will be left with. It refuses all else that Landlock of version `abi` can refuse."""

    def __init__(self, abi: int) -> None:
        self._handled = sum(rights for since, rights in _RIGHTS_SINCE.items() if abi >= since)
        network = _BIND_AND_CONNECT if abi >= _TCP_SINCE else 0
        scopes = _ABSTRACT_SOCKETS_AND_SIGNALS if abi >= SCOPES_SINCE else 0
        # An older kernel accepts the fields that it does not know, as long as they are zero.
        attributes = (ctypes.c_uint64 * 3)(self._handled, network, scopes)
        self._descriptor = call("syscall", _CREATE_RULESET, attributes, ctypes.sizeof(attributes), 0)

    def allow(self, path: str, rights: int) -> None:
        """Allow a file, or a folder with all that is in it. A path that leads nowhere is left out."""
        try:
            target = os.open(path, os.O_PATH)
        except OSError:
            return
        try:
            if not stat.S_ISDIR(os.fstat(target).st_mode):
                rights &= _FILE_RIGHTS
            rule = (rights & self._handled).to_bytes(8, sys.byteorder) + target.to_bytes(4, sys.byteorder)
            call("syscall", _ADD_RULE, self._descriptor, _RULE_PATH_BENEATH, rule, 0)
        except OSError:
            pass  # It is a pipe or the like, which needs no rule. Anything else stays refused.
        finally:
            os.close(target)

    def enforce(self) -> None:
        """Restrict this thread, and all that it starts, for good."""
        call("syscall", _RESTRICT_SELF, self._descriptor, 0)
        os.close(self._descriptor)
