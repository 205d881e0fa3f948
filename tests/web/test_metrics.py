"""The metrics of state reasons, supplies, waiting jobs and the spool."""

import shutil
from urllib.request import urlopen

import pytest

from tests.support.asking import finished, submit
from tests.support.requirements import unavailable


def test_prometheus_reads_reasons_supplies_age_and_space(serve, tmp_path):
    try:
        from prometheus_client.parser import text_string_to_metric_families
    except ImportError:
        unavailable("prometheus_client is not installed; it is in the extra dev")
    command = tmp_path / "command.sh"
    command.write_text('#!/bin/sh\ncat "$1" >&2\n')
    command.chmod(0o755)
    server = serve(queues={"lab": f"Command {command}", "idle": ""})
    uri = server.uri_of("lab")
    messages = rb"""STATE: +toner-low-warning
ATTR: marker-names='K"} 1',Cyan,Drum marker-levels=7,-2,-3 marker-types=toner,toner,opc
"""
    finished(uri, submit(uri, messages))
    submit(uri, b"Hi\n", job={"job-hold-until": "indefinite"})

    with urlopen(f"http://localhost:{server.port}/metrics") as response:
        families = {each.name: each.samples for each in text_string_to_metric_families(response.read().decode())}

    def values(name):
        return {tuple(each.labels.values()): each.value for each in families[f"ippserve_{name}"]}

    assert values("queue_state_reason") == {("lab", "toner-low-warning"): 1}
    supplies = {labels: level for labels, level in values("supply_level_percent").items() if labels[0] == "lab"}
    assert supplies == {("lab", "1", 'K"} 1', "toner"): 7}
    assert values("oldest_job_age_seconds")["idle",] == 0
    assert 0 < values("oldest_job_age_seconds")["lab",] < 600
    assert values("spool_free_bytes")[()] == pytest.approx(shutil.disk_usage(tmp_path).free, rel=0.5)
