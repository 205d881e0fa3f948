"""What holds for every page, and the examples of docs/development/small-additions.md."""

import re

import pytest

from ippserve.client import Client
from ippserve.testing import VirtualPrinter
from tests.support.docs import DOCS, PAGES, README, examples, links, prose, sections
from tests.support.requirements import CHECKOUT

RECIPES = DOCS / "development/small-additions.md"


def test_every_link_leads_somewhere():
    def leads_somewhere(page, link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in sections(target))

    assert [(page.name, link) for page in PAGES for link in links(prose(page)) if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    assert set(links(sections(README)["documentation"])) == {str(page.relative_to(CHECKOUT)) for page in PAGES[1:]}


def test_every_source_path_that_is_named_exists():
    """A path may start at any folder. A recipe also names the toy that it adds, which does not exist."""
    tops = "ippserve", "tests", "scripts", "benchmarks", "conf", "systemd", "launchd"
    paths = [CHECKOUT / top for top in tops] + [path for top in tops for path in (CHECKOUT / top).rglob("*")]
    existing = [path.as_posix() + "/" * path.is_dir() for path in paths]

    def named_in(page):
        text = re.sub(r"(?m)^(As|Save this as) `[^`]+`", "", prose(page))
        names = re.findall(r"`((?:\w+/)*\w+\.py)`", text)
        names += re.findall(rf"`((?:{'|'.join(tops)})/[a-z0-9_./]*)`", text)
        if page.name == "architecture.md":
            names += re.findall(r"`((?:\w+/)+)`", text)
        return names

    def exists(name):
        return any(path.endswith((f"/{name}", f"/{name}/")) for path in existing)

    assert [(page.name, name) for page in PAGES for name in named_in(page) if not exists(name)] == []


def test_every_page_that_the_source_names_exists():
    files = [*(CHECKOUT / "ippserve").rglob("*.py"), *(CHECKOUT / "conf").rglob("*.conf")]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named
    assert {name for name in named if not (CHECKOUT / name).exists()} == set()


def test_the_example_operation_is_the_real_one():
    [operation] = examples(RECIPES, "python")
    assert operation in (CHECKOUT / "ippserve/operations/handlers/job.py").read_text()


@pytest.mark.parametrize(("finishing", "ignored"), [("booklet-maker", []), ("punch", ["finishings"])])
def test_the_example_persona_checks_jobs(tmp_path, finishing, ignored):
    (tmp_path / "booklet.yaml").write_text(*examples(RECIPES, "yaml"))
    with VirtualPrinter(tmp_path / "booklet.yaml") as printer, Client(printer.uri) as client:
        assert list(client.validate(finishings=finishing)) == ignored
