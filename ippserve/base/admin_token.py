"""Checks the form of the admin token, and names its environment variable, for the server and `ippservectl`."""

import re

TOKEN_VARIABLE = "IPPSERVE_ADMIN_TOKEN"

_SHORTEST, _LONGEST = 16, 1024
_ADVICE = 'make one with "openssl rand -hex 16"'


def checked_token(text: str) -> str:
    """Return a token without the space around it. Raises `ValueError`, whose message never quotes the token."""
    token = text.strip()
    if not token:
        raise ValueError(f"the token is empty; {_ADVICE}")
    if not _SHORTEST <= len(token) <= _LONGEST:
        raise ValueError(f"the token must have {_SHORTEST} to {_LONGEST} characters, and has {len(token)}; {_ADVICE}")
    if not re.fullmatch(r"[!-~]+", token):
        raise ValueError(f"the token must be one word of printable ASCII; {_ADVICE}")
    return token
