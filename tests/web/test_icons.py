"""A cached icon has the octets of one that is drawn anew, whatever has happened to its file."""

import random

from PIL import Image

from ippserve.web import icons


def test_a_cached_icon_is_never_stale(tmp_path):
    choice, file, spare = random.Random(1).choice, tmp_path / "icon.png", tmp_path / "new.png"

    def paint(path):
        Image.new("RGB", (128, 128), choice(["red", "lime", "blue"])).save(path, compress_level=0)  # All of one size.
        return path

    changes = (
        lambda: paint(file),
        lambda: paint(spare).replace(file),
        lambda: file.write_bytes(b"damaged"),
        lambda: file.unlink(missing_ok=True),
        lambda: None,
    )
    hits = icons._render.cache_info().hits
    for _ in range(30):
        choice(changes)()
        size = choice([48, 128])
        assert icons.render_icon(file, size) == icons._render.__wrapped__(file, None, size)
    assert icons._render.cache_info().hits > hits
