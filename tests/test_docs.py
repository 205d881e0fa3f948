"""What holds for every page, and the examples of docs/development/architecture.md."""

import re
from urllib.parse import urlsplit

import pytest

from ippserve.client import Client
from ippserve.processing import queues
from ippserve.testing import VirtualPrinter
from tests.support.docs import DOCS, PAGES, README, examples, links, prose, sections
from tests.support.requirements import CHECKOUT

ARCHITECTURE = DOCS / "development/architecture.md"


def test_every_link_leads_somewhere():
    def leads_somewhere(page, link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in sections(target))

    assert [(page.name, link) for page in PAGES for link in links(prose(page)) if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    assert set(links(sections(README)["documentation"])) == {str(page.relative_to(CHECKOUT)) for page in PAGES[1:]}


def test_every_source_file_that_is_named_exists():
    named = {name for page in PAGES for name in re.findall(r"`((?:\w+/)*\w+\.py)`", prose(page))}
    folders = "ippserve", "tests", "scripts", "benchmarks"
    files = [path.as_posix() for folder in folders for path in (CHECKOUT / folder).rglob("*.py")]
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()


def test_the_example_operation_is_the_real_one():
    operation, _ = examples(ARCHITECTURE, "python")
    assert operation in (CHECKOUT / "ippserve/operations/handlers/job.py").read_text()


def test_the_example_device_prints(tmp_path, monkeypatch):
    exec(examples(ARCHITECTURE, "python")[1], names := {})
    monkeypatch.setattr(queues, "device_at", lambda uri, **options: names["PortDevice"](urlsplit(uri).path))
    monkeypatch.setattr("ippserve.config.queues._SCHEMES", ("port",))
    (tmp_path / "port.conf").write_text(f"DeviceURI port://{tmp_path}/lp0")
    with VirtualPrinter(config=tmp_path / "port.conf") as printer, Client(printer.uri) as client:
        client.print(b"Hello\n", document_format="text/plain", copies=2)
        assert printer.wait_for_job().state == "completed"
    assert (tmp_path / "lp0").read_bytes() == b"Hello\n" * 2


@pytest.mark.parametrize(("finishing", "ignored"), [("booklet-maker", []), ("punch", ["finishings"])])
def test_the_example_persona_checks_jobs(tmp_path, finishing, ignored):
    (tmp_path / "booklet.yaml").write_text(*examples(ARCHITECTURE, "yaml"))
    with VirtualPrinter(tmp_path / "booklet.yaml") as printer, Client(printer.uri) as client:
        assert list(client.validate(finishings=finishing)) == ignored
