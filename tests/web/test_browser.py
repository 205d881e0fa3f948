"""The page as a person uses it, in Chromium."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.auth.accounts import PASSWORD
from tests.support import samples
from tests.support.asking import ask, job_of, printer_of, status, submit
from tests.support.requirements import require
from tests.web.pages import HELD, url

OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"]


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--no-proxy-server"])


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if a script does, or if the Content-Security-Policy had something to refuse."""
    errors = []
    with ExitStack() as contexts:

        def open_page(address, **options):
            page = contexts.enter_context(browser.new_context(**options)).new_page()
            page.on("pageerror", errors.append)
            page.on("console", lambda message: "Security Policy" in message.text and errors.append(message.text))
            page.goto(address)
            return page

        yield open_page
    assert errors == []


def test_signing_in_printing_and_releasing_without_scripts(guarded, visit):
    page = visit(url(guarded), java_script_enabled=False, http_credentials={"username": "bob", "password": PASSWORD})
    page.get_by_role("link", name="Sign in").first.click()
    page.get_by_label("Sides").select_option("two-sided-long-edge")
    page.get_by_label("Hold until released").check()
    page.get_by_label("File").set_input_files({"name": "a.pdf", "mimeType": "text/html", "buffer": samples.pdf(2)})
    page.get_by_role("button", name="Print").press("Enter")

    expect(page.locator("#job .badge")).to_have_text("Pending held")
    expect(page.locator("#attributes")).to_contain_text("two-sided-long-edge")
    expect(page.get_by_alt_text("Page 2")).to_have_js_property("naturalHeight", 480)
    page.get_by_role("button", name="Release").press("Enter")
    expect(page.locator("#job .badge")).not_to_have_text("Pending held")


def test_a_job_appears_as_text_and_disturbs_nothing(server, visit):
    uri, name = server.uri_of("faulty"), "<img src=x onerror=alert(1)>" + "w" * 150
    page = visit(url(server, "faulty"), viewport={"width": 360, "height": 740}, color_scheme="dark")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    page.get_by_label("Copies").fill("3")

    job_id = submit(uri, b"text", job=HELD, job_name=name)

    expect(page.get_by_role("link", name=name)).to_be_visible()
    expect(page.get_by_label("Copies")).to_be_focused()
    expect(page.get_by_label("Copies")).to_have_value("3")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(17, 22, 29)"

    page.get_by_label(f"Cancel job {job_id}").focus()
    first = submit(uri, b"text", job=HELD | {"job-priority": 100})
    expect(page.locator("#jobs li").first).to_have_id(f"job-{first}")
    page.keyboard.press("Enter")
    expect(page.locator(f"#job-{job_id} .badge")).to_have_text("Canceled")
    assert job_of(uri, job_id)["job-state"] == 7


def test_an_administrator_causes_faults_and_loads_paper(server, visit):
    uri, page = server.uri_of("faulty"), visit(url(server, "faulty", "/faults"))
    page.get_by_label("Operation").select_option("Get-Jobs")
    page.locator("[name=status]").fill("server-error-busy")
    page.get_by_label("Times").fill("1")
    page.get_by_role("button", name="Add the rule").click()
    expect(page.locator("#rules")).to_contain_text("fired 0 times")
    assert status(ask(uri, "Get-Jobs")) == "server-error-busy"
    expect(page.locator("#rules")).to_contain_text("fired 1 time")
    page.get_by_label("Remove rule").click()
    expect(page.locator("#rules")).to_contain_text("No rules")

    page.locator("#device select").select_option("media-empty")
    page.get_by_role("button", name="Cause the fault").click()
    expect(page.locator("#heading")).to_contain_text("media-empty-error")
    page.get_by_role("link", name="Paper").click()
    page.get_by_role("group", name="Tray 1").get_by_label("Sheets").fill("120")
    page.get_by_role("button", name="Load paper").click()
    expect(page.locator("#trays")).to_contain_text("120 sheets")
    assert printer_of(uri)["printer-state-reasons"] == ["none"]
