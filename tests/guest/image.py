"""Builds the guest's two disks: a Debian root, which is cached, and this checkout, which is packed for each run.

Everything is installed in a chroot, since pip and apt take many minutes under emulation. It needs root.
`python -m tests.guest.image` builds the root, or brings it up to date.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support.requirements import CHECKOUT

CACHE = CHECKOUT / "build/guest"
ROOT = CACHE / "root"
ROOT_DISK = CACHE / "root.img"
KERNEL = CACHE / "vmlinuz"
INITRD = CACHE / "initrd.img"

SUITE = "bookworm"
PYTHON_VERSION = "3.11"
PACKAGES = [
    "systemd", "systemd-sysv", "dbus", "udev", "kmod", "linux-image-amd64",
    "python3", "python3-venv", "iproute2", "curl", "procps",
    "cups-filters", "cups-ppdc", "printer-driver-brlaser", "fonts-dejavu-core",
]  # fmt: skip
TEST_LIBRARIES = ["snmpsim", "pysmi"]

# The paths in the guest. The package in the environment is a link into the second disk.
ENVIRONMENT = "/opt/ippserve"
GUEST_CHECKOUT = "/opt/checkout"
CHECKOUT_PARTS = ["ippserve", "systemd", "tests/guest"]

# These make the installation quick, and keep it from starting daemons.
BUILD_FILES = {
    "etc/dpkg/dpkg.cfg.d/guest": "force-unsafe-io\npath-exclude=/usr/share/doc/*\npath-exclude=/usr/share/locale/*\n",
    "etc/initramfs-tools/conf.d/guest": "MODULES=list\nCOMPRESS=gzip\nRESUME=none\n",
    "usr/share/initramfs-tools/modules.d/guest": "virtio_pci\nvirtio_blk\nvirtio_console\next4\ncrc32c_generic\n",
    "usr/sbin/policy-rc.d": "#!/bin/sh\nexit 101\n",
}
AGENT_UNIT = f"""\
[Unit]
Description=Runs the tests' commands
Requires=dev-virtio\\x2dports-commands.device
After=dev-virtio\\x2dports-commands.device dbus.service

[Service]
ExecStart=/usr/bin/python3 -I {GUEST_CHECKOUT}/tests/guest/agent.py /dev/virtio-ports/commands
"""
GUEST_FILES = {
    "etc/hostname": "guest\n",
    "etc/hosts": "127.0.0.1 localhost guest\n::1 localhost\n",
    "etc/resolv.conf": "",
    "etc/fstab": f"/dev/vda / ext4 defaults 0 0\n/dev/vdb {GUEST_CHECKOUT} ext4 ro 0 0\n",
    "etc/udev/rules.d/90-agent.rules": 'SUBSYSTEM=="virtio-ports", TAG+="systemd"\n',
    "etc/systemd/system/agent.service": AGENT_UNIT,
    # Under emulation on a busy machine, 90 seconds are too few.
    "etc/systemd/system.conf.d/slow.conf": "[Manager]\nDefaultTimeoutStartSec=600\nDefaultDeviceTimeoutSec=600\n",
}


def run(*command):
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)


def run_in_root(*command):
    """Run a command in the chroot. Its mounts and its processes end with it."""
    environment = ["env", "-i", "PATH=/usr/sbin:/usr/bin", "DEBIAN_FRONTEND=noninteractive"]
    run("unshare", "--pid", "--fork", "--kill-child", f"--root={ROOT}", *environment, *command)


def write_files(files):
    for name, text in files.items():
        path = ROOT / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text(text)
        path.chmod(0o755 if text.startswith("#!") else 0o644)


def find_mirror():
    """Return the Debian mirror that DEBIAN_MIRROR names, or else the one that this machine's apt uses."""
    if os.environ.get("DEBIAN_MIRROR"):
        return os.environ["DEBIAN_MIRROR"]
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"]
    mirrors = subprocess.check_output(query, text=True).split()
    if not mirrors:
        sys.exit("apt knows no Debian mirror; run apt-get update, or set DEBIAN_MIRROR")
    return mirrors[0]


def bootstrap():
    shutil.rmtree(ROOT, ignore_errors=True)
    run("debootstrap", "--variant=minbase", SUITE, ROOT, find_mirror())


