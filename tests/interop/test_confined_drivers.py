"""Real drivers print the same page whether or not their filters are confined."""

import pytest

from ippserve.client import Client
from ippserve.ipp import JobState
from ippserve.transform.drivers.installed.catalogue import UnknownDriver, read_ppd
from tests.support import samples
from tests.support.drivers import print_through
from tests.support.requirements import unavailable
from tests.support.server import Server

DRIVERS = {
    "brlaser": "drv:///brlaser.drv/br7065dn.ppd",
    "gutenprint": "gutenprint.5.3://escp2-r300/expert",
    "hpcups": "drv:///hpcups.drv/hp-deskjet_990c.ppd",
    "escpr": "escpr:0/cups/model/epson-inkjet-printer-escpr/Epson-XP-400_Series-epson-escpr-en.ppd",
    "splix": "drv:///splix-samsung.drv/ml2010.ppd",
    "dymo": "dymo:0/cups/model/lw450.ppd",
    "foo2zjs": "foo2zjs:0/ppd/foo2zjs/HP-LaserJet_1020.ppd",
    # Its script writes to a fixed name in /tmp.
    "m2300w": "m2300w:0/ppd/m2300w/KONICA_MINOLTA-magicolor_2300W-m2300w.ppd",
    "foomatic": "foomatic-db-compressed-ppds:0/ppd/foomatic-ppd/HP-LaserJet_4-ljet4.ppd",
}


@pytest.mark.parametrize("name", DRIVERS)
def test_a_confined_driver_writes_as_much_as_a_free_one(name, tmp_path):
    ppd, document = tmp_path / "q.ppd", tmp_path / "page.pdf"
    try:
        ppd.write_bytes(read_ppd(DRIVERS[name]))
    except UnknownDriver as error:
        unavailable(f"{error}; .ci/run lists the packages that the tests use")
    document.write_bytes(samples.pdf(1))
    queues = {each: f"DeviceURI file://{tmp_path}/{each}\nDriver {ppd}\nConfineDriver {each}" for each in ("yes", "no")}
    sizes = {}

    with Server(tmp_path, queues=queues) as server:
        for queue in queues:
            with Client(server.uri_of(queue)) as printer:
                job = print_through(name, printer, document)
            assert job.state == JobState.COMPLETED, job.attributes
            assert "ConfineDriver" not in str(job.attributes.all("job-detailed-status-messages"))
            (output,) = (tmp_path / queue).iterdir()
            sizes[queue] = output.stat().st_size

    # Some drivers write the time and the queue's name.
    assert sizes["yes"] == pytest.approx(sizes["no"], abs=8)
