import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ippserve.web.api.body import ApiError, BodyReader

TEXT = st.text(st.sampled_from('ab"\\\n{[:é🖨'), max_size=12)


def read(body, size):
    reader = BodyReader()
    data = b"".join(reader.feed(body[at : at + size]) for at in range(0, len(body), size))
    return reader.fields(), data, reader.data_length


@given(TEXT, TEXT, st.booleans(), st.sampled_from([None, 1]), st.integers(1, 40))
def test_it_agrees_with_the_standard_library_wherever_the_body_is_cut(data, other, is_ascii, indent, size):
    fields = {"a": "data", "b": [{"data": other}], "data": data, "c": other}
    body = json.dumps(fields, ensure_ascii=is_ascii, indent=indent).encode()

    assert read(body, size) == (fields | {"data": ""}, data.encode(), len(data))


@pytest.mark.parametrize("size", [1, 100])
def test_half_of_a_surrogate_pair_is_replaced(size):
    assert read(rb'{"d\u0061ta" : "\ud83d\ud83d\udda8\udda8\ud83d"}', size)[1].decode() == "\ufffd🖨\ufffd\ufffd"


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"[]",
        b'{"data": "open',
        b'{"data": "\\x"}',
        b'{"data": "\\u12"}',
        b'{"data": "\xff"}',
        b'{"data": "a", "data": "b"}',
        b'{"data": "a"} x',
        pytest.param(b"[" * 60_000, id="deep"),
        pytest.param(b'{"host": "' + b"x" * 70_000 + b'"}', id="long"),
    ],
)
def test_what_is_no_object_is_refused(body):
    with pytest.raises(ApiError):
        read(body, 4096)
