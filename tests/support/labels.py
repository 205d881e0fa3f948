"""A port that stands for a label printer, and readers of the bitmaps in its languages."""

import io
import re
import socket
import struct
from contextlib import ExitStack, contextmanager

import numpy as np
from PIL import Image

from tests.support.asking import finished, submit
from tests.support.server import Server


@contextmanager
def label_printers(folder, queues):
    """A server whose queues each have a port. Its `print` returns what the port got, and keeps the job in `job`."""
    with ExitStack() as stack:
        ports = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in queues}
        lines = {
            name: f"DeviceURI socket://127.0.0.1:{port.getsockname()[1]}?snmp=false\n{queues[name]}"
            for name, port in ports.items()
        }
        server = stack.enter_context(Server(folder, queues=lines))

        def print_on(name, data, **arguments):
            job_id = submit(server.uri_of(name), data, **arguments)
            ports[name].settimeout(40)
            received = b""
            while not received:  # A connection that only checks for the printer sends nothing.
                with ports[name].accept()[0] as connection, connection.makefile("rb") as stream:
                    received = stream.read()
            server.job = finished(server.uri_of(name), job_id)
            return received

        server.print = print_on
        yield server


def noise(width, height):
    """Dots of which any that is moved, lost or blurred shows. True is black. Some rows are blank, and some solid."""
    dots = np.random.default_rng(1).random((height, width)) < 0.5
    dots[20:30], dots[40:50] = False, True
    return dots


def png_of(dots):
    file = io.BytesIO()
    Image.fromarray(~dots).save(file, "PNG")
    return file.getvalue()


def epl2_rows(data):
    """The octets of each GW command, by its row."""
    rows, position = {}, 0
    while command := re.compile(rb"GW0,(\d+),(\d+),1\n").search(data, position):
        position = command.end() + int(command[2])
        rows[int(command[1])] = data[command.end() : position]
    return rows


def escpos_dots(data):
    """The dots of the GS v 0 commands, which must follow one another, and what comes after them."""
    bands, position = [], data.index(b"\x1dv0\0")
    while data.startswith(b"\x1dv0\0", position):
        octets, rows = struct.unpack_from("<HH", data, position + 4)
        bands.append(np.frombuffer(data, np.uint8, octets * rows, position + 8).reshape(rows, octets))
        position += 8 + octets * rows
    return np.unpackbits(np.vstack(bands), axis=1).astype(bool), data[position:]


def tspl_dots(data):
    """The dots of the first BITMAP command."""
    command = re.search(rb"BITMAP 0,0,(\d+),(\d+),1,", data)
    octets, rows = int(command[1]), int(command[2])
    packed = np.frombuffer(data, np.uint8, octets * rows, command.end()).reshape(rows, octets)
    return np.unpackbits(packed, axis=1) == 0
