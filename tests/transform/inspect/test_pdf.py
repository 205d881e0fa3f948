import pytest

from ippserve.formats import PDF, UNIVERSAL_EXIT
from ippserve.transform import DocumentError
from ippserve.transform.inspect import pdf
from ippserve.transform.workers import tasks
from tests.support import samples

THREE = samples.pdf(3)
COMMENTS = b"@PJL COMMENT a driver says much\r\n" * 20_000
READABLE = {
    "plain": THREE,
    "padded": THREE + bytes(200_000),
    "in PJL": UNIVERSAL_EXIT + b"@PJL ENTER LANGUAGE=PDF\r\n" + THREE + UNIVERSAL_EXIT + b"@PJL EOJ\r\n",
    "in long PJL": UNIVERSAL_EXIT + COMMENTS + b"@PJL ENTER LANGUAGE=PDF\n" + THREE + UNIVERSAL_EXIT + COMMENTS,
    "after a long warning": b"<b>Warning</b>: an object is not defined<br />" * 9000 + THREE,
    "before a web page": THREE + b"<p>This object is being downloaded.</p>" * 9000,
    "no end marker": THREE.removesuffix(b"%%EOF\n"),
    "half of an end marker": THREE[:-3],
    "half of the table's offset": THREE[:-9],
    "nothing after the trailer": THREE[: THREE.index(b"startxref")],
    "no end marker, and a web page": THREE.removesuffix(b"%%EOF\n") + b"<p>Done</p>",
    "with offsets that are all wrong": THREE.replace(b"1 0 obj", b"% a comment\n1 0 obj", 1),
    "encrypted with no password to open it": samples.pdf(3, password=""),
}
DAMAGED = {
    "empty": b"",
    "not a PDF": b"Hello\n%%EOF\n",
    "a header alone": b"%PDF-1.7\n",
    "nothing between its ends": b"%PDF-1.7\njunk\n%%EOF\n",
    "half": THREE[: len(THREE) // 2],
    "no trailer": THREE[: THREE.index(b"trailer")],
    "cut inside a later revision": THREE + b"10 0 obj\n<< /Type",
    "a page missing": THREE.replace(b"8 0 R]", b"0 0 R]"),
    "contents missing": THREE.replace(b"/Contents 7 0 R", b"/Contents 70 0 R"),
    "a page tree that holds itself": THREE.replace(b"[4 0 R", b"[2 0 R"),
    "no pages": samples.pdf(0),
}


def count(path):
    return tasks.count_pages(lambda report: None, path, PDF, None, None)


@pytest.mark.parametrize("content", READABLE.values(), ids=READABLE)
def test_what_readers_accept_is_counted(saved, content):
    assert count(saved(content)) == 3


@pytest.mark.parametrize("content", DAMAGED.values(), ids=DAMAGED)
def test_damage_is_a_format_error(saved, content):
    with pytest.raises(DocumentError) as caught:
        count(saved(content))

    assert caught.value.reason == "document-format-error"


@pytest.mark.parametrize("password", ["secret", "sécret"])
def test_a_password_opens_a_locked_pdf(saved, password):
    assert pdf.count_pages(saved(samples.pdf(2, password=password)), password) == 2


@pytest.mark.parametrize(
    ("password", "complaint"), [(None, "needs a password"), ("guess", "wrong"), ("印\udcff", "wrong")]
)
def test_without_its_password_a_pdf_stays_locked(saved, password, complaint):
    with pytest.raises(DocumentError, match=complaint) as caught:
        pdf.count_pages(saved(samples.pdf(2, password="secret")), password)

    assert caught.value.reason == "document-password-error"
