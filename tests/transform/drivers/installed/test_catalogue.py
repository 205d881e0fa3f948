"""Reading a PPD by its name, listing the drivers, and the cache."""

import gzip
import json
import tempfile

import pytest

from ippserve.transform.drivers.installed import catalogue
from tests.support.installed_drivers import install_ppd, install_program


def names():
    return [each.name for each in catalogue.load().drivers]


@pytest.fixture
def runs(driver_folders):
    """The file in which the driver program `acme` notes each of its runs."""
    listed = '"acme:0/jet 9.ppd" en "Acme" "Acme Jet 9" "MFG:Acme;MDL:Jet 9;"'
    script = f"""echo "$@" >> {driver_folders}/runs
case "$*" in list) echo '{listed}';; "cat acme:0/jet 9.ppd") echo '*PPD-Adobe: "4.3"';; *) exit 1;; esac"""
    install_program(driver_folders / "driver/acme", script)
    return driver_folders / "runs"


def test_a_compressed_file_is_listed_and_read(driver_folders):
    data = install_ppd(driver_folders, "a.ppd", "Jet 1").read_bytes()
    (driver_folders / "model/more").mkdir()
    (driver_folders / "model/more/b.ppd.gz").write_bytes(gzip.compress(data))
    (driver_folders / "model/more/loop").symlink_to("..")
    (driver_folders / "model/damaged.ppd.gz").write_bytes(gzip.compress(data)[:40])

    assert names() == ["a.ppd", "more/b.ppd.gz"]
    assert catalogue.read_ppd("more/b.ppd.gz") == data


def test_a_ppd_that_anyone_can_change_is_no_driver(driver_folders):
    install_ppd(driver_folders, "a.ppd", "Jet 1").chmod(0o666)
    assert names() == []
    with pytest.raises(catalogue.UnknownDriver):
        catalogue.read_ppd("a.ppd")


def test_one_ppd_is_read_without_a_listing(runs):
    assert catalogue.read_ppd("acme:0/jet 9.ppd").startswith(b"*PPD-Adobe")
    assert runs.read_text() == "cat acme:0/jet 9.ppd\n"


@pytest.mark.parametrize(
    "name",
    [
        "",
        "../own.ppd",
        "{top}/own.ppd",
        "x/../../own.ppd",
        "lsb/usr/../own.ppd",
        "drv:///../own.ppd",
        "a\0",
        "acme:none",
        "drv:///%2e%2e/own.ppd/x",
        "../filter/other:x",
        "{top}/filter/other:x",
        "other:x",
        "file:{top}/own.ppd",
    ],
)
def test_a_name_reaches_nothing_outside_the_driver_folders(driver_folders, runs, name):
    install_ppd(driver_folders, "../own.ppd", "Jet 1")
    install_program(driver_folders / "filter/other", f"cat {driver_folders}/own.ppd")
    with pytest.raises(catalogue.UnknownDriver, match="ippservectl drivers"):
        catalogue.read_ppd(name.format(top=driver_folders))


@pytest.mark.parametrize("program", ["driverless", "driverless-fax"])
def test_a_program_that_browses_the_network_is_never_run(driver_folders, program):
    install_program(driver_folders / "driver" / program, f"touch {driver_folders}/ran")
    (driver_folders / "driver/alias").symlink_to(program)
    catalogue.load()
    with pytest.raises(catalogue.UnknownDriver):
        catalogue.read_ppd(f"{program}:ipp://127.0.0.1:1/")
    assert not (driver_folders / "ran").exists()


def test_the_cache_lasts_until_the_drivers_change(driver_folders, runs):
    assert names() == names() == ["acme:0/jet 9.ppd"]
    assert runs.read_text() == "list\n"
    added = install_ppd(driver_folders, "a.ppd", "Jet 1")
    assert "a.ppd" in names()
    added.unlink()
    assert "a.ppd" not in names()


@pytest.mark.parametrize("change", [{"version": 2, "drivers": []}, {"drivers": [[1]]}, {"expires": 1, "drivers": []}])
def test_a_cache_that_cannot_be_used_is_made_again(driver_folders, runs, change):
    names()
    path = driver_folders / "cache/ippserve/drivers.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert names() == ["acme:0/jet 9.ppd"]


def test_without_a_home_to_write_in_there_is_still_a_cache(driver_folders, runs, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (driver_folders / "cache").touch()
    assert names() == names() == ["acme:0/jet 9.ppd"]
    assert runs.read_text() == "list\n"


def test_a_search_lists_the_very_model_first(driver_folders):
    install_ppd(driver_folders, "a.ppd", "Jet 4550")
    install_ppd(driver_folders, "b.ppd", "Jet 9 v5.3.4")
    install_ppd(driver_folders, "c.ppd", "Jet 4")
    assert [each.name for each in catalogue.load().search("jet 4")] == ["c.ppd", "b.ppd", "a.ppd"]
