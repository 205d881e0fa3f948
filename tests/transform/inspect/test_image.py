import pytest

from ippserve.formats import JPEG, PNG, TIFF
from ippserve.transform import DocumentError
from ippserve.transform.inspect import image
from tests.support import samples

IMAGES = {
    "JPEG": (samples.jpeg(), JPEG, 1),
    "CMYK JPEG": (samples.jpeg(mode="CMYK"), JPEG, 1),
    "PNG": (samples.png(mode="RGBA"), PNG, 1),
    "TIFF": (samples.tiff(), TIFF, 1),
    "TIFF of many pages": (samples.tiff(3), TIFF, 3),
    "fax": (samples.tiff(5, mode="1", compression="group4"), TIFF, 5),
}
each_image = pytest.mark.parametrize(("content", "format", "pages"), IMAGES.values(), ids=IMAGES)


@each_image
def test_pages(saved, content, format, pages):
    assert image.count_pages(saved(content), format) == pages


@each_image
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.9])
@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
def test_a_truncated_image_is_a_format_error(saved, content, format, pages, kept):
    with pytest.raises(DocumentError) as caught:
        image.count_pages(saved(content[: int(len(content) * kept)]), format)

    assert caught.value.reason == "document-format-error"


def test_an_image_must_be_of_the_format_that_it_claims(saved):
    with pytest.raises(DocumentError, match="not a readable JPEG"):
        image.count_pages(saved(samples.png()), JPEG)
