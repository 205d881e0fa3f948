"""The attributes that we derive from a PPD, against those that cupsd derives from it."""

import pytest

from ippserve.ipp import Range, media
from ippserve.ipp.ppd_choices import MARGINS
from ippserve.transform.drivers.installed.attributes import printer_attributes
from ippserve.transform.drivers.installed.catalogue import UnknownDriver, read_ppd
from ippserve.transform.drivers.installed.ppd import PPD
from tests.support.asking import printer_of
from tests.support.cupsd import Cupsd
from tests.support.requirements import unavailable

FOLD_LETTER = 96
"""cupsd takes Ricoh's OutsideTwofold for this."""
DRIVERS = {
    "brlaser": "drv:///brlaser.drv/br7065dn.ppd",
    "hpcups": "drv:///hpcups.drv/hp-deskjet_5550.ppd",
    "splix": "drv:///splix-samsung.drv/clp500.ppd",
    "postscript": "drv:///sample.drv/generic.ppd",
    "gutenprint": "gutenprint.5.3://escp2-r300/expert",
    "escpr": "escpr:0/cups/model/epson-inkjet-printer-escpr/Epson-XP-2100_Series-epson-escpr-en.ppd",
    "dymo": "dymo:0/cups/model/lw450.ppd",
    "foomatic": "foomatic-db-compressed-ppds:0/ppd/foomatic-ppd/HP-LaserJet_4-ljet4.ppd",
    "ricoh": "openprinting-ppds:0/ppd/openprinting/Ricoh/PS/Ricoh-MP_C3003_PS.ppd",
}


@pytest.fixture(scope="module")
def cupsd():
    with Cupsd() as server:
        yield server


@pytest.fixture(scope="module", params=DRIVERS)
def both(request, cupsd):
    """Our attributes and cupsd's."""
    try:
        data = read_ppd(DRIVERS[request.param])
    except UnknownDriver as error:
        unavailable(str(error))
    path = cupsd.folder / "home" / "driver.ppd"
    path.write_bytes(data)
    cupsd.run("lpadmin", "-p", request.param, "-v", "file:/dev/null", "-P", path)
    theirs = printer_of(f"ipp://{cupsd.address}/printers/{request.param}", "all", "media-col-database")
    # cupsd may have changed the default size in its copy, and its installed options rule out only duplex.
    ppd = PPD.parse((cupsd.folder / "ppd" / f"{request.param}.ppd").read_bytes())
    ppd.constraints = [each for each in ppd.constraints if "Duplex" in dict(each.terms)]
    return printer_attributes(ppd, {}), theirs


@pytest.mark.parametrize("name", ["printer-make-and-model", "color-supported", "sides-supported", "sides-default"])
def test_the_same_facts(both, name):
    ours, theirs = both
    assert ours[name] == theirs[name]


@pytest.mark.parametrize("name", ["media-source-supported", "media-type-supported", "output-bin-supported"])
def test_the_same_trays_types_and_bins(both, name, request):
    ours, theirs = ([each.replace("-", "") for each in attributes.all(name) or ["auto"]] for attributes in both)
    if theirs == ["faceup"] and "escpr" in request.node.name:
        theirs = ["facedown"]  # This PPD states no order, and cupsd guesses from the make.
    # cupsd gives several choices one name, and then only the first can be chosen.
    assert {each for each in theirs if theirs.count(each) == 1} <= set(ours)
    assert len(ours) == len(theirs)


@pytest.mark.parametrize("name", ["print-quality-supported", "finishings-supported"])
def test_at_least_the_same_qualities_and_finishings(both, name):
    ours, theirs = both
    assert set(ours.all(name)) >= set(theirs.all(name)) - {FOLD_LETTER}


def test_the_same_default_size_and_margins(both):
    ours, theirs = (each["media-col-default"] for each in both)
    assert size(ours).is_close(size(theirs))
    assert [ours[name] for name in MARGINS] == pytest.approx([theirs[name] for name in MARGINS], abs=1)


def test_the_same_sizes_with_borders(both, cupsd, request):
    ours, theirs = (
        [size(each) for each in attributes.all("media-col-database") if size(each) and any(map(each.get, MARGINS))]
        for attributes in both
    )
    # cupsd lists HP's shorter sizes for two-sided printing as other media. We choose them from `sides`.
    ppd = PPD.parse((cupsd.folder / "ppd" / f"{request.node.callspec.params['both']}.ppd").read_bytes())
    shorter = [(it.width * 2540 / 72, it.height * 2540 / 72) for it in ppd.sizes.values() if ".Duplex" in it.name]
    theirs = [each for each in theirs if not any(each == pytest.approx(own, abs=100) for own in shorter)]
    # We give a size such as A5 its standard dimensions where the PPD misses them by up to a millimetre.
    assert [each for each in theirs if not any(own == pytest.approx(each, abs=100) for own in ours)] == []


def test_the_same_limits_of_custom_sizes(both):
    ours, theirs = (
        [limit for each in it.all("media-size-supported") for side in each.values() for limit in limits(side)]
        for it in both
    )
    assert ours == pytest.approx(theirs, abs=2)


def limits(side):
    return side if isinstance(side, Range) else ()


def size(collection):
    width, height = (collection["media-size"][name] for name in ("x-dimension", "y-dimension"))
    return media.Size(width, height) if isinstance(width, int) else None
