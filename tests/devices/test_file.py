import errno
import os

import pytest

from ippserve.devices import DeviceError, DeviceUnavailable, make_device


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new folder/out"


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Report.pdf", "1-Report.pdf"),
        ("../../etc/a\n-b", "1-etc_a_b.pdf"),
        ("..", "1-untitled.pdf"),
        ("é" * 127, f"1-{'é' * 50}.pdf"),
    ],
)
async def test_a_title_becomes_a_safe_name(bench, out, title, name):
    await bench.deliver(make_device(out.as_uri()), b"%PDF-", "application/pdf", name=title)
    assert {each.name: each.read_bytes() for each in out.iterdir()} == {name: b"%PDF-"}


@pytest.mark.parametrize("has_links", [True, False])
async def test_nothing_is_overwritten(bench, out, monkeypatch, has_links):
    def refuse(*paths):
        raise OSError(errno.EPERM, "no links here")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    print_file = bench.print_file()
    for data in b"a", b"b":
        print_file.file.write_bytes(data)
        await make_device(out.as_uri()).deliver(print_file, print)
    assert {each.name: each.read_bytes() for each in out.iterdir()} == {"1-Report.ps": b"a", "1-Report-2.ps": b"b"}


async def test_a_failure_leaves_nothing(bench, out, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(DeviceError, match="No space"):
        await bench.deliver(make_device(out.as_uri()))
    assert os.listdir(out) == []


@pytest.mark.parametrize(("folder_mode", "file_mode"), [(0o2770, 0o640), (0o755, 0o600), (0o2700, 0o600)])
async def test_the_group_of_a_shared_folder_can_read_the_files(bench, out, folder_mode, file_mode):
    out.mkdir(parents=True)
    out.chmod(folder_mode)
    before = os.umask(0o077)
    try:
        await bench.deliver(make_device(out.as_uri()), b"%PDF-", "application/pdf")
    finally:
        os.umask(before)
    assert [each.stat().st_mode & 0o777 for each in out.iterdir()] == [file_mode]


async def test_a_job_for_the_private_tmp_of_systemd_waits(bench, out, tmp_path, monkeypatch):
    mounts = tmp_path / "mountinfo"
    mounts.write_text(f"9 1 254:0 /tmp/systemd-private-1f-ippserve.service-x/tmp {tmp_path} rw - ext4 /dev/vda rw\n")
    monkeypatch.setattr("ippserve.devices.file._MOUNTS", mounts)
    with pytest.raises(DeviceUnavailable, match="private temporary folder"):
        await bench.deliver(make_device(out.as_uri()), b"%PDF-", "application/pdf")


async def test_sending_again_removes_the_partial_file_that_a_crash_left(bench, out, monkeypatch):
    seen = []
    print_file = bench.print_file()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: seen.extend(out.glob(".*.part")))
        await make_device(out.as_uri()).deliver(print_file, print)
    seen[0].write_bytes(b"half")
    await make_device(out.as_uri()).deliver(print_file, print)
    assert sorted(os.listdir(out)) == ["1-Report-2.ps", "1-Report.ps"]
