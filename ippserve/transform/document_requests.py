"""Lets the sides and the media that a document itself asks for take the place of a queue's defaults."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ippserve.ipp import Attributes, media
from ippserve.transform.sources import Page
from ippserve.transform.ticket import ONE_SIDED


class Requests(NamedTuple):
    """The options to lay a document out with, once its own requests have been heard."""

    options: Attributes
    media: str
    """The media that the document chose for its first page. It is empty if the options decide."""
    warnings: Sequence[str]


def with_requests_of(
    pages: Sequence[Page], options: Attributes, device: Attributes, asked: Collection[str] | None
) -> Requests:
    """Return the options with what the pages ask for, where the job has not chosen and the device can do it.

    `asked` names the options that are more than defaults. If it is None, they all are.
    """
    chosen = set(options if asked is None else asked) & options.keys()
    options = Attributes(options)
    warnings = []
    sides = {page.sides for page in pages if page.sides}
    if sides and "sides" not in chosen:
        lacking = sides - {ONE_SIDED, *(device.all("sides-supported") or sides)}
        if lacking:
            options["sides"] = ONE_SIDED
            warnings.append(f"The document asks for {min(lacking)}, which the printer does not support.")
        else:
            options.pop("sides", None)
    name = ""
    if chosen.isdisjoint({"media", "media-col"}) and _device_has_sizes(pages, device):
        sizes = list(dict.fromkeys(media.name_of(page.shape.portrait.size) for page in pages))
        usual = media.size_of(options.first("media", ""))
        if "media" in options and not (usual and all(usual.is_close(page.shape.portrait.size) for page in pages)):
            name = sizes[0]
            options.pop("media-col", None)
            del options["media"]
            if len(sizes) == 1:
                options["media"] = name
    return Requests(options, name, warnings)


def _device_has_sizes(pages: Sequence[Page], device: Attributes) -> bool:
    """Return whether the pages ask for media, and the device has each of their sizes or does not say."""
    if not pages or not all(page.asks_for_media for page in pages):
        return False
    supported = [size for size in map(media.size_of, device.all("media-supported")) if size]
    wanted = {page.shape.portrait.size for page in pages}
    return not supported or all(any(map(size.is_close, supported)) for size in wanted)
