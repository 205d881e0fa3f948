"""`ippservectl clone`: its sources, its file, and what it refuses."""

import pytest

from ippserve.cli.ctl import main
from ippserve.config import ConfigError, load_directory
from ippserve.ipp import Attribute, Tag
from tests.emulator.clones.comparing import capabilities
from tests.support.asking import printer_of

PRINTER = {"printer-make-and-model": "Acme Jet", "printer-state": 5, "print-quality-supported": [3, 4]}


def stated(folder):
    (queue,) = load_directory(folder).settings.queues
    return queue.attributes("clone.example", 631)


def test_the_file_is_for_people_to_read(capture, clone):
    size = {"x-dimension": 21000, "y-dimension": 29700}

    assert clone(capture(PRINTER | {"media-size-supported": size})).splitlines() == [
        '# A clone of "Acme Jet", made by ippservectl clone.',
        "Persona none",
        "Verbatim Yes",
        "",
        "# The original has these too. Their values are the clone's own.",
        "Live printer-state",
        "",
        "# The printer",
        'Attr text printer-make-and-model "Acme Jet"',
        "",
        "# Media",
        "Attr collection media-size-supported {x-dimension=21000 y-dimension=29700}",
        "",
        "# What a job may ask for",
        "Attr enum print-quality-supported draft, normal",
    ]


def test_a_live_printer_is_cloned_with_what_it_gives_only_by_name(serve, clone):
    first = serve(queues={"production": "Persona production", "legacy": "Persona legacy"})
    names = "production", "legacy"

    second = serve(queues={name: clone(first.uri_of(name), name=name) for name in names})

    for name in names:
        for requested in ["all"], ["job-template"], ["printer-description"], ["media-col-database"]:
            original, copy = (printer_of(each.uri_of(name), *requested, version=(1, 1)) for each in (first, second))
            assert capabilities(copy) == capabilities(original)


def test_a_capture_may_have_its_http(capture, clone):
    path = capture(PRINTER)
    plain, body = clone(path), path.read_bytes()
    head = b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    path.write_bytes(head + b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body))

    assert clone(path, "--force") == plain


def test_the_text_of_ipptool_is_taken_literally(tmp_path, clone):
    (tmp_path / "in").write_bytes(
        b'ATTR textWithoutLanguage printer-info "$ENV[HOME] caf\xe9\r\n\\"1\\""\n'
        b'ATTR octetString vendor-key "<41>"\nATTR rangeOfInteger vendor-range 9-1\nATTR no-value vendor+other\n'
    )

    clone(tmp_path / "in")

    assert {each.name: each.values[0] or None for each in stated(tmp_path / "conf").attributes()} == {
        "printer-info": '$ENV[HOME] caf\udce9\r\n"1"',
        "vendor-key": b"<41>",
        "vendor-range": (9, 1),
        "vendor+other": None,
    }


def test_anonymize_finds_what_a_vendor_has_put_anywhere(capture, clone, tmp_path):
    private = {
        "printer-name": "Annas-Jet",
        "printer-uri-supported": "ipp://jet.corp.example/ipp/print",
        "printer-more-info": "http://annas-desk/",
        "printer-info": "Anna's own",
        "printer-location": "Room 101",
        "printer-geo-location": "geo:52.5,13.4",
        "printer-contact-col": {"contact-name": "Anna"},
        "printer-device-id": "MFG:Acme;MDL:Jet;SERN:XK42Z9;CMD:PDF;",
        "printer-supply": b"type=toner;level=40;serialnumber=T0N3R7;",
        "printer-firmware-string-version": "1.2.3.4",
        "printer-more-info-manufacturer": "http://intranet.corp.example/Anna",
        "printer-strings-uri": "http://jet.corp.example/XK42Z9.strings",
        "device-uri": Attribute("device-uri", "socket://10.1.2.3", Tag.URI),
        "acme-serial-number": 123456,
        "acme-banner": Attribute(
            "acme-banner", "Annas-Jet XK42Z9 00:1b:a9:01:02:03 10.1.2.3 anna@example.com annas-desk ok", Tag.TEXT
        ),
    }

    clone(capture(PRINTER | private), "--anonymize")

    left = {name: value or None for name, value in stated(tmp_path / "conf").items()}
    assert left == {
        "printer-make-and-model": "Acme Jet",
        "print-quality-supported": [3, 4],
        "printer-info": "Acme Jet",
        "printer-device-id": "MFG:Acme;MDL:Jet;CMD:PDF;",
        "printer-supply": [b"type=toner;level=40;"],
        "printer-firmware-string-version": ["1.2.3.4"],
        "printer-more-info-manufacturer": "http://printer.invalid/",
        "printer-strings-uri": "http://clone.example:631/.strings",
        "device-uri": "socket://printer.invalid/",
        "acme-banner": "      ok",
        **dict.fromkeys(["printer-location", "printer-geo-location", "printer-contact-col", "acme-serial-number"]),
    }


