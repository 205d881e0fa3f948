"""Lists the installed drivers, with the models that each is for, the language that it writes and the programs it needs.

Extracting every compressed PPD would take hours, so the drivers of a driver program are judged by what it lists.
"""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ippserve.ipp.device_id import DeviceID
from ippserve.transform.drivers.installed import sources
from ippserve.transform.drivers.installed.model_names import model_in, model_key

POSTSCRIPT, PDF, PCL_XL, PCL_5, PCL_4, PCL_3 = "PostScript", "PDF", "PCL XL", "PCL 5", "PCL 4", "PCL 3"
SPL = "SPL"
NO_PAGES = "no pages"
"""What stands for the language of a driver for fax, braille or plain text."""
HP_PLUGIN = "/usr/share/hplip/prnt/plugins"

_LISTED = re.compile(r'"([^"]+)"\s*(\S+)\s+"([^"]+)"\s+"([^"]+)"(?:\s+"([^"]*)")?')
_KEYWORDS = (
    "Manufacturer|ModelName|NickName|1284DeviceID|Product|LanguageVersion|cupsFilter2?|cupsFax|hpPrinterLanguage"
)
_KEYWORD = re.compile(rf'[\r\n]\*({_KEYWORDS}):[ \t]*(?:"([^"]*)"|(\S*))'.encode())
_FOOMATIC_DRIVER = re.compile(r"Foomatic/(\S+)")
_FOOMATIC_LANGUAGES = {
    POSTSCRIPT: re.compile(r"Postscript.*"),
    PCL_XL: re.compile(r"pxlmono|pxlcolor|lj5gray|lj5mono"),
    PCL_5: re.compile(r"ljet[34]d?|lj4dithp?|cljet5|hpijs-pcl5[ce]|hl1250"),
    PCL_4: re.compile(r"laserjet|ljetplus|ljet2p"),
    SPL: re.compile(r"gdi|foo2qpdl"),
    PCL_3: re.compile(r"pcl3|hpijs-pcl3|cdj[0-9]+|djet500|deskjet|chp2200"),
}
# The Foomatic drivers that need a program besides Ghostscript which does not come in the package of their PPDs.
_FOOMATIC_PROGRAMS = re.compile(r"hpijs|c2050|cjet|min12xxw|pnm2ppa")
# The Foomatic drivers whose devices Ghostscript 10 lacks.
_LOST_DEVICES = {"Postscript1": "pswrite", "bj10": "bj10", "cp50": "cp50"}
_NAMED_LANGUAGES = {
    PCL_XL: re.compile(r"\b(PXL|PCL ?XL)\b"),
    PDF: re.compile(r"\bPDF\b"),
    PCL_5: re.compile(r"\bPCL ?5[ce]?\b"),
    PCL_4: re.compile(r"\bPCL\b"),
}
_HPCUPS_LANGUAGES = {"ljmono": PCL_5, "ljcolor": PCL_5, "pcl3": PCL_3, "pcl3gui": PCL_3, "pcl3gui2": PCL_3}
_GUTENPRINT_LASER = re.compile(
    r"(Brother|Gestetner|IBM|Infotec|Kyocera|Lanier|Minolta|NRG|Oki|Ricoh|Samsung|Savin|Sharp) .*"
    r"|.*(LaserJet|Optra|AcuLaser|ActionLaser|EPL-|LBP|imageRunner|Phaser|DocuPrint [NP4]|WorkCentre [0-9MP]).*",
    re.IGNORECASE,
)
_POSTSCRIPT_PROGRAMS = ("openprinting-ppds", "postscript-hp")
_NATURAL_LANGUAGES = {
    "chinese": "zh",
    "dutch": "nl",
    "english": "en",
    "french": "fr",
    "german": "de",
    "italian": "it",
    "japanese": "ja",
    "korean": "ko",
    "portuguese": "pt",
    "spanish": "es",
}


class InstalledDriver(NamedTuple):
    """One driver in the catalogue."""

    name: str
    make: str
    description: str
    """The PPD's `NickName`: the make and model, and often the driver."""
    device_id: str
    natural_language: str
    language: str
    """The language that it writes. It is empty for a maker's own language, and if it is not known."""
    programs: str
    """The filters and other programs that it needs, with a line for each."""
    models: str
    """The keys of its models, with a line for each. The first is from the device ID, and may be empty."""


def list_drivers() -> list[InstalledDriver]:
    """Return every installed driver, in the order of their descriptions. Blocks for some seconds."""
    with ThreadPoolExecutor(2) as pool:
        listings = [pool.submit(_from_program, name, path) for name, path in sources.driver_programs().items()]
        drivers = [_from_ppd(name, data) for name, data in _ppds() if sources.is_ppd(data)]
        drivers += [driver for listing in listings for driver in listing.result()]
    by_name = {each.name: each for each in reversed(drivers) if each.description and sources.is_well_formed(each.name)}
    return sorted(by_name.values(), key=lambda each: (each.description.lower(), each.name))


