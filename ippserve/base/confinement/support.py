"""Tells the administrator what this system cannot confine."""

import logging
from functools import cache

from ippserve.base.confinement import landlock, seccomp

log = logging.getLogger(__name__)


@cache
def log_shortfall() -> None:
    """Log what a confined process can still do on this system. Only the first call does anything."""
    abi = landlock.version()
    gaps = []
    if not abi:
        gaps.append("Landlock is not available, so they can reach every file that the server can")
    if not seccomp.is_available():
        gaps.append("seccomp is not available, so they can use the network")
    if gaps:
        log.warning("the converter and drivers' filters are not fully confined: %s", "; ".join(gaps))
    elif abi < landlock.SCOPES_SINCE:
        log.info("the converter and drivers' filters can signal the server: this kernel's Landlock is version %d", abi)
