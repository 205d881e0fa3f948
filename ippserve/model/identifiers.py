"""UUIDs for objects."""

import os
import random
from uuid import UUID

# They need to differ, and not to be secret. `uuid4` asks the system each time, and lets go of the GIL to do so.
_random = random.Random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_random.seed)


def new_uuid() -> str:
    return UUID(int=_random.getrandbits(128), version=4).urn
