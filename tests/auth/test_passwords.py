"""The check of a password, and the slowing of guesses, on a clock that the test owns."""

import base64
import grp
import os
import pwd

import pytest
import trio

from ippserve.auth import passwords as module
from ippserve.auth.passwords import Account, PasswordChecker

PEER = "192.0.2.1"


def basic(text, encoding="utf-8"):
    return "Basic " + base64.b64encode(text.encode(encoding)).decode()


@pytest.fixture
def passwords(monkeypatch):
    # The clock would jump while a thread works.
    async def in_place(function, *arguments, **options):
        await trio.lowlevel.checkpoint()
        return function(*arguments)

    monkeypatch.setattr(trio.to_thread, "run_sync", in_place)
    return PasswordChecker(None, "sé:same")


async def duration(awaitable):
    start = trio.current_time()
    await awaitable
    return trio.current_time() - start


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
async def test_the_test_password_is_right_for_anyone(passwords, autojump_clock, encoding):
    assert await passwords.check(basic("zoë:sé:same", encoding), PEER) == Account("zoë", frozenset())


async def test_a_user_of_the_system_has_the_primary_group(passwords, autojump_clock):
    user = pwd.getpwuid(os.getuid())
    account = await passwords.check(basic(f"{user.pw_name}:sé:same"), PEER)
    assert grp.getgrgid(user.pw_gid).gr_name in account.groups


@pytest.mark.parametrize(
    "header",
    [
        *("", "Basic", "Basic !", "Basic é", basic("ann:sé:same").replace("Basic", "Bearer")),
        *map(basic, ["ann", "ann:", ":sé:same", "ann:sé:same\0", "root\0:sé:same", "a\nb:sé:same", "ann:Sé:same"]),
        basic("a" * 256 + ":sé:same"),
    ],
    ids=range(13),
)
async def test_what_is_refused(passwords, autojump_clock, header):
    assert await passwords.check(header, PEER) is None


async def test_failures_grow_slower_whatever_succeeds_between_and_are_forgiven_in_time(passwords, autojump_clock):
    delays = []
    for _ in range(6):
        delays.append(await duration(passwords.check(basic("root:guess"), PEER)))
        assert await passwords.check(basic("ann:sé:same"), PEER)
    assert delays == [0.25, 0.5, 1, 2, 4, 4]
    await trio.sleep(601)
    assert await duration(passwords.attempt(PEER, lambda: False)) == 0.25


@pytest.mark.parametrize("address", ["192.0.2.1", "::ffff:192.0.2.1", "2001:db8::{}", "127.0.0.{}"])
async def test_parallel_and_abandoned_guesses_are_no_quicker(passwords, autojump_clock, address):
    tried = []

    def guess():
        tried.append(trio.current_time())
        return False

    with trio.move_on_after(3):
        async with trio.open_nursery() as nursery:
            for number in range(100):
                nursery.start_soon(passwords.attempt, address.format(number + 1), guess)
    with trio.move_on_after(0.5):
        await passwords.attempt(address.format(1), guess)
    assert tried == [0, 0.25, 0.75, 1.75]


async def test_guessing_stalls_neither_other_peers_nor_a_remembered_success(passwords, autojump_clock, nursery):
    assert await passwords.check(basic("ann:sé:same"), PEER)
    for _ in range(30):
        nursery.start_soon(passwords.check, basic("root:guess"), PEER)
    await trio.sleep(1)
    start = trio.current_time()
    assert await passwords.check(basic("ann:sé:same"), PEER)
    assert await passwords.check(basic("root:sé:same"), "192.0.2.2")
    assert trio.current_time() == start


async def test_a_remembered_success_is_no_way_to_guess_quickly(passwords, autojump_clock, nursery):
    assert await passwords.check(basic("ann:sé:same"), PEER)
    nursery.start_soon(passwords.check, basic("ann:guess"), PEER)
    await trio.sleep(0.125)
    assert await duration(passwords.check(basic("ann:sé:same"), PEER)) == 0.125


async def test_pam_is_asked_once_a_minute_and_no_password_is_kept_or_logged(
    passwords, autojump_clock, monkeypatch, caplog
):
    caplog.set_level("DEBUG")
    asked = []
    monkeypatch.setattr(module, "_pam_accepts", lambda *arguments: asked.append(arguments) or arguments[2] == "sesame")
    passwords = PasswordChecker("printing", None)
    for pause in (59, 2, 0):
        assert await passwords.check(basic("ann:sesame"), PEER)
        await trio.sleep(pause)
    assert asked == [("printing", "ann", "sesame")] * 2
    assert not await passwords.check(basic("sesame:sesame2"), PEER)
    assert "sesame" not in repr(vars(passwords)) + caplog.text


async def test_memory_is_bounded(passwords, autojump_clock, monkeypatch):
    monkeypatch.setattr(module, "_MAX_ENTRIES", 10)
    for number in range(50):
        await passwords.check(basic(f"user{number}:sé:same"), f"192.0.2.{number}")
    assert max(len(passwords._peers), len(passwords._successes)) <= 10
