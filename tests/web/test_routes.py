"""The URIs that a printer advertises lead somewhere, and every kind of queue has its pages."""

import io
import re

import pytest
from PIL import Image

from tests.support import samples
from tests.support.asking import job_of, printer_of, submit
from tests.web.pages import root, url

TABS = ("", "/requests", "/media", "/supplies", "/faults", "/attributes")


def test_the_advertised_uris_lead_to_pages(serve, web):
    server = serve("-l", "<b>Hall</b>")
    printer = printer_of(server.uri)
    job = job_of(server.uri, submit(server.uri, samples.pdf(), job_name="Chart"))

    page = web.get(printer["printer-more-info"])
    assert ("&lt;b&gt;Hall" in page.text, "Chart" in page.text) == (True, True)
    assert "Cyan Toner" in web.get(printer["printer-supply-info-uri"]).text
    assert "job-uuid" in web.get(job["job-uri"].replace("ipp:", "http:")).text
    assert "Chart" in web.get(root(server)).text
    assert [web.get(f"{page.url}{tab}").status_code for tab in TABS] == [200] * len(TABS)
    assert [web.get(f"{page.url}/{rest}").status_code for rest in ("nothing", 7, 2**31)] == [404] * 3


@pytest.mark.parametrize("queue", ["production", "label", "legacy", "bare", "closed"])
def test_every_kind_of_queue_has_every_page(server, web, queue):
    assert f'href="/ipp/print/{queue}"' in web.get(root(server)).text
    assert [web.get(url(server, queue, tab)).status_code for tab in TABS] == [200] * len(TABS)


def test_nothing_is_loaded_from_elsewhere(server, web):
    page = web.get(url(server))
    policy = page.headers["content-security-policy"]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
    for address in set(re.findall(r'(?:src|href)="([^"#]+)"', page.text)):
        assert web.get(root(server, address)).status_code == 200, address


def test_a_page_that_is_out_of_date_is_told_so(server, web):
    def version():
        return re.search(r'data-version="([0-9.]+)"', web.get(url(server)).text)[1]

    before = version()
    submit(server.uri_of("office"), b"text")
    assert web.get(root(server, f"/changes?since={before}")).status_code == 200
    assert version() != before


@pytest.mark.parametrize("own", [False, True])
def test_icons_come_in_three_sizes(serve, server, web, tmp_path, own):
    (tmp_path / "icon.png").write_bytes(samples.png((128, 128)))
    uris = printer_of(serve("-i", tmp_path / "icon.png").uri if own else server.uri)["printer-icons"]
    assert [Image.open(io.BytesIO(web.get(uri).content)).size for uri in uris] == [(48, 48), (128, 128), (512, 512)]
    assert (web.get(uris[1]).content == samples.png((128, 128))) == own


def test_an_icon_that_is_replaced_is_served_anew(serve, web, tmp_path):
    def served():
        return Image.open(io.BytesIO(web.get(uri).content)).convert("RGB").getpixel((24, 24))

    Image.new("RGB", (128, 128), "red").save(icon := tmp_path / "icon.png")
    uri = printer_of(serve("-i", icon).uri)["printer-icons"][0]
    assert served() == (255, 0, 0)
    Image.new("RGB", (128, 128), "blue").save(icon)
    assert served() == (0, 0, 255)
