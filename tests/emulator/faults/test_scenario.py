"""Scenarios, and the mistakes in rules."""

import re
import subprocess
import sys

import pytest

from ippserve.cli import server
from ippserve.cli.ctl import main
from ippserve.config import ConfigError
from ippserve.emulator.faults.rule_keys import CERTIFICATE_FAULTS, DEVICE_FAULTS, PROTOCOL_FAULTS, READERS, STEPS
from ippserve.emulator.faults.scenario import read_scenario
from ippserve.ipp import JobState
from tests.support import samples
from tests.support.asking import ask, job_of, status, submit
from tests.support.daemons import follow
from tests.support.requirements import CHECKOUT

MANUAL = (CHECKOUT / "docs/reference/faults.md").read_text()
BEGINNING = "version: 1\nrules:\n"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "jam.yaml"


def test_the_manual_has_every_word():
    words = *READERS, *PROTOCOL_FAULTS, *CERTIFICATE_FAULTS, *DEVICE_FAULTS, *STEPS
    assert [word for word in words if not re.search(f"`{word}[`:]", MANUAL)] == []


def test_the_scenario_of_the_manual(faults, file):
    file.write_text(re.search(r"```yaml\n(version.*?)```", MANUAL, re.DOTALL)[1])
    uri = faults.uri
    assert main(["fault", uri, "--scenario", str(file)]) == 0

    assert [status(ask(uri, "Print-Job", data=samples.pdf())) for _ in range(2)] == ["server-error-busy"] * 2
    job = submit(uri, samples.pdf(4), job={"sides": "two-sided-long-edge"})
    follow(lambda: ask(uri, "Get-Jobs", requested_attributes="job-state").groups[1]["job-state"] == 6, "the jam")
    assert [job_of(uri, job)["job-state"] for _ in range(4)] == [JobState.PROCESSING_STOPPED] * 4
    follow(lambda: job_of(uri, job)["job-state"] == JobState.COMPLETED, "the job to complete")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", '1: not a scenario; begin with "version: 1"'),
        ("rules: []", '1: the version is missing; add "version: 1"'),
        ("rules: 1\nversion: 2", '2: scenario version "2" is not known, only 1; upgrade ippserve'),
        ("version: 1\nrule: []", '2: unknown key "rule"; did you mean "rules"?'),
        ("version: 1\nseed: x", '2: seed is "x"; write a whole number'),
        (BEGINNING + "  fault: hang", "2: rules is not a list"),
        (BEGINNING + "- hang", "3: a rule is keys with their values"),
        (BEGINNING + "- fault: hang\n\tpage: 1", "4: not valid YAML"),
        (BEGINNING + "- page: 1\n  fault: media-jan", '4: fault cannot be "media-jan"; did you mean "media-jam"?'),
        (BEGINNING + "- fault: hang\n  fault: reset", '4: "fault" is here twice'),
        (BEGINNING + "- fault: hang\n  time: 1", '4: unknown key "time"; did you mean "times"?'),
        (BEGINNING + "- fault: hang\n  page: 1", '4: "fault: hang" does not take page'),
        (BEGINNING + "- fault: hang\n  step: next", '4: "fault: hang" does not take step'),
        (BEGINNING + "- fault: delay", '3: the fault delay needs "seconds"'),
        (BEGINNING + "- {fault: delay, seconds: nan}", '3: seconds is "nan"; write a number'),
        (BEGINNING + "- times: 1", "3: the rule does not say what happens"),
        (BEGINNING + "- status: busy", '3: status cannot be "busy"; did you mean "server-error-busy"?'),
        (BEGINNING + "- {status: 500, operation: PrintJob}", '3: operation cannot be "PrintJob"; did you mean "Print-'),
        (BEGINNING + '- {status: 500, headers: {A: "b\\r\\nC: d"}}', '3: headers has "A: b\\r\\nC: d", which is not a'),
        (BEGINNING + "- {fault: hang, probability: 50}", '3: probability is "50"; write a number from 0 to 1'),
        (BEGINNING + "- &a {attributes: *a}", "3: past the limit of 8 levels"),
    ],
)
def test_a_mistake_is_refused_with_its_line(file, text, complaint):
    file.write_text(text)
    with pytest.raises(ConfigError) as caught:
        read_scenario(file)
    assert str(caught.value).startswith(f"{file}:{complaint}")


def test_values_are_read_as_they_are_written(file):
    rules = "- {fault: password-required, password: no, user: 007}\n- status: 0x0100\n- status: 256\n"
    file.write_text((BEGINNING + rules).replace("\n", "\r\n"), encoding="utf-16")
    assert [entry.rule.keys for entry in read_scenario(file)] == [
        {"fault": "password-required", "password": "no", "user": "007"},
        {"fault": "status", "status": "0x0100"},
        {"fault": "status", "status": 256},
    ]


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ("fault: hang\n  queue: ofice", 'there is no queue "ofice"; did you mean "office"?'),
        ("fault: media-empty\n  tray: tray-9\n  queue: office", "the queue office has no tray"),
        ("fault: media-jam\n  queue: script", '"fault: media-jam" needs a queue with no device'),
    ],
)
def test_check_refuses_a_rule_that_does_not_suit_the_queues(faulty_server, file, capsys, rule, complaint):
    file.write_text(f"{BEGINNING}- {rule}\n")
    assert server.main(["--check", "-C", str(faulty_server.conf), "--scenario", str(file)]) == 1
    assert f"{file}:4: {complaint}" in capsys.readouterr().err


def test_check_passes_a_sound_scenario_and_leaves_the_spool_alone(faulty_server, file, tmp_path):
    queues = "Office", "/printers/other", "/ipp/print"
    file.write_text(BEGINNING + "".join(f"- {{fault: toner-low, supply: cyan, queue: {each}}}\n" for each in queues))
    flags = "--check", "-C", faulty_server.conf, "-d", tmp_path / "spool", "--scenario", file
    assert server.main(list(map(str, flags))) == 0
    assert not (tmp_path / "spool").exists()


def test_the_server_does_not_start_with_rules_that_do_not_suit_it(file):
    file.write_text(BEGINNING + "- fault: media-empty\n  tray: tray-3\n- fault: hang\n  queue: lab\n")
    command = [sys.executable, "-m", "ippserve", "-p", "0", "--no-dns-sd", "--scenario", file]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert re.findall(r"jam.yaml:(\d): .* (no \w+)", done.stderr) == [("4", "no tray"), ("6", "no queue")]
