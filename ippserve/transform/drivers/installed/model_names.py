"""Reduces the many spellings of a printer's make and model to one key, such as `hp laserjet4050`."""

import re

# The start of each spelling of a make, in lower case and with spaces for punctuation.
_MAKES = {
    "hp": "hewlett packard|hp",
    "minolta": "konica minolta|minolta qms|minolta",
    "kyocera": "kyocera mita|kyocera document solutions|kyocera",
    "lexmark": "lexmark international|lexmark",
    "oki": "oki data corp|oki data|okidata|oki",
    "epson": "seiko epson|epson",
    "xerox": "fuji xerox|fujixerox|xerox",
    "toshiba": "toshiba tec corp|toshiba tec|toshiba",
    "kodak": "eastman kodak company|eastman kodak|kodak",
    "canon": "canon inc|canon",
    "utax": "utax ta|utax",
    "zebra": "zebra technologies|zebra",
}
_MAKE = re.compile("|".join(f"(?P<{make}>{spellings})\\b" for make, spellings in _MAKES.items()))
_FILLERS = {"series", "printer", "aficio", "ztc"}
# Where the model ends in a driver's description, and the driver's own name or its language begins.
_DRIVER_WORDS = re.compile(
    r",| - | Foomatic/| \((?:KPDL|recommended|PS|PCL)|"
    r" (?:PS[23]?(?:\(P\))?|PXL|PDF|PCL ?[356]?[ce]?|PPD|Post[Ss]cript|BR-Script[23]?J?"
    r"|hpijs|hpcups|v?\d+\.\d+)(?= |,|$)"
)
# HP's PPDs name their products as a shop would: "Deskjet 5160 Color Inkjet Printer".
_PRODUCT_WORDS = re.compile(r"([0-9][a-z]*)(?: (?:color|compact|photo|inkjet|e|all in one|multifunction))+ printer$")
_LINE_WORDS = re.compile(r"professional|pro|enterprise|mfp|flow|ecosys|allinone")
_FEATURE_LETTERS = re.compile(r"(?<=[0-9]{3})([a-z]*?)[dfntw]+$")
_LONGEST_NAME = 200


def model_key(make: str, model: str) -> str:
    """Return the key of a model, or an empty string. Without a make, the model must begin with it."""
    make, model = _words(make), _words(model)
    known = _MAKE.match(make or model)
    make = (known and known.lastgroup) or make or model.partition(" ")[0]
    model = re.sub(f"^(({_MAKES.get(make, make)})( |$))+", "", _PRODUCT_WORDS.sub(r"\1", model))
    words = [each for each in model.split() if each not in _FILLERS]
    return f"{make.replace(' ', '')} {''.join(words)}" if words else ""


def make_in(key: str) -> str:
    """Return the make in a model's key."""
    return key.partition(" ")[0]


def family_key(key: str) -> str:
    """Return a key that is the same for models that differ only in duplex, fax, network, trays or wireless."""
    make, _, model = key.partition(" ")
    return make + " " + _FEATURE_LETTERS.sub(r"\1", _LINE_WORDS.sub("", model))


def model_in(description: str) -> str:
    """Return the make and model with which a driver's description begins."""
    return _DRIVER_WORDS.split(description, maxsplit=1)[0]


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", text[:_LONGEST_NAME].lower().replace("+", " plus ")))
