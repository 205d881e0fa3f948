"""The guard is only ever asked here. Nothing connects, and names come from a table."""

import socket

import pytest
import trio

from ippserve.client.outbound_guard import Guard
from ippserve.ipp import IPPError, Status

NAMES = {
    "files.example": ["192.0.2.7"],
    "alias.example": ["192.0.2.7"],
    "mixed.example": ["198.51.100.1", "192.0.2.8"],
    "near.example": ["169.254.7.7"],
}


class Resolver:
    async def getaddrinfo(self, host, port, family=0, type=0, proto=0, flags=0):
        if (addresses := NAMES.get(host.decode().lower().removesuffix("."))) is None:
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (address, port)) for address in addresses]


async def resolve(allowed, host, trusted=False):
    trio.socket.set_custom_hostname_resolver(Resolver())
    return await Guard(allowed, []).resolve(host, 80, trusted=trusted)


@pytest.mark.parametrize(
    ("allowed", "host", "trusted", "addresses"),
    [
        ([], "files.example", True, ["192.0.2.7"]),
        (["Files.Example"], "files.example.", False, ["192.0.2.7"]),
        (["files.example"], "192.0.2.7", False, ["192.0.2.7"]),
        (["192.0.2.7"], "alias.example", False, ["192.0.2.7"]),
        (["192.0.2.0/24"], "mixed.example", False, ["192.0.2.8"]),
        (["192.0.2.0/24"], "::ffff:192.0.2.9", False, ["192.0.2.9"]),
        (["::ffff:192.0.2.9"], "192.0.2.9", False, ["192.0.2.9"]),
        (["[2001:db8::]/32"], "2001:db8::1", False, ["2001:db8::1"]),
        (["169.254.7.0/24"], "near.example", False, ["169.254.7.7"]),
        (["fe80::/10"], "fe80::7%1", True, ["fe80::7%1"]),
    ],
)
async def test_allowed(allowed, host, trusted, addresses):
    assert await resolve(allowed, host, trusted) == addresses


@pytest.mark.parametrize(
    ("allowed", "host", "trusted"),
    [
        ([], "127.0.0.1", False),
        (["files.example"], "mixed.example", False),
        (["files.example"], "absent.example", False),
        (["::/0"], "::ffff:127.0.0.1", False),
        ([], "169.254.7.7", True),
        ([], "::ffff:169.254.7.7", True),
        ([], "near.example", True),
        ([], "fe80::7", True),
        (["0.0.0.0/0"], "169.254.7.7", False),
        (["near.example"], "near.example", False),
    ],
)
async def test_forbidden(allowed, host, trusted):
    with pytest.raises(IPPError, match="AllowHost") as caught:
        await resolve(allowed, host, trusted)
    assert caught.value.status == Status.CLIENT_ERROR_FORBIDDEN


@pytest.mark.parametrize("host", ["absent.example", "a" * 300, "bad\udcff"])
async def test_an_administrator_is_told_of_an_unknown_host(host):
    with pytest.raises(IPPError, match="was not found"):
        await resolve([], host, trusted=True)


def test_file_is_a_scheme_only_with_a_directory(tmp_path):
    assert Guard([], []).schemes == ("ftp", "http", "https")
    assert "file" in Guard([], [tmp_path]).schemes


async def test_a_file_must_really_be_inside_the_directory(tmp_path):
    public = tmp_path / "public"
    public.mkdir()
    (public / "out").symlink_to(tmp_path / "secret")
    (public / "in").symlink_to(public / "a.pdf")
    guard = Guard([], [public])

    assert await guard.resolve_file(f"{public}/in") == public / "a.pdf"
    for path in (f"{public}/out", f"{public}/../secret", f"{public}-not/a.pdf", f"{public}/a\0", "a.pdf"):
        with pytest.raises(IPPError, match="FileDirectory"):
            await guard.resolve_file(path)
