"""Choosing a driver from a device ID and a list of interpreters."""

import pytest

from ippserve import formats
from ippserve.ipp import Attributes
from ippserve.transform.drivers.matching import choose_driver, languages_of


@pytest.mark.parametrize(
    ("device_id", "driver"),
    [
        ("CMD:PJL,PCL,PCLXL,POSTSCRIPT;", "postscript"),
        ("COMMAND SET:PCL 6 Emulation, PostScript Level 3 For Mac Emulation;", "postscript"),
        ("CMD:Adobe PostScript 3;", "postscript"),
        ("CMD:PS3;", "postscript"),
        ("CMD:BR-Script3;", "postscript"),
        ("CMD:KPDL;", "postscript"),
        ("CMD:PJL,PCL5E;", "pcl5"),
        ("CMD:HP ENHANCED PCL5,PJL;", "pcl5"),
        ("CMD:PJL,PCL,PCLXL;", "pcl5"),
        ("MDL:HP LaserJet 1100;CMD:MLC,PCL,PJL;", "pcl5"),
        ("MDL:DESKJET 930C;CMD:MLC,PCL,PML;", None),
        ("CMD:PCL3GUI,DW-PCL;", None),
        ("CMD:PCL3GUI,PCLM,DW-PCL;", "pclm"),
        ("MDL:HP LaserJet 1020;CMD:ACL;", None),
        ("CMD:PCLXL;", None),
        ("CMD:XPS,LIPSLX,LEXWPS;", None),
        ("CMD:PCL,URF;URF:W8,SRGB24,RS300-600;", "urf"),
        ("CMD:URF;", None),
        ("CMD:URF;URF:W8,RS0;", None),
        ("CMD:PWGRaster;", None),
        ("CMD:PDF;", "pdf"),
        ("", None),
    ],
)
def test_the_driver_for_a_device_id(device_id, driver):
    assert choose_driver(Attributes({"printer-device-id": device_id})).name == driver


def test_the_list_of_interpreters_settles_a_bare_pcl():
    reported = Attributes({"printer-device-id": "CMD:PCL;", "document-format-supported": formats.PCL})
    assert choose_driver(reported).name == "pcl5"


def test_a_colour_printer_gets_a_language_with_colour():
    assert choose_driver(Attributes({"printer-device-id": "CMD:PCL5C,PDF;", "color-supported": True})).name == "pdf"


def test_pcl_of_any_level_is_a_language_that_the_printer_takes():
    assert languages_of(Attributes({"printer-device-id": "CMD:PCL,PS;"})) == [formats.POSTSCRIPT, formats.PCL]
