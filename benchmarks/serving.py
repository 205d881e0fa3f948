"""What the long runs share: a server in a process of its own, and a plain client that never retries."""

import http.client
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from ippserve.ipp import Group, GroupTag, Message, Op, Status, decode, encode

QUEUE = "q"


class Server:
    """Serves one simulated queue from `folder/spool`, and logs to `folder/log`. Leaving the block kills it."""

    def __init__(self, folder: Path, system: str, queue: str = "") -> None:
        (folder / "conf/print").mkdir(parents=True, exist_ok=True)
        (folder / "conf/system.conf").write_text(system)
        (folder / f"conf/print/{QUEUE}.conf").write_text(queue)
        self.spool, self.log = folder / "spool", folder / "log"
        flags = "-p", "0", "--no-dns-sd", "-C", str(folder / "conf"), "-d", str(self.spool)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ippserve", *flags], stdout=subprocess.PIPE, stderr=log, text=True
            )

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *exception: object) -> None:
        with self.process:
            self.process.kill()

    def port(self) -> int:
        """Wait until it listens. Call this once."""
        for line in self.process.stdout or ():
            if match := re.search(r"ipp://\S+:(\d+)/ipp/", line):
                return int(match[1])
        raise RuntimeError(f"the server did not start:\n{self.log.read_text()[-2000:]}")


class Connection(http.client.HTTPConnection):
    def __init__(self, port: int) -> None:
        super().__init__("127.0.0.1", port, timeout=120)

    def post(self, op: Op, operation: dict[str, Any], *groups: Group, data: bytes = b"") -> None:
        """Send a request, and leave its response to be read."""
        path = f"/ipp/print/{QUEUE}"
        usual = {
            "attributes-charset": "utf-8",
            "attributes-natural-language": "en",
            "printer-uri": f"ipp://127.0.0.1:{self.port}{path}",
            "requesting-user-name": "alice",
        }
        request = Message(op, [Group(GroupTag.OPERATION, usual | operation), *groups], 1, (2, 0), data)
        self.request("POST", path, encode(request), {"Content-Type": "application/ipp"})

    def ask(self, op: Op, operation: dict[str, Any], job: dict[str, Any] | None = None, data: bytes = b"") -> Message:
        self.post(op, operation, *([Group(GroupTag.JOB, job)] if job else []), data=data)
        return decode(self.getresponse().read())

    def print(self, name: str, data: bytes, job: dict[str, Any] | None = None) -> int:
        """The id of the job."""
        response = self.ask(Op.PRINT_JOB, {"job-name": name, "document-format": "text/plain"}, job, data)
        if response.code != Status.SUCCESSFUL_OK:
            raise RuntimeError(f"a job was refused: {response.groups}")
        return int(response.group(GroupTag.JOB)["job-id"])
