"""Reads the body of a call: a JSON object whose `data` may be too large to hold in memory."""

import base64
import codecs
import json
import re
import tempfile
from http import HTTPStatus
from typing import IO, Any

import trio

from ippserve.transport import Request

MAX_FIELDS_SIZE = 64 << 10

# A string counts as whole only once what follows it has arrived, since that tells a name from a value.
_TOKEN = re.compile(r'[^"]+|(?P<string>"(?:[^"\\]++|\\.)*+")\s*+(?:(?P<colon>:)\s*+(?=.)|(?=[^:]))', re.DOTALL)
# As much of a string as can be decoded without parting an escape, or the two of a surrogate pair.
_HIGH = r"[dD][89abAB]"
_DECODABLE = re.compile(rf'(?:[^"\\]++|\\[^u]|\\u(?!{_HIGH})\w{{4}}|\\u\w{{4}}(?=[^\\]|\\[^u]|\\u\w{{4}}))*+')
_LONGEST_ESCAPE = len(r"\ud83d\udda8")
_SURROGATES = re.compile("[\ud800-\udfff]")

PIECE_SIZE = 1 << 18


class ApiError(Exception):
    """A call failed before the printer answered. The text is the reply's `error`, and `status` its HTTP status."""

    def __init__(self, message: str, status: int = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class BodyReader:
    """Reads a JSON object piece by piece, and hands on its `data` without holding it. It does no I/O."""

    def __init__(self) -> None:
        self.data_length = 0
        """In characters."""
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")()
        self._unread = ""
        self._fields = ""
        """The text of the object, with its `data` left empty."""
        self._depth = 0
        self._has_data = self._is_in_data = False

    def feed(self, octets: bytes) -> bytes:
        """Take more of the body, and return the part of `data` that is in it, in UTF-8. Raises `ApiError`."""
        try:
            self._unread += self._decoder.decode(octets)
            self._read_fields()
            data = self._read_data() if self._is_in_data else ""
            self._read_fields()
        except ValueError:
            raise _invalid_json() from None
        self.data_length += len(data)
        return well_formed(data).encode()

    def fields(self) -> dict[str, Any]:
        """Return the object, with an empty `data`, once all of it has been fed. Raises `ApiError`."""
        try:
            fields = json.loads(self._fields + self._unread + self._decoder.decode(b"", final=True))
        except (ValueError, RecursionError):
            raise _invalid_json() from None
        if not isinstance(fields, dict):
            raise _invalid_json()
        return fields

    def _read_fields(self) -> None:
        """Move text from the unread input to the fields, up to the start of the string `data`."""
        position = 0
        while not self._is_in_data and position < MAX_FIELDS_SIZE:
            token = _TOKEN.match(self._unread, position)
            if not token:
                break
            position = token.end()
            if not token["string"]:
                self._depth += sum(map(token[0].count, "[{")) - sum(map(token[0].count, "]}"))
            elif token["colon"] and self._depth == 1 and json.loads(token["string"]) == "data":
                if self._has_data:
                    raise ApiError("data is given twice")
                self._has_data, self._is_in_data = True, self._unread[position] == '"'
                position += self._is_in_data
        self._fields, self._unread = self._fields + self._unread[:position], self._unread[position:]
        if len(self._fields) + (0 if self._is_in_data else len(self._unread)) > MAX_FIELDS_SIZE:
            message = f"The fields other than data are larger than the limit of {MAX_FIELDS_SIZE:,} characters"
            raise ApiError(message, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)

    def _read_data(self) -> str:
        """Decode as much of the string `data` as has arrived, and return it."""
        match = _DECODABLE.match(self._unread)
        length = match.end() if match else 0
        text, self._unread = self._unread[:length], self._unread[length:]
        if self._unread.startswith('"'):
            self._fields, self._unread, self._is_in_data = self._fields + '"', self._unread[1:], False
        elif len(self._unread) >= 2 * _LONGEST_ESCAPE:
            raise _invalid_json()
        data: str = json.loads(f'"{text}"')
        return data


def well_formed(text: str) -> str:
    """Replace each lone surrogate, which JSON can spell and UTF-8 cannot, with U+FFFD."""
    return text if text.isascii() else _SURROGATES.sub("\N{REPLACEMENT CHARACTER}", text)


def _invalid_json() -> ApiError:
    return ApiError("The body must be a JSON object, in UTF-8")


class UploadedData:
    """The `data` of a call, kept in a temporary file on its way to the printer.

    `limit` is the largest size, and 0 means that there is none.
    """

    def __init__(self, limit: int) -> None:
        self.file: IO[bytes] = tempfile.SpooledTemporaryFile(PIECE_SIZE)  # noqa: SIM115
        self.size = self.characters = 0
        self._limit = limit

    async def receive(self, request: Request) -> dict[str, Any]:
        """Keep the `data` of a request's body, and return its other fields. Raises `ApiError`."""
        reader = BodyReader()
        while octets := await request.receive_some():
            data = reader.feed(octets)
            if data:
                self.size += len(data)
                # Only the end of the body tells whether this is base64, which is larger than what it stands for.
                self._check_size(self.size // 2)
                await trio.to_thread.run_sync(self.file.write, data)
        self.characters = reader.data_length
        return reader.fields()

    async def decode(self, *, is_base64: bool) -> None:
        """Decode the data if it is base64, and check its final size. Raises `ApiError`."""
        if is_base64:
            await trio.to_thread.run_sync(self._decode_in_place)
        self._check_size(self.size)

    def close(self) -> None:
        self.file.close()

    def _decode_in_place(self) -> None:
        """Replace the base64 in the file with the octets that it stands for. This blocks."""
        read, written, rest = 0, 0, b""
        while read < self.size:
            self.file.seek(read)
            text = rest + b"".join(self.file.read(PIECE_SIZE).split())
            read += PIECE_SIZE
            # The last group waits for the end, which is the only place where padding may stand or be missing.
            length = len(text) if read >= self.size else max(0, len(text) - 1) // 4 * 4
            text, rest = text[:length], text[length:]
            try:
                if rest and b"=" in text:
                    raise ValueError("padding before the end")
                octets = base64.b64decode(text + b"=" * (-length % 4), validate=True)
            except ValueError:
                raise ApiError("data is not valid base64") from None
            self.file.seek(written)
            written += self.file.write(octets)
        self.file.truncate(written)
        self.size = written

    def _check_size(self, size: int) -> None:
        if 0 < self._limit < size:
            message = f"The document is larger than the limit of {self._limit:,} octets (MaxDocumentSize)"
            raise ApiError(message, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
