import pytest

from tests.auth.accounts import AUTHENTICATION, with_users
from tests.support.server import Server


@pytest.fixture(scope="session")
def fax_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("faxes")


@pytest.fixture(scope="session")
def receivers(tmp_path_factory, fax_folder):
    """Without authentication, so loopback is its administrator. Its privacy settings hide nothing."""
    system = "AllowHost 127.0.0.1\nJobPrivacyScope all\nDocumentPrivacyScope all\nSubscriptionPrivacyScope all"
    queues = {
        "fax": "FaxReceiver on\nFaxIdentity Front desk",
        "strict": "FaxReceiver strict",
        "certified": "FaxReceiver on\nFaxRequireCertificate Yes",
        "gateway": "FaxReceiver on\nFaxOffRamp tel /bin/true",
        "folder": f"FaxReceiver on\nDeviceURI {fax_folder.as_uri()}/",
        "pcl": f"FaxReceiver on\nDeviceURI {fax_folder.as_uri()}/\nOutputFormat application/vnd.hp-pcl",
        "command": "FaxReceiver on\nCommand /bin/true",
        "no-tiff": "FaxReceiver on\nAttr mimeMediaType document-format-supported image/jpeg",
        "plain": "",
    }
    with Server(tmp_path_factory.mktemp("server"), (), system, queues) as server:
        yield server


@pytest.fixture(scope="session")
def receivers_with_accounts(tmp_path_factory):
    users = with_users(tmp_path_factory.mktemp("users"))
    queues = {
        "fax": "FaxReceiver on",
        "strict": "FaxReceiver strict",
        "slow": "FaxReceiver on\nCommand /usr/bin/tail -f",
    }
    with Server(tmp_path_factory.mktemp("server"), (), AUTHENTICATION, queues, users) as server:
        yield server
