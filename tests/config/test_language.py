"""`Driver`, `OutputFormat` and the system's paper."""

import pytest

from ippserve.cli import server
from ippserve.config.paper import A4, LETTER, system_paper

DEVICE = "DeviceURI socket://printer.example\n"


def test_a_driver_gives_the_format(conf):
    assert conf.queue(DEVICE + "Driver PWG-Raster").device_format == "image/pwg-raster"


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("Driver postscrip", 'did you mean "postscript"?'),
        ("Driver pcl5\nOutputFormat image/urf", "remove OutputFormat"),
    ],
)
def test_a_wrong_driver_is_a_mistake(conf, lines, advice):
    [mistake] = conf.mistakes(DEVICE + lines)
    assert mistake.endswith(advice)


@pytest.mark.parametrize(
    ("format", "advice"),
    [
        ("application/postscrpt", 'did you mean "application/postscript"?'),
        ("application/pcl", 'did you mean "application/vnd.hp-pcl"?'),
        ("application/vnd.hp-pclxl", "add a Transform"),
        ("application/vnd.dymo-labelwriter", "add a Transform"),
    ],
)
def test_a_format_that_nothing_writes_gets_a_warning(conf, format, advice):
    [warning] = conf.load(f"{DEVICE}OutputFormat {format}")[1]
    assert warning.endswith(advice)


@pytest.mark.parametrize(("lines", "warns"), [("", True), ("Driver pcl5", False)])
def test_check_warns_of_a_language_that_nobody_has_named(conf, capsys, lines, warns):
    conf.load(DEVICE + lines)
    assert server.main(["--check", "-C", "conf"]) == 0
    assert ("queue lab: warning: it has no Driver" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("variable", "file", "locale", "paper"),
    [
        ("legal", "a4", "de_DE", "na_legal_8.5x14in"),
        ("", "# a4\nLetter\n", "de_DE", LETTER),
        ("", "nonsense", "en_CA.UTF-8", LETTER),
        ("", "", "en_GB.UTF-8", A4),
        ("", "", "C", A4),
    ],
)
def test_the_paper_of_the_system(monkeypatch, tmp_path, variable, file, locale, paper):
    (tmp_path / "papersize").write_text(file)
    monkeypatch.setenv("PAPERSIZE", variable)
    monkeypatch.setenv("PAPERCONF", str(tmp_path / "papersize"))
    monkeypatch.setenv("LC_ALL", locale)
    assert system_paper() == paper
