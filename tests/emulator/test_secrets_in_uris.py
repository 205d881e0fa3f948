"""A credential in a URI's query is in neither kind of saved exchange."""

import pytest

from ippserve.emulator.replay.redaction import Redactor
from ippserve.ipp import Group, GroupTag, Message, Op, encode
from ippserve.operations.exchange import without_passwords


def for_replay(message):
    return Redactor("ipp://printer.example/ipp/print", anonymize=False).message(encode(message))


def for_recording(message):
    return encode(without_passwords(message))


@pytest.mark.parametrize("save", [for_replay, for_recording])
@pytest.mark.parametrize("name", ["access_token", "X-Amz-Signature", "apikey"])
def test_a_credential_in_a_query_is_not_saved(save, name):
    uri = f"https://files.example/a.pdf?v=1&{name}=hunter2&page=3"
    saved = save(Message(Op.PRINT_URI, [Group(GroupTag.OPERATION, {"document-uri": uri})]))
    assert b"hunter2" not in saved
    assert b"&page=3" in saved
