"""Users, groups and PAM for a server under test, with no accounts on the machine."""

import base64
import os
from pathlib import Path

from ippserve.ipp import decode, encode
from tests.support.asking import message, post, status
from tests.support.requirements import unavailable

PASSWORD = "open-sesame"
AUTHENTICATION = f"""
Authentication Yes
AuthTestPassword {PASSWORD}
AuthAdminGroup admins
AuthOperatorGroup operators
"""


def library(name, package):
    found = [path for pattern in (f"*/{name}", name) for path in Path("/usr/lib").glob(pattern)]
    if not found:
        unavailable(f"{package} is not installed; .ci/run lists the packages that the tests use")
    return str(found[0])


def with_users(folder):
    """The environment of a server that knows `admin` (by primary group), `operator`, `alice` (in `staff`) and `bob`."""
    primary_groups = {"admin": 7001, "operator": 7000, "alice": 7000, "bob": 7000}
    users = [f"{name}:x:{7100 + n}:{group}::/:/bin/false" for n, (name, group) in enumerate(primary_groups.items())]
    groups = ["users:x:7000:", "admins:x:7001:", "operators:x:7002:operator", "staff:x:7003:alice"]
    (folder / "passwd").write_text("\n".join([*users, f"server:x:{os.getuid()}:{os.getgid()}::/:/bin/false\n"]))
    (folder / "group").write_text("\n".join([*groups, f"server:x:{os.getgid()}:\n"]))
    return {
        "LD_PRELOAD": library("libnss_wrapper.so", "libnss-wrapper"),
        "NSS_WRAPPER_PASSWD": str(folder / "passwd"),
        "NSS_WRAPPER_GROUP": str(folder / "group"),
    }


def with_pam(folder, service, accounts):
    """As `with_users`, with a PAM service. `accounts` are lines of `USER:PASSWORD:SERVICE THAT THEY MAY USE`."""
    (folder / "passdb").write_text("".join(f"{each}\n" for each in accounts), encoding="utf-8")
    module = f"{library('pam_wrapper/pam_matrix.so', 'libpam-wrapper')} passdb={folder / 'passdb'}"
    (folder / "pam.d").mkdir()
    (folder / "pam.d" / service).write_text(f"auth required {module}\naccount required {module}\n")
    environment = with_users(folder)
    environment["LD_PRELOAD"] += " " + library("libpam_wrapper.so", "libpam-wrapper")
    return environment | {"PAM_WRAPPER": "1", "PAM_WRAPPER_SERVICE_DIR": str(folder / "pam.d")}


def login(user, password=PASSWORD):
    """The headers of a request from this user, or from nobody."""
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()} if user else {}


def outcome(uri, op, *groups, headers=None, **arguments):
    """The name of the IPP status, or else the number of the HTTP status."""
    response = post(uri, encode(message(uri, op, *groups, **arguments)), headers)
    return status(decode(response.body)) if response.status == 200 else response.status
