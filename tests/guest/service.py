"""The shipped units in a guest, and what an administrator does with them."""

import json
import shlex

from tests.guest.image import GUEST_CHECKOUT

UNITS = "/etc/systemd/system"
SERVER = "localhost:8631"


class Service:
    """Installs the units, with no queue and no drop-in, and does not start them."""

    def __init__(self, guest):
        self._guest = guest
        guest.run(f"""
            cp {GUEST_CHECKOUT}/systemd/ippserve{{.socket,.service,-reload.service}} {UNITS}
            mkdir -p /etc/ippserve/print {UNITS}/ippserve.service.d
        """)

    def add_drop_in(self, name):
        self._guest.run(f"cp {GUEST_CHECKOUT}/systemd/{name} {UNITS}/ippserve.service.d")

    def start(self):
        self._guest.run("systemctl daemon-reload; systemctl restart ippserve")

    def remove(self):
        self._guest.run(f"""
            systemctl stop ippserve.socket ippserve.service
            rm -rf {UNITS}/ippserve* /etc/ippserve /var/lib/ippserve /var/lib/private/ippserve
        """)

    def wait_for_page(self, queue, text, *, shown=True):
        """Wait until a queue's web page has some text, or until it no longer has."""
        page = f"curl -sSfL -o /run/page http://{SERVER}/ipp/print/{queue}"
        self._guest.wait_until(f"{page} && {'' if shown else '!'} grep -qF {shlex.quote(text)} /run/page")

    def ctl(self, arguments):
        """Return what `ippservectl ARGUMENTS --json` prints."""
        return json.loads(self._guest.run(f"ippservectl {arguments} --json"))

    def run_confined(self, command):
        """Run a command in place of the server, under the same unit and drop-ins, and return its output."""
        settings = f"Type=oneshot\nRestart=no\nWatchdogSec=0\nExecStart=\nExecStart={command}\n"
        self._guest.write("/run/trial.conf", f"[Service]\n{settings}StandardOutput=truncate:/run/trial.out\n")
        return self._guest.run(f"""
            cat {UNITS}/ippserve.service $(find {UNITS}/ippserve.service.d -type f) /run/trial.conf \
                > {UNITS}/trial.service
            systemctl daemon-reload
            systemctl start trial
            cat /run/trial.out
        """)
