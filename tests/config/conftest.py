import pytest

from ippserve.config import ConfigError, load_directory
from ippserve.devices.schemes import SCHEMES


class Directory:
    """A configuration directory named `conf`, in the working directory."""

    def __init__(self, path):
        self.path = path

    def write(self, name, content, mode=0o644):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        path.chmod(mode)
        return path

    def load(self, queue="", system=""):
        """The settings and the texts of the warnings, with `queue` as print/lab.conf."""
        self.write("print/lab.conf", queue)
        self.write("system.conf", system)
        settings, warnings = load_directory("conf", SCHEMES)
        return settings, [str(each) for each in warnings]

    def settings(self, system):
        settings, warnings = self.load(system=system)
        assert warnings == []
        return settings

    def queue(self, queue, system=""):
        settings, warnings = self.load(queue, system)
        assert warnings == []
        return settings.queues[0]

    def attributes(self, queue):
        return self.queue(queue).attributes("print.example", 631)

    def mistakes(self, queue="", system=""):
        with pytest.raises(ConfigError) as caught:
            self.load(queue, system)
        return [str(each) for each in caught.value.problems if each.fatal]


@pytest.fixture
def conf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Directory(tmp_path / "conf")
