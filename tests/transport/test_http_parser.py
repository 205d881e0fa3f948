"""What is remembered of one request changes nothing in the next."""

from hypothesis import given
from hypothesis import strategies as st

from ippserve.transport.http_messages import BrokenRequest
from ippserve.transport.http_parser import MAX_HEAD, Head, RequestParser

LINES = [
    "Host: a",
    "host: b ",
    "Authorization: Basic YTpi",
    "Connection: Upgrade\r\nUpgrade: TLS/1.2",
    "X: " + "x" * (MAX_HEAD // 2),
]
requests = st.lists(st.sampled_from(LINES), max_size=3).map(
    lambda lines: "\r\n".join(["POST / HTTP/1.1", *lines, "Content-Length: 2", "", "Hi"]).encode()
)


def parts_of(request, parser):
    parser.feed(request)
    parts = [str(part) if isinstance(part, BrokenRequest) else repr(part) for part in parser.parts]
    while parser.parts:
        if isinstance(part := parser.parts.pop(), Head):
            part.headers["spoiled"] = "by a handler"
    return parts


@given(st.lists(requests, min_size=1, max_size=3), st.lists(st.integers(0, 2), max_size=6))
def test_a_request_is_read_as_on_a_new_connection(kinds, order):
    parser = RequestParser()
    for request in (kinds[index % len(kinds)] for index in order):
        assert parts_of(request, parser) == parts_of(request, RequestParser())
