"""`ippserve-transform`: the converter as a job command, and as a tool with the flags of `ipptransform`."""

import argparse
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import trio

from ippserve import __version__, formats
from ippserve.cli.job_command import exit_status_of, say, workers_for
from ippserve.ipp import Attribute, Attributes, format_attribute, media, parse_attribute, parse_options, registry
from ippserve.transform import OPTIONS, Conversion, DocumentError
from ippserve.transform.drivers import driver_for
from ippserve.transform.inspect.detection import examine
from ippserve.transform.options import (
    KEYWORDS,
    LAYOUT_OPTIONS,
    adds_sheets,
    can_apply,
    finishes_each_copy,
    is_booklet,
    is_reverse_order,
    is_usual,
    job_sheets_of,
    options_to_switch_off,
    with_share_of_sheets,
    without_conflicting_defaults,
)
from ippserve.transform.signals import unless_stopped
from ippserve.transform.workers.pool import Workers

# The devices need Unix and much of the server, so they load only for a run that has a device.
if TYPE_CHECKING:
    from ippserve.processing.plan import TargetDevice

_JOB_DETAILS = ("job-id", "job-name", "job-originating-user-name", "document-number", "last-document")
_DOCUMENT_DETAILS = ("document-charset", "document-password")
_APPLIED_BY_THE_SERVER = (
    "job-cancel-after",
    "job-delay-output",
    "job-hold-until",
    "job-priority",
    "job-retain-until",
    "output-device",
    "proof-print",
)
"""The prefixes of the names of the options that a server has acted on before it runs its command."""
_FOR_THE_DEVICE = ("finishings", "finishings-col", "output-bin", "print-content-optimize", "print-rendering-intent")
_APPLIED_BY_THE_DEVICE_TOO = ("media", "media-col", "print-color-mode", "print-quality")
"""These options choose the tray, the inks and the speed, and change nothing more in pages that already suit them."""
_IN_A_RASTER_HEADER = ("media", "media-col", "printer-resolution", "sides")
_DEVICE_ATTRIBUTE_OF_FLAG = {
    "r": "pwg-raster-document-resolution-supported",
    "s": "pwg-raster-document-sheet-back",
    "t": "pwg-raster-document-type-supported",
}


class _Failure(Exception):
    """The flags or the device are at fault, and not the document."""


class _Parser(argparse.ArgumentParser):
    """A parser that raises for a mistake, so that it is reported like any other failure of the command."""

    def error(self, message: str) -> NoReturn:
        """Raise `_Failure` with the mistake."""
        raise _Failure(f"{message}; --help lists the flags.")


@dataclass
class _Request:
    """A document to convert, with its options and the attributes of the device that it is for."""

    source: Path
    format: str
    output_format: str
    options: Attributes
    asked: set[str]
    device: Attributes
    chosen: set[str]
    """The names of the options that call for a warning if they are not applied."""
    keep_pjl: bool = False
    stacks_face_up: bool = False


class _ConvertedFile(NamedTuple):
    """One converted file, and how often it is sent."""

    path: Path
    conversion: Conversion
    times: int


def main(argv: Sequence[str] | None = None) -> int:
    """Convert one document, and return the exit status."""
    work = partial(_run, argv, os.environ)
    return exit_status_of(work, _Failure, stopped="The conversion was stopped.", file="The output")


