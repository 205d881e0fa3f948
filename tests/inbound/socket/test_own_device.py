"""The emulated printer, as ippserve's own `socket` device understands it."""

from types import SimpleNamespace

import pytest

from ippserve.devices.socket.back_channel import BackChannel
from ippserve.inbound.socket import status
from tests.support import samples
from tests.support.asking import finished, submit


@pytest.mark.parametrize(
    "reason",
    [
        "media-jam-error",
        "cover-open-error",
        "media-empty-error",
        "media-empty-warning",
        "toner-empty-error",
        "toner-low-warning",
        "output-area-full-error",
        "offline-report",
        "other-error",
    ],
)
def test_each_status_code_is_read_as_the_reason_that_caused_it(reason):
    lines = status.in_pjl(SimpleNamespace(reasons=(reason,), jobs=SimpleNamespace(current=None)))

    [condition] = BackChannel().feed("\r\n".join(["@PJL INFO STATUS", *lines, "\f"]).encode())

    assert condition.reasons == {reason}


def test_copies_print_without_a_warning_whether_or_not_their_pages_can_be_counted(printer, serve):
    device = f"DeviceURI socket://127.0.0.1:{printer.address[1]}\nJobControl pjl\nOutputFormat application/"
    server = serve(queues={language: device + language for language in ("pdf", "postscript")})
    for language in "pdf", "postscript":
        uri = server.uri_of(language)

        job = finished(uri, submit(uri, samples.pdf(2, size=(100, 100)), job={"copies": 2}))

        assert job["job-state-reasons"] == ["job-completed-successfully"], job["job-state-message"]
        assert job["job-impressions-completed"] == 4
