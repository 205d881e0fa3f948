import json
import subprocess

import pytest

from ippserve.cli.ctl import main
from ippserve.discovery.ldap.entries import Entry, entry_for
from ippserve.discovery.ldap.ldif import to_ldif
from ippserve.ipp import Attributes
from tests.discovery.ldap.slapd import BASE, MANAGER, Slapd
from tests.support.requirements import require

ALL = range(2000)


def uri_of(number):
    return f"ipp://p{number:04}.example/ipp/print"


def load(slapd, numbers):
    printers = {
        uri_of(n): {
            "color-supported": n % 2 == 0,
            "sides-supported": ["one-sided", *["two-sided-long-edge"] * (n % 3 == 0)],
            "media-supported": ["na_letter_8.5x11in", *["iso_a3_297x420mm"] * (n % 5 == 0), *["forms"] * (n == 9)],
            "document-format-supported": ["image/urf", *["application/pdf"] * (n % 7 == 0)],
            "printer-location": "Hall (east), *3* \\ 東京" if n == 11 else f"Hall {n % 10}3 east",
            "pages-per-minute": n % 50 + 1,
        }
        for n in numbers
    }
    ldif = to_ldif(entry_for(Attributes(printer), BASE, uri) for uri, printer in printers.items())
    slapd.stop()
    subprocess.run([require("slapadd"), "-q", "-f", slapd.folder / "slapd.conf"], input=ldif.encode(), check=True)
    slapd.start()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Slapd(tmp_path_factory.mktemp("slapd")) as slapd:
        load(slapd, ALL)
        slapd.add(f"dn: ou=annex,{slapd.suffix}\nobjectClass: organizationalUnit\n")
        yield slapd


@pytest.fixture
def find(site, capsys):
    def run(*flags, status=0):
        code = main(["ldap", "find", "-H", site.uri, "--base", BASE, *map(str, flags)])
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return run


@pytest.mark.parametrize(
    ("flags", "numbers"),
    [
        ([], ALL),
        (["--color", "--duplex"], ALL[::6]),
        (["--media", "A3", "--media", "letter", "--format", "application/pdf"], ALL[::35]),
        (["--media", "forms"], [9]),
        (["--location", "hall 43"], ALL[4::10]),
        (["--location", "*3*"], [11]),
        (["--location", "(east), *3* \\ 東"], [11]),
        (["printer-pages-per-minute>=50"], ALL[49::50]),
        (["--duplex", "(|(printer-uri=*p0003*)(printer-uri=*p0004*))"], [3]),
    ],
)
def test_it_picks_the_right_printers_out_of_2000(find, flags, numbers):
    assert find(*flags).out.split() == [uri_of(n) for n in numbers]


def test_a_job_prints_to_the_uri_that_it_gave(find, site, ipp_printer, tmp_path, capsys):
    dn = f"cn=lobby,ou=annex,{site.suffix}"
    site.add(f"dn: {dn}\nobjectClass: device\n")
    login = "-H", site.uri, "-D", MANAGER, "-y", str(site.password_file)
    assert main(["ldap", "publish", ipp_printer.uri, "--onto", dn, *login]) == 0
    capsys.readouterr()
    [uri] = find("--base", site.suffix, "--color", "--duplex", "--media", "A4").out.split()
    (tmp_path / "notes.txt").write_text("Hello\n")
    assert main(["print", uri, str(tmp_path / "notes.txt")]) == 0
    assert ipp_printer.wait_for_job().attributes["job-name"] == "notes.txt"


def test_entries_that_others_wrote(find, site):
    def device(name, attributes):
        classes = {"objectClass": ["device", "printerServiceAuxClass"], "printer-media-supported": ["iso-a5"]}
        return Entry(f"cn={name},ou=annex,{site.suffix}", classes | attributes)

    both = {"printer-uri": ["lpr://a.example/q"], "printer-xri-supported": ["uri=ipp://a.example/q< auth=none<"]}
    both["printer-info"] = ["\x1b[2J\x9b"]
    site.add(to_ldif([device("a", both), device("b", {"printer-uri": ["ipp://b.example/\x1b[2J"]})]))
    flags = "--base", site.suffix, "--media", "A5", "(|(cn=a)(cn=b))"
    assert find(*flags) == (
        "ipp://a.example/q\n",
        "ippservectl: entries that fit but have no IPP address are left out: 1\n",
    )
    text = find(*flags, "--json").out
    assert text.replace("\n", "").isprintable()
    assert json.loads(text)[0]["attributes"] == both | {"printer-media-supported": ["iso-a5"]}


def test_a_referral_is_named_and_not_followed(find, site):
    dn, elsewhere = f"ou=far,ou=annex,{site.suffix}", f"{site.uri}/{BASE}"
    site.run(
        "ldapadd", "-M", text=f"dn: {dn}\nobjectClass: referral\nobjectClass: extensibleObject\nref: {elsewhere}\n"
    )
    assert "was not searched" in find("--base", f"ou=annex,{site.suffix}", "--media", "forms", status=1).err
    assert "referrals are not followed" in find("--base", dn, status=1).err


def test_a_list_that_the_directory_cut_is_not_passed_off_as_whole(find, tmp_path):
    with Slapd(tmp_path, size_limit="500") as slapd:
        load(slapd, range(501))
        output = find("-H", slapd.uri, status=1)
    assert len(output.out.split()) == 500
    assert "the list is incomplete" in output.err


def test_finding_nothing_says_why(find, tmp_path):
    assert "no printer under" in find("--location", "*)(cn=*", status=1).err
    assert "create it, or correct the DN" in find("--base", f"ou=none,{BASE}", status=1).err
    assert "only UTF-8" in find("--location", "\udcff", status=1).err
    for broken in "(a=b", "(a=b))(|(c=d)", "nonsense", "(a=\\z)", "(!(a=b)(c=d))", "()":
        assert "(printer-name=Lab*)" in find(broken, status=1).err
    with Slapd(tmp_path, schema=None) as slapd:
        assert "ippservectl ldap schema" in find("-H", slapd.uri, "--color", status=1).err
