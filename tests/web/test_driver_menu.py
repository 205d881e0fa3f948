"""Choosing among the installed drivers on the page, with no script."""

import re

from ippserve.testing import VirtualPrinter
from tests.support.installed_drivers import install_ppd
from tests.web.pages import root, url


def options(page):
    return re.findall(r'<option value="([^"]*)"', re.search(r'<select name="driver">.*?</select>', page, re.DOTALL)[0])


def test_a_driver_is_found_chosen_and_changed(driver_folders, serve, web):
    install_ppd(driver_folders, "one.ppd", "Jet <b>100")
    install_ppd(driver_folders, "two.ppd", "Jet 200")
    server = serve(queues={})
    fields = {"uri": "socket://127.0.0.1:1?snmp=false", "name": "den"}
    assert not (driver_folders / "cache").exists()

    page = web.post(root(server, "/add/drivers"), data=fields | {"driver-search": "acme 100"}).text
    assert options(page)[:2] == ["one.ppd", "auto"]
    assert "Jet &lt;b&gt;100" in page

    assert web.post(root(server, "/add"), data=fields | {"driver": "one.ppd"}).status_code == 303
    page = web.get(url(server, "den", "/settings"), params={"driver-search": "jet 200"}).text
    assert options(page)[:2] == ["two.ppd", "one.ppd"]
    assert '"one.ppd" selected' in page

    page = web.get(url(server, "den", "/settings"), params={"driver-search": "dymo 450"}).text
    assert "printer-driver-dymo" in page


def test_the_driver_for_the_model_is_suggested_first(driver_folders, serve, web):
    install_ppd(driver_folders, "jet.ppd", "Jet 200", filter="tojet")
    said = {"printer-device-id": "MFG:Acme;MDL:Jet 200;", "document-format-supported": "application/octet-stream"}
    with VirtualPrinter(attributes=said) as real:
        page = web.post(root(serve(queues={}), "/add/probe"), data={"address": real.uri}).text
    assert options(page)[0] == "jet.ppd"
    assert '"jet.ppd" selected' in page
