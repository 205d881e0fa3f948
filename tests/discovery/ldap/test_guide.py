"""The commands of docs/reference/ldap.md, as they stand there but for the ports."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.daemons import follow, free_port
from tests.support.requirements import CHECKOUT, require


def test_from_an_empty_openldap_to_a_found_printer(serve, ipp_printer, tmp_path):
    guide = (CHECKOUT / "docs/reference/ldap.md").read_text().replace(":3890", f":{free_port()}")
    guide = guide.replace("ipp://localhost:8631/ipp/print", ipp_printer.uri)
    folders = Path(sys.executable).parent, Path(require("slapd")).parent, Path(require("ldapadd")).parent
    environment = os.environ | {"PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]]), "LDAPNOINIT": "1"}

    def run(script):
        done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    try:
        output = "".join(map(run, re.findall(r"(?ms)^```sh\n(.*?)^```", guide)))
        assert f"printer-uri: {ipp_printer.uri}" in output
        assert "Unchanged printer-uri=" in output
        assert ipp_printer.wait_for_job().documents[0].page_count == 1

        directives = "".join(re.findall(r"(?m)^LDAP\w+ .*\n", guide)).replace(" password", f" {tmp_path}/password")
        server = serve(system=directives, queues={"lab": ""})
        [search] = re.findall(r"(?m)^ldapsearch .*", guide)
        follow(lambda: server.uri_of("lab") in run(search), "the queue's entry")
    finally:
        if (pid_file := tmp_path / "slapd.pid").exists():
            os.kill(int(pid_file.read_text()), signal.SIGTERM)
