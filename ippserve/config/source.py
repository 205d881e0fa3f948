"""Reads the text of a configuration file: decodes it, and takes it apart with a cursor."""

import codecs
import os
import re
from pathlib import Path

from ippserve.config.problems import ConfigError, Problem, Report, quoted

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

_BLANK = re.compile(r"(?:[^\S\n]+|#.*)*+")
_BLANK_LINES = re.compile(r"(?:\s+|#.*)*+")
_QUOTED = r"""(?:"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|“[^”\n]*”)"""
# A quote or a `#` counts only where a word begins, so that `Bob's` and `page#top` need no escape.
_LINE = re.compile(rf"(?:(?<![^\s=]){_QUOTED}|(?<=\S)#|[^#\n])*+")
_WORD = re.compile(rf"{_QUOTED}(?!\S)|\S+")
VARIABLE = re.compile(r"\$(?:\$|ENV\[(?P<environment>[^]\n]*)\]|\{(?P<braced>[\w-]+)\}|(?P<bare>[A-Za-z_][\w-]*))")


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


def _unquote(word: str) -> str:
    """Return a word without the quotes around it, if it has any."""
    if not re.fullmatch(_QUOTED, word):
        if word.startswith('"') and word.count('"') == 1:
            raise ValueError('the value lacks its closing "; add it')
        return word
    return re.sub(r'\\(["\\])', r"\1", word[1:-1]) if word[0] == '"' else word[1:-1]


class Source:
    """A cursor in a configuration file, from which directives read their values.

    What cannot be read raises `ValueError`.
    """

    def __init__(
        self,
        text: str,
        path: Path,
        report: Report,
        bin_directory: Path | None = None,
        data_directory: Path | None = None,
    ) -> None:
        self.path = path
        self.report = report
        self.bin_directory = bin_directory
        self.data_directory = data_directory
        self.variables: dict[str, str] = {}
        """What `Define` has set, by name in lower case."""
        self.position = 0
        self._text = text
        self._counted = (0, 1)

    @property
    def where(self) -> str:
        """The `file:line` of the cursor."""
        start, line = self._counted if self._counted[0] <= self.position else (0, 1)
        self._counted = self.position, line + self._text.count("\n", start, self.position)
        return f"{self.path}:{self._counted[1]}"

    def warn(self, message: str) -> None:
        """Report a warning at the cursor."""
        self.report.warn(self.where, message)

    def peek(self, pattern: re.Pattern[str]) -> str | None:
        """Return the text that a pattern matches at the cursor, or None, without moving."""
        match = pattern.match(self._text, self.position)
        return match[0] if match else None

    def take(self, pattern: re.Pattern[str]) -> str | None:
        """Move past a pattern and return its text, or return None if it does not match at the cursor."""
        text = self.peek(pattern)
        self.position += len(text or "")
        return text

    def skip(self, *, lines: bool = False) -> bool:
        """Move past spaces and comments, and tell whether there is more on the line or, with `lines`, in the file."""
        self.take(_BLANK_LINES if lines else _BLANK)
        return self._text[self.position : self.position + 1] not in ("", "\n")

    def line(self) -> str:
        """Read the rest of the line without its comment, and replace `$ENV[name]` and the variables of `Define`."""
        self.skip()
        text = VARIABLE.sub(self._expand, (self.take(_LINE) or "").strip())
        if not text:
            raise ValueError("the value is missing; write it after the name, on the same line")
        return text

    def text(self) -> str:
        """Read the rest of the line, and remove any quotes around it."""
        return _unquote(self.line())

    def words(self) -> list[str]:
        """Read the rest of the line, split at the spaces that are not in quotes."""
        return [_unquote(word) for word in _WORD.findall(self.line())]

    def word(self) -> str:
        """Read one word, which may be in quotes."""
        self.skip()
        return VARIABLE.sub(self._expand, _unquote(self.take(_WORD) or ""))

    def _expand(self, match: re.Match[str]) -> str:
        """Return the value of a variable that was matched."""
        # Any other `$` stays, because it may be meant for a command's shell.
        if match["environment"] is not None:
            return os.environ.get(match["environment"], "")
        return self.variables.get((match["braced"] or match["bare"] or "").lower(), match[0])

    def places(self, name: str, *, data: bool = False) -> list[Path]:
        """Return where a path may be: beside the file, in the working directory, and with `data` in `DataDir`."""
        if not name:
            raise ValueError("the path is empty; name a file or a directory")
        path = Path(os.path.expanduser(name))
        bases = [self.path.parent, Path(), *([self.data_directory] if data and self.data_directory else [])]
        return list(dict.fromkeys((base / path).absolute() for base in bases))

    def find(self, name: str, *, directory: bool = False, data: bool = False) -> Path:
        """Return the path of a file or a directory that must exist."""
        places = self.places(name, data=data)
        for place in places:
            if os.path.isdir(place) if directory else os.path.exists(place) and not os.path.isdir(place):
                return place
        kind = "directory" if directory else "file"
        raise ValueError(f"there is no {kind} {quoted(name)}; looked for {' and '.join(map(str, places))}")


class Argument(Source):
    """The value of a flag, as a source. The shell has dealt with its quotes, and a `#` in it starts no comment."""

    PLACE = "ippserve"

    def __init__(self, text: str, report: Report) -> None:
        super().__init__(text, Path(), report)

    @property
    def where(self) -> str:
        """The program's name, which stands for the command line in messages."""
        return self.PLACE

    def line(self) -> str:
        """Return the whole value."""
        return self._text

    def text(self) -> str:
        """Return the whole value."""
        return self._text

    def words(self) -> list[str]:
        """Return the value split at spaces."""
        return self._text.split() or [""]
