"""Printers that are not ours, and their clones, as ipptool sees them."""

from contextlib import ExitStack

from tests.discovery.network import Machine
from tests.emulator.clones.comparing import transcribe
from tests.support.asking import ok
from tests.support.ippeveprinter import Ippeveprinter, on_the_network_of
from tests.support.requirements import require


def check_clones_of(uri, clone, serve, folder):
    """CUPS gives fewer attributes for `all` beside another name than for `all` alone, so the two clones differ."""
    written = transcribe(uri, folder / "original")
    server = serve(queues={"live": clone(uri, name="live"), "written": clone(folder / "original", name="written")})

    assert transcribe(server.uri_of("written"), folder / "seen") == written
    for requested in "all", "media-col-database":
        original, copy = (transcribe(each, folder / "seen", requested) for each in (uri, server.uri_of("live")))
        assert copy == original
    ok(server.uri_of("live"), "Validate-Job", document_format="application/pdf", job={"media": "iso_a4_210x297mm"})


def test_ippeveprinter(clone, serve, tmp_path, tmp_path_factory):
    require("ippeveprinter")
    with ExitStack() as resources:
        machine = Machine("office", tmp_path_factory.mktemp("office"), resources)
        machine.start_avahi()
        resources.enter_context(on_the_network_of(machine))
        peer = resources.enter_context(Ippeveprinter(machine, tmp_path))
        peer.start("-2", "-s", "20,10", "-f", "application/pdf,image/pwg-raster,image/urf")

        check_clones_of(peer.uri(), clone, serve, tmp_path)


def test_a_queue_of_cupsd(cupsd, clone, serve, tmp_path):
    cupsd.run("lpadmin", "-p", "laser", "-E", "-v", "file:///dev/null", "-m", "drv:///sample.drv/generic.ppd")

    check_clones_of(f"ipp://{cupsd.address}/printers/laser", clone, serve, tmp_path)
