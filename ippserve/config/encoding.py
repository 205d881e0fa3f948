"""The text of a file, however an editor has saved it."""

import codecs
import re
from pathlib import Path

from ippserve.config.problems import ConfigError, Problem

_MAX_SIZE = 16 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each octet that is not UTF-8 is taken on its own, because a file that two editors have touched may hold both.
_WINDOWS_1252 = {0xDC00 + octet: bytes([octet]).decode("cp1252", "replace") for octet in range(0x80, 0x100)}
# No language that Windows-1252 serves has four letters beyond ASCII in a row, or two pairs like those of Shift JIS.
_OTHER_CODE_PAGE = re.compile(
    r"(?m)^[^#\n]*?(?=[\udc80-\udcff])(?:[^\0-\x7f]{4}|(?:[\udc81-\udc8f][@-~\udc80-\udcff]){2})"
)
_OCTET_STRINGS = re.compile(r"""(?is)octetString[ \t]+\S+[ \t]+(?:"(?:[^"\\]|\\.)*+",?)+""")
_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f]")


def read_text(path: Path) -> str:
    """Return the text of a file, however an editor has encoded it, with Unix line ends. Raises `ConfigError`."""
    try:
        with path.open("rb") as file:
            octets = file.read(_MAX_SIZE + 1)
        if len(octets) > _MAX_SIZE:
            raise ConfigError([Problem(str(path), f"is larger than {_MAX_SIZE >> 20} MiB; is it the right file?")])
        text = _decode(octets).rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    except OSError as error:
        message = f"cannot be read: {error.strerror}; check its name and its permissions"
        raise ConfigError([Problem(str(path), message)]) from None
    except UnicodeDecodeError as error:
        raise ConfigError([Problem(str(path), f"is damaged {error.encoding}; save it again as UTF-8")]) from None

    # `ipptool --ippserver` writes a binary octetString as it is, between quotes. Its octets are left as they are.
    result, start = "", 0
    for match in _OCTET_STRINGS.finditer(text):
        if _CONTROL.search(match[0]):
            result += _normalize(text[start : match.start()], path, result.count("\n")) + match[0]
            start = match.end()
    return result + _normalize(text[start:], path, result.count("\n"))


def _decode(octets: bytes) -> str:
    """Decode a file as UTF-32, UTF-16 or UTF-8, according to its first octets."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if octets.startswith(mark):
            return octets.decode(encoding)
    if len(octets) > 1 and octets[:2].count(0) == 1:
        return octets.decode("utf-16-le" if octets[0] else "utf-16-be")
    return octets.decode("utf-8", "surrogateescape")


def _normalize(text: str, path: Path, lines_before: int) -> str:
    """Normalize line ends and read stray octets as Windows-1252. Raises `ConfigError` for any other encoding."""
    # Files that were joined have a byte-order mark in the middle.
    text = re.sub(r"\r\r?\n|\r", "\n", text).replace("\ufeff", "")
    found = re.search("\0", text)
    cause = "has a NUL byte, so it is not text"
    if not found and not text.isascii():
        found = _OTHER_CODE_PAGE.search(text)
        cause = "is not in UTF-8, UTF-16 or Windows-1252"
    if not found:
        return text.translate(_WINDOWS_1252)
    line = lines_before + text.count("\n", 0, found.start()) + 1
    raise ConfigError([Problem(f"{path}:{line}", f"{cause}; save it as plain UTF-8")])
