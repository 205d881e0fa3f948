"""Turns the options of `lp -o`, and the choices of a PPD, into the IPP attributes that they stand for.

CUPS's commands send each option as it was typed, and leave this work to the server.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ippserve.ipp import media, ppd_choices, registry
from ippserve.ipp.attributes import Attribute, Attributes
from ippserve.ipp.codes import Tag
from ippserve.ipp.ppd_choices import MARGINS, MEDIA_MEMBERS
from ippserve.ipp.text import parse_attribute
from ippserve.ipp.values import STRING_TAGS

_ON, _OFF = ("true", "yes", "on"), ("false", "no", "off")
_NO_FINISHING = 3
_MEMBERS = (*MEDIA_MEMBERS, *MARGINS)


def _switch(attribute: str, on: str, off: str) -> tuple[str, dict[str, str]]:
    return attribute, dict.fromkeys(_ON, on) | dict.fromkeys(_OFF, off)


_DIRECTIONS = {"lr": "toright", "rl": "toleft", "tb": "tobottom", "bt": "totop"}
_LAYOUTS = ("lrtb", "lrbt", "rltb", "rlbt", "tblr", "tbrl", "btlr", "btrl")
# For each of CUPS's own options, the attribute that it sets, and the value for each of its words.
_WORDS: dict[str, tuple[str, dict[str, str]]] = {
    "landscape": _switch("orientation-requested", "landscape", "portrait"),
    "portrait": _switch("orientation-requested", "portrait", "landscape"),
    "fit-to-page": _switch("print-scaling", "fit", "none"),
    "fitplot": _switch("print-scaling", "fit", "none"),
    "fill": _switch("print-scaling", "fill", "auto"),
    "collate": _switch(
        "multiple-document-handling", "separate-documents-collated-copies", "separate-documents-uncollated-copies"
    ),
    "outputorder": ("page-delivery", {"normal": "same-order-face-down", "reverse": "reverse-order-face-down"}),
    "number-up-layout": (
        "presentation-direction-number-up",
        {each: f"{_DIRECTIONS[each[:2]]}-{_DIRECTIONS[each[2:]]}" for each in _LAYOUTS},
    ),
}
_RENAMED = {"job-billing": "job-account-id", "output-mode": "print-color-mode"}
_OF_PPD = {option.keyword.lower(): option for option in ppd_choices.OPTIONS}
_SIZE_OPTIONS = ("pagesize", "pageregion")
# CUPS's options that IPP has no attribute for, each with the values that ask for nothing.
_WITHOUT_ATTRIBUTE: dict[str, tuple[str, ...]] = {
    "page-set": ("all",),
    "page-border": ("none",),
    "mirror": _OFF,
    "prettyprint": _OFF,
    "brightness": ("100",),
    "saturation": ("100",),
    "natural-scaling": ("100",),
    "gamma": ("1000",),
    "hue": ("0",),
    "position": ("center",),
    **dict.fromkeys(("scaling", "ppi", "cpi", "lpi", "columns", "wrap", "page-label"), ()),
    **dict.fromkeys(("page-left", "page-right", "page-top", "page-bottom"), ()),
}
# What a printer does when it has no such attribute. Print dialogs send these whether or not the user chose them.
_DONE_ANYWAY: dict[str, Any] = {
    "sides": "one-sided",
    "job-sheets": "none",
    "finishings": _NO_FINISHING,
    "orientation-requested": 3,
    "print-quality": 4,
    "media-source": "auto",
    "media-type": "auto",
    "page-delivery": "same-order-face-down",
    "presentation-direction-number-up": "toright-tobottom",
    "multiple-document-handling": "separate-documents-collated-copies",
}
_ALWAYS_SENT = ("job-cancel-after", "job-priority")
# As in CUPS, these two prevail over an IPP attribute that says otherwise, and the other options yield to one.
_PREVAILING = ("pagesize", "colormodel")


class Translation(NamedTuple):
    attributes: Attributes
    """The job's attributes, with IPP's in the place of the options."""
    translated: Attributes
    """The options that were understood, as they were sent."""
    unsupported: Attributes
    """What cannot be applied or was overruled, as it was sent."""


def is_option(attribute: Attribute, printer: Attributes) -> bool:
    """Return whether an attribute is in CUPS's terms. One that the printer advertises as it stands is not."""
    name, values = attribute.name, attribute.values
    if name in ("media", "job-sheets"):
        if not all(isinstance(each, str) for each in values):
            return False
        if len(values) > 1:
            return True
        if values[0] in printer.all(f"{name}-supported"):
            return False
        if name == "job-sheets":
            return bool(values[0] == "none")
        is_keyword = media.size_of(values[0]) or any(values[0] in _keywords(each, printer) for each in MEDIA_MEMBERS)
        return not is_keyword and _medium(values[0], printer) is not None
    tables = (_WORDS, _RENAMED, _OF_PPD, _SIZE_OPTIONS, _WITHOUT_ATTRIBUTE)
    if not any(name.lower() in table for table in tables):
        return False
    return f"{name}-supported" not in printer and name not in printer.all("job-creation-attributes-supported")


