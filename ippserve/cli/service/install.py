"""Writes and removes the systemd units, and has systemd start or stop them."""

import grp
import os
import re
import shlex
import shutil
import stat
import struct
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import trio

import ippserve
from ippserve.cli.ctl.output import say
from ippserve.cli.service.sandbox import why_hidden

_SHIPPED = Path(__file__).with_name("units")
_ENABLED = ("ippserve.socket", "ippserve.service")
_UNITS = (*_ENABLED, "ippserve-reload.service")
_DROP_INS = ("pam.conf", "printers.conf", "print-to-*.conf")
_ELSEWHERE = "install ippserve where every user can read it, as with `python3 -m venv /opt/ippserve`, or use --user"

# The default ACL u::rwx,g::rwx,o::---, as linux/posix_acl_xattr.h has it: a version, then each tag, permission and id.
_SHARED_WITH_GROUP = struct.pack("<I" + "HHi" * 3, 2, 0x01, 7, -1, 0x04, 7, -1, 0x20, 0, -1)


class Service:
    """The system's service or the user's. With a `root`, its files are under that, and systemd is left alone."""

    def __init__(self, *, is_user: bool, root: Path | None) -> None:
        self._is_user = is_user
        self._root = root
        if is_user:
            base = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
            units, data = base / "systemd/user", {"jobs": Path.home() / ".local/state/ippserve"}
        else:
            base, units = Path("/etc"), Path("/etc/systemd/system")
            data = {"jobs": Path("/var/lib/private/ippserve"), "logs": Path("/var/log/private/ippserve")}
        self._units = self._rooted(units)
        self._drop_ins = self._units / "ippserve.service.d"
        self._configuration = self._rooted(base / "ippserve")
        self._data = {name: self._rooted(path) for name, path in data.items()}

    def install(self, program: Path | None, drop_ins: Sequence[str], folder: Path | None, group: str | None) -> None:
        """Write the units and start the service. Drop-ins from before stay. Raises `ValueError` and `OSError`."""
        command = " ".join(map(_unit_word, self._command(program)))
        self._check_manager()
        files = {self._drop_ins / name: (_SHIPPED / name).read_text() for name in drop_ins}
        if folder and group:
            self._share_folder(folder, group)
            name = quote(str(folder).strip("/"), safe="").replace("%2F", "-").replace("%", "_")
            files[self._drop_ins / f"print-to-{name}.conf"] = _folder_drop_in(folder, group)
        for name in _UNITS:
            text = (_SHIPPED / ("user" if self._is_user else "") / name).read_text()
            files[self._units / name] = re.sub(r"(?m)^(Exec\w+=)\S+/ippserve ", lambda m: f"{m[1]}{command} ", text)
        for path, text in files.items():
            _write(path, text)
        _make_folder(self._configuration / "print")
        if self._root:
            say(
                f"Nothing was started. On that system, run: {shlex.join(self._systemctl('enable', '--now', *_ENABLED))}"
            )
            return
        self._run("daemon-reload")
        self._run("enable", "--quiet", *_ENABLED)
        self._run("restart", *_ENABLED)
        reload = shlex.join(self._systemctl("reload", "ippserve"))
        say(f"The service is running. Describe each queue in {self._configuration}/print/NAME.conf, and run: {reload}")

    def remove(self) -> None:
        """Stop the service, and remove its units and the drop-ins that `install` makes. Raises as `install` does."""
        units = [self._units / name for name in _UNITS if (self._units / name).exists()]
        if not units:
            raise ValueError(f"the service is not installed: {self._units} has none of its units")
        self._check_manager()
        if not self._root:
            self._run("stop", *(each.name for each in units))
        links = [link for name in _ENABLED for link in self._units.glob(f"*.wants/{name}")]
        drop_ins = [path for pattern in _DROP_INS for path in self._drop_ins.glob(pattern)]
        for path in [*links, *units, *drop_ins]:
            path.unlink()
            say(f"Removed {path}")
        with suppress(OSError):
            self._drop_ins.rmdir()
        if not self._root:
            self._run("daemon-reload")
        kept = [("configuration", self._configuration), *self._data.items()]
        kept += [("other drop-ins", path) for path in sorted(self._units.glob("ippserve.*.d"))]
        for name, path in kept:
            if path.exists():
                say(f"Kept the {name} in {path}")

    def _command(self, program: Path | None) -> list[str]:
        """Return the command that runs the server. Raises `ValueError` if the service could not run it."""
        if program:
            command, needed = [str(program)], [program]
            if not self._root and not (program.is_file() and os.access(program, os.X_OK)):
                raise ValueError(f"{program} is not a program; give --program the path of the command ippserve")
        else:
            script = Path(sys.executable).with_name("ippserve")
            command = [str(script)] if script.is_file() else [sys.executable, "-P", "-m", "ippserve"]
            needed = [Path(each) for each in (sys.executable, ippserve.__file__, trio.__file__, os.__file__)]
        for path in [] if self._is_user else [*needed, *(each.resolve() for each in needed)]:
            reason = why_hidden(path) or _why_unreadable(path)
            if reason:
                raise ValueError(f"the service cannot run {path}, as {reason}; {_ELSEWHERE}")
        return command

    def _check_manager(self) -> None:
        """Raise `ValueError` unless systemd is running and this user may control it."""
        if self._root:
            return
        # The test is that of sd_booted(3).
        if not (os.path.isdir("/run/systemd/system") and shutil.which("systemctl")):
            raise ValueError("systemd does not run this machine; --root DIRECTORY handles only the files")
        if not self._is_user and os.geteuid() != 0:
            raise ValueError("the system's service needs root; use sudo, or --user for a service of your own")
        self._run("show", "--property=Version")

    def _share_folder(self, folder: Path, group: str) -> None:
        """Make a folder whose files a group can read. One that exists is left as it is, and must be suitable."""
        reason = why_hidden(folder) or why_hidden(folder.resolve())
        if reason:
            raise ValueError(f"{folder} cannot be used, as {reason}; choose a folder such as /srv/print")
        try:
            group_id = grp.getgrnam(group).gr_gid
        except KeyError:
            raise ValueError(f"there is no group {group!r}; make it with groupadd, or name another") from None
        path = self._rooted(folder)
        if not path.exists():
            _make_folder(path)
            os.chown(path, -1, group_id)
            path.chmod(0o2770)
            # This shares subfolders and what commands write too, where the file system has ACLs.
            with suppress(OSError):
                os.setxattr(path, "system.posix_acl_default", _SHARED_WITH_GROUP)
            say(f"Made {path} for the group {group}")
        status, shared = path.stat(), stat.S_ISGID | stat.S_IRWXG
        if not path.is_dir():
            raise ValueError(f"{path} is a file; name a folder")
        if status.st_gid != group_id or status.st_mode & shared != shared:
            name = shlex.quote(str(path))
            raise ValueError(f"{path} is not shared with {group}; run `chgrp {group} {name} && chmod g+rwxs {name}`")

    def _rooted(self, path: Path) -> Path:
        """Return where an absolute path of the target system is."""
        return self._root / path.relative_to("/") if self._root else path

    def _systemctl(self, *arguments: str) -> list[str]:
        """Return a `systemctl` command for this service's manager."""
        return ["systemctl", *["--user"] * self._is_user, *arguments]

    def _run(self, *arguments: str) -> None:
        """Run `systemctl`, which prints its own errors. Raises `ValueError` if it fails."""
        command = self._systemctl(*arguments)
        if subprocess.call(command, stdout=subprocess.DEVNULL):
            raise ValueError(f"`{shlex.join(command)}` failed")


