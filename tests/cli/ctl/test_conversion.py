"""`ippservectl print` with a file that the printer does not take."""

import subprocess
import sys

import pytest

from ippserve.cli.ctl import main
from ippserve.ipp import Range
from tests.support import samples


def print_file(printer, path, content, *flags):
    path.write_bytes(content)
    return main(["print", printer.uri, str(path), "--wait", *flags])


def test_a_screenshot_prints_on_the_default_queue(ipp_printer, tmp_path):
    assert print_file(ipp_printer, tmp_path / "shot.png", samples.png(), "-n", "2") == 0

    [job] = ipp_printer.jobs
    assert job.attributes["job-name"] == "shot.png"
    assert job.attributes["copies"] == 2
    assert job.documents[0].format == "application/pdf"
    assert ipp_printer.violations == []


def test_a_pipe_is_converted_too(ipp_printer):
    command = [sys.executable, "-c", "from ippserve.cli.ctl import main; exit(main())", "print", ipp_printer.uri, "-"]
    subprocess.run(command, input=samples.png(), check=True)

    assert ipp_printer.wait_for_job().documents[0].format == "application/pdf"


@pytest.mark.ipp_printer("mono-raster")
def test_each_option_is_applied_once(ipp_printer, tmp_path):
    options = "-o", "page-ranges=2-5 number-up=2"
    assert print_file(ipp_printer, tmp_path / "report.pdf", samples.pdf(6), *options) == 0

    [job] = ipp_printer.jobs
    assert job.documents[0].format == "image/pwg-raster"
    assert job.documents[0].page_count == 2
    assert "page-ranges" not in job.attributes
    assert "number-up" not in job.attributes


@pytest.mark.ipp_printer("mono-raster", attributes={"copies-supported": Range(1, 1), "finishings-supported": [3, 4]})
def test_each_stapled_copy_is_a_job_where_the_printer_makes_no_copies(ipp_printer, tmp_path):
    assert print_file(ipp_printer, tmp_path / "report.pdf", samples.pdf(2), "-n", "2", "-o", "finishings=staple") == 0

    assert [job.documents[0].page_count for job in ipp_printer.jobs] == [2, 2]


def test_a_format_that_the_printer_takes_is_sent_as_it_is(ipp_printer, tmp_path):
    assert print_file(ipp_printer, tmp_path / "photo.jpg", samples.jpeg()) == 0

    assert ipp_printer.jobs[0].documents[0].data == samples.jpeg()


def test_a_format_that_the_user_names_is_left_alone(ipp_printer, tmp_path, capsys):
    assert print_file(ipp_printer, tmp_path / "shot.png", samples.png(), "-o", "document-format=image/png") == 1

    assert "the printer takes" in capsys.readouterr().err


def test_a_damaged_file_is_named_and_makes_no_job(ipp_printer, tmp_path, capsys):
    assert print_file(ipp_printer, tmp_path / "shot.png", samples.png()[:500]) == 1

    assert "shot.png: The PNG image is damaged" in capsys.readouterr().err
    assert ipp_printer.jobs == []
