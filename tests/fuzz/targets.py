"""Each parser as a function of octets. It says whether they were accepted, and lets through any error but its own."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from ippserve import formats
from ippserve.config import ConfigError, load_directory, load_persona
from ippserve.config.directives import DIRECTIVES
from ippserve.config.source import Source
from ippserve.devices.schemes import SCHEMES
from ippserve.devices.snmp.messages import decode_reply
from ippserve.devices.socket.back_channel import BackChannel
from ippserve.emulator.faults import rule_keys
from ippserve.emulator.faults.scenario import read_scenario
from ippserve.inbound.lpd import parser as lpd_parser
from ippserve.inbound.snmp.requests import MAX_REPLY, View, answer, decode_request
from ippserve.inbound.socket.pjl import Interpreter
from ippserve.inbound.socket.splitter import End, PjlCommand, Splitter
from ippserve.ipp import Attributes, DecodeError, decode, encode, format_attribute, to_json
from ippserve.model import Document, Limits, Origin, Printer, System
from ippserve.model.capabilities import Layers
from ippserve.transform.errors import DocumentError
from ippserve.transform.raster import read_pages
from ippserve.transport import BrokenRequest
from ippserve.transport.http_parser import RequestParser
from tests.fuzz import seeds

_MAX_PIXELS = 1 << 20
"""A larger page is checked and not expanded, which would only slow the search."""


def ipp(data, folder):
    try:
        message = decode(data)
    except DecodeError:
        return False
    assert encode(message) == data
    for group in message.groups:
        to_json(group)
        for name in group:
            format_attribute(group.attribute(name))
    return True


def http(data, folder):
    parser = RequestParser()
    for piece in _pieces(data):
        parser.feed(piece)
    assert sum(len(part) for part in parser.parts if isinstance(part, bytes)) <= len(data)
    return not any(isinstance(part, BrokenRequest) for part in parser.parts)


def configuration(data, folder):
    """The text of a queue's file, and after a form feed that of `system.conf`."""
    queue, _, system = data.partition(b"\f")
    (folder / "print").mkdir(exist_ok=True)
    (folder / "print/q.conf").write_bytes(queue)
    (folder / "system.conf").write_bytes(system)
    places = Source.places

    def confined(source, name, **options):
        """A path that the input names never leads out of the folder, to a device for one."""
        return [folder / place.name.replace("..", "up") for place in places(source, name, **options)]

    def load():
        for each in load_directory(folder, SCHEMES).settings.queues:
            each.attributes("print.example", 631)

    with patch.object(Source, "places", confined):
        return _loads(load)


def persona(data, folder):
    (path := folder / "persona.yaml").write_bytes(data)
    return _loads(lambda: load_persona(path))


def scenario(data, folder):
    (path := folder / "scenario.yaml").write_bytes(data)
    return _loads(lambda: read_scenario(path))


def raster(data, folder):
    (path := folder / "raster").write_bytes(data)
    try:
        for page in read_pages(path, formats.APPLE_RASTER if data.startswith(b"U") else formats.PWG_RASTER):
            width, height = page.setup.pixels
            if width * height <= _MAX_PIXELS:
                assert page.pixels().size
    except DocumentError:
        return False
    return True


def pjl(data, folder):
    """Both directions: what a client sends to port 9100, and what a printer says back."""
    channel = BackChannel()
    assert [notice for piece in _pieces(data) for notice in channel.feed(piece)] == BackChannel().feed(data)
    for ends_at_ctrl_d in False, True:
        splitter = Splitter(ends_at_ctrl_d=ends_at_ctrl_d)
        try:
            tokens = [token for piece in [*_pieces(data), b""] for token in splitter.feed(piece)]
        except BrokenRequest:
            return False
        assert sum(len(token) for token in tokens if isinstance(token, bytes)) <= len(data)
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            if isinstance(token, PjlCommand):
                assert all(token.options)
            elif isinstance(token, bytes):
                assert token
                assert isinstance(following, bytes | End)
    return True


