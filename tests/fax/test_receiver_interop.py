"""Faxes that Ghostscript has drawn, sent and followed by ipptool."""

import subprocess

import pypdfium2
import pytest
from PIL import ImageOps

from tests.support.requirements import require

SQUARES = b"%!PS\n2 { 100 300 288 288 rectfill showpage } repeat\n"
COMMON = """
    GROUP operation-attributes-tag
    ATTR charset attributes-charset utf-8
    ATTR naturalLanguage attributes-natural-language en
    ATTR uri printer-uri $uri
    ATTR name requesting-user-name ada
"""
SEND_AND_FOLLOW = f"""
{{
    OPERATION Get-Printer-Attributes {COMMON}
    STATUS successful-ok
    EXPECT ippfax-receiver OF-TYPE integer WITH-VALUE 1
    EXPECT document-format-supported WITH-VALUE "application/vnd.pwg-UIF"
}}
{{
    OPERATION Print-Job {COMMON}
    ATTR mimeMediaType document-format application/vnd.pwg-UIF
    ATTR name ippfax-sender-identity "Station 42"
    ATTR text ippfax-sending-user-identity "BEGIN:VCARD\nVERSION:4.0\nFN:Ada Lovelace\nEND:VCARD"
    GROUP subscription-attributes-tag
    ATTR uri notify-recipient-uri ippget://sender.example/
    ATTR keyword notify-events job-completed
    FILE $filename
    STATUS successful-ok
    EXPECT notify-subscription-id
}}
{{
    OPERATION Get-Notifications {COMMON}
    ATTR integer notify-subscription-ids $notify-subscription-id
    ATTR boolean notify-wait true
    STATUS successful-ok-events-complete
    EXPECT notify-subscribed-event WITH-VALUE job-completed
    EXPECT job-state WITH-VALUE 9
    EXPECT job-media-sheets-completed WITH-VALUE 2
}}
"""


@pytest.mark.parametrize(
    ("device", "resolution", "scheme"),
    [("tiffg3", "204x98", "ipps"), ("tiffg4", "204x196", "ipp")],
    ids=["tiffg3 over TLS", "tiffg4 after an upgrade"],
)
def test_a_fax_reaches_the_folder_as_pdf_at_its_true_proportions(
    receivers, fax_folder, tmp_path, device, resolution, scheme
):
    tiff, script, before = tmp_path / "fax.tif", tmp_path / "fax.test", set(fax_folder.iterdir())
    drawing = [require("gs"), "-q", f"-sDEVICE={device}", f"-r{resolution}", "-sPAPERSIZE=a4", "-o", tiff, "-"]
    subprocess.run(drawing, input=SQUARES, check=True)
    script.write_text(SEND_AND_FOLLOW)
    uri = receivers.uri_of("folder").replace("ipp", scheme, 1)

    run = subprocess.run(
        [require("ipptool"), "-tf", tiff, uri, script], capture_output=True, text=True, env={"HOME": str(tmp_path)}
    )

    assert run.returncode == 0, run.stdout + run.stderr
    (file,) = set(fax_folder.iterdir()) - before
    pages = list(pypdfium2.PdfDocument(file))
    assert (file.suffix, len(pages)) == (".pdf", 2)
    left, top, right, bottom = ImageOps.invert(pages[0].render().to_pil().convert("L")).getbbox()
    assert right - left == pytest.approx(bottom - top, abs=3), "a square stays square"
    assert right - left == pytest.approx(288, rel=0.1)
