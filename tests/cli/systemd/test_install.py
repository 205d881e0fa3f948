"""`ippservectl service` with `--root`, and what `--check` says of the units that it installs."""

import grp
import os
import shutil
import sys
from pathlib import Path

import pytest

from ippserve.cli import ctl, server, server_process
from ippserve.cli.service import install

UNITS = "etc/systemd/system"
GROUP = grp.getgrgid(os.getgid()).gr_name


@pytest.fixture
def service(tmp_path):
    """Return a function that runs a `service` command under `tmp_path`, and returns its status."""

    def run(verb, *options, program="/usr/local/bin/ippserve"):
        chosen = ["--program", program] if verb == "install" and program else []
        return ctl.main(["service", verb, "--root", str(tmp_path), *chosen, *options])

    return run


def check(root, files):
    for name, text in files.items():
        (root / "etc/ippserve" / name).write_text(text)
    return server.main(["-C", str(root / "etc/ippserve"), "--check"])


def test_the_units_run_the_program_and_have_the_drop_ins(service, tmp_path):
    assert service("install", "--pam", "--printers", program="/opt/100% mine/ippserve") == 0
    unit = (tmp_path / UNITS / "ippserve.service").read_text()
    assert 'ExecStart="/opt/100%% mine/ippserve" -C /etc/ippserve ' in unit
    assert 'ExecReload="/opt/100%% mine/ippserve" -C /etc/ippserve ' in unit
    assert sorted(os.listdir(tmp_path / UNITS / "ippserve.service.d")) == ["pam.conf", "printers.conf"]


def test_a_user_s_unit_runs_this_installation(service, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", "/home/a/.config")
    assert service("install", "--user", program=None) == 0
    unit = (tmp_path / "home/a/.config/systemd/user/ippserve.service").read_text()
    assert f"ExecStart={Path(sys.executable).with_name('ippserve')} -C %E/ippserve " in unit


@pytest.mark.parametrize("place", ["/home", "/root", "/tmp"])
def test_an_environment_that_the_service_cannot_see_is_refused(service, tmp_path, monkeypatch, capsys, place):
    monkeypatch.setattr(sys, "executable", f"{place}/venv/bin/python")
    monkeypatch.setattr(Path, "is_file", lambda path: True)
    assert service("install", program=None) == 1
    assert "python3 -m venv /opt/ippserve" in capsys.readouterr().err
    assert os.listdir(tmp_path) == []


def test_a_program_that_is_closed_to_other_users_is_refused(service, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(install, "why_hidden", lambda path: None)
    tmp_path.chmod(0o700)
    assert service("install", program=str(tmp_path / "ippserve")) == 1
    assert "is closed to other users" in capsys.readouterr().err


def test_installing_again_keeps_the_configuration_and_an_edited_unit(service, tmp_path):
    service("install", "--pam")
    (tmp_path / "etc/ippserve/print/lab.conf").write_text("# mine")
    (tmp_path / UNITS / "ippserve.socket").write_text("# edited")
    assert service("install") == 0
    assert (tmp_path / "etc/ippserve/print/lab.conf").read_text() == "# mine"
    assert (tmp_path / UNITS / "ippserve.socket.old").read_text() == "# edited"
    assert (tmp_path / UNITS / "ippserve.service.d/pam.conf").exists()


def test_removal_leaves_only_what_is_the_owner_s_and_says_where(service, tmp_path, capsys):
    service("install", "--pam", "--folder", "/srv/print", "--group", GROUP)
    override = tmp_path / UNITS / "ippserve.service.d/override.conf"
    override.touch()
    (tmp_path / "var/lib/private/ippserve").mkdir(parents=True)
    assert service("remove") == 0
    output = capsys.readouterr().out
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [override]
    assert f"Kept the jobs in {tmp_path}/var/lib/private/ippserve" in output
    assert f"Kept the configuration in {tmp_path}/etc/ippserve" in output
    assert service("remove") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--folder", "/tmp/out", "--group", GROUP], "private /tmp"),
        (["--folder", "/srv/out", "--group", "no-such-group"], "there is no group"),
        (["--folder", "/srv", "--group", GROUP], "chmod g+rwxs"),
        (["--folder", "/srv/out"], "go together"),
        (["--user", "--pam"], "for the system's service"),
    ],
)
def test_wrong_options_install_nothing(service, tmp_path, capsys, options, message):
    (tmp_path / "srv").mkdir()
    assert service("install", *options) == 1
    assert message in capsys.readouterr().err
    assert os.listdir(tmp_path) == ["srv"]


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("system.conf", "LogFile /var/log/print.log", "write LogFile /var/log/ippserve/print.log"),
        ("system.conf", "PageLog /var/log/pages", "write PageLog /var/log/ippserve/pages"),
        ("print/pdf.conf", "DeviceURI file:///tmp/out", "private /tmp"),
        ("print/pdf.conf", "DeviceURI file:///home/a/out", "cannot see /home"),
        ("print/pdf.conf", "DeviceURI file:///srv/out", "--folder /srv/out --group GROUP"),
    ],
)
def test_check_refuses_what_the_installed_unit_cannot_write(service, tmp_path, capsys, name, text, advice):
    service("install")
    assert check(tmp_path, {name: text}) == 1
    assert advice in capsys.readouterr().err
    service("remove")
    assert check(tmp_path, {}) == 0


def test_check_accepts_a_folder_that_a_drop_in_allows(service, tmp_path):
    service("install", "--folder", "/srv/all prints", "--group", GROUP)
    assert (tmp_path / "srv/all prints").stat().st_mode & 0o7777 == 0o2770
    assert check(tmp_path, {"print/pdf.conf": "DeviceURI file:///srv/all%20prints/today"}) == 0


def test_the_hint_of_a_service_has_a_whole_path(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.chdir("/")
    assert server_process._ctl_command() == str(Path(sys.executable).with_name("ippservectl"))
