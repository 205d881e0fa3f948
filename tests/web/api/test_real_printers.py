import base64
from contextlib import ExitStack

from tests.discovery.network import Machine
from tests.support import samples
from tests.support.asking import finished
from tests.support.ippeveprinter import Ippeveprinter, on_the_network_of
from tests.support.requirements import require

PDF = samples.pdf(2)
JOB = {"data": base64.b64encode(PDF).decode(), "encoding": "base64", "mimeType": "application/pdf", "jobName": "Two"}


def test_our_own_queue(api):
    uri = api.server.uri_of("lab")

    job_id = api.call("print", api.server.port, host="localhost", printerUri=uri, **JOB)["jobId"]

    assert [finished(uri, job_id)[name] for name in ("job-name", "job-pages")] == ["Two", 2]


def test_ippeveprinter(own_api, tmp_path):
    require("ippeveprinter")
    with ExitStack() as resources:
        machine = Machine("office", tmp_path, resources)
        machine.start_avahi()
        (tmp_path / "peer").mkdir()
        with on_the_network_of(machine), Ippeveprinter(machine, tmp_path / "peer") as peer:
            peer.start("-f", "application/pdf")
            api = own_api()
            probed = api.call("probe", peer.port, host="localhost", printerUri=peer.uri("ipps"))
            printed = api.call("print", peer.port, host="localhost", **JOB)
            finished(peer.uri(), printed["jobId"])

    values = {each["name"]: each["value"] for each in probed["attributes"]}
    assert (values["printer-state"], values["printer-resolution-default"]) == ("3", "600x600dpi")
    assert values["media-col-default"]["media-size"] == {"x-dimension": "21590", "y-dimension": "27940"}
    assert peer.documents == [PDF]
