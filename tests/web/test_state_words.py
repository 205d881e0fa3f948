"""State reasons in words."""

import pytest

from ippserve.ipp import registry
from ippserve.web.state_words import reason_words


def test_every_registered_reason_has_words_of_its_own():
    reasons = set(registry.keywords("printer-state-reasons")) - {"none"}
    assert [each for each in reasons if "“" in reason_words(each) or "“" in reason_words(f"{each}-warning")] == []


@pytest.mark.parametrize(
    ("reason", "words"),
    [
        ("media-empty-error", "Out of paper"),
        ("toner-low-report", "The toner is low"),
        ("opc-near-eol-warning", "The drum is almost worn out"),
        ("marker-waste-toner-receptacle-almost-full", "The waste toner container is almost full"),
        ("input-media-tray-feed-error", "The paper tray cannot feed paper"),
        ("stapler-unrecoverable-failure-error", "The stapler needs repair"),
        ("com.acme-odd-noise-warning", "The printer reports “com.acme odd noise”"),
    ],
)
def test_a_reason_in_words(reason, words):
    assert reason_words(reason) == words
