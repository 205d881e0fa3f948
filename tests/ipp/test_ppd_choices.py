import pytest

from ippserve.cli.ctl import options
from ippserve.ipp import Attributes, ppd_choices
from ippserve.ipp.media import Size


@pytest.mark.parametrize(
    ("choice", "name"),
    [
        ("A4", "iso_a4_210x297mm"),
        ("B5", "jis_b5_182x257mm"),
        ("ISOB5", "iso_b5_176x250mm"),
        ("Tabloid", "na_ledger_11x17in"),
        ("Env10", "na_number-10_4.125x9.5in"),
        ("EnvDL", "iso_dl_110x220mm"),
        ("Postcard", "jpn_hagaki_100x148mm"),
        ("4x6", "na_index-4x6_4x6in"),
    ],
)
def test_sizes_in_both_directions(choice, name):
    assert ppd_choices.size_choice(name) == choice
    assert ppd_choices.page_size_of(choice, Attributes()).media == name


@pytest.mark.parametrize(
    "choice", ["Custom.288x432", "Custom.4x6in", "custom.101.6x152.4mm", "w288h432", "4x6.Fullbleed"]
)
def test_measured_sizes(choice):
    assert ppd_choices.page_size_of(choice, Attributes()).size == Size(10160, 15240)


@pytest.mark.parametrize(
    "choice", ["", "Custom.", "Custom.0x5in", "Custom.999999x5m", "Custom.-1x2", "Custom.4x6furlong"]
)
def test_what_is_no_size(choice):
    assert ppd_choices.page_size_of(choice, Attributes()) is None


def test_ippservectl_takes_the_same_options():
    parsed = options.parse(["PageSize=A4 InputSlot=Tray2 Duplex=DuplexTumble Booklet page-set=odd"])
    assert parsed == {
        "media-col": {"media-size": {"x-dimension": 21000, "y-dimension": 29700}, "media-source": "tray-2"},
        "sides": "two-sided-short-edge",
        "finishings": [13],
        "page-set": "odd",
    }


def test_ippservectl_refuses_an_unknown_choice():
    with pytest.raises(ValueError, match='Duplex has no choice "Sideways"'):
        options.parse(["Duplex=Sideways"])
