"""The commands of the docs that back up and restore."""

import re
import subprocess

import pytest

from ippserve.ipp import JobState
from tests.support.asking import finished, jobs_of, ok, submit
from tests.support.docs import DOCS, sections

HELD = {"job-hold-until": "indefinite"}


@pytest.mark.parametrize(
    ("section", "conf", "state"), [("backup", "conf", "spool"), ("under-systemd", "etc/ippserve", "var/lib/ippserve")]
)
def test_a_backup_brings_back_the_jobs_of_its_time(serve, tmp_path, section, conf, state):
    def run(commands):
        """With `tmp_path` for the root, and without what needs systemd or its users."""
        commands = re.sub(r"systemctl .*| && chown .*", "", commands).replace(" /", f" {tmp_path}/")
        subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True)

    blocks = re.findall(r"```sh\n(.*?)```", sections(DOCS / "reference/storage.md")[section], re.DOTALL)
    back_up, restore = (each for each in blocks if "ippserve.tar" in each)
    conf, state, private = tmp_path / conf, tmp_path / state, tmp_path / "var/lib/private/ippserve"
    conf.mkdir(parents=True)
    (conf / "system.conf").write_text("MaxJobs 5\n")
    private.mkdir(parents=True)
    state.symlink_to(private)

    server = serve("--state", state)
    job_id = submit(server.uri, b"Saved\n", job=HELD)
    server.stop()
    run(back_up)
    assert (tmp_path / "ippserve.tar").stat().st_mode & 0o077 == 0
    server = serve("--state", state)
    submit(server.uri, b"Later\n", job=HELD)
    server.kill()
    run(restore)

    uri = serve("--state", state).uri
    assert (jobs_of(uri), (conf / "system.conf").read_text()) == ([job_id], "MaxJobs 5\n")
    assert [each.read_bytes() for each in state.glob("spool/print/*")] == [b"Saved\n"]
    ok(uri, "Release-Job", job_id=job_id)
    assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
