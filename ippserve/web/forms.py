"""Reads what a form sends: a few fields, or fields and then a file, which is never held whole (RFC 7578)."""

import re
from urllib.parse import parse_qsl

from ippserve.ipp import IPPError, Status
from ippserve.transport import Request

MAX_FIELDS_SIZE = 64 << 10
_BOUNDARY = re.compile(r';\s*boundary="?([^";]{1,70})', re.IGNORECASE)
_PARAMETER = re.compile(r';\s*(name|filename)="([^"]*)"')


def bad_form(message: str) -> IPPError:
    """Return the error for a form that was filled in or sent wrongly."""
    return IPPError(Status.CLIENT_ERROR_BAD_REQUEST, message)


def fields_of(query: str) -> dict[str, str]:
    """Return the fields in a query string, or in a body that is encoded like one."""
    return dict(parse_qsl(query, keep_blank_values=True))


def number_in(fields: dict[str, str], name: str, lowest: int, highest: int, default: int) -> int:
    """Return a field as a number, or `default` if it is empty. Raises `IPPError` if it is out of range."""
    text = fields.get(name, "").strip()
    if not text:
        return default
    if not (re.fullmatch(r"-?[0-9]{1,10}", text) and lowest <= int(text) <= highest):
        raise bad_form(f'{name} takes a number from {lowest} to {highest}, not "{text}".')
    return int(text)


async def read_fields(http: Request) -> dict[str, str]:
    """Read the fields of a form that has no file. Raises `IPPError`."""
    if http.content_type != "application/x-www-form-urlencoded":
        raise bad_form("The Content-Type must be application/x-www-form-urlencoded.")
    body = b""
    while data := await http.receive_some():
        body += data
        _check_size(len(body))
    return fields_of(body.decode(errors="replace"))


class MultipartForm:
    """Reads a `multipart/form-data` body whose last part is a file."""

    def __init__(self, http: Request) -> None:
        boundary = _BOUNDARY.search(http.headers.get("content-type", ""))
        if http.content_type != "multipart/form-data" or not boundary:
            raise bad_form("The Content-Type must be multipart/form-data, with its boundary.")
        self._receive_some = http.receive_some
        self._delimiter = b"\r\n--" + boundary[1].encode("latin-1")
        self._buffer = b"\r\n"
        self._fields_size = 0
        self._has_ended = False

    async def open(self) -> tuple[dict[str, str], str]:
        """Read up to the start of the file, and return the fields and the file's name."""
        fields: dict[str, str] = {}
        await self._read_until(self._delimiter)
        while not await self._was_last_part():
            parameters = dict(_PARAMETER.findall(await self._read_until(b"\r\n\r\n")))
            if parameters.get("filename"):
                return fields, parameters["filename"].replace("%22", '"')
            fields[parameters.get("name", "")] = await self._read_until(self._delimiter)
        raise bad_form("Choose a file to print.")

    async def receive_some(self) -> bytes:
        """Return the next piece of the file, or `b""` at its end."""
        while not self._has_ended:
            piece, self._has_ended, rest = self._split()
            self._buffer = rest
            if self._has_ended and not await self._was_last_part():
                raise bad_form("The file must be the last part of the form.")
            if piece:
                return piece
            if not self._has_ended:
                await self._fill()
        return b""

    def _split(self) -> tuple[bytes, bool, bytes]:
        """Split the buffer into what is surely the file's, whether that is the last of it, and what remains."""
        piece, delimiter, rest = self._buffer.partition(self._delimiter)
        held_back = len(self._delimiter)
        return (piece, True, rest) if delimiter else (piece[:-held_back], False, piece[-held_back:])

    async def _was_last_part(self) -> bool:
        """Return whether the boundary that has just been read is the closing one."""
        while len(self._buffer) < 2:
            await self._fill()
        return self._buffer.startswith(b"--")

    async def _read_until(self, mark: bytes) -> str:
        """Return the text before the next `mark`, and consume both."""
        while mark not in self._buffer:
            _check_size(self._fields_size + len(self._buffer))
            await self._fill()
        text, _, self._buffer = self._buffer.partition(mark)
        self._fields_size += len(text) + len(mark)
        _check_size(self._fields_size)
        return text.decode(errors="replace")

    async def _fill(self) -> None:
        """Add the next piece of the body to the buffer."""
        data = await self._receive_some()
        if not data:
            raise bad_form("The form ends before its last boundary.")
        self._buffer += data


def _check_size(size: int) -> None:
    """Refuse fields that together are larger than the limit."""
    if size > MAX_FIELDS_SIZE:
        message = f"The form's fields are larger than the limit of {MAX_FIELDS_SIZE >> 10} KiB."
        raise IPPError(Status.CLIENT_ERROR_REQUEST_ENTITY_TOO_LARGE, message)
