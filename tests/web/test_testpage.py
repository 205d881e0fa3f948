"""The test page, as PDFium draws it."""

import numpy as np
import pypdfium2
import pytest

from ippserve.ipp.media import Size
from ippserve.web.testpage import make_test_page


@pytest.mark.parametrize("paper", [Size(21000, 29700), Size(10160, 5080)], ids=["A4", "label"])
def test_the_ink_reaches_each_margin_and_no_further(paper):
    [page] = pypdfium2.PdfDocument(make_test_page(paper, [1000, 300, 500, 700], {"Queue": "W" * 127}, has_back=False))
    # Ten pixels to the millimeter.
    rows, columns = np.nonzero(np.asarray(page.render(254 / 72).to_pil().convert("L")) < 128)
    margins = paper.height / 10 - rows.max(), columns.min(), paper.width / 10 - columns.max(), rows.min()
    assert margins == pytest.approx((100, 30, 50, 70), abs=2)


def test_a_name_is_only_text():
    document = make_test_page(Size(21000, 29700), [0] * 4, {"Queue": "Büro) Tj \\ 東"}, has_back=True)
    front, back = (page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(document))
    assert "Büro) Tj \\ ?" in front
    assert "the back" in back