def _why_unreadable(path: Path) -> str | None:
    """Return why a user with no rights of its own cannot reach a file, or None if it can."""
    for each in [*reversed(path.parents), path]:
        with suppress(OSError):
            if not each.stat().st_mode & (stat.S_IXOTH if each.is_dir() else stat.S_IROTH):
                return f"{each} is closed to other users"
    return None


def _unit_word(word: str) -> str:
    """Return a word as a unit file spells it: systemd.syntax(7). Raises `ValueError` for one that it cannot."""
    if not word.isprintable() or set(word) & set("\"'\\$"):
        raise ValueError(f"a unit cannot name {word!r}; use a path with no quotes, backslash or dollar sign")
    word = word.replace("%", "%%")
    return f'"{word}"' if " " in word else word


def _folder_drop_in(folder: Path, group: str) -> str:
    """Return the drop-in that lets the service write to a group's folder. The service starts even if that is gone."""
    return (
        f"[Service]\nReadWritePaths={_unit_word(f'-{folder}')}\nSupplementaryGroups={_unit_word(group)}\n"
        "# A user namespace would hide the group.\nPrivateUsers=no\n"
    )


def _make_folder(path: Path) -> None:
    """Make a folder and its missing parents, so that the service can read them whatever the umask is."""
    for each in [*reversed(path.parents), path]:
        if not each.exists():
            each.mkdir()
            each.chmod(0o755)


def _write(path: Path, text: str) -> None:
    """Write a unit or a drop-in. A different one from before may have been edited, so it is kept beside it."""
    _make_folder(path.parent)
    if path.exists() and path.read_bytes() != text.encode():
        say(f"Kept the earlier file as {path.replace(path.with_name(f'{path.name}.old'))}")
    path.unlink(missing_ok=True)
    path.write_text(text, encoding="utf-8")
    path.chmod(0o644)
    say(f"Wrote {path}")
