"""A spool whose folders are deleted or cannot be written."""

import http.client
import os
import shutil
import subprocess
from contextlib import closing

import pytest

from ippserve.ipp import JobState
from tests.store.test_shortages import HELD, is_full, on_small_disk
from tests.support.asking import ask, finished, job_of, jobs_of, ok, printer_of, status, submit, until
from tests.support.requirements import require


def health(server):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as connection:
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return response.status, response.read().decode()


def converting(tmp_path):
    return {"q": f"DeviceURI file://{tmp_path}/out\nOutputFormat application/pdf"}


def test_deleted_folders_are_made_again_and_later_jobs_survive_a_crash(serve, tmp_path):
    spool = tmp_path / "spool"
    server = serve("-d", spool, queues=converting(tmp_path))
    for folder in ".incoming", "q", "":
        shutil.rmtree(spool / folder)
        assert finished(server.uri, submit(server.uri, b"Hi\n"))["job-state"] == JobState.COMPLETED
    held = submit(server.uri, b"Hi\n", job=HELD)
    server.kill()

    server = serve("-d", spool, queues=converting(tmp_path))
    assert jobs_of(server.uri, which_jobs="all") == [held, 3, 2, 1]
    assert "was deleted" not in server.log
    shutil.rmtree(spool / ".incoming")
    ok(server.uri, "Release-Job", job_id=held)
    assert finished(server.uri, held)["job-state"] == JobState.COMPLETED
    shutil.rmtree(spool)
    assert health(server) == (200, "ok\n")
    assert (spool / "ippserve.db").exists()


def test_a_job_whose_conversion_is_deleted_is_converted_again(serve, tmp_path):
    os.mkdir(once := tmp_path / "once")
    command = f"sh -c 'echo converted; ! rmdir {once} || rm -r {tmp_path}/spool/.incoming'"
    queue = f"DeviceURI file://{tmp_path}/out\nOutputFormat text/x-a\nTransform text/plain text/x-a {command}"
    server = serve("-d", tmp_path / "spool", queues={"q": queue})
    assert finished(server.uri, submit(server.uri, b"Hi\n"))["job-state-reasons"] == ["job-completed-successfully"]


@pytest.mark.parametrize("folder", [".incoming", "q"])
def test_a_read_only_spool_is_unhealthy_keeps_its_jobs_and_recovers(tmp_path, folder):
    with on_small_disk(tmp_path, converting(tmp_path)) as (server, _):
        uri, path = server.uri, tmp_path / "disk" / folder
        inside = [require("nsenter"), "--mount", "--target", str(server.process.pid)]
        job_id = submit(uri, b"Hi\n", job=HELD)
        subprocess.run([*inside, "mount", "--bind", "-o", "ro", path, path], check=True)
        if folder == ".incoming":
            ok(uri, "Release-Job", job_id=job_id)
            until(uri, lambda: is_full(uri) or not jobs_of(uri))
            assert job_of(uri, job_id)["job-state"] == JobState.PROCESSING
        assert health(server) == (503, "spool-area-full: Jobs cannot be stored; see the log.\n")
        assert is_full(uri)
        assert "cannot be written" in printer_of(uri, "printer-state-message")["printer-state-message"]
        assert status(ask(uri, "Print-Job", data=b"Hi\n")).startswith("server-error-")

        subprocess.run([*inside, "umount", "--lazy", path], check=True)
        until(uri, lambda: not is_full(uri))
        assert health(server) == (200, "ok\n")
        ask(uri, "Release-Job", job_id=job_id)
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED
