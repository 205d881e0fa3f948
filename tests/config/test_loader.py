import os
import subprocess
from pathlib import Path

import pytest

from ippserve.config import ConfigError, load_directory
from ippserve.devices.schemes import SCHEMES

EXAMPLE = Path(__file__).parents[2] / "conf"
PNG = b"\x89PNG\r\n\x1a\n"


def test_an_empty_file_is_an_office_printer(conf):
    conf.write("print/lab.conf", "")

    settings, warnings = load_directory(conf.path, SCHEMES)

    (queue,) = settings.queues
    assert (queue.name, queue.persona.name, queue.attributes("host", 1), warnings) == ("lab", "office", {}, [])
    assert settings.listen == [("localhost", 8631)]


def test_queues_come_by_name_with_their_icons(conf):
    for name in "lab-2.conf", "lab.conf~", "._lab.conf", "notes.txt":
        conf.write(f"print/{name}", "")
    icon = conf.write("print/lab.png", PNG)

    assert [(queue.name, queue.icon) for queue in conf.settings("").queues] == [("lab", icon), ("lab-2", None)]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("print/lab.png", "not a PNG"), ("print/b.conf.txt", "end its name")],
)
def test_a_file_that_is_ignored_gives_a_warning(conf, name, cause):
    conf.write(name, "text")

    settings, (warning,) = conf.load()

    assert name in warning
    assert cause in warning
    assert [(queue.name, queue.icon) for queue in settings.queues] == [("lab", None)]


def test_a_3d_queue_may_have_the_name_of_a_2d_one(conf):
    conf.write("print3d/lab.conf", "")
    icon = conf.write("print3d/lab.png", PNG)

    queues = conf.settings("DefaultPrinter lab").queues

    assert [(queue.name, queue.service_type, queue.persona.name, queue.icon) for queue in queues] == [
        ("lab", "print", "office", None),
        ("lab", "print3d", "3d", icon),
    ]


def test_a_3d_queue_is_not_the_default(conf):
    conf.write("print3d/cube.conf", "Persona none")

    settings, (warning,) = conf.load(system="DefaultPrinter cube")

    assert settings.default_queue is None
    assert "a 3D queue cannot answer at /ipp/print" in warning


def test_names_that_differ_only_in_case_are_a_mistake(conf):
    conf.write("print/LAB.conf", "")

    assert conf.mistakes() == ["conf/print/lab.conf: differs from LAB.conf only in letter case; rename one of them"]


def test_a_directory_without_queues_gives_a_warning(tmp_path):
    settings, (warning,) = load_directory(tmp_path, SCHEMES)

    assert settings.queues == []
    assert "there is no queue" in warning.message


def test_all_mistakes_come_at_once_and_in_order(conf):
    (conf.path / "print/other.conf").mkdir(parents=True)

    mistakes = conf.mistakes("DeviceURI x:\nPace fast\nBogus", "Encryption x\nMaxJobs x")

    assert [mistake.split(": ")[0] for mistake in mistakes] == [
        "conf/system.conf:1",
        "conf/system.conf:2",
        "conf/print/lab.conf:1",
        "conf/print/lab.conf:2",
        "conf/print/lab.conf:3",
        "conf/print/other.conf",
    ]


def test_a_missing_directory(tmp_path):
    with pytest.raises(ConfigError, match="is not a directory"):
        load_directory(tmp_path / "missing", SCHEMES)


def test_the_example_loads_without_a_warning_and_its_command_runs(tmp_path):
    settings, warnings = load_directory(EXAMPLE, SCHEMES)
    office, script, _ = settings.queues
    (tmp_path / "document").write_text("hello")

    environment = {"PATH": os.environ["PATH"], "CONTENT_TYPE": "text/plain"}
    result = subprocess.run([*script.command, tmp_path / "document"], env=environment, capture_output=True, check=True)

    assert (warnings, settings.default_queue, office.command, office.device_uris) == ([], office.name, None, [])
    assert result.stderr.startswith(b"INFO: Received 5 bytes of text/plain")
