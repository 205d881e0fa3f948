"""The choice of a PPD's filters, among stand-ins."""

import pytest

from ippserve.transform.drivers.installed.chain import MissingFilter, filter_chain
from ippserve.transform.drivers.installed.ppd import PPD

RASTER, PDF, PS = (f"application/vnd.cups-{name}" for name in ("raster", "pdf", "postscript"))
START = """*PPD-Adobe: "4.3"
*OpenUI *PageSize: PickOne
*DefaultPageSize: A4
*PageSize A4: ""
*CloseUI: *PageSize
*PaperDimension A4: "595 842"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CUPS_SERVERBIN", str(tmp_path))
    monkeypatch.setenv("CUPS_DATADIR", str(tmp_path))
    (tmp_path / "filter").mkdir()
    for name in "one", "two", "foomatic-rip":
        (tmp_path / "filter" / name).touch(0o755)
    return tmp_path / "filter"


def chain_of(*lines):
    """A line is a `cupsFilter`'s value, unless it names its keyword."""
    text = "".join(f"{line}\n" if line.startswith("*") else f'*cupsFilter: "{line}"\n' for line in lines)
    return filter_chain(PPD.parse((START + text).encode()))


@pytest.mark.parametrize(
    ("lines", "written", "programs", "sent"),
    [
        ([], PS, [], "application/postscript"),
        (["application/vnd.cups-command 0 absent"], PS, [], "application/postscript"),
        (["image/tiff 0 -", '*JCLToPSInterpreter: "@PJL ENTER LANGUAGE=POSTSCRIPT"'], PS, [], "application/postscript"),
        ([f"{PS} 0 -"], PS, [], "application/postscript"),
        ([f"{RASTER} 50 one", "application/vnd.cups-command 0 absent"], RASTER, ["one"], "application/octet-stream"),
        ([f"{PS} 100 one", f"{PDF} 0 two"], PDF, ["two"], "application/octet-stream"),
        ([f"{PS} 100 one", f"{PDF} 0 absent"], PS, ["one"], "application/octet-stream"),
        ([f"{PS} 0 one", f'*cupsFilter2: "{PDF} application/pdf 0 -"'], PDF, [], "application/pdf"),
        ([f'*cupsFilter2: "{RASTER} application/vnd.hp-PCL 0 one"'], RASTER, ["one"], "application/vnd.hp-pcl"),
        (['*cupsFilter2: "image/urf image/urf 0 -"'], "image/urf", [], "image/urf"),
        ([f"{PDF} 0 maxsize(1000) -", "image/pwg-raster 0 -"], "image/pwg-raster", [], "image/pwg-raster"),
        ([f"{RASTER} 0 one", f'*cupsPreFilter: "{RASTER} 0 two"'], RASTER, ["two", "one"], "application/octet-stream"),
        ([f"{RASTER} 0 one", f'*cupsPreFilter: "{PS} 0 two"'], RASTER, ["one"], "application/octet-stream"),
    ],
)
def test_the_cheapest_installed_route_is_chosen(lines, written, programs, sent):
    chain = chain_of(*lines)
    assert chain.input_format == written
    assert [each.name for each in chain.programs] == programs
    assert chain.output_format == sent


def test_a_limit_on_the_size_is_kept_if_there_is_no_other_route():
    assert chain_of(f"{PDF} 0 maxsize(1000) one").max_size == 1000


def test_a_drivers_own_type_is_reached_through_its_convs_file(folder):
    (folder.parent / "mime").mkdir()
    (folder.parent / "mime/own.convs").write_text(f"# A comment\n{PDF}\tapplication/x-own 0 one\n")
    assert chain_of("application/x-own 0 two").programs == (folder / "one", folder / "two")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RASTER} 0 rastertobrlaser", "install the package printer-driver-brlaser"),
        (f"{RASTER} 0 /absent/vendor", "vendor is not installed in /absent"),
        (f"{RASTER} 0 ../filter/one", "not safe to run"),
        ("text/plain 0 one", "takes only text/plain"),
        ("image/tiff 0 -", "takes only image/tiff"),
    ],
)
def test_a_driver_that_cannot_run_is_refused(line, message):
    with pytest.raises(MissingFilter, match=message):
        chain_of(line)


@pytest.mark.parametrize(("mode", "message"), [(0o777, "not safe"), (0o4755, "not safe"), (0o644, "not a program")])
def test_a_filter_with_the_wrong_permissions_is_refused(folder, mode, message):
    (folder / "one").chmod(mode)
    with pytest.raises(MissingFilter, match=message):
        chain_of(f"{RASTER} 0 one")


def test_foomatics_renderer_must_be_installed():
    with pytest.raises(MissingFilter, match="install the package printer-driver-foo2zjs"):
        chain_of(f"{PDF} 0 foomatic-rip", '*FoomaticRIPCommandLine: "one -q%A | foo2&&\nabsent-wrapper %B"')


@pytest.mark.parametrize("command", ["one &quot;a | b&quot; | two%B", "X=1; if a; then b; fi", "one || absent", "%A"])
def test_what_foomatic_may_never_run_is_not_required(command):
    assert chain_of(f"{PDF} 0 foomatic-rip", f'*FoomaticRIPCommandLine: "{command}"').programs
