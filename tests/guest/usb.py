"""A USB printer on a real kernel, served under the shipped unit. `make test-usb` runs these."""

import pytest

from tests.guest.gadget import DEVICE_ID, RECEIVED, SERIAL_NUMBER
from tests.guest.image import GUEST_CHECKOUT
from tests.guest.service import SERVER, UNITS

URI = f"usb://Example/Laser%205?serial={SERIAL_NUMBER}"
QUEUE = f"ipp://{SERVER}/ipp/print/laser"
UNPLUGGED = "switched off or unplugged"


class Printer:
    """Controls the printer gadget."""

    def __init__(self, guest):
        self._guest = guest
        guest.run(f"modprobe dummy_hcd num=2; modprobe usb_f_printer; : > {RECEIVED}")

    def plug_in(self, port=0):
        script = f"{GUEST_CHECKOUT}/tests/guest/gadget.py"
        self._guest.run(f"systemd-run --unit gadget --collect python3 -I {script} dummy_udc.{port}")
        self._guest.wait_until("test -e /dev/usb/lp0 && test $(stat -c %G /dev/usb/lp0) = lp")

    def unplug(self):
        self._guest.wait_until("systemctl stop gadget; test ! -e /dev/usb/lp0")

    def set_paper(self, is_loaded):
        self._guest.run(f"systemctl kill --signal={'USR2' if is_loaded else 'USR1'} gadget")

    def wait_for(self, file):
        """Wait until the printer has received a file's contents, and nothing else."""
        self._guest.wait_until(f"cmp -s {file} {RECEIVED}")


@pytest.fixture
def printer(guest):
    """It starts unplugged."""
    gadget = Printer(guest)
    yield gadget
    gadget.unplug()


@pytest.fixture
def laser(guest, service):
    """A queue for the printer, under the unit with its drop-in. It is not started."""
    service.add_drop_in("printers.conf")
    guest.write("/etc/ippserve/print/laser.conf", f"DeviceURI {URI}\nDriver pcl5\n")


@pytest.fixture
def document(guest):
    """A PCL file that is much larger than the buffers on its way, and has every octet."""
    guest.run(r"(printf '\033E\033*b300000W'; head -c 300000 /dev/urandom; printf '\033E') > /run/job.pcl")
    return "/run/job.pcl"


def wait_for_end(guest, service):
    """Return the only job, once it has finished."""
    guest.wait_until(f"ippservectl jobs {QUEUE} --completed --json | grep job-id")
    [job] = service.ctl(f"jobs {QUEUE} --all")
    return job


def test_a_printer_is_found_and_added_and_prints_in_its_language(guest, printer, service):
    printer.plug_in()
    [found] = service.ctl("discover --timeout 1")
    assert found["uri"] == URI
    assert found["device-id"] == DEVICE_ID

    assert "Driver: pcl5" in guest.run(f"ippservectl add '{URI}' --into /etc/ippserve --name laser")
    assert guest.run(f"cat {RECEIVED}") == ""

    service.add_drop_in("printers.conf")
    service.start()
    service.wait_for_page("laser", "Example Laser 5")
    assert DEVICE_ID in guest.run(f"ippservectl probe {QUEUE} --json")
    guest.run(f"echo Hello | ippservectl print {QUEUE} - --wait")
    guest.wait_until(rf"grep -qaP '\x1b\*r1A|\x1b\*r0A' {RECEIVED}")


def test_a_printer_that_is_plugged_in_late_or_elsewhere_gets_every_octet(guest, printer, service, laser, document):
    # As on a machine that has seen no USB device since it booted.
    guest.run("modprobe usblp; modprobe --remove dummy_hcd usblp; test ! -e /sys/module/usbcore")
    service.start()
    service.wait_for_page("laser", UNPLUGGED)
    guest.run("modprobe dummy_hcd num=2")
    printer.plug_in(port=0)
    service.wait_for_page("laser", UNPLUGGED, shown=False)
    printer.unplug()
    service.wait_for_page("laser", UNPLUGGED)

    guest.run(f"ippservectl print {QUEUE} {document}")
    printer.plug_in(port=1)
    printer.wait_for(document)
    assert wait_for_end(guest, service)["job-state-reasons"] == ["job-completed-successfully"]


def test_a_job_waits_for_paper(guest, printer, service, laser, document):
    printer.plug_in()
    service.start()
    printer.set_paper(False)
    service.wait_for_page("laser", "out of paper")

    guest.run(f"ippservectl print {QUEUE} {document}")
    assert "media-empty-error" in guest.run(f"ippservectl probe {QUEUE} --json")
    assert service.ctl(f"jobs {QUEUE} --completed") == []

    printer.set_paper(True)
    printer.wait_for(document)
    assert wait_for_end(guest, service)["job-state-reasons"] == ["job-completed-successfully"]
    service.wait_for_page("laser", "out of paper", shown=False)


def test_a_job_that_is_cut_off_is_no_plain_success(guest, printer, service, laser, document):
    printer.plug_in()
    service.start()
    printer.set_paper(False)
    guest.run(f"ippservectl print {QUEUE} {document}")
    guest.wait_until("pgrep --exact cat")
    printer.unplug()
    guest.wait_until("! pgrep --exact cat")
    printer.plug_in()
    assert "job-completed-successfully" not in wait_for_end(guest, service)["job-state-reasons"]


def test_without_permission_the_queue_says_what_to_do(guest, printer, service):
    printer.plug_in()
    guest.write("/etc/ippserve/print/laser.conf", f"DeviceURI {URI}\n")
    service.start()
    service.wait_for_page("laser", "printers.conf")

    service.add_drop_in("printers.conf")
    guest.write(f"{UNITS}/ippserve.service.d/without-group.conf", "[Service]\nSupplementaryGroups=\n")
    service.start()
    service.wait_for_page("laser", "Permission denied")
    assert 'the group "lp"' in guest.run(f"ippservectl probe {QUEUE}")
