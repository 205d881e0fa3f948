"""The charset and the natural language of requests and responses (RFC 8011 section 4.1.4).

The server writes English, and every response says so. A name or a text in another language is therefore given its
language as it arrives, and carries it from then on: in the model, on the disk and in responses.
"""

import unicodedata
from collections.abc import Callable
from dataclasses import replace

from ippserve.ipp import Group, Localized, Message, Tag, registry
from ippserve.ipp.attributes import FORMS, WITH_LANGUAGE, with_strings_changed, without_language
from ippserve.transport import Request

# These are names by their syntax, but they identify an account, a queue or a device, and are in no language.
_IDENTIFIERS = frozenset(
    {"job-originating-user-name", "output-device", "printer-dns-sd-name", "printer-name", "requesting-user-name"}
)
_MAX_LANGUAGE_LENGTH = 63


def with_languages(request: Message) -> Message:
    """Return the request with its language on each name and text that has none, unless that language is English."""
    language = request.operation.first("attributes-natural-language", "en")
    if language == "en" or not isinstance(language, str):
        return request
    language = language.lower().replace("_", "-")
    is_well_formed = FORMS[Tag.NATURAL_LANGUAGE].fullmatch(language) and len(language) <= _MAX_LANGUAGE_LENGTH
    if not is_well_formed or language.partition("-")[0] in ("en", "c", "posix"):
        return request

    def add_language(name: str, tag: int, text: str) -> tuple[int, str]:
        if tag in WITH_LANGUAGE and _is_in_a_language(name):
            return WITH_LANGUAGE[tag], Localized(text, language)
        return tag, text

    return _with_strings_changed(request, add_language)


def for_client(response: Message, request: Message, http: Request) -> Message:
    """Return the response in the charset of the request, and in a form that its sender can read."""
    charset = request.operation.first("attributes-charset")
    if isinstance(charset, str) and charset.lower() == "us-ascii":
        response = _with_strings_changed(response, _in_ascii)
        response.operation["attributes-charset"] = "us-ascii"
    # `lpq`, `lpstat` and pycups post their queries to the root, and pass over any value that has a language.
    if http.path == "/" and http.headers.get("user-agent", "").startswith("CUPS/"):
        response = _with_strings_changed(response, without_language)
    return response


def _is_in_a_language(name: str) -> bool:
    """Return whether an attribute holds words. One that may be a keyword, as `media` may, holds a choice instead."""
    syntax = registry.syntax(name)
    if syntax is None or name in _IDENTIFIERS or Tag.KEYWORD in syntax.tags:
        return False
    return Tag.NAME in syntax.tags or Tag.TEXT in syntax.tags


def _with_strings_changed(message: Message, change: Callable[[str, int, str], tuple[int, str]]) -> Message:
    """Return a copy of a message with `change` applied to every string value."""
    groups = [
        Group(group.tag, [with_strings_changed(each, change) for each in group.attributes()])
        for group in message.groups
    ]
    return replace(message, groups=groups)


def _in_ascii(name: str, tag: int, text: str) -> tuple[int, str]:
    """Take the accent off each letter that has one, and put a question mark for any other character beyond ASCII."""
    if text.isascii():
        return tag, text
    letters = "".join(unicodedata.normalize("NFD", each)[0] for each in unicodedata.normalize("NFC", text))
    plain = letters.encode("ascii", "replace").decode()
    return tag, Localized(plain, text.language) if isinstance(text, Localized) else plain
