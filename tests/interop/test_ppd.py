"""A queue's PPD and its options, with `cupstestppd`, `lpoptions`, `lp` and Java."""

import os
import re
import subprocess
from pathlib import Path
from urllib.request import urlopen

import pytest

import ippserve.config
from ippserve.ipp import Resolution
from tests.support import samples
from tests.support.asking import finished, job_of, jobs_of
from tests.support.cupsd import Cupsd
from tests.support.daemons import follow
from tests.support.requirements import require
from tests.support.server import Server

PERSONAS = sorted(each.stem for each in Path(ippserve.config.__file__).with_name("personas").glob("*.yaml"))
DEVICES = {
    "to-pdf": "application/pdf",
    "to-ps": "application/postscript",
    "to-pcl": "application/vnd.hp-pcl",
    "to-pwg": "image/pwg-raster",
}
ODD_NAMES = """\
Attr text printer-make-and-model "Hewlett-Packard \\"Büro\\" <41> 印刷 (2): *cupsFilter: x"
Attr name media-type-supported "Thick: 200 g/m²","thick 200 g/m2","厚紙","Custom","a\\"b"
Attr keyword media-supported iso_a4_210x297mm,custom_tiny_5x5mm
"""
A4 = {"x-dimension": 21000, "y-dimension": 29700}
JAVA = """
import java.io.*;
import javax.print.*;
import javax.print.attribute.*;
import javax.print.attribute.standard.*;

public class Sizes {
    public static void main(String[] arguments) throws Exception {
        for (PrintService queue : PrintServiceLookup.lookupPrintServices(null, null)) {
            if (!java.util.List.of("label", "office").contains(queue.getName())) continue;
            for (Media media : (Media[]) queue.getSupportedAttributeValues(Media.class, null, null)) {
                if (!(media instanceof MediaSizeName)) continue;
                MediaSize size = MediaSize.getMediaSizeForName((MediaSizeName) media);
                if (size == null) continue; // The choice Custom.
                String name = Math.round(size.getX(MediaSize.MM)) + "x" + Math.round(size.getY(MediaSize.MM));
                System.out.println(queue.getName() + " " + name);
                if (name.equals("148x210")) {
                    PrintRequestAttributeSet options = new HashPrintRequestAttributeSet(media);
                    Doc file = new SimpleDoc(new FileInputStream(arguments[0]), DocFlavor.INPUT_STREAM.PDF, null);
                    queue.createPrintJob().print(file, options);
                }
            }
        }
    }
}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ppd")
    queues = {name: f"Persona {name}\n" for name in PERSONAS} | {"odd": ODD_NAMES}
    for name, format in DEVICES.items():
        (folder / name).mkdir()
        queues[name] = f"DeviceURI file://{folder / name}\nOutputFormat {format}\n"
    with Server(folder, queues=queues) as server:
        server.folder = folder
        yield server


@pytest.fixture
def run(server, tmp_path):
    """Runs a client of the server, which must succeed, and returns its output."""

    def run(program, *arguments):
        environment = {**os.environ, "HOME": str(tmp_path), "LC_ALL": "C", "CUPS_SERVER": f"localhost:{server.port}"}
        done = subprocess.run([require(program), *arguments], capture_output=True, env=environment, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.decode(errors="replace")

    return run


@pytest.fixture
def lp(server, run, tmp_path):
    """Prints five pages with some options, and returns the job's id."""
    (tmp_path / "report.pdf").write_bytes(samples.pdf(5))

    def lp(queue, options, *flags):
        output = run("lp", "-d", queue, "-o", options, *flags, tmp_path / "report.pdf")
        return int(output.split()[3].rpartition("-")[2])

    return lp


def listed(output):
    """The choices of each option in the output of `lpoptions -l`."""
    return {line.partition("/")[0]: line.partition(": ")[2].split() for line in output.splitlines()}


@pytest.mark.parametrize("queue", [*PERSONAS, *DEVICES, "odd"])
def test_cupstestppd_passes_it(server, run, tmp_path, queue):
    with urlopen(f"http://localhost:{server.port}/printers/{queue}.ppd") as response:
        (tmp_path / "queue.ppd").write_bytes(response.read())
    assert ": PASS" in run("cupstestppd", tmp_path / "queue.ppd")


def test_lpoptions_lists_the_labels(run):
    options = listed(run("lpoptions", "-p", "label", "-l"))
    assert options["PageSize"] == ["*4x6", "4x3", "4x2", "2x1", "1.25x3.5", "Custom.WIDTHxHEIGHT"]
    assert options["CutMedia"] == ["*None", "EndOfPage", "EndOfJob"]
    assert "Duplex" not in options


def test_names_that_a_ppd_cannot_hold_can_still_be_chosen(server, run, lp):
    choices = [each.lstrip("*") for each in listed(run("lpoptions", "-p", "odd", "-l"))["MediaType"]]
    jobs = [job_of(server.uri_of("odd"), lp("odd", f"MediaType={each}", "-H", "hold")) for each in choices]
    assert [job["media-col"]["media-type"] for job in jobs] == [
        "Thick: 200 g/m²",
        "thick 200 g/m2",
        "厚紙",
        "Custom",
        'a"b',
    ]


