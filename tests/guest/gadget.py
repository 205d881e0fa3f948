"""Runs in the guest: a USB printer made of the kernel's printer gadget, plugged in for as long as this runs.

Its argument is the controller to plug into. It appends what it is sent to RECEIVED. SIGUSR1 takes its paper away, so
that it says so and stops reading, and SIGUSR2 puts the paper back.
"""

import errno
import fcntl
import os
import select
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

DEVICE_ID = "MFG:Example;MDL:Laser 5;CMD:PJL,PCL5E;CLS:PRINTER;"
SERIAL_NUMBER = "A1234"
RECEIVED = "/run/received"

GADGET = Path("/sys/kernel/config/usb_gadget/printer")
SETTINGS = {
    "idVendor": "0x0525",  # the numbers of the kernel's own g_printer
    "idProduct": "0xa4a8",
    "strings/0x409/serialnumber": SERIAL_NUMBER,
    # The gadget does not count the two octets of the length, so the last two of the text are not sent.
    "functions/printer.0/pnp_string": DEVICE_ID + "  ",
    "functions/printer.0/q_len": "2",
    "configs/c.1/MaxPower": "2",
}
# From linux/usb/g_printer.h.
SET_PRINTER_STATUS = 0xC0016722
NOT_ERROR, SELECTED, PAPER_EMPTY = 0x08, 0x10, 0x20


def describe():
    for name, value in SETTINGS.items():
        (GADGET / name).parent.mkdir(parents=True, exist_ok=True)
        (GADGET / name).write_text(value)
    (GADGET / "configs/c.1/printer.0").symlink_to(GADGET / "functions/printer.0")


def open_node():
    """Open the printer's end, which is refused until the host has configured the printer."""
    while True:
        try:
            return os.open("/dev/g_printer0", os.O_RDWR | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise
        time.sleep(0.05)


def serve(node, received):
    has_paper = True
    while True:
        fcntl.ioctl(node, SET_PRINTER_STATUS, SELECTED | (NOT_ERROR if has_paper else PAPER_EMPTY))
        data = b""
        if has_paper and select.select([node], [], [], 0.1)[0]:
            with suppress(BlockingIOError):
                data = os.read(node, 1 << 16)
        received.write(data)
        if not data:
            time.sleep(0.1)
        order = signal.sigtimedwait([signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM], 0)
        if order and order.si_signo == signal.SIGTERM:
            return
        if order:
            has_paper = order.si_signo == signal.SIGUSR2


def main(controller):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM])
    if not GADGET.exists():
        describe()
    (GADGET / "UDC").write_text(controller)
    node = open_node()
    try:
        with open(RECEIVED, "ab", buffering=0) as received:
            serve(node, received)
    finally:
        os.close(node)
        (GADGET / "UDC").write_text("\n")


if __name__ == "__main__":
    main(sys.argv[1])
