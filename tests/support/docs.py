"""The README and the pages under docs/, as Markdown."""

import re

from tests.support.requirements import CHECKOUT

README = CHECKOUT / "README.md"
DOCS = CHECKOUT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]

_BLOCK = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```")


def examples(page, language):
    return [code for kind, code in _BLOCK.findall(page.read_text()) if kind == language]


def prose(page):
    return _BLOCK.sub("", page.read_text())


def sections(page):
    """The text under each heading, up to the next of any level, by the heading's anchor."""
    found, anchor = {}, None
    for piece in re.findall(r"(?ms)^```.*?^```\n|^.*?\n", page.read_text()):
        if heading := re.fullmatch(r"#+ (.*)\n", piece):
            anchor = re.sub(r"[^\w-]", "", heading[1].lower().replace(" ", "-"))
        found[anchor] = found.get(anchor, "") + piece
    return found


def links(text):
    return re.findall(r"\]\((?!https?:)([^)]+)\)", text)
