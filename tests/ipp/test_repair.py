"""Names and texts that are not valid UTF-8."""

import pytest

from ippserve.ipp.repair import repaired_text
from ippserve.ipp.values import to_text


@pytest.mark.parametrize("name", ["Résumé", "café", "CAFÉ", "Отчёт", "報告書", "Plzeň", "Price in €", "Party 🎉", "書"])
def test_a_name_that_lacks_its_last_octet_loses_only_its_last_character(name):
    assert repaired_text(to_text(name.encode()[:-1]), 255) == name[:-1]


@pytest.mark.parametrize(
    "name", ["café", "CAFÉ", "Résumé", "Gruß", "„Gruß“", "Müller", "Nestlé®", "città", "5 €", "MAÇÃ", "año", "é" * 100]
)
def test_a_name_in_windows_1252_is_converted(name):
    assert repaired_text(to_text(name.encode("cp1252")), 255) == name


@pytest.mark.parametrize("character", ["é", "я", "書", "🎉"])
@pytest.mark.parametrize("start", range(250, 255))
def test_a_name_that_is_cut_at_its_limit_keeps_every_whole_character(character, start):
    octets = ("a" * start + character * 9).encode()[:255]
    assert repaired_text(to_text(octets), 255) == octets.decode(errors="ignore")


def test_a_stray_octet_leaves_the_characters_around_it_alone():
    assert repaired_text(to_text("Отчёт ".encode() + b"\x96 " + "май".encode())) == "Отчёт \N{EN DASH} май"