def asks_for_something(attribute: Attribute) -> bool:
    """Return whether an attribute is a Job Template attribute with another value than print dialogs send unasked."""
    name = attribute.name
    if "job-template" not in registry.groups(name) or name in _ALWAYS_SENT:
        return False
    return attribute.values not in ((_DONE_ANYWAY.get(name),), ("auto",), ("none",), ("no-hold",), (1,))


def with_registered_syntax(attribute: Attribute) -> Attribute:
    """Return an attribute with the numbers or the collection that it spells.

    `lp` sends as names the values of every attribute that is newer than its own table.
    """
    syntax = registry.syntax(attribute.name)
    if syntax is None or set(attribute.tags) != {Tag.NAME} or not STRING_TAGS.isdisjoint(syntax.tags):
        return attribute
    try:
        return parse_attribute(attribute.name, ",".join(attribute.values))
    except ValueError:
        return attribute


def translate(asked: Attributes, printer: Attributes, is_supported: Callable[[Attribute], bool]) -> Translation:
    """Replace the options among a job's attributes. `is_supported` says whether the printer takes an attribute."""
    options = [each for each in asked.named(asked) if is_option(each, printer)]
    result = Translation(Attributes(asked), Attributes(), Attributes())
    if not options:
        return result
    for option in options:
        del result.attributes[option.name]
    chosen = Attributes()
    options.sort(key=lambda each: each.name.lower() not in _PREVAILING)
    for option in (part for each in options for part in _parts(each)):
        try:
            meant = meaning(option, printer)
        except ValueError:
            _add_values(result.unsupported, option)
            continue
        usable = [each for each in meant if is_supported(_as_job_attribute(each))]
        is_honored = all(each in usable or each.values[0] == _DONE_ANYWAY.get(each.name) for each in meant)
        for attribute in usable:
            is_honored &= _choose(attribute, option, chosen, result)
        _add_values(result.translated if is_honored else result.unsupported, option)
    if "finishings" in chosen and "finishings" not in asked:
        _keep_default_finishings(chosen, options, printer)
    result.attributes.update(chosen)
    gather_media(result.attributes, [name for name in chosen if name in _MEMBERS])
    return result


def meaning(option: Attribute, printer: Attributes) -> list[Attribute]:
    """Return the attributes that an option asks for. Raises `ValueError` if it has none, or its value is wrong.

    Members of `media-col` are returned on their own, for `gather_media`.
    """
    name, words = option.name.lower(), [str(each) for each in option.values]
    word = ",".join(words)
    if name == "media":
        return [attribute for each in words for attribute in _known(_medium(each, printer), option, each)]
    if name == "job-sheets":
        return [Attribute("job-sheets", _known(_job_sheets(words, printer), option, word))]
    if name in _SIZE_OPTIONS:
        if word.lower() == ppd_choices.UNKNOWN_SIZE.lower():
            return []
        return _size_attributes(_known(ppd_choices.page_size_of(word, printer), option, word))
    if name in _OF_PPD:
        attribute, value = _OF_PPD[name].attribute, _known(_OF_PPD[name].value_of(word, printer), option, word)
        return [_finishing(value, printer) if attribute == "finishing-template" else Attribute(attribute, value)]
    if name in _RENAMED:
        return [Attribute(_RENAMED[name], word)]
    if name in _WITHOUT_ATTRIBUTE:
        if word.lower() not in _WITHOUT_ATTRIBUTE[name]:
            raise ValueError(f"IPP has no attribute for {option.name}")
        return []
    attribute, values = _WORDS[name]
    if word.lower() not in values:
        expected = "true or false" if "true" in values else ", ".join(values)
        raise ValueError(f'{option.name} takes {expected}, not "{word}"')
    value = values[word.lower()]
    face_up = value.replace("face-down", "face-up")
    if value not in printer.all(f"{attribute}-supported") and face_up in printer.all(f"{attribute}-supported"):
        value = face_up
    return [Attribute(attribute, value)]


def has_attribute(name: str) -> bool:
    """Return whether IPP has an attribute for one of CUPS's options."""
    return name.lower() not in _WITHOUT_ATTRIBUTE


def gather_media(attributes: Attributes, members: list[str]) -> None:
    """Move these attributes into `media-col`, along with `media`, since a job may not have both."""
    if not members:
        return
    given = attributes.first("media-col")
    collection = Attributes(given if isinstance(given, Attributes) else ())
    name = attributes.first("media")
    if isinstance(name, str):
        size = media.size_of(name)
        member = next((each for each in MEDIA_MEMBERS if name in registry.keywords(each)), None)
        if size and "media-size" not in collection:
            collection["media-size"] = {"x-dimension": size.width, "y-dimension": size.height}
            del attributes["media"]
        elif member and member not in (*members, *collection):
            collection[member] = attributes.pop("media")
    collection.put(*attributes.named(members))
    for each in members:
        del attributes[each]
    attributes["media-col"] = collection