def test_it_has_every_choice_that_cupsd_gives_the_same_printer(server, run):
    ours = listed(run("lpoptions", "-p", "production", "-l"))
    with Cupsd() as cupsd:
        cupsd.run("lpadmin", "-p", "p", "-E", "-v", server.uri_of("production"), "-m", "everywhere")
        follow(lambda: "PageSize" in cupsd.run("sh", "-c", "lpoptions -p p -l || true"), "cupsd to make its PPD")
        theirs = listed(cupsd.run("lpoptions", "-p", "p", "-l"))
    for option, choices in theirs.items():
        assert {each.lower() for each in choices} <= {each.lower() for each in ours[option]}, option


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("landscape fit-to-page", {"orientation-requested": 4, "print-scaling": "fit"}),
        ("fitplot nocollate", {"multiple-document-handling": "separate-documents-uncollated-copies"}),
        ("PageSize=A4 Duplex=DuplexTumble", {"media": "iso_a4_210x297mm", "sides": "two-sided-short-edge"}),
        ("media=A4,Tray2,Labels", {"media-col": {"media-size": A4, "media-source": "tray-2", "media-type": "labels"}}),
        ("media=a4 InputSlot=Manual", {"media-col": {"media-size": A4, "media-source": "manual"}}),
        ("media=Custom.15x20cm", {"media": "custom_150x200mm_150x200mm"}),
        ("ColorModel=Gray cupsPrintQuality=High", {"print-color-mode": "monochrome", "print-quality": 5}),
        ("Resolution=600dpi OutputBin=FaceUp", {"printer-resolution": Resolution(600, 600), "output-bin": "face-up"}),
        ("StapleLocation=SinglePortrait PunchMedia=DualPortrait FoldType=None", {"finishings": [74, 20]}),
        ("Booklet=True", {"finishings": [13]}),
        ("outputorder=reverse", {"page-delivery": "reverse-order-face-down"}),
        ("number-up=4 number-up-layout=btlr", {"presentation-direction-number-up": "totop-toright"}),
        ("job-sheets=none,none", {"job-sheets": "none"}),
        ("job-sheets=standard,standard", {"job-sheets": "job-both-sheets"}),
    ],
)
def test_lp_options_become_attributes(server, lp, options, expected):
    job = job_of(server.uri_of("production"), lp("production", options, "-H", "hold"))
    assert {name: job.get(name) for name in expected} == expected
    assert not job.all("job-detailed-status-messages")


@pytest.mark.parametrize(
    ("options", "pages"), [("page-set=odd", 3), ("page-set=even", 2), ("page-set=even number-up=2", 1)]
)
def test_page_set(server, run, lp, options, pages):
    job = finished(server.uri_of("to-pdf"), lp("to-pdf", options))
    assert job["job-state-reasons"] == ["job-completed-successfully"]
    printed = max((server.folder / "to-pdf").iterdir(), key=lambda each: each.stat().st_mtime_ns)
    assert f"Pages: {pages} " in " ".join(run("pdfinfo", printed).split())


def test_a_device_gets_the_pages_in_the_order_that_lp_asks_for(server, run, lp, tmp_path):
    def words_printed(options):
        job = finished(server.uri_of("to-pdf"), lp("to-pdf", options))
        assert job["job-state-reasons"] == ["job-completed-successfully"]
        printed = max((server.folder / "to-pdf").iterdir(), key=lambda each: each.stat().st_mtime_ns)
        return re.findall("[0-9]+", run("pdftotext", "-layout", printed, "-"))

    assert words_printed("outputorder=reverse") == list("54321")
    assert words_printed("number-up=4 number-up-layout=btlr") == list("24135")


def test_what_lp_cannot_have_is_a_warning_on_the_job(server, lp):
    job = finished(server.uri_of("office"), lp("office", "mirror Booklet=True"))
    assert "job-completed-with-warnings" in job["job-state-reasons"]
    assert len(job["job-detailed-status-messages"]) == 2


def test_lp_changes_a_job(server, run, lp):
    job_id = lp("office", "media=A4", "-H", "hold")
    run("lp", "-i", f"office-{job_id}", "-o", "landscape InputSlot=Tray2")
    job = job_of(server.uri_of("office"), job_id)
    assert job["orientation-requested"] == 4
    assert job["media-col"] == {"media-size": A4, "media-source": "tray-2"}


def test_java_offers_the_real_sizes_and_prints_on_one(server, run, tmp_path):
    (tmp_path / "Sizes.java").write_text(JAVA)
    (tmp_path / "report.pdf").write_bytes(samples.pdf(1))
    lines = run("java", "-Djava.awt.headless=true", tmp_path / "Sizes.java", tmp_path / "report.pdf").splitlines()
    labels = {line.split()[1] for line in lines if line.startswith("label ")}
    assert labels == {"102x152", "76x102", "51x102", "25x51", "32x89"}
    assert {"office 210x297", "office 216x279", "office 110x220"} <= set(lines)
    job_id = max(jobs_of(server.uri_of("office"), which_jobs="all"))
    assert job_of(server.uri_of("office"), job_id)["media"] == "iso_a5_148x210mm"
