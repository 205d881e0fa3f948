"""Calls Linux for what Python's `os` lacks."""

import ctypes
import os

_PR_SET_PDEATHSIG, _PR_SET_NO_NEW_PRIVS = 1, 38
_SIGKILL = 9
_CAPABILITY_VERSION_3 = 0x20080522
_FILE_CAPABILITIES = 1 << 1 | 1 << 2
"""CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH. With them root can still read a document that belongs to another user."""

_libc = ctypes.CDLL(None, use_errno=True)


def call(function: str, *arguments: object) -> int:
    """Call a function of the C library, with each integer as a `long`. Raises `OSError` if it fails."""
    result: int = getattr(_libc, function)(*(ctypes.c_long(x) if isinstance(x, int) else x for x in arguments))
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def end_with_parent(parent: int) -> None:
    """Have this process killed when its parent ends, and end it now if that has already happened."""
    call("prctl", _PR_SET_PDEATHSIG, _SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def drop_privileges() -> None:
    """Give up every capability but those over files, and the means to gain any by executing a program."""
    call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    # The effective, permitted and inheritable sets of the first 32 capabilities, and then of the rest.
    held = (ctypes.c_uint32 * 6)()
    call("capget", header, held)
    kept = [held[0] & _FILE_CAPABILITIES, held[1] & _FILE_CAPABILITIES, 0, 0, 0, 0]
    if kept != list(held):
        try:  # noqa: SIM105 (contextlib takes time to import)
            call("capset", header, (ctypes.c_uint32 * 6)(*kept))
        except PermissionError:
            pass  # A service manager forbids the call, and then it is the one that chooses the capabilities.
