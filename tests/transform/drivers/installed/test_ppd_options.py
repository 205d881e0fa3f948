"""What a PPD gives a queue, and which of its choices a job gets."""

import pytest

from ippserve.ipp import Attributes, Resolution
from ippserve.ipp.ppd_choices import MARGINS
from ippserve.model.validation import find_conflicts
from ippserve.transform.drivers.installed.attributes import printer_attributes
from ippserve.transform.drivers.installed.options import check_settings, owner_options, select
from ippserve.transform.drivers.installed.ppd import PPD, PPDError
from tests.support.office_ppd import HEAD, OFFICE, option

A4, DL = "iso_a4_210x297mm", "iso_dl_110x220mm"
LONG_EDGE = "two-sided-long-edge"
PLAIN = HEAD + option("PageSize", "Unknown", "A4") + '*PaperDimension A4: "595 842"\n'
FINISHER = {"Finisher": "True"}


def offered(text=OFFICE, **settings):
    return printer_attributes(PPD.parse(text.encode()), settings)


def chosen(job, settings=None, text=OFFICE):
    """The choices that differ from the PPD's defaults, and the warnings."""
    ppd = PPD.parse(text.encode())
    choices, warnings = select(ppd, settings or {}, Attributes(job))
    return dict(choices.items() - ppd.defaults().items()), warnings


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("printer-make-and-model", "Example Office 1"),
        ("printer-device-id", "MFG:Example;MDL:Office 1;"),
        ("pages-per-minute", 12),
        ("media-supported", [A4, "na_letter_8.5x11in", DL, "custom_min_50.8x76.2mm", "custom_max_215.9x355.6mm"]),
        ("media-left-margin-supported", [0, 318, 635]),
        ("media-source-supported", ["top", "tray-2", "manual"]),
        ("media-type-supported", ["stationery", "transparency"]),
        ("output-bin-supported", ["face-down"]),
        ("finishings-supported", [3]),
        ("print-quality-supported", [3, 4, 5]),
        ("printer-resolution-default", Resolution(600, 600)),
        ("urf-supported", ["V1.4", "CP1", "W8", "PQ3-4-5", "RS300-600", "SRGB24", "DM1"]),
    ],
)
def test_the_ppd_becomes_attributes(name, value):
    assert offered()[name] == value


def test_installed_options_add_and_remove_values():
    attributes = offered(Duplexer="False", Finisher="True")
    assert attributes["sides-supported"] == ["one-sided"]
    assert attributes["finishings-supported"] == [3, 20, 28]
    assert attributes["output-bin-supported"] == ["face-down", "stacker"]


def test_a_ppd_that_says_little_promises_little():
    attributes = offered(PLAIN)
    assert attributes["media-default"] == A4
    assert attributes["color-supported"] is False
    assert attributes["pages-per-minute"] == 0
    assert "printer-device-id" not in attributes


def test_a_ppd_without_sizes_is_refused():
    with pytest.raises(PPDError, match="no page size"):
        offered(HEAD)


@pytest.mark.parametrize("media", [{"media": DL}, {"media-col": {"media-type": "transparency"}}])
def test_the_server_resolves_a_conflict_by_the_advertised_constraints(media):
    assert find_conflicts(Attributes({"sides": LONG_EDGE, **media}), offered()).substitutes == {"sides": "one-sided"}


def test_options_that_go_together_are_no_conflict():
    assert not find_conflicts(Attributes({"sides": LONG_EDGE, "media": A4}), offered()).conflicting


@pytest.mark.parametrize(
    ("job", "choices"),
    [
        ({}, {}),
        ({"media": "na_letter_8.5x11in"}, {"PageSize": "Letter"}),
        ({"media": "na_index-4x6_4x6in"}, {"PageSize": "Custom.288x432"}),
        ({"media-col": {"media-size-name": A4, **dict.fromkeys(MARGINS, 0)}}, {"PageSize": "A4.FB"}),
        ({"media-col": {"media-size": {"x-dimension": 20990, "y-dimension": 29704}}}, {}),
        ({"media-col": {"media-source": "tray-2"}}, {"InputSlot": "Tray2"}),
        ({"media-col": {"media-source": "auto"}}, {}),
        ({"sides": "two-sided-short-edge"}, {"Duplex": "DuplexTumble"}),
        ({"print-color-mode": "monochrome"}, {"ColorModel": "Gray"}),
        ({"print-quality": 5}, {"OutputMode": "Best"}),
        ({"printer-resolution": Resolution(1200, 600)}, {"Resolution": "1200x600dpi"}),
        ({"media": DL}, {"PageSize": "EnvDL", "InputSlot": "Tray2"}),
    ],
)
def test_a_jobs_options_become_choices(job, choices):
    assert chosen(job) == (choices, [])


