"""When a password is asked for, and real PAM."""

import io

import pytest

from ippserve.client import Client
from ippserve.ipp import encode
from tests.auth.accounts import PASSWORD, login, outcome, with_pam
from tests.support.asking import REMOTE, job_of, message, post, submit
from tests.support.server import Server

OK = "successful-ok"
REFUSED = (403, "client-error-not-authorized", "client-error-forbidden")


@pytest.fixture(scope="module")
def pam(tmp_path_factory):
    accounts = ["alice:wönderland:printing", "admin:tiger-lily:printing", "bob:builder:another-service"]
    environment = with_pam(tmp_path_factory.mktemp("pam"), "printing", accounts)
    system = "Authentication Yes\nAuthService printing\nAuthAdminGroup admins\nAuthName Lab\nLogLevel debug"
    with Server(tmp_path_factory.mktemp("server"), (), system, {"q": ""}, environment) as server:
        yield server


def test_pam_accepts_and_the_groups_give_the_role(pam):
    assert outcome(pam.uri, "Get-Jobs", headers=login("alice", "wönderland")) == OK
    assert outcome(pam.uri, "Resume-Printer", headers=login("alice", "wönderland")) in REFUSED
    assert outcome(pam.uri, "Resume-Printer", headers=login("admin", "tiger-lily")) == OK


@pytest.mark.parametrize(
    ("user", "password"),
    [("alice", "tiger-lily"), ("nobody", "tiger-lily"), ("bob", "builder")],
    ids=["another's password", "no such user", "the account check"],
)
def test_pam_rejects_and_no_password_is_logged(pam, user, password):
    headers = login(user, password)
    assert outcome(pam.uri, "Get-Jobs", headers=headers) == 401
    assert password not in pam.log
    assert headers["Authorization"].split()[1] not in pam.log


def test_the_challenge_names_the_realm(pam):
    response = post(pam.uri, encode(message(pam.uri, "Get-Jobs")))
    assert (response.status, response.headers["WWW-Authenticate"].startswith('Basic realm="Lab"')) == (401, True)


def test_a_job_belongs_to_whoever_gave_the_password(pam):
    alice = login("alice", "wönderland")
    job = submit(pam.uri, b"Hello\n", user="admin", headers=alice)
    assert job_of(pam.uri, job, headers=alice)["job-originating-user-name"] == "alice"


def test_from_elsewhere_a_password_is_neither_asked_for_nor_taken_in_the_clear(pam):
    assert outcome(pam.uri, "Get-Jobs", headers=REMOTE) == 426
    assert outcome(pam.uri, "Get-Jobs", headers=REMOTE | login("admin", "tiger-lily")) == 426


@pytest.mark.parametrize("scheme", ["ipp", "ipps"])
def test_the_client_prints_from_a_pipe(pam, scheme):
    pipe = io.BytesIO(b"Hello\f" * 3)
    pipe.seekable = lambda: False
    with Client(pam.uri.replace("ipp", scheme, 1), user="alice", password="wönderland") as client:
        job = client.wait(client.print(pipe, document_format="text/plain"), timeout=60)
    assert (job.user, job.attributes["job-impressions-completed"]) == ("alice", 3)
    assert job.uri.startswith(f"{scheme}://")


def test_a_queue_may_ask_for_a_password_when_the_server_does_not(serve, users):
    queues = {"open": "", "basic": "AuthType Basic", "staff": "AuthPrintGroup staff"}
    server = serve(system=f"AuthTestPassword {PASSWORD}\nEncryption Never", queues=queues, env=users)

    def outcomes(op, headers):
        return [outcome(server.uri_of(name), op, headers=headers) for name in queues]

    assert outcomes("Get-Printer-Attributes", REMOTE) == [OK] * 3
    assert outcomes("Validate-Job", {}) == [OK, 401, 401]
    assert outcomes("Validate-Job", login("alice")) == [OK] * 3
    *admitted, outsider = outcomes("Validate-Job", login("bob"))
    assert (admitted, outsider in REFUSED) == ([OK, OK], True)
    assert outcomes("Validate-Job", REMOTE | login("alice"))[1:] == [403, 403]
