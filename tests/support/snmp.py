"""snmpsim as a printer's SNMP agent, on loopback or in a `Machine` of tests/discovery/network.py."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.daemons import end, follow
from tests.support.requirements import unavailable

LASER = """\
1.3.6.1.2.1.1.1.0|4|Example network card
1.3.6.1.2.1.1.5.0|4|laser
1.3.6.1.2.1.1.6.0|4|Room 12
1.3.6.1.2.1.25.3.2.1.2.1|6|1.3.6.1.2.1.25.3.1.5
1.3.6.1.2.1.25.3.2.1.3.1|4|Example Laser 5
1.3.6.1.2.1.25.3.2.1.5.1|2|2
1.3.6.1.2.1.25.3.5.1.2.1|4x|00
1.3.6.1.2.1.43.5.1.1.17.1|4|SN123
1.3.6.1.2.1.43.8.2.1.3.1.1|2|4
1.3.6.1.2.1.43.8.2.1.4.1.1|2|297000
1.3.6.1.2.1.43.8.2.1.5.1.1|2|210000
1.3.6.1.2.1.43.8.2.1.9.1.1|2|250
1.3.6.1.2.1.43.8.2.1.10.1.1|2|-3
1.3.6.1.2.1.43.8.2.1.13.1.1|4|Tray 1
1.3.6.1.2.1.43.10.2.1.3.1.1|2|7
1.3.6.1.2.1.43.10.2.1.4.1.1|65|1234
1.3.6.1.2.1.43.10.2.1.6.1.1|2|1
1.3.6.1.2.1.43.11.1.1.5.1.1|2|3
1.3.6.1.2.1.43.11.1.1.6.1.1|4|Black Toner
1.3.6.1.2.1.43.11.1.1.8.1.1|2|5000
1.3.6.1.2.1.43.11.1.1.9.1.1|2|2000
1.3.6.1.2.1.43.13.4.1.2.1.1|2|7
1.3.6.1.2.1.43.13.4.1.4.1.1|2|1320
1.3.6.1.2.1.43.13.4.1.9.1.1|2|3
1.3.6.1.2.1.43.15.1.1.2.1.1|2|3
1.3.6.1.2.1.43.15.1.1.3.1.1|4|5e
1.3.6.1.4.1.2699.1.2.1.2.1.1.3.1|4|MFG:Example;MDL:Laser 5;CMD:PJL,PCL5E;
"""
"""A black-and-white duplex PCL 5 printer, with A4 paper and 40% of its toner."""


def oid_of(line):
    return tuple(map(int, line.partition("|")[0].split(".")))


@contextmanager
def snmpsim(folder, walk=LASER, *, machine=None, communities=None):
    """Serve a walk, given as text or as a path, to the community `public`, and provide the UDP port.

    In a machine it is port 161 of every address, so broadcasts are answered. `communities` maps more names to walks.
    """
    program = Path(sys.executable).with_name("snmpsim-command-responder")
    if not program.exists():
        unavailable("snmpsim is not installed; it is among the test dependencies in pyproject.toml")
    data, cache, log = folder / "snmp-data", folder / "snmp-cache", folder / "snmpsim.log"
    data.mkdir(parents=True)
    cache.mkdir()
    for community, each in {"public": walk, **(communities or {})}.items():
        lines = (each.read_text() if isinstance(each, Path) else each).strip().splitlines()
        (data / f"{community}.snmprec").write_text("\n".join(sorted(lines, key=oid_of)) + "\n")
    host, port = ("0.0.0.0", 161) if machine else ("127.0.0.1", _free_udp_port())
    command = [program, f"--data-dir={data}", f"--cache-dir={cache}", f"--agent-udpv4-endpoint={host}:{port}"]
    environment = os.environ | {"SNMPSIM_ALLOW_ROOT": "true", "PYTHONUNBUFFERED": "1"}
    with log.open("wb") as file:
        process = subprocess.Popen(
            [*(machine.prefix if machine else ()), *command], stdout=file, stderr=file, env=environment
        )

    def is_listening():
        # It logs this before it binds the port.
        return "Listening at" in log.read_text() and f":{port:04X} " in Path(f"/proc/{process.pid}/net/udp").read_text()

    try:
        follow(lambda: process.poll() is not None or is_listening(), "snmpsim", timeout=90)
        assert process.poll() is None, log.read_text()
        yield port
    finally:
        end(process)


def _free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