def pjl_interpreter(data, folder):
    """A printer obeys the commands, and prints each document at once. All that it says is a whole message."""
    system, said = System(Attributes(), Limits(), Origin("localhost")), []
    system.add_printer(printer := Printer(system, "q", Layers(Attributes(seeds.PJL_PRINTER)), simulates=False))
    interpreter, splitter = Interpreter(printer, said.append), Splitter(ends_at_ctrl_d=True)
    try:
        tokens = [*splitter.feed(data), *splitter.feed(b"")]
    except BrokenRequest:
        return False
    for token in tokens:
        if isinstance(token, PjlCommand):
            interpreter.execute(token)
        elif isinstance(token, End):
            job = system.new_job(printer, "alice", Attributes(), Attributes({"job-name": "Untitled"}))
            job.documents.append(document := Document(job, formats.PCL, 0, "file", job.created_at))
            job.submit(incoming=False)
            interpreter.track_job(job, token)
            job.start()
            document.start()
            document.progress(impressions_completed=2)
            document.complete()
            job.complete()
            interpreter.report()
    interpreter.unsubscribe()
    assert not interpreter.is_printing
    assert all(each == b"\4" or (each.startswith(b"@PJL ") and each.endswith(b"\r\n\f")) for each in said)
    return True


def lpd(data, folder):
    """What a client sends means the same however it is split."""

    def parse(pieces):
        parser = lpd_parser.Parser()
        try:
            tokens = [token for piece in [*pieces, b""] for token in parser.feed(piece)]
        except BrokenRequest:
            return None
        content = b"".join(token for token in tokens if isinstance(token, bytes))
        return content, [token for token in tokens if not isinstance(token, bytes)]

    whole = parse([data])
    assert whole == parse(_pieces(data))
    return whole is not None


def _pieces(data):
    size = len(data) // 3 + 1
    return [data[start : start + size] for start in range(0, len(data), size)]


def _loads(load):
    try:
        load()
    except ConfigError as error:
        mistakes = [problem for problem in error.problems if problem.fatal]
        assert mistakes
        assert all(problem.where and problem.message for problem in mistakes)
        return False
    return True


def snmp(data, folder):
    reply = decode_reply(data)
    assert reply is None or all(isinstance(value, int | bytes | tuple | None) for _, value in reply.bindings)
    return reply is not None


def snmp_request(data, folder):
    request = decode_request(data)
    if request:
        reply = answer(request, View({(1, 3, 6, 1, 2, 1, 1, 1): {(row,): b"x" * 255 for row in range(9)}}))
        assert len(reply) <= MAX_REPLY
        assert decode_reply(reply).request_id == request.request_id
    return request is not None


class Target(NamedTuple):
    parse: Callable[[bytes, Path], bool]
    seeds: list[bytes]
    """Sound inputs to start from."""
    words: list[bytes]
    """What is worth inserting."""


def _words(*texts):
    return [text.encode() for text in texts] + seeds.EDGES


TARGETS = {
    "ipp": Target(ipp, seeds.IPP, seeds.IPP_FIELDS + seeds.EDGES),
    "http": Target(http, seeds.HTTP, _words("\r\n", "Upgrade: h2c\r\n", "Connection: upgrade\r\n", "CONNECT")),
    "configuration": Target(configuration, seeds.CONFIGURATION, _words(*(f"\n{row.name} " for row in DIRECTIVES))),
    "persona": Target(persona, seeds.PERSONA, _words(*seeds.YAML)),
    "scenario": Target(scenario, seeds.SCENARIO, _words(*seeds.YAML, *(f", {key}: 1" for key in rule_keys.READERS))),
    "raster": Target(raster, seeds.RASTER, _words()),
    "lpd": Target(lpd, seeds.LPD, _words("\1\n", "\x020 cf\n", "\x030 df\n", "\0", "\nN", "\nf")),
    "pjl": Target(pjl, seeds.PJL, _words("\x1b%-12345X", "@PJL ", "\x04", "\f", "%%[ ", " ]%%", "\x1bE")),
    "snmp": Target(snmp, seeds.SNMP, _words()),
    "snmp-request": Target(snmp_request, seeds.SNMP_REQUESTS, _words()),
    "pjl-interpreter": Target(pjl_interpreter, seeds.PJL_DIALOGUES, _words(*seeds.PJL_COMMANDS)),
}
