"""A job that was acknowledged waits for room."""

import shutil

import pytest

from ippserve.ipp import JobState
from tests.store.test_shortages import HELD, is_full, on_small_disk
from tests.support.asking import finished, job_of, jobs_of, ok, submit, watching

SIZE = 3 << 20
TRANSFORM = "DeviceURI file://{tmp}/out\nOutputFormat text/x-zeros\nTransform text/plain text/x-zeros "


def fill(disk, leaving):
    (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - leaving))


@pytest.mark.parametrize(
    ("queue", "document"),
    [
        (TRANSFORM + f"sh -c 'head -c {SIZE} /dev/zero'", b"Hi\n"),
        (f"Command sh -c 'head -c {SIZE} /dev/zero > {{tmp}}/disk/copy'", b"Hi\n"),
        ("DeviceURI file://{tmp}/disk/out", b"\x1bE" + bytes(SIZE)),
    ],
    ids=["transform", "command", "folder"],
)
def test_a_job_waits_for_room(tmp_path, queue, document):
    with on_small_disk(tmp_path, {"q": queue.format(tmp=tmp_path)}) as (server, disk), watching(server.uri) as until:
        uri = server.uri
        job_id = submit(uri, document, job=HELD)
        fill(disk, leaving=1 << 20)
        ok(uri, "Release-Job", job_id=job_id)
        until(lambda: is_full(uri) or "No space" in job_of(uri, job_id)["job-state-message"] or not jobs_of(uri))
        assert job_of(uri, job_id)["job-state"] == JobState.PROCESSING
        assert "Trying again" not in job_of(uri, job_id)["job-state-message"]
        (disk / "filler").unlink()
        assert finished(uri, job_id)["job-state"] == JobState.COMPLETED


def test_a_spool_that_documents_have_filled_still_empties(tmp_path):
    queues = {"command": "Command true", "failing": TRANSFORM.format(tmp=tmp_path) + "false"}
    with on_small_disk(tmp_path, queues) as (server, disk):
        jobs = {uri: submit(uri, b"Hi\n", job=HELD) for uri in map(server.uri_of, queues)}
        fill(disk, leaving=7 << 20)
        for uri, job_id in jobs.items():
            ok(uri, "Release-Job", job_id=job_id)
        assert [finished(*each)["job-state"] for each in jobs.items()] == [JobState.COMPLETED, JobState.ABORTED]
