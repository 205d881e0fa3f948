"""`ippserve-transform`: the converter as a job command, and as a tool with the flags of `ipptransform`."""

import argparse
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

import trio

from ippserve import __version__
from ippserve.cli.job_command import exit_status_of, say, workers_for
from ippserve.ipp import Attributes, format_attribute, media, parse_attribute, parse_options, registry
from ippserve.transform import OPTIONS, Conversion, DocumentError, formats
from ippserve.transform.detection import examine
from ippserve.transform.stopping import unless_stopped
from ippserve.transform.worker import Workers

_OF_THE_JOB = ("job-id", "job-name", "job-originating-user-name", "document-number", "last-document")
_FOR_THE_DEVICE = ("finishings", "finishings-col", "output-bin", "print-content-optimize", "print-rendering-intent")
_APPLIED_BY_THE_DEVICE_TOO = ("media", "media-col", "print-color-mode", "print-quality")
"""They choose the tray, the inks and the speed, and change nothing more in pages that already suit them."""
_IN_A_RASTER_HEADER = ("media", "media-col", "printer-resolution", "sides")
_OF_THE_DEVICE = {
    "r": "pwg-raster-document-resolution-supported",
    "s": "pwg-raster-document-sheet-back",
    "t": "pwg-raster-document-type-supported",
}


