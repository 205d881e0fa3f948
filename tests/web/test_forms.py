"""Reading an upload, however its octets are cut up."""

from types import SimpleNamespace

import pytest

from ippserve.ipp import IPPError
from ippserve.web.forms import MultipartForm

FIELD = b'--cut\r\nContent-Disposition: form-data; name="copies"\r\n\r\n2\r\n'
FILE = b'--cut\r\nContent-Disposition: form-data; name="file"; filename="a;b.txt"\r\n\r\n%s\r\n'
CONTENT = b"\r\n--cu\r\n-\r\n\r\n--"
END = b"--cut--\r\n"


async def read(body, size):
    pieces = (body[start : start + size] for start in range(0, len(body), size))

    async def receive_some():
        return next(pieces, b"")

    kind = "multipart/form-data"
    headers = {"content-type": f"{kind}; boundary=cut"}
    upload = MultipartForm(SimpleNamespace(headers=headers, content_type=kind, receive_some=receive_some))
    fields, name = await upload.open()
    content = b""
    while piece := await upload.receive_some():
        content += piece
    return fields, name, content


async def test_pieces_of_any_size():
    body = FIELD + FILE % CONTENT + END
    for size in range(1, len(body) + 1):
        assert await read(body, size) == ({"copies": "2"}, "a;b.txt", CONTENT)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (FIELD + END, "Choose a file"),
        (FILE.replace(b"a;b.txt", b"") % b"" + END, "Choose a file"),
        (FILE % CONTENT, "ends before"),
        (FILE % CONTENT + FIELD + END, "last part"),
        (FIELD * 2000 + END, "limit"),
    ],
    ids=["no file", "none chosen", "cut short", "late field", "endless fields"],
)
async def test_a_form_that_is_wrong(body, words):
    with pytest.raises(IPPError, match=words):
        await read(body, 1000)