def _parser() -> _Parser:
    """Return the parser of the command line."""
    parser = _Parser(
        allow_abbrev=False,
        prog="ippserve-transform",
        description="Convert a document for a printer.",
        epilog=f"Reads {', '.join(formats.readable())}. Writes {', '.join(formats.WRITABLE)}."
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
    parser.add_argument(
        "-t",
        metavar="TYPE,...",
        help="its raster types: black_1, black_8, sgray_1, sgray_8, srgb_8, srgb_16, adobe-rgb_8, adobe-rgb_16, cmyk_8",
    )
    parser.add_argument("-v", action="count", default=0, help="say more")
    parser.add_argument("--version", action="version", version=__version__)
    return parser


def _run(argv: Sequence[str] | None, environment: Mapping[str, str]) -> None:
    """Convert the document, deliver the result to a device, a file or standard output, and report the counts."""
    flags = _parser().parse_args(argv)
    uri = flags.d or (None if flags.f else environment.get("DEVICE_URI"))
    target = _open_target(uri) if uri else None
    try:
        request = _read_request(flags, environment, target)
        request.keep_pjl = bool(target and target.device.takes_pjl)
        workers_for(environment)  # Checks the limits before anything is converted.
    except ValueError as error:
        raise _Failure(f"{error}.") from None
    device_options = _take_device_options(request, target) if target else Attributes()
    for option in _unapplied_options(request, device_options, has_device=target is not None):
        why = f"{target.device.name} cannot be given it" if target else "there is no device to give it to"
        why = "there is no job sheet" if option.name == "job-sheet-message" else why
        say("WARNING", f"{option.name}={format_attribute(option)} is not applied: {why}.")
    level = environment.get("SERVER_LOGLEVEL")
    if flags.v or level == "debug":
        applied = " ".join(
            f"{each.name}={format_attribute(each)}" for each in request.options.attributes() if each.name in OPTIONS
        )
        say("DEBUG", f"Converting {request.format} to {request.output_format} with {applied}.")
    with TemporaryDirectory(prefix="ippserve-transform-") as folder:

        def convert(options: Attributes, name: str, times: int = 1) -> _ConvertedFile:
            """Convert the document with these options to a file in the temporary folder."""
            result = Path(folder, f"{name}.{formats.extension(request.output_format)}")
            work = partial(_convert, replace(request, options=options), result, workers_for(environment), environment)
            conversion = trio.run(unless_stopped, work, KeyboardInterrupt())
            return _ConvertedFile(request.source if conversion.unchanged else result, conversion, times)

        planned = _plan_files(request, target, device_options)
        files = [convert(options, f"part-{number}", times) for number, (options, times) in enumerate(planned)]
        first = files[0].conversion
        copies = device_options.first("copies", 1)
        impressions = copies * sum(each.conversion.total_impressions * each.times for each in files)
        sheets = copies * sum(each.conversion.media_sheets * each.times for each in files)
        say("ATTR", f"job-pages={first.pages} job-impressions={first.impressions} job-media-sheets={sheets}")
        if flags.f:
            whole = files[0] if planned[0][0] is request.options else convert(request.options, "whole")
            if not (flags.f.exists() and flags.f.samefile(whole.path)):
                _copy(whole.path, flags.f)
        if target and impressions:
            _send(target, files, request, device_options)
        elif not flags.f:
            _copy(files[0].path, sys.stdout.fileno())
    say("ATTR", f"job-impressions-completed={impressions} job-media-sheets-completed={sheets}")
    for warning in dict.fromkeys(warning for each in files for warning in each.conversion.warnings):
        say("WARNING", warning)


def _take_device_options(request: _Request, target: "TargetDevice") -> Attributes:
    """Return the options for the device, and take from the converter those that would then be applied twice."""
    options, format = request.options, request.output_format
    names = {*registry.names("job-template")} - OPTIONS | LAYOUT_OPTIONS | {*_APPLIED_BY_THE_DEVICE_TOO, "sides"}
    if format == formats.PDF and "printer-resolution" in request.chosen:
        names.add("printer-resolution")
    device_options = Attributes(
        each for each in options.named(sorted(names)) if target.applies_after_layout(each, format)
    )
    if "media" in device_options:
        device_options.pop("media-col", None)
    for name in LAYOUT_OPTIONS & device_options.keys():
        del options[name]
    if is_booklet(options) and target.imposes_booklet(device_options):
        del options["imposition-template"]
    device_options.update(options_to_switch_off(options.keys(), target.attributes))
    return device_options


def _unapplied_options(request: _Request, device_options: Attributes, *, has_device: bool) -> list[Attribute]:
    """Return the options that someone chose, and that neither the converter nor the device will apply."""
    not_in_a_pdf = ("print-quality", "printer-resolution", *(["sides"] if has_device else []))

    def is_applied(option: Attribute) -> bool:
        if option.name in device_options or option.name in (*_JOB_DETAILS, *_DOCUMENT_DETAILS) or is_usual(option):
            return True
        if option.name == "job-sheet-message":
            return job_sheets_of(request.options) != "none"
        if request.output_format in formats.LABEL_LANGUAGES and driver_for(request.output_format).applies(option):
            return True
        return can_apply(option) and not (request.output_format == formats.PDF and option.name in not_in_a_pdf)

    return [each for each in request.options.attributes() if each.name in request.chosen and not is_applied(each)]


def _plan_files(
    request: _Request, target: "TargetDevice | None", device_options: Attributes
) -> list[tuple[Attributes, int]]:
    """Return the options of each file to make, and how often to send it.

    A device that staples or folds takes a file for one copy. So it makes the copies itself, and `device_options` gains
    `copies`, or it is sent each copy as a job.
    """
    copies = request.options.first("copies", 1)
    if not (target and copies > 1 and finishes_each_copy(device_options, target.attributes)):
        return [(request.options, 1)]
    if request.options.first("multiple-document-handling") == "separate-documents-uncollated-copies":
        say("WARNING", "The copies were collated, so that each is finished by itself.")
    one = Attributes(request.options)
    one["copies"] = 1
    if adds_sheets(one):
        places = (True, False, 1), (False, False, copies - 2), (False, True, 1)
        return [
            (with_share_of_sheets(one, is_first=first, is_last=last), times) for first, last, times in places if times
        ]
    if target.supports(Attribute("copies", copies), request.output_format):
        device_options["copies"] = copies
        return [(one, 1)]
    return [(one, copies)]


def _read_request(flags: argparse.Namespace, environment: Mapping[str, str], target: "TargetDevice | None") -> _Request:
    """Return the conversion that the flags and the environment ask for."""
    device = Attributes(target.attributes if target else ())
    format, _, parameters = (flags.i or environment.get("CONTENT_TYPE") or formats.UNKNOWN).lower().partition(";")
    found = format
    if format == formats.UNKNOWN:
        detector = examine(flags.file)
        format, found = detector.format() or formats.UNKNOWN, detector.description()
    if not formats.is_readable(format):
        message = f"The document is {found}, and cannot be converted; the formats that can are"
        message += f" {', '.join(formats.readable())}."
        if formats.advice_to_read(format):
            message = f"The document cannot be converted.{formats.advice_to_read(format)}"
        raise DocumentError(message, "unsupported-document-format")
    for flag, name in _DEVICE_ATTRIBUTE_OF_FLAG.items():
        variable = _variable_name(name)
        # As a job command, the variables describe the queue, and so yield to what the device itself has said.
        inherited = None if name in device else environment.get(variable) or environment.get(f"IPP_{variable}")
        text = getattr(flags, flag) or inherited
        if text:
            device.put(parse_attribute(name, text))
    if flags.r or flags.s or flags.t:
        device.pop("urf-supported", None)
    options, asked, chosen = _read_options(flags.o, environment, format, has_device=target is not None)
    parameters = parameters.strip()
    if parameters.startswith("charset="):
        options["document-charset"] = parameters.removeprefix("charset=").strip('"')
    output_format = _output_format(flags, environment, format, device)
    request = _Request(flags.file, format, output_format, options, asked, device, chosen)
    # OUTPUT_ORDER has taken a reverse page-delivery into account, which the converter will apply by itself.
    is_last_first = environment.get("OUTPUT_ORDER") == "last-to-first" and not is_reverse_order(options)
    # An IPP printer orders the sheets for its own bins.
    is_for_bin = options.first("output-bin") == "face-up"
    request.stacks_face_up = not (target and target.attributes) if is_for_bin else is_last_first
    return request


def _read_options(
    texts: Sequence[str], environment: Mapping[str, str], format: str, *, has_device: bool
) -> tuple[Attributes, set[str], set[str]]:
    """Return the options in effect, and the names for `_Request.asked` and for `_Request.chosen`.

    Later sources override earlier ones: the queue's defaults, the job's options, and then each `-o`.
    """

    def read(names: Sequence[str], suffix: str = "") -> Attributes:
        """Return the options that the environment has in `IPP_` variables."""
        values = {name: environment.get(f"IPP_{_variable_name(name)}{suffix}") for name in names}
        return Attributes(parse_attribute(name, text) for name, text in values.items() if text and text != "no-value")

    template = [name for name in registry.names("job-template") if not name.startswith(_APPLIED_BY_THE_SERVER)]
    typed = [_parse_option_flag(text) for text in texts]
    layers = [read((*sorted(OPTIONS), *_FOR_THE_DEVICE), "_DEFAULT"), read((*template, *_JOB_DETAILS)), *typed]
    stated = Attributes()
    for layer in layers[1:]:
        stated.update(layer)
    layers[0] = without_conflicting_defaults(layers[0], stated)
    for name in _IN_A_RASTER_HEADER if format in formats.RASTERS else ():
        layers[0].pop(name, None)
    options = Attributes()
    for layer in layers:
        if "media" in layer or "media-col" in layer:
            options.pop("media", None)
            options.pop("media-col", None)
        options.update(layer)
    weak = {"orientation-requested", "print-quality", "printer-resolution"}.difference(*layers[1:])
    if format == formats.POSTSCRIPT:  # It may ask for its own.
        weak |= {"media", "media-col", "sides"}.difference(*layers[1:])
    # A server that takes the output itself gives its device the rest of the job's options.
    is_filter = "SERVER_LOGLEVEL" in environment and not has_device
    chosen = {name for layer in (typed if is_filter else layers[1:]) for name in layer}
    return options, {*options, "document-password"} - weak, chosen


def _parse_option_flag(text: str) -> Attributes:
    """Parse and check the options of one `-o`. Raises `ValueError` for a value that cannot be applied.

    A job's options have passed its queue's validation, but these have passed none.
    """
    options = parse_options(text)
    for option in list(options.attributes()):
        name, value = option.name, option.values[0]
        if registry.syntax(name) is None and name not in _JOB_DETAILS:
            say("WARNING", f"{name} is not an option of IPP, and is ignored.")
            del options[name]
        elif (
            (name == "media" and not media.size_of(media.standard_name(value) or value))
            or (name in ("sides", "print-color-mode", "print-scaling") and value not in registry.keywords(name))
            or (name.endswith(("-image-position", "page-delivery")) and value not in KEYWORDS[name])
            or (name == "image-orientation" and value not in range(3, 8))
            or (name in ("copies", "force-front-side") and value < 1)
        ):
            raise ValueError(f"{name} cannot be {value}")
    return options


def _output_format(flags: argparse.Namespace, environment: Mapping[str, str], format: str, device: Attributes) -> str:
    """Return the format to write: the one that was named, or else one that suits the device or the file's name."""
    taken = [each.lower() for each in device.all("document-format-supported")]
    named = (flags.m or environment.get("OUTPUT_TYPE") or "").lower()
    # With no OutputFormat, a queue sets OUTPUT_TYPE to the document's own type, which nobody has chosen.
    is_input_type = (
        not flags.m and named == format and (named not in formats.WRITABLE or (taken and named not in taken))
    )
    if named and not is_input_type:
        if named not in formats.WRITABLE:
            raise _Failure(f"{named} cannot be written; the formats that can are {', '.join(formats.WRITABLE)}.")
        return named
    by_name = [each for each in formats.WRITABLE if flags.f and flags.f.suffix == f".{formats.extension(each)}"]
    by_device = [each for each in (format, *formats.WRITABLE) if each in taken and each in formats.WRITABLE]
    choices = by_device or by_name
    if choices:
        return choices[0]
    raise _Failure(f"Name the output format with -m or OutputFormat: one of {', '.join(formats.WRITABLE)}.")


async def _convert(request: _Request, result: Path, workers: Workers, environment: Mapping[str, str]) -> Conversion:
    """Convert the document to `result` in a worker process, reporting the progress."""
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
            reverse=request.stacks_face_up,
            progress=lambda count: say("ATTR", f"job-impressions-completed={count}"),
        )


