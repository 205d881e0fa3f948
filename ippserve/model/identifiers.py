"""UUIDs for objects."""

import os
import random

_FIXED, _VERSION_AND_VARIANT = 0xF000_C000 << 48, 0x4000_8000 << 48
# They need to differ, and not to be secret. `uuid4` asks the system each time, and lets go of the GIL to do so.
_random = random.Random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_random.seed)


def new_uuid() -> str:
    """Of version 4 (RFC 9562 section 5.4)."""
    digits = f"{_random.getrandbits(128) & ~_FIXED | _VERSION_AND_VARIANT:032x}"
    return f"urn:uuid:{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"
