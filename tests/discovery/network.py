"""Machines that are network namespaces, joined only to each other, so that no multicast leaves a test."""

import ctypes
import socket
import struct
import subprocess
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

from zeroconf import DNSIncoming, DNSQuestion

from ippserve.transport.mdns_message import DnsMessage
from tests.support.daemons import end, follow
from tests.support.requirements import require, unavailable
from tests.support.server import PATIENCE, Server

GROUP = ("224.0.0.251", 5353)
CLONE_NEWNET = 0x40000000
BUS = """<busconfig>
  <type>system</type><listen>unix:path=/run/dbus/system_bus_socket</listen><auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


class Machine:
    """It has its own interfaces, host name and /run. All that it starts ends with `resources`."""

    def __init__(self, name, folder, resources):
        self.folder, self._resources = folder, resources
        setup = f"mount -t tmpfs run /run && hostname {name} && {require('ip')} link set lo up && echo up && exec cat"
        command = [require("unshare"), "--net", "--mount", "--uts", "sh", "-c", setup]
        holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        resources.enter_context(holder)
        if (answer := holder.stdout.readline()) != b"up\n":
            unavailable(f"a network namespace cannot be made, which takes root: {answer.decode()}")
        self.pid = holder.pid
        self.prefix = [require("nsenter"), f"--target={self.pid}", "--net", "--mount", "--uts", "--wd=."]

    def run(self, program, *arguments):
        command = [*self.prefix, require(program), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)

    def ip(self, line):
        result = self.run("ip", *line.split())
        assert result.returncode == 0, result.stderr

    def connect(self, other, interface, addresses, other_addresses):
        """A cable, whose ends have the same name."""
        self.ip(f"link add name {interface} type veth peer name {interface} netns {other.pid}")
        for machine, own in (self, addresses), (other, other_addresses):
            for address in own:
                machine.ip(f"address add {address} dev {interface} {'nodad' * (':' in address)}")
            machine.ip(f"link set {interface} up")
        for machine in self, other:
            follow(lambda it=machine: "state UP" in it.run("ip", "link", "show", interface).stdout, "the link")

    def start_avahi(self):
        """Returns the path of its log."""
        (self.folder / "bus.conf").write_text(BUS)
        (self.folder / "avahi.conf").write_text("[publish]\npublish-workstation=no\n")
        self.run("mkdir", "/run/dbus")
        self._daemon("dbus-daemon", "--nofork", f"--config-file={self.folder}/bus.conf")
        follow(lambda: self.run("test", "-S", "/run/dbus/system_bus_socket").returncode == 0, "D-Bus")
        log = self._daemon(
            "avahi-daemon", "--no-drop-root", "--no-chroot", "--no-rlimits", "-f", self.folder / "avahi.conf"
        )
        follow(lambda: "startup complete" in log.read_text(), "Avahi")
        return log

    def _daemon(self, program, *arguments):
        return self.start(program, *arguments)[1]

    def start(self, program, *arguments):
        """Returns the process and the path of its log."""
        log = self.folder / f"{program}.log"
        with log.open("wb") as file:
            process = subprocess.Popen([*self.prefix, require(program), *map(str, arguments)], stdout=file, stderr=file)
        self._resources.callback(end, process)
        return process, log

    def socket(self, *arguments):
        def make():
            with open(f"/proc/{self.pid}/ns/net") as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET) == 0
            return socket.socket(*arguments)

        # A socket stays in the namespace of the thread that made it.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(make).result()


class AnnouncingServer(Server):
    """The one kind of server in the tests that has DNS-SD on."""

    def __init__(self, machine, folder, flags, system, queues):
        super().__init__(folder, flags, system, queues)
        self._command = [*machine.prefix, *(word for word in self._command if word != "--no-dns-sd")]


class Listener:
    """Hears and speaks multicast DNS on the interface that has `address`. Another port than 5353 is a resolver's."""

    def __init__(self, machine, address, port=5353):
        self.socket = machine.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, 33, 1 << 25)  # SO_RCVBUFFORCE
        membership = struct.pack("4s4s", socket.inet_aton(GROUP[0]), socket.inet_aton(address))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self.socket.setsockopt(socket.IPPROTO_IP, 49, 0)  # IP_MULTICAST_ALL
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self.socket.bind(("", port))
        self._unread = deque()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.socket.close()

    def ask(self, name, kind):
        message = DnsMessage(0, False, 77)
        message.add_question(DNSQuestion(name, kind, 1))
        self.socket.sendto(message.packets()[0], GROUP)

    def records(self):
        """Those of each response, as they come. Raises `TimeoutError` in the end."""
        deadline = time.monotonic() + PATIENCE
        while True:
            while self._unread:
                yield self._unread.popleft()
            self.socket.settimeout(max(0.001, deadline - time.monotonic()))
            if (message := DNSIncoming(self.socket.recv(9000))).is_response():
                self._unread += message.answers()

    def wait_for(self, name, kind, condition=lambda record: record.ttl):
        return next(each for each in self.records() if (each.name, each.type) == (name, kind) and condition(each))

    def has_heard_anything(self):
        self.socket.setblocking(False)
        try:
            return bool(self.socket.recv(9000))
        except BlockingIOError:
            return False
