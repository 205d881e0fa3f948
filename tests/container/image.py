"""Builds the Containerfile with buildah, on a base that debootstrap makes, so that no image registry is needed.

`python -m tests.container.image` builds the plain image and the one with drivers, or those that it is given by name.
It needs root. The base and buildah's storage are in build/container.
"""

import os
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

from tests.guest.image import SUITE, find_mirror, run
from tests.support.requirements import CHECKOUT

CACHE = CHECKOUT / "build/container"
ROOT = CACHE / "root"
BUILDAH = ["buildah", "--root", str(CACHE / "storage"), "--runroot", str(CACHE / "run"), "--storage-driver", "vfs"]
IMAGES = {"plain": "DRIVERS=no", "drivers": "DRIVERS=yes"}

# As in Debian's slim images, packages install no documentation and start no daemon.
SLIM_FILES = {
    "etc/dpkg/dpkg.cfg.d/slim": "force-unsafe-io\n"
    + "".join(f"path-exclude=/usr/share/{folder}/*\n" for folder in ("doc", "info", "locale", "man")),
    "usr/sbin/policy-rc.d": "#!/bin/sh\nexit 101\n",
}


def buildah(*arguments):
    return subprocess.check_output([*BUILDAH, *map(str, arguments)], text=True, stdin=subprocess.DEVNULL).strip()


def bootstrap():
    done = CACHE / "bootstrap.done"
    if not done.exists():
        shutil.rmtree(ROOT, ignore_errors=True)
        run("debootstrap", "--variant=minbase", SUITE, ROOT, find_mirror())
        done.touch()
    for pattern in ("var/cache/apt/archives/*.deb", "var/cache/apt/*.bin", "var/lib/apt/lists/*_*"):
        for path in ROOT.glob(pattern):
            path.unlink()
    for folder in ("doc", "info", "locale", "man"):
        shutil.rmtree(ROOT / "usr/share" / folder, ignore_errors=True)


def mirror_files():
    """Return the files with which apt and pip in the base reach their mirrors as this machine's do."""
    query = [sys.executable, "-m", "pip", "config", "get", "global.index-url"]
    index = os.environ.get("PIP_INDEX_URL") or subprocess.run(query, capture_output=True, text=True).stdout.strip()
    proxies = subprocess.check_output(["apt-config", "dump", "Acquire::http", "Acquire::https"], text=True)
    return {
        "etc/apt/apt.conf.d/proxies": proxies,
        "etc/pip.conf": "[global]\ncert = /etc/pip.crt\n" + (f"index-url = {index}\n" if index else ""),
        "etc/pip.crt": Path(os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile).read_text(),
    }


def build_base():
    bootstrap()
    for name, text in {**SLIM_FILES, **mirror_files()}.items():
        (ROOT / name).write_text(text)
        (ROOT / name).chmod(0o755 if text.startswith("#!") else 0o644)
    container = buildah("from", "scratch")
    buildah("add", "--quiet", container, ROOT, "/")
    buildah("commit", "--quiet", "--rm", container, "localhost/base")


def build(name):
    # Only Docker's format of image has a place for the health check.
    options = ["--isolation", "chroot", "--format", "docker", "--pull-never", "--no-cache", "--force-rm"]
    arguments = ["--build-arg", "BASE=localhost/base", "--build-arg", IMAGES[name]]
    run(*BUILDAH, "build", *options, *arguments, "--tag", f"localhost/{name}", CHECKOUT)


if __name__ == "__main__":
    if os.geteuid() != 0:
        sys.exit("Building the container needs root")
    for program in ("debootstrap", "buildah"):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed; the container needs debootstrap and buildah")
    os.umask(0o022)
    CACHE.mkdir(parents=True, exist_ok=True)
    build_base()
    for image in sys.argv[1:] or IMAGES:
        build(image)
    buildah("rmi", "--prune")
    print(buildah("images"))
