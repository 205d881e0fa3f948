import pytest

from ippserve.cli.ctl import main
from ippserve.ipp import Group, GroupTag, Message, encode


@pytest.fixture
def capture(tmp_path):
    """Writes a response to Get-Printer-Attributes that has these attributes, and returns its path."""

    def write(attributes):
        operation = Group(GroupTag.OPERATION, {"attributes-charset": "utf-8", "attributes-natural-language": "en"})
        path = tmp_path / "captured.bin"
        path.write_bytes(encode(Message(0, [operation, Group(GroupTag.PRINTER, attributes)])))
        return path

    return write


@pytest.fixture
def clone(tmp_path):
    """Runs `ippservectl clone` into `tmp_path/conf`, and returns the text of the queue's file."""

    def run(source, *flags, name="copy"):
        assert main(["clone", str(source), "--into", str(tmp_path / "conf"), "--name", name, *flags]) == 0
        return (tmp_path / "conf/print" / f"{name}.conf").read_text(encoding="utf-8")

    return run
