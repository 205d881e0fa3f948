"""Builds a printer's TXT record, with the keys of PWG 5100.14, the Bonjour Printing Specification and AirPrint."""

from collections.abc import Iterable, Mapping

from ippserve.formats import DRIVERLESS, UNKNOWN
from ippserve.ipp import Attributes, Range, media, registry
from ippserve.ipp.device_id import DeviceID
from ippserve.ipp.values import clipped

MAX_PAIR = 255  # RFC 6763 section 6.1
MAX_RECORD = 1300  # RFC 6763 section 6.2: it fits in one Ethernet frame

Keys = Mapping[str, str | None]
"""The keys of a record and their values, most important first. A key whose value is None is left out."""

# Each class with the least that its shorter side may be, in hundredths of a millimetre: ANSI C, A2, Tabloid, A4.
_PAPER_CLASSES = ((43300, ">isoC-A2"), (41900, "isoC-A2"), (27900, "tabloid-A3"), (20900, "legal-A4"), (0, "<legal-A4"))
_HOLES = {"punch-dual": 2, "punch-triple": 3, "punch-quad": 4}


def encode(keys: Keys) -> bytes:
    """Return the data of a TXT record. A key for which there is no more room is left out."""
    record = b""
    for key, value in keys.items():
        if value is not None:
            pair = clipped(f"{key}={value}", MAX_PAIR).encode()
            if len(record) + 1 + len(pair) <= MAX_RECORD:
                record += len(pair).to_bytes(1) + pair
    return record or b"\0"


def access_keys(path: str, uuid: str | None, *, tls: bool, needs_password: bool) -> Keys:
    """Return the keys that say how an IPP service is reached."""
    return {
        "txtvers": "1",
        "rp": path.removeprefix("/"),
        "UUID": uuid and uuid.removeprefix("urn:uuid:"),
        "TLS": "1.3" if tls else None,
        "air": "username,password" if needs_password else "none",
    }


def identity_keys(attributes: Attributes, more_info: str | None) -> Keys:
    """Return the keys that 2D and 3D printers share: formats, web page, model and location."""
    formats = [each for each in _strings(attributes, "document-format-supported") if each != UNKNOWN]
    # If the list is too long, what falls off its end must not be what clients look for.
    formats.sort(key=lambda each: each.lower() not in DRIVERLESS)
    url_fits = more_info and len(f"adminurl={more_info}".encode(errors="replace")) <= MAX_PAIR
    return {
        "pdl": _comma_list("pdl", formats),
        "URF": _comma_list("URF", _strings(attributes, "urf-supported")),
        "adminurl": more_info if url_fits else None,
        "ty": first_text(attributes, "printer-make-and-model"),
        "note": first_text(attributes, "printer-location") or "",
    }


def paper_keys(attributes: Attributes) -> Keys:
    """Return the keys that say what a 2D printer can do."""
    finishings = [_finishing_keyword(each) for each in attributes.all("finishings-supported")]
    copies = attributes.first("copies-supported")
    model = first_text(attributes, "printer-make-and-model")
    device_id = DeviceID.parse(first_text(attributes, "printer-device-id") or "")
    return {
        "qtotal": "1",
        "Color": _flag(attributes.first("color-supported")),
        "Duplex": _flag(any(each.startswith("two-sided") for each in _strings(attributes, "sides-supported"))),
        "Copies": _flag(isinstance(copies, Range) and copies[1] > 1),
        "Collate": _flag(
            "separate-documents-collated-copies" in _strings(attributes, "multiple-document-handling-supported")
        ),
        "PaperMax": _paper_max(attributes),
        "PaperCustom": _flag(any("_max_" in each for each in _strings(attributes, "media-supported"))),
        "Bind": _flag(any(each.startswith("bind") for each in finishings)),
        "Punch": _punch(finishings),
        "Sort": _flag(any(each.startswith("mailbox") for each in _strings(attributes, "output-bin-supported"))),
        "Staple": _flag(any(each.startswith("staple") for each in finishings)),
        "kind": _comma_list("kind", _strings(attributes, "printer-kind")),
        "mopria-certified": first_text(attributes, "mopria-certified"),
        "product": model and f"({clipped(model, 127)})",
        "usb_MFG": device_id.make or None,
        "usb_MDL": device_id.model or None,
        "usb_CMD": device_id.languages or None,
    }


def first_text(attributes: Attributes, name: str) -> str | None:
    """Return an attribute's first string value, or None if it has none."""
    return next(iter(_strings(attributes, name)), None)


def _strings(attributes: Attributes, name: str) -> list[str]:
    """Return an attribute's string values. A clone of a real printer may have any syntax in any attribute."""
    return [each for each in attributes.all(name) if isinstance(each, str)]


def _flag(value: object) -> str:
    """Return a truth value as a TXT record spells it."""
    return "T" if value else "F"


def _comma_list(key: str, words: Iterable[str]) -> str | None:
    """Join with commas as many whole words as fit in one pair beside `key`."""
    kept: list[str] = []
    for word in words:
        if len(f"{key}={','.join([*kept, word])}".encode(errors="replace")) <= MAX_PAIR:
            kept.append(word)
    return ",".join(kept) or None


def _finishing_keyword(value: object) -> str:
    """Return the keyword of a `finishings` enum value, or an empty string if it has none."""
    return registry.enum_names("finishings").get(value, "") if isinstance(value, int) else ""


def _punch(finishings: list[str]) -> str:
    """Return the value of the Punch key: the most holes that the printer can punch, or "U" if that is unknown."""
    holes = [count for each in finishings for start, count in _HOLES.items() if each.startswith(start)]
    if holes:
        return str(max(holes))
    return "U" if any(each.startswith("punch") for each in finishings) else "0"


def _paper_max(attributes: Attributes) -> str | None:
    """Return the PaperMax class of the printer's widest media, or None if no media has a known size."""
    sizes = [media.size_of(name) for name in _strings(attributes, "media-supported")]
    widths = [min(size) for size in sizes if size]
    return next(name for least, name in _PAPER_CLASSES if max(widths) >= least) if widths else None