def install_packages():
    """Install PACKAGES, reaching the mirror as this machine does."""
    proxies = subprocess.check_output(["apt-config", "dump", "Acquire::http", "Acquire::https"], text=True)
    network = {name: Path("/", name).read_text() for name in ("etc/hosts", "etc/resolv.conf")}
    write_files({**BUILD_FILES, **network, "etc/apt/apt.conf.d/proxies": proxies})
    variables = [f"{name}={value}" for name, value in os.environ.items() if name.lower().endswith("_proxy")]
    run_in_root(*variables, "apt-get", "update", "--quiet")
    run_in_root(*variables, "apt-get", "install", "--quiet", "--yes", "--no-install-recommends", *PACKAGES)
    run_in_root("apt-get", "clean")


def install_environment():
    """Install the package and its dependencies, from wheels that this machine's pip fetches."""
    pip = [sys.executable, "-m", "pip", "--quiet"]
    with tempfile.TemporaryDirectory(dir=ROOT / "tmp") as folder:
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, CHECKOUT)
        [wheel] = Path(folder).iterdir()
        download = ["download", "--only-binary=:all:", "--python-version", PYTHON_VERSION, "--dest", folder]
        run(*pip, *download, wheel, *TEST_LIBRARIES)
        run_in_root("python3", "-m", "venv", "--clear", ENVIRONMENT)
        install = ["install", "--quiet", "--no-index", "--find-links", f"/tmp/{Path(folder).name}"]
        run_in_root(f"{ENVIRONMENT}/bin/pip", *install, "ippserve", *TEST_LIBRARIES)
    package = ROOT / ENVIRONMENT.lstrip("/") / f"lib/python{PYTHON_VERSION}/site-packages/ippserve"
    shutil.rmtree(package)
    package.symlink_to(f"{GUEST_CHECKOUT}/ippserve")


def pack(folder, disk, size):
    disk.unlink(missing_ok=True)
    run("mke2fs", "-q", "-t", "ext4", "-d", folder, disk, size)


def pack_root():
    write_files(GUEST_FILES)
    (ROOT / GUEST_CHECKOUT.lstrip("/")).mkdir(exist_ok=True)
    run_in_root("systemctl", "add-wants", "multi-user.target", "agent.service")
    # These would only slow the boot.
    run_in_root("systemctl", "mask", "getty.target", "timers.target", "e2scrub_reap.service")
    shutil.copy(ROOT / "vmlinuz", KERNEL)
    shutil.copy(ROOT / "initrd.img", INITRD)
    pack(ROOT, ROOT_DISK, "4G")


def build_root():
    """Run the first step whose inputs have changed since it last finished, and every step after it."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    steps = [
        (bootstrap, SUITE),
        (install_packages, [PACKAGES, BUILD_FILES]),
        (install_environment, [project["dependencies"], project["scripts"], TEST_LIBRARIES]),
        (pack_root, GUEST_FILES),
    ]
    CACHE.mkdir(parents=True, exist_ok=True)
    stamps = [CACHE / f"{step.__name__}.done" for step, _ in steps]
    for index, (step, inputs) in enumerate(steps):
        if stamps[index].exists() and json.loads(stamps[index].read_text()) == inputs:
            continue
        for stamp in stamps[index:]:
            stamp.unlink(missing_ok=True)
        print(f"Building the guest: {step.__name__}", flush=True)
        step()
        stamps[index].write_text(json.dumps(inputs))


def pack_checkout(disk):
    """Write the code as it is now to `disk`, compiled by the guest's own Python."""
    with tempfile.TemporaryDirectory(dir=ROOT / "tmp") as folder:
        Path(folder).chmod(0o755)
        for part in CHECKOUT_PARTS:
            shutil.copytree(CHECKOUT / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__"))
        run("chmod", "-R", "a+rX", folder)
        run_in_root("python3", "-m", "compileall", "-q", "-d", GUEST_CHECKOUT, f"/tmp/{Path(folder).name}")
        pack(folder, disk, "64M")


if __name__ == "__main__":
    if os.geteuid() != 0:
        sys.exit("Building the guest needs root")
    for program in ("debootstrap", "mke2fs", "qemu-system-x86_64"):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed; the guest needs debootstrap, e2fsprogs and qemu-system-x86")
    os.umask(0o022)
    build_root()
