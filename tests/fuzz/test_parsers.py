"""Any input gives a value or the parser's own error, in bounded time."""

import signal
from contextlib import contextmanager

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.fuzz.targets import TARGETS

CPU_SECONDS = 10
"""For one input, which takes milliseconds. Time in which the machine does other work does not count."""


@contextmanager
def bounded(seconds=CPU_SECONDS):
    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail(f"an input took {seconds} s of the processor"))
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@st.composite
def damaged(draw, target):
    """A sound input, with parts of it replaced."""
    data = bytearray(draw(st.sampled_from(target.seeds)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(target.words) | st.binary(max_size=4))
        data[start : start + draw(st.sampled_from([len(piece), 0, 1, 8, len(data)]))] = piece
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_sound(name, tmp_path):
    target = TARGETS[name]
    assert [seed for seed in target.seeds if not target.parse(seed, tmp_path)] == []


def test_a_hang_is_caught():
    with pytest.raises(pytest.fail.Exception, match="of the processor"), bounded(0.01):
        sum(1 for _ in iter(int, 1))


@pytest.mark.parametrize("name", TARGETS)
def test_a_long_run_of_one_word_is_read_or_refused(name, tmp_path):
    """Short inputs would not show work that grows faster than they do."""
    target = TARGETS[name]
    seed = target.seeds[0]
    for word in target.words[:: len(target.words) // 6]:
        with bounded():
            target.parse(seed[: len(seed) // 2] + word * (30_000 // len(word)) + seed[len(seed) // 2 :], tmp_path)


@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_is_read_or_refused(name, tmp_path):
    target, outcomes = TARGETS[name], set()

    @given(damaged(target))
    @example(target.seeds[0])
    def parse(data):
        with bounded():
            outcomes.add(target.parse(data, tmp_path))

    parse()
    # Port 9100 takes whatever is not PJL for a document.
    assert outcomes == ({True} if name.startswith("pjl") else {True, False})
