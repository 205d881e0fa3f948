"""Which hosts may be sent a password in the clear."""

import pytest

from ippserve.ipp.uris import names_loopback


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "127.8.9.10", "::1"])
def test_loopback(host):
    assert names_loopback(host)


@pytest.mark.parametrize("host", ["localhost.", "localhost.example.com", "127.0.0.1.example.com", "192.0.2.1", ""])
def test_what_dns_or_the_network_decides_is_not_loopback(host):
    assert not names_loopback(host)