class _Failure(Exception):
    """The flags or the device are at fault, and not the document."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise _Failure(f"{message}; --help lists the flags.")


@dataclass
class _Request:
    source: Path
    format: str
    output_format: str
    options: Attributes
    asked: set[str]
    device: Attributes
    keep_pjl: bool = False


def main(argv: Sequence[str] | None = None) -> int:
    """Convert one document, and return the exit status."""
    work = partial(_run, argv, os.environ)
    return exit_status_of(work, _Failure, stopped="The conversion was stopped.", file="The output")


def _parser() -> _Parser:
    parser = _Parser(
        allow_abbrev=False,
        prog="ippserve-transform",
        description="Convert a document for a printer.",
        epilog=f"Reads {', '.join(formats.READABLE)}. Writes {', '.join(formats.WRITABLE)}."
        f" Applies {', '.join(sorted(OPTIONS))}.",
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("-d", metavar="DEVICE-URI", help="send the result to this device")
    parser.add_argument("-f", metavar="FILE", type=Path, help="write it to this file, not to standard output")
    parser.add_argument("-i", metavar="TYPE", help="the input's media type, if its content does not show it")
    parser.add_argument("-m", metavar="TYPE", help="the output's media type")
    parser.add_argument("-o", metavar="'NAME=VALUE ...'", action="append", default=[], help="job options")
    parser.add_argument("-r", metavar="RESOLUTION,...", help="the device's resolutions, such as 300dpi,600dpi")
    parser.add_argument(
        "-s", choices=("flipped", "manual-tumble", "normal", "rotated"), help="how it takes the back of a sheet"
    )
    parser.add_argument("-t", metavar="TYPE,...", help="its raster types: black_1, sgray_8, srgb_8, srgb_16, cmyk_8")
    parser.add_argument("-v", action="count", default=0, help="say more")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _run(argv: Sequence[str] | None, environment: Mapping[str, str]) -> None:
    flags = _parser().parse_args(argv)
    uri = flags.d or (None if flags.f else environment.get("DEVICE_URI"))
    try:
        request = _request(flags, environment, _capabilities(uri) if uri else Attributes())
        request.keep_pjl = bool(uri and uri.lower().startswith(("socket:", "appsocket:")))
        workers = workers_for(environment)
    except ValueError as error:
        raise _Failure(f"{error}.") from None
    level = environment.get("SERVER_LOGLEVEL")
    if flags.v or level == "debug":
        applied = " ".join(
            f"{each.name}={format_attribute(each)}" for each in request.options.attributes() if each.name in OPTIONS
        )
        say("DEBUG", f"Converting {request.format} to {request.output_format} with {applied}.")
    with TemporaryDirectory(prefix="ippserve-transform-") as folder:
        result = Path(folder, f"document.{formats.extension(request.output_format)}")
        convert = partial(_convert, request, result, workers, environment)
        conversion = trio.run(unless_stopped, convert, KeyboardInterrupt())
        result = request.source if conversion.unchanged else result
        counts = f"job-pages={conversion.pages} job-impressions={conversion.impressions}"
        say("ATTR", f"{counts} job-media-sheets={conversion.media_sheets}")
        if flags.f and not (flags.f.exists() and flags.f.samefile(result)):
            _copy(result, flags.f)
        if uri and conversion.total_impressions:
            _send(uri, result, request, conversion)
        elif not flags.f:
            _copy(result, sys.stdout.fileno())
    completed = f"job-impressions-completed={conversion.total_impressions}"
    say("ATTR", f"{completed} job-media-sheets-completed={conversion.media_sheets}")
    for warning in conversion.warnings:
        say("WARNING", warning)


def _request(flags: argparse.Namespace, environment: Mapping[str, str], device: Attributes) -> _Request:
    format, _, parameters = (flags.i or environment.get("CONTENT_TYPE") or formats.UNKNOWN).lower().partition(";")
    found = format
    if format == formats.UNKNOWN:
        detector = examine(flags.file)
        format, found = detector.format() or formats.UNKNOWN, detector.description()
    if format not in formats.READABLE:
        message = f"The document is {found}, and cannot be converted; the formats that can are"
        message += f" {', '.join(formats.READABLE)}."
        raise DocumentError(message, "unsupported-document-format")
    for flag, name in _OF_THE_DEVICE.items():
        variable = _variable(name)
        # As a job command, the variables describe the queue, and so yield to what the device itself has said.
        inherited = None if name in device else environment.get(variable) or environment.get(f"IPP_{variable}")
        if text := getattr(flags, flag) or inherited:
            device.put(parse_attribute(name, text))
    if flags.r or flags.s or flags.t:
        device.pop("urf-supported", None)
    options, asked = _options(flags.o, environment, format)
    if (charset := parameters.strip().removeprefix("charset=")) != parameters.strip():
        options["document-charset"] = charset.strip('"')
    return _Request(flags.file, format, _output_format(flags, environment, format, device), options, asked, device)


def _options(texts: Sequence[str], environment: Mapping[str, str], format: str) -> tuple[Attributes, set[str]]:
    """The options in effect, and the names of those that a document must satisfy to be passed on as it is."""

    def read(names: Sequence[str], suffix: str = "") -> Attributes:
        values = {name: environment.get(f"IPP_{_variable(name)}{suffix}") for name in names}
        return Attributes(parse_attribute(name, text) for name, text in values.items() if text and text != "no-value")

    names = (*sorted(OPTIONS), *_FOR_THE_DEVICE)
    layers = [read(names, "_DEFAULT"), read((*names, *_OF_THE_JOB)), *map(_typed, texts)]
    for name in _IN_A_RASTER_HEADER if format in formats.RASTERS else ():
        layers[0].pop(name, None)
    options = Attributes()
    for layer in layers:
        if "media" in layer or "media-col" in layer:
            options.pop("media", None)
            options.pop("media-col", None)
        options.update(layer)
    weak = {"orientation-requested", "print-quality", "printer-resolution"}.difference(*layers[1:])
    return options, {*options, "document-password"} - weak


def _typed(text: str) -> Attributes:
    """A job's options have passed its queue's validation. Those of `-o` have passed none."""
    options = parse_options(text)
    for option in options.attributes():
        name, value = option.name, option.values[0]
        if registry.syntax(name) is None and name not in _OF_THE_JOB:
            say("WARNING", f"{name} is not an option of IPP, and is ignored.")
        elif (
            (name == "media" and not media.size_of(media.standard_name(value) or value))
            or (name in ("sides", "print-color-mode", "print-scaling") and value not in registry.keywords(name))
            or (name == "copies" and value < 1)
        ):
            raise ValueError(f"{name} cannot be {value}")
    return options


def _output_format(flags: argparse.Namespace, environment: Mapping[str, str], format: str, device: Attributes) -> str:
    taken = [each.lower() for each in device.all("document-format-supported")]
    named = (flags.m or environment.get("OUTPUT_TYPE") or "").lower()
    # With no OutputFormat, a queue sets OUTPUT_TYPE to the document's own type, which is no choice of anyone's.
    is_echo = not flags.m and named == format and (named not in formats.WRITABLE or (taken and named not in taken))
    if named and not is_echo:
        if named not in formats.WRITABLE:
            raise _Failure(f"{named} cannot be written; the formats that can are {', '.join(formats.WRITABLE)}.")
        return named
    by_name = [each for each in formats.WRITABLE if flags.f and flags.f.suffix == f".{formats.extension(each)}"]
    by_device = [each for each in (format, *formats.WRITABLE) if each in taken and each in formats.WRITABLE]
    if choices := by_device or by_name:
        return choices[0]
    raise _Failure(f"Name the output format with -m or OutputFormat: one of {', '.join(formats.WRITABLE)}.")


async def _convert(request: _Request, result: Path, workers: Workers, environment: Mapping[str, str]) -> Conversion:
    async with workers:
        return await workers.convert(
            request.source,
            request.format,
            result,
            request.output_format,
            request.options,
            request.device,
            asked=request.asked,
            password=request.options.first("document-password") or environment.get("DOCUMENT_PASSWORD"),
            charset=request.options.first("document-charset") or environment.get("DOCUMENT_CHARSET"),
            keep_pjl=request.keep_pjl,
            reverse=environment.get("OUTPUT_ORDER") == "last-to-first",
            progress=lambda count: say("ATTR", f"job-impressions-completed={count}"),
        )


def _copy(result: Path, destination: Path | int) -> None:
    """Not `copyfile`, which refuses a pipe. A descriptor stays open."""
    with result.open("rb") as file, open(destination, "wb", closefd=isinstance(destination, Path)) as output:
        shutil.copyfileobj(file, output, 1 << 20)


def _capabilities(uri: str) -> Attributes:
    from ippserve.devices import DeviceError
    from ippserve.processing import standalone

    try:
        return Attributes(standalone.capabilities(uri))
    except DeviceError as error:
        raise _Failure(str(error)) from None


def _send(uri: str, file: Path, request: _Request, conversion: Conversion) -> None:
    """Without the options that are now in the pages, so that none is applied twice."""
    from ippserve.devices import DeviceError
    from ippserve.processing import standalone

    template = {*registry.names("job-template"), "job-name", "job-originating-user-name"}
    kept = template - OPTIONS | set(_APPLIED_BY_THE_DEVICE_TOO)
    options = Attributes(each for each in request.options.attributes() if each.name in kept)
    options["sides"] = conversion.sides
    if "media" in options:
        options.pop("media-col", None)
    try:
        standalone.send(uri, file, request.output_format, options)
    except DeviceError as error:
        raise _Failure(str(error)) from None


def _variable(name: str) -> str:
    return name.upper().replace("-", "_")


if __name__ == "__main__":
    sys.exit(main())