def add_finishings(attributes: Attributes, more: Attribute) -> None:
    """Add to the `finishings` of a job, leaving out `none` if there is any other."""
    values = dict.fromkeys(each for each in (*attributes.all("finishings"), *more.values) if isinstance(each, int))
    attributes["finishings"] = [each for each in values if each != _NO_FINISHING] or [_NO_FINISHING]


def _parts(option: Attribute) -> Iterator[Attribute]:
    """Each word of `media=A4,Tray1` is applied or refused on its own."""
    if option.name == "media":
        yield from (Attribute.tagged("media", [item]) for item in option.items())
    else:
        yield option


def _add_values(attributes: Attributes, more: Attribute) -> None:
    earlier = attributes.attribute(more.name)
    attributes.put(Attribute.tagged(more.name, [*earlier.items(), *more.items()]) if earlier else more)


def _choose(attribute: Attribute, option: Attribute, chosen: Attributes, result: Translation) -> bool:
    """Add to `chosen` what an option asks for. Returns false if something else in the request overrules it."""
    name, stated = attribute.name, result.attributes
    if name == "finishings" and attribute.values == (_NO_FINISHING,) and "finishings-col" in stated:
        return True
    if name == "finishings":
        chosen.put(*stated.named([name] if name not in chosen else []))
        add_finishings(chosen, attribute)
        return True
    if name in chosen:
        return chosen.all(name) == attribute.values
    collection = stated.first("media-col")
    if isinstance(collection, Attributes):
        if name in collection:
            return collection.all(name) == attribute.values
        dimensions = collection.first("media-size")
        if name == "media" and isinstance(dimensions, Attributes):
            lengths = dimensions.first("x-dimension"), dimensions.first("y-dimension")
            size = media.size_of(attribute.value)
            return bool(size and all(isinstance(each, int) for each in lengths) and size.is_close(media.Size(*lengths)))
    if name in stated and stated.all(name) != attribute.values:
        member = next((each for each in MEDIA_MEMBERS if stated.first(name) in registry.keywords(each)), None)
        if name == "media" and member:
            chosen[member] = stated.first(name)  # `media=manual` names a tray, which goes with any size.
        elif option.name.lower() in _PREVAILING:
            result.unsupported.put(*stated.named([name]))
        else:
            return False
    chosen.put(attribute)
    return True


def _keep_default_finishings(chosen: Attributes, options: list[Attribute], printer: Attributes) -> None:
    """`PunchMedia=None` says nothing of staples, so a printer that staples by default goes on doing so."""
    given = [_OF_PPD[each.name.lower()] for each in options if each.name.lower() in _OF_PPD]
    if any(each.attribute == "finishing-template" for each in given):
        return
    decided = {values[0] for each in given if each.attribute == "finishings" for values in each.named.values()}
    if kept := [each for each in printer.all("finishings-default") if isinstance(each, int) and each not in decided]:
        add_finishings(chosen, Attribute("finishings", kept))


def _as_job_attribute(attribute: Attribute) -> Attribute:
    return Attribute("media-col", Attributes([attribute])) if attribute.name in _MEMBERS else attribute


def _known(value: Any, option: Attribute, word: str) -> Any:
    if value is None:
        raise ValueError(f'{option.name} has no choice "{word}"')
    return value


def _keywords(member: str, printer: Attributes) -> tuple[Any, ...]:
    return (*printer.all(f"{member}-supported"), *registry.keywords(member))


def _medium(word: str, printer: Attributes) -> list[Attribute] | None:
    """A word of `media` names a size, a tray or a type. The printer's own trays and types come before others."""
    if size := ppd_choices.page_size_of(word, printer):
        return _size_attributes(size)
    if word.lower() == ppd_choices.UNKNOWN_SIZE.lower():
        return []
    values = {each.attribute: each.value_of(word, printer) for each in (_OF_PPD["inputslot"], _OF_PPD["mediatype"])}
    for member, value in values.items():
        if value in printer.all(f"{member}-supported"):
            return [Attribute(member, value)]
    for member, value in values.items():
        if value in registry.keywords(member):
            return [Attribute(member, value)]
    return None


def _size_attributes(size: ppd_choices.PageSize) -> list[Attribute]:
    margins = [Attribute(name, 0) for name in MARGINS] if size.is_borderless else []
    return [Attribute("media", size.media), *margins]


def _job_sheets(words: list[str], printer: Attributes) -> str | None:
    """CUPS names the banner before the job and the one after it, and IPP has one keyword for the two."""
    if len(words) == 1 or words[1:] == ["none"]:
        return words[0]
    if words == ["none", "standard"]:
        return "job-end-sheet"
    if words == ["standard", "standard"]:
        # RFC 8011 has one spelling, and IANA has both.
        return "job-both-sheet" if "job-both-sheet" in printer.all("job-sheets-supported") else "job-both-sheets"
    return None


def _finishing(template: str, printer: Attributes) -> Attribute:
    """A template that `finishings` can name goes there, so that it can be combined with a staple or a punch."""
    for number, label in registry.enum_names("finishings").items():
        if label == template and (number in printer.all("finishings-supported") or number == _NO_FINISHING):
            return Attribute("finishings", number)
    return Attribute("finishings-col", {"finishing-template": template})
