import sys

import pytest

from ippserve.cli.ctl import main
from ippserve.discovery.ldap import directory
from ippserve.discovery.ldap.directory import BindCredentials, needs_tls
from ippserve.testing import VirtualPrinter
from tests.discovery.ldap.slapd import BASE, MANAGER, PASSWORD, Slapd
from tests.support.daemons import free_port

PLACE = "Hall (east), *3* 東京"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    with Slapd(tmp_path_factory.mktemp("slapd"), tls=True) as slapd:
        yield slapd


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """It has neither the schema nor a certificate."""
    with Slapd(tmp_path_factory.mktemp("slapd"), schema=None) as slapd:
        yield slapd


@pytest.fixture(scope="module")
def printer():
    with VirtualPrinter(attributes={"printer-location": PLACE}) as printer:
        yield printer


@pytest.fixture
def publish(secure, printer, capsys):
    secure.clear()

    def run(*flags, status=0, place=("--base", BASE), login=("-D", MANAGER, "-y", secure.password_file)):
        code = main(["ldap", "publish", printer.uri, *map(str, ("-H", secure.uri, *place, *login, *flags))])
        output = capsys.readouterr()
        assert code == status, output.err
        assert PASSWORD not in output.out + output.err
        return output.err if status else output.out

    return run


def test_it_adds_and_then_writes_only_differences(publish, secure):
    assert publish().startswith("Added printer-uri=")
    [(dn, first)] = secure.search("(printer-uri=*)", "*", "entryCSN").items()
    assert first["printer-location"] == [PLACE]
    assert publish().startswith("Unchanged")
    assert secure.search("(printer-uri=*)", "*", "entryCSN") == {dn: first}

    edits = (
        "replace: printer-location\nprinter-location: Old\n-\nadd: printer-service-person\nprinter-service-person: Us"
    )
    edits += "\n-\nadd: printer-media-local-supported\nprinter-media-local-supported: gone"
    secure.run("ldapmodify", text=f"dn: {dn}\nchangetype: modify\n{edits}\n")
    assert publish().startswith("Updated")
    del first["entryCSN"]
    assert secure.search() == {dn: first | {"printer-service-person": ["Us"]}}


def test_it_makes_a_printer_of_an_entry_that_exists(publish, secure, printer):
    dn = f"cn=Hall\\2C east,{BASE}"
    secure.add(f"dn: {dn}\nobjectClass: device\nserialNumber: 42\n")
    assert publish(place=("--onto", dn)).startswith("Updated")
    entry = secure.search()[dn]
    assert entry["objectClass"] == ["device", "printerServiceAuxClass", "printerIPP"]
    assert (entry["serialNumber"], entry["printer-uri"]) == (["42"], [printer.uri])
    assert publish(place=("--onto", dn)).startswith("Unchanged")


def test_each_mistake_says_what_to_do(publish, secure, bare, tmp_path):
    (tmp_path / "wrong").write_text("wrong\n")
    (tmp_path / "empty").write_text("\n")
    assert "the password or the DN is wrong" in publish("-y", tmp_path / "wrong", status=1)
    assert "is empty" in publish("-y", tmp_path / "empty", status=1)
    assert "cannot read the password" in publish("-y", tmp_path / "none", status=1)
    assert "create it, or correct the DN" in publish(place=("--base", f"ou=none,{BASE}"), status=1)
    assert "ippservectl ldap schema" in publish("-H", bare.uri, status=1)
    assert "ippservectl ldap schema" in publish("-H", bare.uri, place=("--onto", BASE), status=1)
    assert "an anonymous client has no access" in publish(login=(), status=1)
    assert "refused; check the URI" in publish("-H", f"ldap://127.0.0.1:{free_port()}", status=1)
    assert "check the URI" in publish("-H", secure.ldaps_uri.replace("ldaps", "ldap"), status=1)
    assert "; check the" in publish("-H", secure.uri.replace("ldap", "ldaps"), status=1)
    assert not secure.search()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_password_as_windows_saves_it(publish, tmp_path, encoding):
    (tmp_path / "password").write_bytes(f"{PASSWORD}\r\n".encode(encoding))
    assert publish(login=("-D", MANAGER, "-y", tmp_path / "password")).startswith("Added")