def _ppds() -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each PPD that no driver program holds."""
    for name, path in sources.ppd_files().items():
        yield name, sources.read_file(path)
    for name, path in sources.drv_files().items():
        yield from sources.compile_drv(name, path)


def _from_ppd(name: str, data: bytes) -> InstalledDriver:
    """Describe a driver from a few keywords of its PPD."""
    values: dict[str, list[str]] = {}
    for keyword, quoted, bare in _KEYWORD.findall(data):
        values.setdefault(keyword.decode(), []).append(" ".join(_decoded(quoted or bare).split()))
    first = {keyword: each[0] for keyword, each in values.items()}
    description = first.get("NickName") or first.get("ModelName", "")
    make = first.get("Manufacturer") or description.partition(" ")[0]
    lines = [each.split() for each in values.get("cupsFilter2") or values.get("cupsFilter", [])]
    filters = [words[-1] for words in lines if words and words[0] != "application/vnd.cups-command"]
    language, programs = _foomatic_facts(description)
    is_fax = first.get("cupsFax", "").lower() == "true" or "hpcupsfax" in filters
    if is_fax or (filters and not any(words[0].endswith(("raster", "postscript", "pdf")) for words in lines if words)):
        language = NO_PAGES
    elif "rastertoqpdl" in filters:
        language = SPL
    elif "hpPrinterLanguage" in first:
        language = _HPCUPS_LANGUAGES.get(first["hpPrinterLanguage"], "")
    elif not programs:
        takes_postscript = all(words[0].endswith("postscript") for words in lines if words and words[-1] in filters)
        language = _named_language(description) or (POSTSCRIPT if takes_postscript else "")
    if "requires proprietary plugin" in description:
        programs.append(HP_PLUGIN)
    device_id = first.get("1284DeviceID", "")
    names = [model_in(description), first.get("ModelName", ""), *values.get("Product", [])]
    return InstalledDriver(
        name,
        make,
        description,
        device_id,
        _NATURAL_LANGUAGES.get(first.get("LanguageVersion", "English").lower(), "und"),
        language,
        "\n".join(dict.fromkeys(each for each in (*filters, *programs) if each != "-")),
        _models(make, device_id, names),
    )


def _from_program(program: str, path: Path) -> list[InstalledDriver]:
    """Describe the drivers that a driver program lists."""
    drivers = []
    for line in sources.run([path, "list"]).splitlines():
        listed = _LISTED.match(_decoded(line))
        if not listed or not listed[1].startswith(f"{program}:"):
            continue
        name, natural_languages, make, description, device_id = listed.groups("")
        language, programs = _listed_facts(program, description)
        natural_language = natural_languages.partition(",")[0]
        models = _models(make, device_id, [model_in(description)])
        drivers.append(
            InstalledDriver(name, make, description, device_id, natural_language, language, "\n".join(programs), models)
        )
    return drivers


def _listed_facts(program: str, description: str) -> tuple[str, list[str]]:
    """Return the language and the programs of a listed driver. A filter that comes with its program is left out."""
    if _FOOMATIC_DRIVER.search(description):
        return _foomatic_facts(description)
    if program.startswith("gutenprint"):
        return (PCL_5 if _GUTENPRINT_LASER.fullmatch(description) else ""), []
    language = _named_language(description)
    if program in _POSTSCRIPT_PROGRAMS:
        return language or POSTSCRIPT, ["foomatic-rip", "gs"] if language else []
    return language, []


def _foomatic_facts(description: str) -> tuple[str, list[str]]:
    """Return the language and the programs of a Foomatic driver, and nothing for any other."""
    driver = _FOOMATIC_DRIVER.search(description)
    if not driver:
        return "", []
    language = next((each for each, names in _FOOMATIC_LANGUAGES.items() if names.fullmatch(driver[1])), "")
    programs = ["foomatic-rip", "gs", *_FOOMATIC_PROGRAMS.findall(driver[1])]
    if driver[1] == "sipixa6.upp":
        programs.append("psresize")
    if driver[1] in _LOST_DEVICES:
        programs.append(f"Ghostscript's device {_LOST_DEVICES[driver[1]]}")
    return language, programs


def _named_language(description: str) -> str:
    return next((each for each, words in _NAMED_LANGUAGES.items() if words.search(description)), "")


def _models(make: str, device_id: str, names: Iterable[str]) -> str:
    """Return the keys of a driver's models, as `InstalledDriver.models` holds them."""
    parsed = DeviceID.parse(device_id)
    keys = [model_key(parsed.make or make, parsed.model), *filter(None, (model_key(make, each) for each in names))]
    return "\n".join(dict.fromkeys(keys))


def _decoded(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
