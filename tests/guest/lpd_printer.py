"""Runs in the guest: an LPD printer that announces itself by DNS-SD, and records the port that each job came from."""

import socket
import socketserver
from pathlib import Path

from zeroconf import ServiceInfo, Zeroconf

ADDRESS = "192.0.2.7"
SOURCE_PORT = "/run/source-port"


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        if not self.rfile.readline().startswith(b"\x02"):
            return
        self.wfile.write(b"\0")
        for line in self.rfile:
            self.wfile.write(b"\0")
            self.rfile.read(int(line[1:].split()[0]) + 1)
            Path(SOURCE_PORT).write_text(str(self.client_address[1]))
            self.wfile.write(b"\0")


def main():
    kind = "_printer._tcp.local."
    addresses = [socket.inet_aton(ADDRESS)]
    service = ServiceInfo(kind, f"Laser.{kind}", 515, properties={"rp": "lp"}, server="lpd.local.", addresses=addresses)
    with Zeroconf(interfaces=[ADDRESS]) as zeroconf:
        zeroconf.register_service(service)
        socketserver.ThreadingTCPServer((ADDRESS, 515), Handler).serve_forever()


if __name__ == "__main__":
    main()