def _copy(result: Path, destination: Path | int) -> None:
    """Copy a file to a path or to a descriptor, which stays open. `shutil.copyfile` would refuse a pipe."""
    with result.open("rb") as file, open(destination, "wb", closefd=isinstance(destination, Path)) as output:
        shutil.copyfileobj(file, output, 1 << 20)


def _open_target(uri: str) -> "TargetDevice":
    """Return the device at a URI, with its attributes."""
    from ippserve.devices import DeviceError
    from ippserve.processing import standalone

    try:
        return standalone.target_at(uri)
    except DeviceError as error:
        raise _Failure(str(error)) from None


def _send(
    target: "TargetDevice", files: Sequence[_ConvertedFile], request: _Request, device_options: Attributes
) -> None:
    """Send each converted file to the device as often as it is needed."""
    from ippserve.devices import DeviceError
    from ippserve.processing import standalone

    format = request.output_format
    printed = 0
    sides = Attribute("sides", files[0].conversion.sides)
    if target.supports(sides, format):
        device_options.put(sides)
    elif (
        format == formats.PDF and is_booklet(request.options) and "sides" not in request.options and not is_usual(sides)
    ):
        say("WARNING", f"{target.device.name} cannot be asked to print the booklet on both sides.")
    for name in "copies", "number-up":
        if target.attributes.first(f"{name}-default", 1) != 1:
            device_options.setdefault(name, 1)
    try:
        for file in files:
            for _ in range(file.times):
                standalone.send(target, file.path, format, request.options, device_options, printed)
                printed += file.conversion.total_impressions
    except DeviceError as error:
        raise _Failure(str(error)) from None


def _variable_name(name: str) -> str:
    """Return an attribute's name as it is spelled in an environment variable."""
    return name.upper().replace("-", "_")


if __name__ == "__main__":
    sys.exit(main())