def test_anonymize_knows_other_spellings_and_no_clone_keeps_a_password(capture, clone):
    private = {
        "printer-uri-supported": "ipp://jet.example/printers/SmithLaser",
        "printer-strings-uri": "http://jet.example/printers/SmithLaser.strings",
        "printer-wifi-password": b"Smith-secret",
        "job-recipient-name-default": "Jo Smith",
        "x-contactName": Attribute("x-contactName", "J. Smith", Tag.TEXT),
        "x-help": Attribute("x-help", ["mailto:jo@smith.example", "tel:+15550100"], Tag.URI),
        "x-board": Attribute("x-board", "001122AABBCC", Tag.TEXT),
        "device-uri": Attribute("device-uri", "smb://jo:hunter2@host.example/q", Tag.URI),
    }
    path = capture(PRINTER | private)
    assert "hunter2" not in clone(path)
    anonymous = clone(path, "--anonymize", name="other").lower()
    assert [each for each in ("smith", "5550100", "aabbcc") if each in anonymous] == []


def test_a_queue_is_replaced_only_with_force(capture, clone, tmp_path, capsys):
    before, path = clone(capture(PRINTER)), capture({"printer-make-and-model": "Other"})
    arguments = "clone", str(path), "--into", str(tmp_path / "conf"), "--name"

    assert main([*arguments, "copy"]) == 1
    assert "replace it with --force" in capsys.readouterr().err
    assert main([*arguments, "COPY", "--force"]) == 1
    assert [each.read_text() for each in (tmp_path / "conf/print").iterdir()] == [before]
    assert "Other" in clone(path, "--force")


def test_a_3d_printer_becomes_a_3d_queue(capture, tmp_path):
    assert (
        main(["clone", str(capture({"ipp-features-supported": "ipp-3d"})), "--into", str(tmp_path), "--name", "m"]) == 0
    )

    assert [each.service_type for each in load_directory(tmp_path).settings.queues] == ["print3d"]


@pytest.mark.parametrize(
    ("contents", "name", "cause"),
    [
        (b"", "q", "describes no printer"),
        (b"%PDF-1.7\n", "q", "describes no printer"),
        (b"\2\0\0\0\0\0\0\1\4\x44\0\x09cut", "q", "is not a whole IPP response"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n\2\0", "q", "is not a whole HTTP response"),
        (b"ATTR keyword a b\nCommand /bin/true\n", "q", 'in:2: "Command" is not what ipptool'),
        (b"ATTR integer a b\n", "q", "in:1: a takes an integer"),
        (b"ATTR keyword a b\n", "../q", "cannot name a queue"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(contents, name, cause, tmp_path, capsys):
    (tmp_path / "in").write_bytes(contents)

    assert main(["clone", str(tmp_path / "in"), "--into", str(tmp_path / "conf"), "--name", name]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "conf").exists()


def test_the_directives_of_a_clone_are_checked(tmp_path):
    (tmp_path / "print").mkdir()
    (tmp_path / "print/q.conf").write_text("Live printer-state")
    assert "it needs Verbatim Yes" in str(load_directory(tmp_path).warnings[0])

    (tmp_path / "print/q.conf").write_text("Verbatim Yes\nLive printer-stat")
    with pytest.raises(ConfigError, match='did you mean "printer-state"'):
        load_directory(tmp_path)
