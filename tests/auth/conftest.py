import pytest

from tests.auth.accounts import with_users


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """Both CUPS and the client keep the certificates that they have seen."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture(scope="session")
def users(tmp_path_factory):
    return with_users(tmp_path_factory.mktemp("users"))
