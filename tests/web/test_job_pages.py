"""Printing from the form, and looking at what was printed."""

import io
import re

import pytest
from PIL import Image, ImageChops

from tests.support import samples
from tests.support.asking import REMOTE, finished, job_of, jobs_of, submit
from tests.web.pages import FORM, HELD, root, url


def print_file(web, address, data, name="file", headers=None, **fields):
    fields = {field.replace("_", "-"): value for field, value in fields.items()}
    return web.post(f"{address}/jobs", data=fields, files={"file": (name, data)}, headers=headers)


def id_in(response):
    assert response.status_code == 303, response.text
    return int(response.headers["location"].rpartition("/")[2])


def test_a_file_arrives_whole_with_its_options(server, web):
    data = samples.pdf(2) + b"\r\n--" * 300_000
    job_id = id_in(print_file(web, url(server), data, 'a "b" é.pdf', copies="2", sides="two-sided-long-edge", media=""))

    job = job_of(server.uri_of("office"), job_id)
    assert (job["job-name"], job["copies"], job["sides"]) == ('a "b" é.pdf', 2, "two-sided-long-edge")
    download = web.get(url(server, rest=f"/{job_id}/documents/1"))
    assert download.content == data
    assert download.headers["content-type"] == "application/octet-stream"
    assert download.headers["content-disposition"] == f'attachment; filename="job-{job_id}-1.pdf"'


@pytest.mark.parametrize(
    ("data", "fields", "status", "words"),
    [
        (b"", {}, 400, "empty"),
        (b"text", {"copies": "many"}, 400, "copies takes an integer"),
        (b"text", {"sides": "three-sided"}, 400, "sides"),
        (b"text", {"job-name": "x" * 70_000}, 413, "64 KiB"),
        (b"\0\1\2\3" * 9, {"document-format": "image/gif"}, 415, "image/gif"),
        (b"x" * 3_000_001, {}, 413, "MaxDocumentSize"),
    ],
    ids=["empty", "syntax", "unsupported", "long field", "format", "large"],
)
def test_a_refusal_says_why_and_makes_no_job(server, web, data, fields, status, words):
    before = jobs_of(server.uri_of("office"), which_jobs="all")
    response = print_file(web, url(server), data, **fields)
    assert (response.status_code, words in response.text) == (status, True)
    assert set(jobs_of(server.uri_of("office"), which_jobs="all")) == set(before)


@pytest.mark.parametrize(
    ("data", "pages", "shape"),
    [
        (lambda: samples.pdf(3), 3, (371, 480)),
        (lambda: samples.pwg_raster(2), 2, (371, 480)),
        (samples.apple_raster, 1, (371, 480)),
        (samples.jpeg, 1, None),
        (lambda: b"one\ftwo", 2, None),
    ],
    ids=["pdf", "pwg", "urf", "jpeg", "text"],
)
def test_each_page_has_a_picture(server, web, data, pages, shape):
    job_id = submit(server.uri_of("office"), data(), job=HELD)
    pictures = re.findall(r'<img src="([^"]*/pages/[^"]*)"', web.get(url(server, rest=f"/{job_id}")).text)
    assert len(pictures) == pages

    response = web.get(root(server, pictures[-1]))
    image = Image.open(io.BytesIO(response.content))
    assert (image.format, image.size) == ("PNG", shape or image.size)
    assert image.convert("L").getextrema()[0] < 255
    assert web.get(response.url, headers={"If-None-Match": response.headers["etag"]}).status_code == 304
    assert web.get(url(server, rest=f"/{job_id}/documents/1/pages/{pages + 1}.png")).status_code == 404


@pytest.mark.parametrize(("data", "pages"), [(samples.png, 1), (lambda: samples.tiff(2), 2)], ids=["png", "tiff"])
def test_the_picture_of_an_image_has_its_colors(server, web, data, pages):
    job_id = submit(server.uri_of("images"), data(), job=HELD)
    pictures = re.findall(r'<img src="([^"]*/pages/[^"]*)"', web.get(url(server, "images", f"/{job_id}")).text)
    assert len(pictures) == pages

    picture = Image.open(io.BytesIO(web.get(root(server, pictures[-1])).content))
    red, green, _ = picture.convert("RGB").split()
    # Each corner of the sample has its own mix, so there is both pure red and pure green.
    assert min(ImageChops.subtract(*pair).getextrema()[1] for pair in ((red, green), (green, red))) > 200


@pytest.mark.parametrize(("queue", "data"), [("legacy", samples.pcl()), ("office", b"%PDF-1.4\nbroken")])
def test_what_cannot_be_drawn_can_be_downloaded(server, web, queue, data):
    job_id = submit(server.uri_of(queue), data, version=(1, 1))
    page = web.get(url(server, queue, f"/{job_id}")).text
    assert ("Download" in page, "/pages/" in page) == (True, False)
    assert web.get(url(server, queue, f"/{job_id}/documents/1")).content == data


def test_long_lists_come_in_parts(server, web):
    uri = server.uri_of("production")
    ids = [submit(uri, samples.pdf(30), job=HELD) for _ in range(27)]

    def found(pattern, rest):
        return [int(each) for each in re.findall(pattern, web.get(url(server, "production", rest)).text)]

    assert found(r'id="job-(\d+)"', "") + found(r'id="job-(\d+)"', "?first=26") == ids
    assert found(r'alt="Page (\d+)"', f"/{ids[0]}?first=25") == [25, 26, 27, 28, 29, 30]


def test_without_passwords_a_job_belongs_to_the_name_that_is_given(server, web):
    uri = server.uri_of("office")
    foreign = submit(uri, b"text", job=HELD, job_name="secret-name")
    web.post(root(server, "/login"), data={"name": "bob é"})
    own = id_in(print_file(web, url(server), b"text", headers=REMOTE, job_hold_until="indefinite"))
    assert job_of(uri, own)["job-originating-user-name"] == "bob é"

    assert "secret-name" not in web.get(url(server, rest=f"/{foreign}"), headers=REMOTE).text
    cancels = [
        web.post(url(server, rest=f"/{each}/cancel"), headers=REMOTE | FORM).status_code for each in (foreign, own, own)
    ]
    assert cancels == [403, 303, 409]
    # Anyone can give any name, so it opens no document.
    assert web.get(url(server, rest=f"/{own}/documents/1"), headers=REMOTE).status_code == 403


def test_a_pin_guards_the_job_and_its_document(server, web):
    uri = server.uri_of("office")
    job_id = submit(uri, b"text", job_password=b"73915", job_password_encryption="none")
    job = url(server, rest=f"/{job_id}")
    assert ('name="pin"' in web.get(job).text, web.get(f"{job}/documents/1").status_code) == (True, 403)

    assert [web.post(f"{job}/release", data={"pin": pin}).status_code for pin in ("", "73915")] == [403, 303]
    assert finished(uri, job_id)["job-state"] == 9
    assert web.get(f"{job}/documents/1").content == b"text"