@pytest.mark.parametrize("job", [{"finishings": 20}, {"finishings-col": {"finishing-template": "staple-top-left"}}])
def test_a_finishing_gets_the_bin_that_it_needs(job):
    assert chosen(job, FINISHER) == ({**FINISHER, "StapleLocation": "UpperLeft", "OutputBin": "Stacker"}, [])


def test_the_owners_choice_stays_if_it_gives_what_the_job_asks():
    settings = {"ColorModel": "KGray", "OutputMode": "Photo"}
    assert chosen({"print-color-mode": "monochrome", "print-quality": 5}, settings) == (settings, [])


def test_the_job_comes_before_the_owner_and_the_loss_is_reported():
    choices, warnings = chosen({"print-quality": 5}, {"TonerSave": "True"})
    assert choices == {"OutputMode": "Best"}
    assert warnings == ["The driver does not allow TonerSave=True with OutputMode=Best, so TonerSave=False was used."]


@pytest.mark.parametrize(
    ("job", "warning"),
    [
        ({"media": "iso_a0_841x1189mm"}, "no size iso_a0"),
        ({"finishings": 20}, "finishings=staple-top-left"),
        ({"sides": LONG_EDGE, "media-col": {"media-type": "transparency"}}, "so Duplex=None was used"),
    ],
)
def test_what_a_job_cannot_have_is_reported(job, warning):
    (only,) = chosen(job)[1]
    assert warning in only


@pytest.mark.parametrize(
    ("job", "settings", "choice"),
    [
        ({"print-quality": 3, "print-color-mode": "monochrome"}, {}, "Draft.Gray"),
        ({"print-quality": 3}, {"PrintoutMode": "Normal.Gray"}, "Draft.Gray"),
        ({"print-color-mode": "color"}, {"PrintoutMode": "Draft.Gray"}, "Draft"),
    ],
)
def test_colour_and_quality_in_one_option_do_not_undo_each_other(job, settings, choice):
    text = PLAIN + "*ColorDevice: True\n" + option("PrintoutMode", "Normal", "Draft Draft.Gray Normal Normal.Gray")
    assert chosen(job, settings, text)[0]["PrintoutMode"] == choice


def test_a_vendors_duplex_option_is_used():
    text = PLAIN + option("EFDuplex", "False", "False Top Bottom")
    assert chosen({"sides": LONG_EDGE}, text=text)[0]["EFDuplex"] == "Top"


def test_the_owner_is_offered_what_no_job_can_ask_for():
    text = OFFICE + option("Collate", "False", "False True")
    keywords = [each.keyword for each in owner_options(PPD.parse(text.encode()))]
    assert keywords == ["Duplexer", "Finisher", "ColorModel", "OutputMode", "TonerSave"]


def test_settings_get_the_ppds_spelling():
    assert check_settings(PPD.parse(OFFICE.encode()), {"tonersave": "true"}) == {"TonerSave": "True"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"TonerSaver": "True"}, 'did you mean "TonerSave"'),
        ({"TonerSave": "Maybe"}, "its choices are False, True"),
        ({"StapleLocation": "LeftW"}, "does not allow Finisher=False with StapleLocation=LeftW"),
        ({"PageSize": "Custom.9000x9000"}, "has no choice"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(PPDError, match=message):
        check_settings(PPD.parse(OFFICE.encode()), settings)


def with_custom_value(limits):
    text = option("Code", "None", "None") + f'*CustomCode True: ""\n*ParamCustomCode Code: 1 {limits}\n'
    return PPD.parse((PLAIN + text).encode())


@pytest.mark.parametrize(("limits", "value"), [("passcode 4 8", "0123"), ("real 0 2", "1.5"), ("string 0 8", "al.b")])
def test_the_owner_may_give_a_custom_value(limits, value):
    assert check_settings(with_custom_value(limits), {"Code": f"Custom.{value}"}) == {"Code": f"Custom.{value}"}


@pytest.mark.parametrize(("limits", "value"), [("passcode 4 8", "12"), ("int 0 2", "3"), ("string 0 8", 'a"b')])
def test_a_custom_value_must_suit_its_parameter(limits, value):
    with pytest.raises(PPDError, match="a custom value of Code"):
        check_settings(with_custom_value(limits), {"Code": f"Custom.{value}"})