def test_a_printer_that_is_refused_holds_up_no_other_and_each_has_one_entry(serve, secure, capsys):
    secure.clear()
    server = serve(queues={"東" * 30: "", "a(b)": ""})
    uris = [f"ipp://localhost:{server.port}/ipp/print/{name}" for name in ("東" * 30, "a(b)", "a%28b%29")]

    code = main(
        ["ldap", "publish", *uris, "-H", secure.uri, "--base", BASE, "-D", MANAGER, "-y", str(secure.password_file)]
    )

    assert (code, len(secure.search("(printer-uri=*)", "*"))) == (1, 1)
    assert "shorten the queue's name" in capsys.readouterr().err


def test_an_account_that_may_only_read(publish, secure, tmp_path):
    secure.add(f"dn: cn=reader,{BASE}\nobjectClass: person\nsn: reader\nuserPassword: p\u00aass\n")
    (tmp_path / "password").write_text("p\u00aass\r\n", encoding="utf-8")
    assert "has no access; grant it" in publish("-D", f"cn=reader,{BASE}", "-y", tmp_path / "password", status=1)


def test_without_the_extra(publish, monkeypatch):
    monkeypatch.setitem(sys.modules, "ldap3", None)
    assert "pip install 'ippserve[ldap]'" in publish(status=1)


@pytest.mark.parametrize("scheme", ["uri", "ldaps_uri"])
def test_the_certificate_and_its_name_are_verified(publish, secure, scheme):
    uri, binds = getattr(secure, scheme), secure.log.count(" BIND ")
    assert "is not trusted" in publish("-H", uri, "--starttls", status=1)
    assert "Hostname mismatch" in publish("-H", uri.replace("127.0.0.1", "localhost"), "--ldap-ca", secure.ca, status=1)
    assert secure.log.count(" BIND ") == binds
    assert publish("-H", uri, "--ldap-ca", secure.ca).startswith("Added")
    assert "ssf=0" not in secure.log.rpartition("mech=SIMPLE")[2].splitlines()[0].split()


def test_the_printer_and_the_directory_each_have_their_authority(secure, capsys):
    def publish(ca, ldap_ca):
        login = "--ldap-uri", secure.uri, "--bind-dn", MANAGER, "--password-file", secure.password_file
        return main(["ldap", "publish", *map(str, (printer.uri, "-b", BASE, *login, "--ca", ca, "--ldap-ca", ldap_ca))])

    with VirtualPrinter(tls=True) as printer:
        assert (publish(secure.ca, secure.ca), "is left out" in capsys.readouterr().err) == (1, True)
        assert (publish(printer.ca_file, printer.ca_file), "is not trusted" in capsys.readouterr().err) == (1, True)
        assert (publish(printer.ca_file, secure.ca), capsys.readouterr().out[:5]) == (0, "Added")


@pytest.mark.parametrize(
    ("peer", "needed"),
    [("127.0.0.1", False), ("::1", False), ("::ffff:127.0.0.1", False), ("192.0.2.1", True), ("fe80::1%eth0", True)],
)
def test_a_password_goes_in_clear_only_to_loopback(peer, needed):
    assert needs_tls(peer, BindCredentials(MANAGER, b"secret")) is needed


def test_a_distant_directory_that_refuses_tls_never_sees_the_password(publish, bare, monkeypatch):
    monkeypatch.setattr(directory, "is_loopback", lambda address: False)
    binds = bare.log.count(" BIND ")
    assert "refuses StartTLS" in publish("-H", bare.uri, status=1)
    assert bare.log.count(" BIND ") == binds
