"""Reads a text file in the charset that it is marked with, that the client named, or else that it seems to be in."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ippserve import formats
from ippserve.transform.errors import DocumentError
from ippserve.transform.sources.text import charset_guessing

_BLOCK = 1 << 16
_SAMPLE_SIZE = 1 << 14
# The "surrogateescape" error handler leaves one of these in place of each octet that it cannot decode.
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
_WORDS_AROUND_UNDECODED = re.compile("[ -~]{0,24}(?:[^\0-\x7f][ -~]{0,24})+")
_ISO_2022_JP = re.compile(rb"\x1b\$[@B](?:[!-~]{2})+\x1b\([BJ]")
_ALIASES = {"windows-31j": "cp932", "x-sjis": "cp932", "windows-874": "cp874", "iso-8859-8-i": "iso8859-8"}
# Programs name these charsets and write Windows's larger versions of them.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "euc_kr": "cp949",
}
_LANGUAGES = {
    "cp932": "ja",
    "euc_jp": "ja",
    "iso2022_jp": "ja",
    "gb18030": "zh-Hans",
    "cp950": "zh-Hant",
    "cp949": "ko",
}


def _escape_undecoded(error: UnicodeError) -> tuple[str, int]:
    """Do as "surrogateescape" does, but for any octet: in UTF-16 or Shift JIS, a bad one may be below 128."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


codecs.register_error("ippserve-undecoded", _escape_undecoded)


class TextFile:
    """A text file. Its warnings are complete once all of its blocks have been read."""

    def __init__(self, path: Path, charset: str | None) -> None:
        self._path = path
        self._is_guessed = False
        self._is_partly_utf8 = False
        self._undecoded = 0
        with path.open("rb") as file:
            head = file.read(formats.HEAD_SIZE)
        marked, unmarked = formats.marked_charset(head), formats.unmarked_charset(head)
        if marked:
            self._name = marked.removesuffix("-sig").upper()
            self._codec = marked
        elif charset:
            self._name = charset
            self._codec = _codec_of(charset)
            if self._codec in ("utf-16", "utf-32"):
                # Big-endian is the rule (RFC 2781 section 4.3), which Windows does not keep.
                self._codec += "-le" if unmarked == f"{self._codec}-le" else "-be"
        else:
            self._name = unmarked or self._guess()
            self._codec = _codec_of(self._name)

    @property
    def language(self) -> str | None:
        """The language that the charset was made for, if it is Chinese, Japanese or Korean."""
        return _LANGUAGES.get(self._codec)

    @property
    def warnings(self) -> list[str]:
        """What was guessed about the charset, or could not be decoded."""
        warnings = []
        if self._is_guessed:
            subject = "Part of the text" if self._is_partly_utf8 else "The text"
            warnings.append(
                f"{subject} is not UTF-8 and names no charset, so {self._name} was guessed. "
                "If that is wrong, give document-charset."
            )
        if self._undecoded:
            places = "1 place" if self._undecoded == 1 else f"{self._undecoded:,} places"
            warnings.append(f"The text is not valid {self._name} in {places}; a replacement character was printed.")
        return warnings

    def blocks(self) -> Iterator[str]:
        """Yield the text in pieces of a bounded size, with its line ends as they are."""
        for block in self._mixed_blocks() if self._is_partly_utf8 else self._plain_blocks():
            block, count = _UNDECODED.subn("\ufffd", block)
            self._undecoded += count
            yield block

    def _plain_blocks(self) -> Iterator[str]:
        try:
            with self._path.open(encoding=self._codec, errors="ippserve-undecoded", newline="") as file:
                while block := file.read(_BLOCK):
                    yield block
        except (LookupError, UnicodeError):  # Python also has codecs that are not charsets.
            raise _unknown(self._name) from None

    def _mixed_blocks(self) -> Iterator[str]:
        """Read a file such as a log, to which some programs wrote UTF-8 and others did not."""
        decoder = codecs.getincrementaldecoder(self._codec)("ippserve-undecoded")
        for line in self._lines_as_utf8():
            if _is_mostly_utf8(line) or self._codec == "cp1252":
                yield _UNDECODED.sub(lambda stray: _octets(stray[0]).decode(self._codec, "ippserve-undecoded"), line)
            else:
                yield decoder.decode(_octets(line))
        yield decoder.decode(b"", final=True)

    def _guess(self) -> str:
        """Return the name of the likeliest charset. All of the file is read, since it may be ASCII until late."""
        sample = bytearray()
        in_utf8 = not_in_utf8 = 0
        has_iso_2022 = False
        for line in self._lines_as_utf8():
            if line.isascii():
                has_iso_2022 = has_iso_2022 or ("\x1b$" in line and bool(_ISO_2022_JP.search(line.encode())))
                continue
            undecoded = len(_UNDECODED.findall(line))
            not_in_utf8 += undecoded
            if _is_mostly_utf8(line):
                in_utf8 += len(_DECODED.findall(line))
            elif len(sample) < _SAMPLE_SIZE:
                sample += _octets("\n".join(_WORDS_AROUND_UNDECODED.findall(line)) + "\n")
        if not not_in_utf8:
            self._is_guessed = has_iso_2022 and not in_utf8
            return "ISO-2022-JP" if self._is_guessed else "UTF-8"
        self._is_guessed = True
        # A few short lines of any charset are valid UTF-8 by chance.
        self._is_partly_utf8 = in_utf8 * 10 >= not_in_utf8
        return charset_guessing.guess(bytes(sample[:_SAMPLE_SIZE]))

    def _lines_as_utf8(self) -> Iterator[str]:
        with self._path.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
            while line := file.readline(_BLOCK):
                yield line


def _is_mostly_utf8(line: str) -> bool:
    return line.isascii() or len(_DECODED.findall(line)) > len(_UNDECODED.findall(line))


def _octets(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _codec_of(charset: str) -> str:
    try:
        codec = codecs.lookup(_ALIASES.get(charset.lower(), charset)).name
    except (LookupError, ValueError):
        raise _unknown(charset) from None
    return _SUPERSETS.get(codec, codec)


def _unknown(charset: str) -> DocumentError:
    return DocumentError(f'The charset "{charset}" is not known.')
